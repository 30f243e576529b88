/** `gc`: removes unreachable commits and those that retention drops, then compacts the store to free their space. */

import type { GcOptions, GcResult } from "../../api/maintenance.js";
import { LEAST_WASTE_BYTES, type Store } from "../../engine/store.js";
import { DAY_MS } from "../../util/timers.js";
import { forgetOldRequests } from "../refs/requests.js";
import type { MaintenanceContext } from "./context.js";
import { applyRetention } from "./retention.js";
import { removeUnreachable } from "./unreachable.js";

const DEFAULT_RETAIN_DAYS = 30;
/** A compaction is due if this share of the packs is unused. */
const DUE_SHARE = 1 / 4;

/** This catalog key exists from an erasure until a compaction has removed the erased records from the disk. */
export const PURGE_KEY = "p";

export type { MaintenanceContext };

async function isDue(store: Store): Promise<boolean> {
  if (await store.readCatalog(PURGE_KEY)) return true;
  const { unusedBytes, packBytes } = await store.measureWaste();
  return unusedBytes >= Math.max(LEAST_WASTE_BYTES, packBytes * DUE_SHARE);
}

export async function headVersions({ refs, commits }: MaintenanceContext): Promise<number[]> {
  const heads = await Promise.all(refs.list("branch").map(({ commit }) => commits.get(commit)));
  return [...new Set(heads.map(({ version }) => version))];
}

/** It rewrites every pack if `full` is set, or if the packs may still hold erased records. */
export async function compact(context: MaintenanceContext, full = false): Promise<void> {
  const { store, commits, check } = context;
  const mustPurge = (await store.readCatalog(PURGE_KEY)) !== undefined;
  const scope = full || mustPurge ? "everything" : "worthwhile";
  await store.compact({ scope, heads: await headVersions(context), check, dropViews: () => commits.dropViews() });
  if (mustPurge) await store.writeCatalog([[PURGE_KEY, new Uint8Array(0)]]);
}

/** Runs `gc`. Calls must not overlap. */
export async function collect(
  context: MaintenanceContext,
  { retainDays = DEFAULT_RETAIN_DAYS, ifDue, full }: GcOptions,
): Promise<GcResult> {
  const { store, check } = context;
  check();
  const bytesBefore = await store.diskBytes();
  const unreachable = await removeUnreachable(context, Date.now() - retainDays * DAY_MS);
  const removedCommits = unreachable + (await applyRetention(context));
  await forgetOldRequests(store, check);
  const compacted = !ifDue || (await isDue(store));
  if (compacted) await compact(context, full);
  return { removedCommits, compacted, bytesBefore, bytesAfter: await store.diskBytes() };
}
