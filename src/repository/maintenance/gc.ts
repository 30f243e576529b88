/** `gc`: removes unreachable commits and those that retention drops, then compacts the store to free their space. */

import { setImmediate as nextEventLoopIteration } from "node:timers/promises";
import type { GcOptions, GcResult } from "../../api/maintenance.js";
import { collectAllGarbage } from "../../engine/garbage.js";
import type { Store } from "../../engine/store.js";
import { DAY_MS } from "../../util/timers.js";
import { forgetOldRequests } from "../refs/requests.js";
import type { MaintenanceContext } from "./context.js";
import { applyRetention } from "./retention.js";
import { removeUnreachable } from "./unreachable.js";

const DEFAULT_RETAIN_DAYS = 30;
/**
 * A compaction rewrites all live data, so it is due only if it frees both this share of the packs and this many bytes.
 */
const [DUE_SHARE, DUE_BYTES] = [1 / 4, 16 << 20];

/** This catalog key exists from an erasure until a compaction has removed the erased records from the disk. */
export const PURGE_KEY = "p";

export type { MaintenanceContext };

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
  const unreachable = await removeUnreachable(context, Date.now() - retainDays * DAY_MS);
  const removedCommits = unreachable + (await applyRetention(context));
  await forgetOldRequests(store, check);
  const compacted = !ifDue || (await isDue(store));
  if (compacted) await compact(context);
  return { removedCommits, compacted, bytesBefore, bytesAfter: await store.diskBytes() };
}
