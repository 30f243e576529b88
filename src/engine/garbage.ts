/**
 * Tells V8 of the native memory and files that only its garbage collector can free. It uses nothing but V8's count of
 * external memory, since flags such as `--expose-gc` belong to the host.
 */
import { getHeapStatistics } from "node:v8";
import { addon } from "./addon.js";

/** How much external memory is reported in one step. It bounds the dropped batches that V8 does not know of. */
const ADVANCE_BYTES = 256 << 20;
const MIN_PREPAID_BYTES = 1 << 20;

let prepaidBytes = 0;

/**
 * Reports a batch that a reader may keep, so that the garbage collector has to free it.
 *
 * V8 frees dropped batches in minor collections, which it starts by itself as young buffers pile up. But it marks the
 * whole heap whenever its count of external memory rises, by as little as 8 MB in a small process that has been idle.
 * That would take half of a large scan's time. So the count is raised in one large step, and later batches are deducted
 * from that step.
 */
export function leaveToCollector(bytes: number): void {
  if (bytes < MIN_PREPAID_BYTES) return;
  const added = prepaidBytes < bytes ? Math.max(bytes, ADVANCE_BYTES) : 0;
  addon.adjustExternalMemory(added - bytes);
  prepaidBytes += added - bytes;
}

/**
 * Frees every native object that nothing refers to any more. It takes a pause in proportion to the heap. V8 collects at
 * once when external memory grows by more than half of the heap's limit, so that much is reported and taken back.
 */
export function collectAllGarbage(): void {
  const bytes = getHeapStatistics().heap_size_limit;
  addon.adjustExternalMemory(bytes);
  addon.adjustExternalMemory(-bytes);
}
