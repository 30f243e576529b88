/** `gc`: removes the commits that nothing leads to, then has the store give back the space that none needs. */

import { setImmediate as nextTurn } from "node:timers/promises";
import type { GcOptions, GcResult } from "../../api/maintenance.js";
import { collectAllGarbage } from "../../engine/garbage.js";
import type { Check } from "../../engine/pace.js";
import type { Store } from "../../engine/store.js";
import { DAY_MS } from "../../util/durations.js";
import type { Commits } from "../commits/commits.js";
import { expireUnclaimed } from "../commits/unclaimed.js";
import type { Refs } from "../refs/refs.js";
import { forgetOldRequests } from "../refs/requests.js";

const DEFAULT_RETAIN_DAYS = 30;
/** A compaction rewrites all that stays, so it is due only when it frees this share of the packs, and this much. */
const [DUE_SHARE, DUE_BYTES] = [1 / 4, 16 << 20];

/** In the catalog from an erasure until a compaction has taken its records off the disk. */
export const PURGE_KEY = "p";

export interface Collected {
  readonly store: Store;
  readonly refs: Refs;
  readonly commits: Commits;
  readonly check: Check;
}

/** Returns how many. Commits that are made meanwhile build only on ones that stay. */
async function removeUnreachable({ store, refs, commits, check }: Collected, cutoffMs: number): Promise<number> {
  const { retention, lineage } = commits;
  // At the start of a turn no commit is between being stored and its branch showing it.
  await nextTurn();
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
    // Nothing is awaited since the flags were settled, so whoever finds a commit removed also finds the removal.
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

export async function headVersions({ refs, commits }: Collected): Promise<number[]> {
  const heads = await Promise.all(refs.list("branch").map(({ commit }) => commits.get(commit)));
  return [...new Set(heads.map(({ version }) => version))];
}

export async function compact(collected: Collected): Promise<void> {
  const { store, commits, check } = collected;
  await store.compact(await headVersions(collected), check);
  // The removed packs take up the disk until nothing can read them any more. The next write may need that space.
  commits.dropViews();
  collectAllGarbage();
  // The collected handles are finalized in the next turn.
  await nextTurn();
  if (await store.readCatalog(PURGE_KEY)) await store.writeCatalog([[PURGE_KEY, new Uint8Array(0)]]);
}

/** One at a time. */
export async function collect(
  collected: Collected,
  { retainDays = DEFAULT_RETAIN_DAYS, ifDue }: GcOptions,
): Promise<GcResult> {
  const { store, check } = collected;
  check();
  const bytesBefore = await store.diskBytes();
  const removedCommits = await removeUnreachable(collected, Date.now() - retainDays * DAY_MS);
  await forgetOldRequests(store, check);
  const compacted = !ifDue || (await isDue(store));
  if (compacted) await compact(collected);
  return { removedCommits, compacted, bytesBefore, bytesAfter: await store.diskBytes() };
}
