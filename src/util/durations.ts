export const DAY_MS = 86_400_000;
/** One of Node's timers that is set for longer fires at once. `startTimer` has no such limit. */
export const MAX_TIMER_MS = 2 ** 31 - 1;
