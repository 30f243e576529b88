/** Runs inside a child process, and ends it once it takes too much memory or its parent has gone. */

import { writeSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { packageFile } from "../package-files.js";

/** Among the last words, on standard error, of a process that passed its limit. V8 says them too. */
export const OUT_OF_MEMORY = "out of memory";
const WATCH_MS = 20;
/** For Node, the query engine's code, and the data on its way. */
export const OVERHEAD_BYTES = 384 << 20;

/** Without running exit handlers, which would wait for other threads. */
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

/** For work that may never give the main thread up. */
export function watchFromThread(memoryBytes: number | undefined): void {
  new Worker(packageFile("dist/util/process/watchdog-thread.js"), { workerData: memoryBytes }).unref();
}
