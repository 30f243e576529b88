/** `branch`, `tag`, `reset` and `reflog`. */

import type { Ref } from "../../api/repository.js";
import { UsageError } from "../exit-status.js";
import { type GlobalFlags, type LockFlags, lockOptions } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { printRefs } from "../output/listings.js";
import { print } from "../output/print.js";
import { shortId, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";

interface BranchFlags extends LockFlags {
  from?: string;
  delete?: boolean;
  rename?: string;
  restore?: boolean;
}

export function branch(flags: BranchFlags, name?: string): Promise<void> {
  const given = (["from", "delete", "rename", "restore"] as const).find((flag) => flags[flag] !== undefined);
  if (name === undefined && given) throw new UsageError(`--${given} needs the name of a branch`);
  if (flags.expectedHead !== undefined && (!given || given === "from"))
    throw new UsageError("--expected-head goes with --delete, --rename or --restore");
  const lock = lockOptions(flags);
  return withRepository(flags, async (repository) => {
    if (name === undefined) return printRefs(flags.format, await repository.branches());
    const report = (action: string, done: string, ref: Ref): Promise<void> => {
      tell(`${done} at ${shortId(ref.commit)}`);
      return printResult(flags, { ...ref, action });
    };
    if (flags.delete) return report("delete", `deleted branch ${name}`, await repository.deleteBranch(name, lock));
    if (flags.restore) return report("restore", `restored branch ${name}`, await repository.restoreBranch(name, lock));
    if (flags.rename === undefined)
      return report("create", `created branch ${name}`, await repository.branch(name, { from: flags.from }));
    return report(
      "rename",
      `renamed branch ${name} to ${flags.rename}`,
      await repository.renameBranch(name, flags.rename, lock),
    );
  });
}

export function tag(flags: LockFlags & { delete?: boolean }, name?: string, at?: string): Promise<void> {
  if (flags.delete && (name === undefined || at !== undefined)) {
    throw new UsageError("--delete takes the name of one tag, and no revision");
  }
  if (flags.expectedHead !== undefined && !flags.delete) throw new UsageError("--expected-head goes with --delete");
  return withRepository(flags, async (repository) => {
    if (name === undefined) return printRefs(flags.format, await repository.tags());
    const ref = await (flags.delete ? repository.deleteTag(name, lockOptions(flags)) : repository.tag(name, { at }));
    tell(`${flags.delete ? "deleted" : "created"} tag ${name} at ${shortId(ref.commit)}`);
    await printResult(flags, { ...ref, action: flags.delete ? "delete" : "create" });
  });
}

export function reset(flags: LockFlags & { branch?: string }, to: string): Promise<void> {
  return withRepository(flags, async (repository) => {
    const { name, commit } = await repository.reset(to, { ...lockOptions(flags), branch: flags.branch });
    tell(`${name} is at ${shortId(commit)}; "coppice reflog" lists where it has been`);
    await printResult(flags, { name, commit, action: "reset" });
  });
}

export function reflog(flags: GlobalFlags & { limit?: number; user?: boolean }, name?: string): Promise<void> {
  return withRepository(flags, (repository) =>
    print(flags.format, {
      columns: ["name", "kind", "action", "from", "to", "date"],
      optional: { user: flags.user },
      items: repository.reflog({ name, limit: flags.limit }),
      abridge: (move) => ({ ...move, from: shortId(move.from ?? "-"), to: shortId(move.to ?? "-") }),
    }),
  );
}
