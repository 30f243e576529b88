/** Cancellation checks and time slices for long loops on the event loop. */
import { setImmediate as yieldToEventLoop } from "node:timers/promises";

/** Throws when the work should stop: it was cancelled, or what it belongs to was closed. */
export type Check = () => void;

const TIME_SLICE_MS = 4;

/**
 * Returns a function to await after each step of a loop whose steps may never wait. It runs `check`, and yields to the
 * event loop every few milliseconds.
 */
export function pacer(check: Check): () => Promise<void> | undefined {
  let sliceEnds = performance.now() + TIME_SLICE_MS;
  return () => {
    check();
    if (performance.now() < sliceEnds) return undefined;
    return yieldToEventLoop().then(() => {
      sliceEnds = performance.now() + TIME_SLICE_MS;
      check();
    });
  };
}
