/** Runs a planned scan's morsels on the worker pool. */

import { availableParallelism } from "node:os";
import type { Piscina } from "piscina";
import { CoppiceError } from "../errors.js";
import { packageFile } from "../util/package-files.js";
import { addon, type Handle, type ScanPlan } from "./addon.js";
import type { Check } from "./pace.js";
import type { SliceResult } from "./scan-worker.js";

const WORKER_IDLE_MS = 60_000;

let pool: Promise<Piscina<number, SliceResult>> | undefined;

/** One pool for the process, started by the first scan that needs it. Idle workers do not keep the process alive. */
export function workerPool(): Promise<Piscina<number, SliceResult>> {
  pool ??= import("piscina").then(
    ({ Piscina }) =>
      new Piscina({
        filename: packageFile("dist/engine/scan-worker.js"),
        minThreads: 0,
        maxThreads: availableParallelism(),
        idleTimeout: WORKER_IDLE_MS,
        recordTiming: false,
        // The host's flags, such as --input-type, may not suit a worker.
        execArgv: [],
      }),
  );
  return pool;
}

/**
 * Yields false whenever results may be ready, and true once all are. A new time slice starts only when the reader asks
 * for more, which gives back-pressure. Leaving the loop early cancels the scan. The scan's handle is always released.
 */
export async function* runScan(plan: ScanPlan, workers: number, check: Check): AsyncGenerator<boolean> {
  try {
    check();
    if (plan.number === undefined) {
      await addon.workAlone(plan.scan);
    } else {
      yield* runOnWorkers(plan.scan, plan.number, Math.min(workers, plan.morsels), check);
    }
    yield true;
  } finally {
    addon.cancelScan(plan.scan);
    addon.release(plan.scan);
  }
}

/** Awaits the time slices in the order in which they began, so that no worker runs far ahead of a slow morsel. */
async function* runOnWorkers(
  scan: Handle<"scan">,
  number: number,
  workers: number,
  check: Check,
): AsyncGenerator<false> {
  const threads = await workerPool();
  // Never rejects, so an abandoned time slice cannot raise an unhandled rejection.
  const startSlice = (): Promise<SliceResult> =>
    threads.run(number).catch((error: unknown) => ({ code: "INTERNAL", message: `a scan worker failed: ${error}` }));
  const slices = Array.from({ length: workers }, startSlice);
  for (let slice = slices.shift(); slice; slice = slices.shift()) {
    const failure = await slice;
    check();
    if (failure) throw new CoppiceError(failure.code, failure.message);
    if (addon.hasWork(scan)) slices.push(startSlice());
    yield false;
  }
}
