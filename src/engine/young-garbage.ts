/**
 * Frees the batches that a reader has dropped while they are still young. Left alone, V8 waits for 32 MB of them, and
 * by then has counted so much external memory that it marks the whole heap: nearly half of a large scan's time.
 */
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const BYTES_PER_COLLECTION = 12 << 20;

type Collector = (options: { type: "minor" }) => void;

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

/** Call it for each batch whose memory only the garbage collector can free. */
export function leaveToCollector(bytes: number): void {
  bytesSinceCollection += bytes;
  if (bytesSinceCollection < BYTES_PER_COLLECTION) return;
  bytesSinceCollection = 0;
  collector ??= findCollector();
  collector({ type: "minor" });
}
