import { setImmediate as nextTurn } from "node:timers/promises";

/** Throws when the work should stop: it was cancelled, or what it belongs to was closed. */
export type Check = () => void;

const TURN_MS = 4;

/**
 * For loops whose steps may all finish without waiting. Awaiting the result after each step runs `check`, and lets
 * the event loop turn every few milliseconds.
 */
export function pacer(check: Check): () => Promise<void> | undefined {
  let turnEnds = performance.now() + TURN_MS;
  return () => {
    check();
    if (performance.now() < turnEnds) return undefined;
    return nextTurn().then(() => {
      turnEnds = performance.now() + TURN_MS;
      check();
    });
  };
}
