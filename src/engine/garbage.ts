/** Runs the garbage collector where it alone can free native memory or files, and would come too late. */
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { addon } from "./addon.js";

/** A minor collection takes most of a millisecond. With more between them, the batches' memory leaves the cache. */
const BYTES_PER_COLLECTION = 14 << 20;
/** The most that can wait for a full collection unnoticed, if a reader drops batches only once they are old. */
const ADVANCE_BYTES = 256 << 20;
const MIN_PREPAID_BYTES = 1 << 20;

type Collector = (options?: { type: "minor" }) => void;

let collector: Collector | undefined;
let bytesSinceCollection = 0;
let prepaidBytes = 0;

/** V8 gives the function only to a context that is made while its flag is set. The host's own setting is kept. */
function findCollector(): Collector {
  const fromNewContext = (): Collector | undefined => runInNewContext("globalThis.gc");
  const exposed = fromNewContext();
  if (exposed) return exposed;
  setFlagsFromString("--expose-gc");
  try {
    return fromNewContext() ?? (() => {});
  } finally {
    setFlagsFromString("--no-expose-gc");
  }
}

/**
 * V8 marks the whole heap when its count of external memory rises, by as little as 8 MB in a small process that has been
 * idle. That would take half of a large scan's time. So the count is raised in one large step, and batches draw on that.
 */
function drawOnAdvance(bytes: number): void {
  const added = prepaidBytes < bytes ? Math.max(bytes, ADVANCE_BYTES) : 0;
  addon.adjustExternalMemory(added - bytes);
  prepaidBytes += added - bytes;
}

/** Call it for each batch that a reader may keep. Those that it drops are then freed while they are young. */
export function leaveToCollector(bytes: number): void {
  if (bytes >= MIN_PREPAID_BYTES) drawOnAdvance(bytes);
  bytesSinceCollection += bytes;
  if (bytesSinceCollection < BYTES_PER_COLLECTION) return;
  bytesSinceCollection = 0;
  collector ??= findCollector();
  collector({ type: "minor" });
}

/** Frees every native object that nothing refers to any more. It takes a pause in proportion to the heap. */
export function collectAllGarbage(): void {
  collector ??= findCollector();
  collector();
}
