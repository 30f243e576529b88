import assert from "node:assert/strict";
import type { MergeResult } from "../results.js";
import type { Contender } from "../systems/contender.js";
import { inTurn, sum, timed } from "../timing.js";
import type { PlannedMerge } from "../workload/plan.js";
import { RECORD_BYTES } from "../workload/records.js";
import { checkOut } from "./checkout.js";
import { SIGNATURE } from "./load.js";

const KINDS = [
  { kind: "two-way", by: "row" },
  { kind: "three-way", by: "field" },
] as const;
const SCRATCH_BRANCH = "merging";

async function redo(
  contender: Contender,
  merge: PlannedMerge,
  by: "row" | "field",
  commitIds: readonly string[],
): Promise<{ ms: number; id: string }> {
  // Otherwise the second kind of merge would find the first one's pages in the pool.
  await contender.close();
  const repo = await contender.open();
  const [ours, theirs] = [commitIds[merge.ours], commitIds[merge.theirs] as string];
  await repo.branch(SCRATCH_BRANCH, { from: ours });
  for (const at of [ours, theirs]) await checkOut(repo, at);
  // A message of its own, because a commit that exists already is not stored again.
  const options = { ...SIGNATURE, message: `merge by ${by}`, into: SCRATCH_BRANCH, prefer: "theirs", by } as const;
  const { ms, result } = await timed(() => repo.merge(theirs, options));
  assert.equal(result.status, "merged");
  assert.equal(result.conflictCount, merge.conflicts[by], `${contender.layout} miscounted conflicts by ${by}`);
  await repo.deleteBranch(SCRATCH_BRANCH);
  return { ms, id: result.id };
}

/** Does each merge of the load again, both ways. Throughput is the size of all the diffs over all the time. */
export async function timeMerges(
  contenders: readonly Contender[],
  merges: readonly PlannedMerge[],
  commitIds: readonly string[],
): Promise<MergeResult[]> {
  const diffBytes = sum(merges.map(({ diffRecords }) => diffRecords)) * RECORD_BYTES;
  const kinds = KINDS.map((kind) => ({ ...kind, entries: contenders.map((contender) => ({ contender, totalMs: 0 })) }));
  for (const [round, merge] of merges.entries()) {
    for (const { by, entries } of inTurn(kinds, round)) {
      const ids = new Set<string>();
      for (const entry of inTurn(entries, round)) {
        const { ms, id } = await redo(entry.contender, merge, by, commitIds);
        entry.totalMs += ms;
        ids.add(id);
      }
      assert.equal(ids.size, 1, `the layouts merged differently by ${by}`);
    }
  }
  return kinds.map(({ kind, by, entries }) => ({
    kind,
    merges: merges.length,
    diffBytes,
    conflicts: sum(merges.map(({ conflicts }) => conflicts[by])),
    layouts: Object.fromEntries(
      entries.map(({ contender, totalMs }) => [
        contender.layout,
        { totalMs, megabytesPerSecond: diffBytes / totalMs / 1000 },
      ]),
    ),
  }));
}
