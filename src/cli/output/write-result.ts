import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { MergeResult } from "../../api/merge.js";
import type { CommitResult } from "../../api/repository.js";
import type { Fields } from "../../files/json-text.js";
import type { GlobalFlags, WriteFlags } from "../flags/flags.js";
import { print } from "./print.js";
import { tellCommit } from "./terminal.js";

/** Reports what a command wrote: as a sentence on standard error, and with `--format jsonl` as a line of JSON. */

/** The one table, graph or document that a command wrote. */
export type Subject = { table: string } | { graph: string } | { document: string };

/** Prints nothing for the other formats, since scripts may rely on an empty standard output there. */
export async function printResult({ format }: GlobalFlags, result: object): Promise<void> {
  if (format !== "jsonl") return;
  const columns = Object.entries(result).flatMap(([name, value]) => (value === undefined ? [] : name));
  await print(format, { columns, items: [result as Fields] });
}

/** `result` is the library's, and all its fields are printed. `summary` describes the changes for people. */
export function reportCommit(
  flags: WriteFlags,
  result: CommitResult,
  summary: string,
  subject?: Subject,
): Promise<void> {
  const { branch = DEFAULT_BRANCH } = flags;
  tellCommit(result, branch, summary, subject && Object.values(subject)[0]);
  return printResult(flags, { ...result, branch, ...subject });
}

/** The printable fields of a merge. `changed` says whether the branch moved. */
export function mergeFields({ status, id, source, conflictCount, preview, bothRanStatements }: MergeResult): object {
  const changed = !preview && (status === "merged" || status === "fast-forward");
  return {
    status,
    id,
    changed,
    source,
    conflictCount,
    ...(preview && { preview }),
    ...(bothRanStatements && { bothRanStatements }),
  };
}

/** After conflicts it prints nothing: standard output then holds only the conflicts, to be edited and given back. */
export async function printMergeResult(
  flags: WriteFlags,
  result: MergeResult,
  into: string | undefined,
  more?: object,
): Promise<void> {
  const branch = into ?? flags.branch ?? DEFAULT_BRANCH;
  if (result.status !== "conflicts") await printResult(flags, { ...mergeFields(result), branch, ...more });
}
