import type { OpenOptions } from "../../api/repository.js";
import { clone } from "../../index.js";
import { UsageError } from "../flags/exit-status.js";
import type { FilterFlags, RemoteFlags } from "../flags/flags.js";
import { counted, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";
import { withTransfer } from "../steps/transferring.js";

interface CloneFlags extends RemoteFlags, FilterFlags, Pick<OpenOptions, "layout"> {
  remote?: string;
  table?: string;
  fraction?: number;
  seed?: number;
  branch?: string;
}

export async function run(flags: CloneFlags, source: string, directory: string): Promise<void> {
  if (flags.server !== undefined || flags.repo !== undefined)
    throw new UsageError("clone takes its source and its folder as arguments; leave out --repo and --server");
  const { table, where, param: params, fraction, seed, branch, layout, remote } = flags;
  const stray = (["where", "param", "fraction", "seed", "branch"] as const).find((name) => flags[name] !== undefined);
  if (table === undefined && stray) throw new UsageError(`--${stray} is for a sample, and needs --table`);
  const sample = table === undefined ? undefined : { table, where, params, fraction, seed, branch };
  const repository = await withTransfer(flags, "cloning", (options) =>
    clone(source, directory, { ...options, remote, sample, open: { layout } }),
  );
  try {
    const count =
      table === undefined
        ? (await repository.listCommits({})).length
        : Number((await repository.aggregate(table, { select: { rows: "count(*)" } })).rows);
    const held = table === undefined ? counted(count, "commit") : `${counted(count, "row")} of ${table}`;
    tell(`cloned ${held} from ${source} into ${directory}; give that folder as --repo to use it`);
    await printResult(flags, {
      source,
      directory,
      ...(table === undefined ? { commits: count } : { table, rows: count }),
    });
  } finally {
    await repository.close();
  }
}
