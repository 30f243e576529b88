/** Holds SQL statements and SPARQL requests to a repository's limits on their time and their number. */

import type { QueryLimits } from "../api/sql.js";
import { onAbort, sharedController, untilAborted } from "../base/waiting.js";
import { CoppiceError, cancelled } from "../errors.js";

export interface Turn {
  /** Aborted, with the error to give, when the work must stop. */
  readonly signal: AbortSignal;
  leave(): void;
}

export class Admission {
  /** Those that run, then those that wait, each with the way to start it. */
  readonly #line = new Map<AbortController, () => void>();

  constructor(readonly limits: QueryLimits) {}

  /** Waits for a turn. The time runs from now. `what` is for the error. */
  async admit(what: string, call: { signal: AbortSignal | undefined; closing: AbortSignal }): Promise<Turn> {
    const { queryTimeoutMs, queryConcurrency = Number.POSITIVE_INFINITY } = this.limits;
    const stopping = sharedController();
    const { signal } = stopping;
    const tooLong = (): void =>
      stopping.abort(
        new CoppiceError("LIMIT_EXCEEDED", `${what} took longer than its limit of ${(queryTimeoutMs ?? 0) / 1000} s`),
      );
    const timer = queryTimeoutMs === undefined ? undefined : setTimeout(tooLong, queryTimeoutMs);
    const unwatch = [
      onAbort(call.closing, () => stopping.abort(call.closing.reason)),
      onAbort(call.signal, () => stopping.abort(cancelled(call.signal as AbortSignal))),
    ];
    const startNext = (): void => {
      for (const start of [...this.#line.values()].slice(0, queryConcurrency)) start();
    };
    const leave = (): void => {
      clearTimeout(timer);
      for (const stop of unwatch) stop();
      if (this.#line.delete(stopping)) startNext();
    };
    const turn = new Promise<void>((start) => this.#line.set(stopping, start));
    // Also for a result that nobody reads to its end.
    onAbort(signal, leave);
    startNext();
    await untilAborted(turn, signal);
    return { signal, leave };
  }
}
