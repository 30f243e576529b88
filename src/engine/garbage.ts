/** Runs the garbage collector where it alone can free native memory or files, and would come too late. */
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

/** A collection takes most of a millisecond. With more between them, V8 starts to mark the whole heap. */
const BYTES_PER_COLLECTION = 14 << 20;

type Collector = (options?: { type: "minor" }) => void;

let collector: Collector | undefined;
let bytesSinceCollection = 0;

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
 * Call it for each batch that a reader may keep. Those that it drops are then freed while they are young. Left alone, V8
 * waits for 32 MB of them, and by then marks the whole heap: nearly half of a large scan's time.
 */
export function leaveToCollector(bytes: number): void {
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
