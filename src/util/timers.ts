/** Timers for delays of any length. Use them for every delay that a user chooses, because Node's fire at once past 24.8 days. */

export const DAY_MS = 86_400_000;
/** One of Node's timers that is set for longer fires at once. `startTimer` has no such limit. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

export interface Timer {
  cancel(): void;
}

/** `delayMs` may be Infinity. With `ref: false` the timer does not keep the process alive. */
export function startTimer(delayMs: number, callback: () => void, { ref = true } = {}): Timer {
  let step: NodeJS.Timeout;
  function wait(leftMs: number): void {
    step = leftMs > MAX_TIMER_MS ? setTimeout(wait, MAX_TIMER_MS, leftMs - MAX_TIMER_MS) : setTimeout(callback, leftMs);
    if (!ref) step.unref();
  }
  wait(delayMs);
  return { cancel: () => clearTimeout(step) };
}
