/** The first half of `gc`: finds the commits that nothing leads to, and removes them. */

import { setImmediate as nextEventLoopIteration } from "node:timers/promises";
import { expireUnclaimed } from "../commits/unclaimed.js";
import { VersionSet } from "../commits/version-set.js";
import type { MaintenanceContext } from "./context.js";

/** Removes unreachable commits and returns their number. A concurrent commit keeps its parents alive. */
export async function removeUnreachable(
  { store, refs, commits, check }: MaintenanceContext,
  cutoffMs: number,
): Promise<number> {
  const { pins, lineage } = commits;
  // Wait for the event loop, so that no commit is stored but not yet published on its branch.
  await nextEventLoopIteration();
  check();
  pins.startMarking();
  try {
    // A version from `end` on is made after marking began. Its parents are pinned, or had a ref.
    const [kept, end] = [new VersionSet(), store.newVersionNumber()];
    const roots = new Set(refs.list("branch", "tag", "remote").map(({ commit }) => commit));
    for (const id of await commits.arrivals()) roots.add(id);
    for (const id of await refs.reflog.expire(cutoffMs, check)) roots.add(id);
    for (const id of await expireUnclaimed(store, cutoffMs)) roots.add(id);
    let versions: number[] = [];
    for (const id of roots) versions.push((await commits.find(id))?.version ?? 0);
    do {
      await lineage.markAncestors(versions, kept, check, end);
      versions = pins.trySettle(kept, end);
    } while (versions.length > 0);
    // Nothing was awaited since `trySettle`, so any code that sees a commit as removed can also wait for the removal.
    return commits.removeAllBut(kept, end);
  } finally {
    pins.stopMarking();
  }
}
