/** Runs the engine's compactions. See `native/store/compaction.h`. */
import { setImmediate as nextEventLoopIteration, setTimeout as sleep } from "node:timers/promises";
import { addon, type Handle } from "./addon.js";
import { collectAllGarbage } from "./garbage.js";
import type { Check } from "./pace.js";

/** Between steps, V8's collector may take this share of the time. */
const COLLECTOR_SHARE = 1 / 20;
/** It runs regardless once removed packs hold this much space, as a share of the free space. */
const HELD_SHARE = 1 / 4;

/** While others commit, a compaction that copies this much rests twice as long as it works, to leave them the disk. */
const [LONG_COPY_BYTES, REST_FACTOR, LONGEST_REST_MS] = [64 << 20, 2, 250];

/** In the order of the engine's `CompactionScope`. */
export const COMPACTION_SCOPES = ["worthwhile", "everything"] as const;
export type CompactionScope = (typeof COMPACTION_SCOPES)[number];

export interface CompactionRequest {
  readonly scope: CompactionScope;
  /** The rows of these versions stay quick to read. Others may be compressed. */
  readonly heads: readonly number[];
  readonly check: Check;
  /** Drops the cached views, which keep removed packs open. It is called after each step. */
  readonly dropViews: () => void;
}

/** Frees the space of removed packs that only unreachable views still hold. */
class PackReleaser {
  readonly #store: Handle<"store">;
  #nextMs = 0;

  constructor(store: Handle<"store">) {
    this.#store = store;
  }

  async release(mustNow: boolean): Promise<void> {
    const heldBytes = addon.removedPackBytes(this.#store);
    if (heldBytes === 0) return;
    if (!mustNow && performance.now() < this.#nextMs) {
      if (heldBytes < ((await addon.freeBytes(this.#store)) ?? 0) * HELD_SHARE) return;
    }
    const startMs = performance.now();
    collectAllGarbage();
    this.#nextMs = startMs + (performance.now() - startMs) / COLLECTOR_SHARE;
    // The collected handles are finalized in the next iteration of the event loop.
    await nextEventLoopIteration();
  }
}

/** `heads` are the request's, encoded. `onStarted` is called once the first checkpoint has succeeded. */
export async function runCompaction(
  store: Handle<"store">,
  heads: Uint8Array,
  { scope, check, dropViews }: CompactionRequest,
  onStarted: () => void,
): Promise<void> {
  const compaction = await addon.startCompaction(store, COMPACTION_SCOPES.indexOf(scope), heads);
  onStarted();
  const releaser = new PackReleaser(store);
  try {
    for (let steps = 0; ; ) {
      check();
      const [startMs, { logSyncs }] = [performance.now(), addon.statistics(store)];
      const { isDone, finishedSteps, copyBytes } = await addon.compactMore(compaction);
      if (isDone || finishedSteps > steps) {
        steps = finishedSteps;
        dropViews();
        await releaser.release(isDone);
      }
      if (isDone) return;
      if (copyBytes >= LONG_COPY_BYTES && addon.statistics(store).logSyncs > logSyncs) {
        await sleep(Math.min(REST_FACTOR * (performance.now() - startMs), LONGEST_REST_MS));
      }
    }
  } finally {
    addon.release(compaction);
  }
}
