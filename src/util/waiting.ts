/** Waits that can be cancelled or can time out. */
import { setMaxListeners } from "node:events";
import { startTimer } from "./timers.js";

/** Creates a controller whose signal may have any number of listeners without Node's leak warning. */
export function sharedController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

/** Settles as `promise` does, or rejects with `reason` once the signal is aborted. Unlike a race, it leaks nothing. */
export function untilAborted<T>(
  promise: Promise<T>,
  signal: AbortSignal | undefined,
  reason: (signal: AbortSignal) => unknown = (aborted) => aborted.reason,
): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    const unwatch = onAbort(signal, () => reject(reason(signal)));
    promise.then(resolve, reject).finally(unwatch);
  });
}

/**
 * Calls `listener` when the signal is aborted, or now if it already is. Returns a function that removes the listener.
 */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (signal?.aborted) listener();
  else signal?.addEventListener("abort", listener, { once: true });
  return () => signal?.removeEventListener("abort", listener);
}

/** Resolves to true when `promise` settles, or to false when the time is up, and leaves no timer behind. */
export function waitAtMost(timeoutMs: number, promise: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = startTimer(timeoutMs, () => resolve(false));
    const finish = () => {
      timer.cancel();
      resolve(true);
    };
    promise.then(finish, finish);
  });
}

/** Resolves to true after a delay of any length, or to false as soon as the signal is aborted. */
export function delay(delayMs: number, signal: AbortSignal | undefined): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = startTimer(delayMs, () => {
      unwatch();
      resolve(true);
    });
    const unwatch = onAbort(signal, () => {
      timer.cancel();
      resolve(false);
    });
  });
}

/** Marks a promise as handled, so that a rejection before it is awaited does not end the process. */
export function awaitedLater<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

/** Yields the source's items, and throws as soon as one of the signals is aborted, even if the source has stalled. */
export async function* interruptible<T>(
  source: AsyncIterable<T>,
  signals: readonly (AbortSignal | undefined)[],
  reason?: (signal: AbortSignal) => unknown,
): AsyncGenerator<T> {
  const items = source[Symbol.asyncIterator]();
  const next = (): Promise<IteratorResult<T>> =>
    signals.reduce((waiting, signal) => untilAborted(waiting, signal, reason), Promise.resolve(items.next()));
  try {
    for (let item = await next(); !item.done; item = await next()) yield item.value;
  } finally {
    Promise.resolve(items.return?.()).catch(() => {});
  }
}
