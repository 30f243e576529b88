import type { Check } from "../engine/pace.js";
import type { Store } from "../engine/store.js";
import type { MergeOptions, MergeResult } from "../repo/api.js";
import type { Commits } from "../repo/commits.js";
import type { HeldBranch } from "../repo/refs.js";
import { type Signature, WorkingSet } from "../repo/working-set.js";
import { findBase, planTables, type TableStep } from "./plan.js";

export interface MergeRequest {
  readonly branch: HeldBranch;
  readonly source: string;
  readonly prefer: MergeOptions["prefer"];
  readonly byRow: boolean;
  readonly signature: Signature;
  readonly check: Check;
}

/** Builds the result in a draft, so a conflict, an error or a cancellation leaves nothing behind. */
export async function mergeInto(
  store: Store,
  commits: Commits,
  request: MergeRequest,
): Promise<Omit<MergeResult, "conflicts">> {
  const { branch, source, prefer, signature, check } = request;
  const base = await findBase(commits, branch.head, source, check);
  if (base === source) return { status: "up-to-date", id: branch.head, source, conflictCount: 0 };
  if (base === branch.head)
    return { status: "fast-forward", id: await branch.moveTo(source), source, conflictCount: 0 };

  // The base first, so that the two sides are checked out from it and share its bitmaps.
  const original = await commits.checkout(base);
  const theirs = await commits.checkout(source);
  const work = await WorkingSet.start(store, commits, branch);
  try {
    let conflictCount = 0;
    for (const step of await planTables(original, work.parent, theirs, check)) {
      conflictCount += await applyStep(work, step, request);
    }
    if (conflictCount > 0 && !prefer) return { status: "conflicts", id: branch.head, source, conflictCount };
    const { id } = await work.commit(signature, check, theirs.commit);
    return { status: "merged", id, source, conflictCount };
  } finally {
    work.release();
  }
}

/** Returns the number of conflicts. */
async function applyStep(work: WorkingSet, step: TableStep, { prefer, byRow, check }: MergeRequest): Promise<number> {
  work.touch(step.table);
  if (step.action === "merge rows") return work.draft.merge(step, byRow, prefer ?? "count", check);
  if (step.action === "take theirs" || prefer === "theirs") {
    if (step.replaced) work.draft.setTable(step.replaced.native);
    work.draft.setTable(step.table.native, step.theirs);
    work.tables = work.tables.with(step.table);
  }
  return step.action === "schema conflict" ? 1 : 0;
}
