/** The note after a merge of rows whose two sides both ran SQL statements. */

import type { ConflictOptions, MergeResult } from "../../api/merge.js";
import type { Repository } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { shortId } from "./terminal.js";

const NOTE = "note: both sides ran SQL statements, and a merge of rows cannot see how those affect each other";
/** The time limit of the trial merge. If it runs out, the note gives no advice. */
const TRIAL_TIMEOUT_MS = 10_000;

/** Tries a merge by statements, up to the first conflict between two of them, and changes nothing. */
async function mergesByStatements(repository: Repository, source: string, options: ConflictOptions): Promise<boolean> {
  try {
    const signal = AbortSignal.timeout(TRIAL_TIMEOUT_MS);
    for await (const { order, failing } of repository.conflicts(source, { ...options, statements: true, signal }))
      if (order ?? failing) break;
    return true;
  } catch (error) {
    if (error instanceof CoppiceError) return false;
    throw error;
  }
}

/**
 * Returns the note, which advises a merge by statements only if a trial succeeds. `settling` holds the options of the
 * merge that was run.
 */
export async function statementsNote(
  repository: Repository,
  { status, preview, id, source }: MergeResult,
  settling: Pick<ConflictOptions, "by" | "resolutions">,
): Promise<string> {
  if (status !== "merged" || preview) {
    const works = await mergesByStatements(repository, source, { ...settling, into: id });
    return works ? `${NOTE}; to check that, run it again with --statements` : NOTE;
  }
  // The branch now holds the source, so merging it again would do nothing.
  const before = (await repository.resolve(id)).parents[0] as string;
  if (!(await mergesByStatements(repository, source, { into: before }))) return NOTE;
  const trial = `statements-${shortId(id)}`;
  return (
    `${NOTE}; to check that on a new branch, run "coppice branch ${trial} --from ${shortId(before)}" ` +
    `and then "coppice merge ${shortId(source)} --into ${trial} --statements"`
  );
}
