/** `clone`, `fetch`, `pull`, `push` and `remote`. */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { FetchResult, PushOptions, PushResult, ReachOptions, TransferResult } from "../../api/remote.js";
import type { OpenOptions } from "../../api/repository.js";
import { unknownRemote } from "../../api/validation/transfers.js";
import * as coppice from "../../index.js";
import { parseLocation } from "../../sync/location.js";
import { UsageError } from "../exit-status.js";
import type { FilterFlags, GlobalFlags, RemoteFlags } from "../flags/flags.js";
import { remoteConnectOptions } from "../flags/secrets.js";
import { withRepository } from "../open-repository.js";
import { printRefs } from "../output/listings.js";
import { reportMerge } from "../output/merge-report.js";
import { print } from "../output/print.js";
import { withProgress } from "../output/progress.js";
import { counted, describeCounts, megabytes, noteListener, shortId, tell } from "../output/terminal.js";
import { mergeFields, printMergeResult, printResult } from "../output/write-result.js";
import { Answers } from "../prompts/answers.js";
import { orderPrompt } from "../prompts/order-prompt.js";
import { type MergeFlags, mergeOptions, runMerging } from "./merge.js";

interface CloneFlags extends RemoteFlags, FilterFlags, Pick<OpenOptions, "layout"> {
  remote?: string;
  table?: string;
  fraction?: number;
  seed?: number;
  branch?: string;
}

export async function clone(flags: CloneFlags, source: string, directory: string): Promise<void> {
  if (flags.server !== undefined || flags.repo !== undefined)
    throw new UsageError("clone takes its source and its folder as arguments; leave out --repo and --server");
  const { table, where, param: params, fraction, seed, branch, layout, remote } = flags;
  const stray = (["where", "param", "fraction", "seed", "branch"] as const).find((name) => flags[name] !== undefined);
  if (table === undefined && stray) throw new UsageError(`--${stray} is for a sample, and needs --table`);
  const sample = table === undefined ? undefined : { table, where, params, fraction, seed, branch };
  const repository = await withTransfer(flags, "cloning", (options) =>
    coppice.clone(source, directory, { ...options, remote, sample, open: { layout } }),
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

export function fetch(flags: RemoteFlags, remote?: string): Promise<void> {
  return withRepository(flags, async (repository) => {
    const result = await withTransfer(flags, "fetching", (options) =>
      coppice.fetch(repository, { ...options, remote }),
    );
    await printRefs(flags.format, result.branches);
    tellFetched(result);
    if (result.commits === 0) tell(`nothing to fetch: every commit of ${result.url} is here`);
  });
}

export async function pull(flags: MergeFlags & RemoteFlags, remote = "origin", given?: string): Promise<void> {
  const flagged = flags.into ?? flags.branch;
  if (given !== undefined && flagged !== undefined && given !== flagged)
    throw new UsageError("a pull merges into the branch of the same name; for another, fetch and then merge");
  const [branch, own] = [given ?? flagged ?? DEFAULT_BRANCH, mergeOptions(flags)];
  let transfer: TransferResult | undefined;
  const merge = await runMerging(
    { ...flags, into: branch },
    "merge",
    `${branch} of ${remote}`,
    async (repository, { into: _, ...merging }) => {
      const result = await withTransfer(flags, "fetching", (options) =>
        coppice.pull(repository, { ...options, ...merging, ...own, remote, branch }),
      );
      tellFetched(result);
      const { url, commits, bytes } = result;
      transfer = { url, commits, bytes };
      return result.merge;
    },
  );
  await printMergeResult(flags, merge, branch, transfer);
}

interface PushFlags
  extends RemoteFlags,
    Pick<PushOptions, "all" | "delete" | "singleWriter" | "prefer" | "via" | "maxStates"> {
  branch?: string;
  interactive?: boolean;
}

export function push(flags: PushFlags, given: string | undefined, names: string[]): Promise<void> {
  const { all, singleWriter, prefer, via, maxStates } = flags;
  const refs = flags.branch === undefined ? names : [...names, flags.branch];
  const own = {
    remote: given,
    refs: refs.length > 0 ? refs : undefined,
    all,
    delete: flags.delete,
    singleWriter,
    prefer,
    via,
    maxStates,
  };
  return withRepository(flags, async (repository) => {
    const answers = flags.interactive ? new Answers() : undefined;
    const result = await withTransfer(flags, "pushing", (options) =>
      coppice.push(repository, { ...options, ...own, chooseOrder: answers && orderPrompt(answers) }),
    ).finally(() => answers?.close());
    for (const change of result.changes ?? []) tell(`note: ${change.table}: ${describeCounts(change)}`);
    const { merge } = result;
    if (merge) await reportMerge(flags, merge, "merge", "the sample's edits", result.url);
    else tellPushed(result, flags);
    if (merge?.status !== "conflicts") await printResult(flags, { ...result, merge: merge && mergeFields(merge) });
  });
}

function tellPushed(result: PushResult, flags: PushFlags): void {
  if (result.refs.length === 0) {
    tell(`nothing to push: ${result.url} is up to date`);
    return;
  }
  for (const { name, from, to } of result.refs)
    tell(
      to === null
        ? `deleted ${name} at ${shortId(from ?? "")}`
        : from === null
          ? `created ${name} at ${shortId(to)}`
          : `moved ${name} from ${shortId(from)} to ${shortId(to)}`,
    );
  if (!flags.delete) tell(`pushed ${describeTransfer(result)} to ${result.url}`);
}

export function remote(flags: GlobalFlags & { delete?: boolean }, name?: string, given?: string): Promise<void> {
  if (flags.delete && (name === undefined || given !== undefined))
    throw new UsageError("--delete needs just the name of a remote");
  return withRepository(flags, async (repository) => {
    const all = await repository.remotes();
    if (name === undefined)
      return print(flags.format, { columns: ["name", "url"], items: all.map(({ name, url }) => ({ name, url })) });
    const known = all.find((remote) => remote.name === name);
    if (given !== undefined) {
      const { url } = parseLocation(given);
      await repository.setRemote(name, { url, sample: known?.sample });
      tell(`${known ? "changed" : "added"} remote ${name}: ${url}`);
      return printResult(flags, { name, url, action: known ? "change" : "create" });
    }
    if (!known) throw unknownRemote(name, all);
    if (!flags.delete)
      return printRefs(
        flags.format,
        known.branches.map((branch) => ({ ...branch, name: `${name}/${branch.name}` })),
      );
    await repository.deleteRemote(name);
    tell(`deleted remote ${name}: ${known.url}`);
    await printResult(flags, { name, url: known.url, action: "delete" });
  });
}

/** What `clone`, `fetch`, `pull` and `push` share. */

function withTransfer<T>(flags: RemoteFlags, step: string, work: (options: ReachOptions) => Promise<T>): Promise<T> {
  const connecting = remoteConnectOptions(flags);
  return withProgress((draw) =>
    work({
      ...connecting,
      onNote: noteListener(),
      onProgress: ({ commits, totalCommits, bytes }) =>
        draw?.({
          step,
          fraction: commits / totalCommits,
          amount: `${commits} of ${counted(totalCommits, "commit")}, ${megabytes(bytes)}`,
        }),
    }),
  );
}

function describeTransfer({ commits, bytes }: TransferResult): string {
  return `${counted(commits, "commit")} (${megabytes(bytes)})`;
}

function tellFetched(result: FetchResult): void {
  for (const name of result.skippedTags)
    tell(`note: the tag ${name} was not fetched, because a different local branch or tag has that name`);
  if (result.commits > 0) tell(`fetched ${describeTransfer(result)} from ${result.url}`);
}
