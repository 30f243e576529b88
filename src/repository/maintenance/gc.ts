/** `gc`: removes unreachable commits, then compacts the store to free their space. */

import { setImmediate as nextEventLoopIteration } from "node:timers/promises";
import type { GcOptions, GcResult } from "../../api/maintenance.js";
import { collectAllGarbage } from "../../engine/garbage.js";
import type { Check } from "../../engine/pace.js";
import type { Store } from "../../engine/store.js";
import { DAY_MS } from "../../util/timers.js";
import type { Commits } from "../commits/commits.js";
import { expireUnclaimed } from "../commits/unclaimed.js";
import type { Refs } from "../refs/refs.js";
import { forgetOldRequests } from "../refs/requests.js";

const DEFAULT_RETAIN_DAYS = 30;
/**
 * A compaction rewrites all live data, so it is due only if it frees both this share of the packs and this many bytes.
 */
const [DUE_SHARE, DUE_BYTES] = [1 / 4, 16 << 20];

/** This catalog key exists from an erasure until a compaction has removed the erased records from the disk. */
export const PURGE_KEY = "p";

export interface MaintenanceContext {
  readonly store: Store;
  readonly refs: Refs;
  readonly commits: Commits;
  readonly check: Check;
}

/** Removes unreachable commits and returns their number. A concurrent commit keeps its parents alive. */
async function removeUnreachable(
  { store, refs, commits, check }: MaintenanceContext,
  cutoffMs: number,
): Promise<number> {
  const { retention, lineage } = commits;
  // Wait for the event loop, so that no commit is stored but not yet published on its branch.
  await nextEventLoopIteration();
  check();
  retention.startMarking();
  try {
    const kept = new Uint8Array(store.newVersionNumber());
    const roots = new Set(refs.list("branch", "tag", "remote").map(({ commit }) => commit));
    for (const id of await commits.arrivals()) roots.add(id);
    for (const id of await refs.reflog.expire(cutoffMs, check)) roots.add(id);
    for (const id of await expireUnclaimed(store, cutoffMs)) roots.add(id);
    let versions: number[] = [];
    for (const id of roots) versions.push((await commits.find(id))?.version ?? 0);
    do {
      await lineage.markAncestors(versions, kept, check);
      versions = retention.trySettle(kept);
    } while (versions.length > 0);
    // Nothing was awaited since `trySettle`, so any code that sees a commit as removed can also wait for the removal.
    return commits.removeAllBut(kept);
  } finally {
    retention.stopMarking();
  }
}

async function isDue(store: Store): Promise<boolean> {
  if (await store.readCatalog(PURGE_KEY)) return true;
  const { unusedBytes, packBytes } = await store.measureWaste();
  return unusedBytes >= Math.max(DUE_BYTES, packBytes * DUE_SHARE);
}

export async function headVersions({ refs, commits }: MaintenanceContext): Promise<number[]> {
  const heads = await Promise.all(refs.list("branch").map(({ commit }) => commits.get(commit)));
  return [...new Set(heads.map(({ version }) => version))];
}

export async function compact(context: MaintenanceContext): Promise<void> {
  const { store, commits, check } = context;
  await store.compact(await headVersions(context), check);
  // Deleted packs use disk space until their last reader is gone, and the next write may need that space.
  commits.dropViews();
  collectAllGarbage();
  // The collected handles are finalized in the next iteration of the event loop.
  await nextEventLoopIteration();
  if (await store.readCatalog(PURGE_KEY)) await store.writeCatalog([[PURGE_KEY, new Uint8Array(0)]]);
}

/** Runs `gc`. Calls must not overlap. */
export async function collect(
  context: MaintenanceContext,
  { retainDays = DEFAULT_RETAIN_DAYS, ifDue }: GcOptions,
): Promise<GcResult> {
  const { store, check } = context;
  check();
  const bytesBefore = await store.diskBytes();
  const removedCommits = await removeUnreachable(context, Date.now() - retainDays * DAY_MS);
  await forgetOldRequests(store, check);
  const compacted = !ifDue || (await isDue(store));
  if (compacted) await compact(context);
  return { removedCommits, compacted, bytesBefore, bytesAfter: await store.diskBytes() };
}
