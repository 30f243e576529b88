/** Runs inside a child process, and ends it once it takes too much memory or its parent has gone. */

import { writeSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { packageFile } from "../package-files.js";

/**
 * A process that exceeds its limit writes this to standard error before it ends. V8's own message has the same words.
 */
export const OUT_OF_MEMORY = "out of memory";
const WATCH_MS = 20;
/** Memory allowed beyond the limit, for Node, the query engine's code and data in transit. */
export const OVERHEAD_BYTES = 384 << 20;

/** Ends the process without running exit handlers, which would wait for other threads. */
export function endNow(): never {
  process.kill(process.pid, "SIGKILL");
  throw new Error("unreachable");
}

export function watchOver(memoryBytes: number = Number.POSITIVE_INFINITY): void {
  const parent = process.ppid;
  setInterval(() => {
    if (process.ppid !== parent) endNow();
    if (process.memoryUsage.rss() <= memoryBytes + OVERHEAD_BYTES) return;
    writeSync(2, OUT_OF_MEMORY);
    endNow();
  }, WATCH_MS);
}

/** Runs the watchdog in its own thread, for work that may block the main thread indefinitely. */
export function watchFromThread(memoryBytes: number | undefined): void {
  new Worker(packageFile("dist/util/process/watchdog-thread.js"), { workerData: memoryBytes }).unref();
}
