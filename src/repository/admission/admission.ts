/**
 * Enforces the query timeout and the limit on concurrent queries.
 *
 * An admitted query has a slot, which stands for its child process. It counts as running unless it is paused, which it is
 * while it waits for its reader or for a branch. A new query starts when fewer than `queryConcurrency` are running and a
 * slot is free. There are twice as many slots, and paused queries must give theirs up when all are taken. So the number
 * of processes is bounded, and a query waits only for queries that need nobody else in order to finish.
 */

import type { QueryLimits } from "../../api/sql.js";
import { CoppiceError, cancelled } from "../../errors.js";
import { startTimer } from "../../util/timers.js";
import { onAbort, sharedController, untilAborted } from "../../util/waiting.js";
import { SpoolSpace } from "./spool.js";

const SLOTS_PER_RUNNING_QUERY = 2;
/** A query counts as running until its pauses add up to this, so that a burst of quick ones starts no extra processes. */
const GRACE_MS = 100;
const RECHECK_MS = 20;

export interface QueryCall {
  readonly signal: AbortSignal | undefined;
  /** Aborted, with the error to give, when the repository closes or the transaction ends. */
  readonly closing: AbortSignal;
}

export interface QuerySlot {
  /** Aborted, with the error to give, when the work must stop. */
  readonly signal: AbortSignal;
  /** Frees the slot and cancels the timeout. Later calls do nothing. */
  leave(): void;
}

/**
 * Asks a paused query for its slot. The query frees it, or resumes in order to finish, or refuses by returning false.
 */
type Reclaim = () => boolean;

interface Pause {
  readonly since: number;
  /** When the caller last read from the query, or else when the pause began. */
  readonly usedAt: number;
  readonly reclaim: Reclaim;
}

/** One query, from its arrival to its end. */
export class AdmittedQuery implements QuerySlot {
  readonly signal: AbortSignal;
  /** Set while the query waits for its reader or for a branch. */
  pause: Pause | undefined;
  /** Set while the query runs only in order to give up its slot. */
  isVacating = false;
  /** What is left of the time for which a paused query counts as running. */
  graceMs = GRACE_MS;
  readonly #stopping = sharedController();
  readonly #unwatch: (() => void)[] = [];
  readonly #timer: ReturnType<typeof startTimer> | undefined;

  constructor(
    readonly admission: Admission,
    readonly what: string,
    { signal, closing }: QueryCall,
  ) {
    const { queryTimeoutMs } = admission.limits;
    this.signal = this.#stopping.signal;
    if (queryTimeoutMs !== undefined) {
      const message = `${what} took longer than its limit of ${queryTimeoutMs / 1000} s`;
      this.#timer = startTimer(queryTimeoutMs, () => this.stop(new CoppiceError("LIMIT_EXCEEDED", message)));
    }
    this.#unwatch.push(
      onAbort(closing, () => this.stop(closing.reason)),
      onAbort(signal, () => this.stop(cancelled(signal as AbortSignal))),
    );
    if (this.signal.aborted) this.leave();
  }

  readonly leave = (): void => {
    this.#timer?.cancel();
    for (const stop of this.#unwatch) stop();
    this.admission.release(this);
  };

  /** Ends the query's process before another query gets the slot. */
  stop(reason: unknown): void {
    this.#stopping.abort(reason);
    this.leave();
  }

  /** Pauses until `event`. Resuming needs no permission, so a query that has begun never waits for another. */
  async pausedUntil<T>(event: Promise<T>, reclaim: Reclaim, usedAt = performance.now()): Promise<T> {
    const since = performance.now();
    this.pause = { since, usedAt, reclaim };
    this.admission.schedule();
    try {
      return await event;
    } finally {
      this.pause = undefined;
      this.graceMs -= performance.now() - since;
    }
  }
}

/** A server's memory budget, as far as queries are concerned. */
export interface QueryMemory {
  /** Whether one more query fits. */
  hasRoom(): boolean;
  setQueries(count: number): void;
}

export class Admission {
  /** If it is set, a query beyond the first gets a slot only while there is memory for it. */
  memory: QueryMemory | undefined;
  /** In order of arrival, each with the way to start it. */
  readonly #queue = new Map<AdmittedQuery, () => void>();
  readonly #slots = new Set<AdmittedQuery>();
  #recheck: NodeJS.Timeout | undefined;
  #isScheduling = false;

  constructor(
    readonly limits: QueryLimits,
    readonly spoolSpace = new SpoolSpace(),
  ) {}

  /** Waits for a slot. The timeout runs from now. `what` names the query in errors. */
  async admit(what: string, call: QueryCall): Promise<AdmittedQuery> {
    const query = new AdmittedQuery(this, what, call);
    await this.#enqueue(query);
    return query;
  }

  /**
   * Gets a slot together with a branch's lock, which `lock` takes and `unlock` releases. The branch stays unlocked
   * during the wait for a slot, and the query is paused during the wait for the branch. So `lock` may be called several
   * times.
   */
  async admitWriter<Held>(
    what: string,
    call: QueryCall,
    lock: (signal: AbortSignal | undefined) => Promise<Held>,
    unlock: (held: Held) => unknown,
  ): Promise<{ held: Held; slot: AdmittedQuery }> {
    let held = await lock(call.signal);
    const slot = new AdmittedQuery(this, what, call);
    const reclaim = (): boolean => {
      this.release(slot);
      return true;
    };
    try {
      // The grace doubles, so a writer gets through even if neither the queue nor the branch is ever idle.
      for (let graceMs = GRACE_MS; ; graceMs *= 2) {
        const admitted = this.#slots.has(slot) ? undefined : this.#enqueue(slot);
        if (this.#slots.has(slot)) return { held, slot };
        await Promise.all([unlock(held), admitted]);
        slot.graceMs = graceMs;
        held = await slot.pausedUntil(lock(slot.signal), reclaim);
      }
    } catch (error) {
      slot.leave();
      throw slot.signal.reason ?? error;
    }
  }

  /** Frees a query's slot, or its place in the queue. Its time limit keeps running. */
  release(query: AdmittedQuery): void {
    if (this.#slots.delete(query) || this.#queue.delete(query)) this.schedule();
  }

  /** Starts as many of the waiting queries as the limits allow. */
  schedule(): void {
    // Reclaiming a slot calls this method again.
    if (this.#isScheduling) return;
    clearTimeout(this.#recheck);
    this.#isScheduling = true;
    this.memory?.setQueries(this.#slots.size);
    for (const [query, start] of this.#queue) {
      if (!this.#makeRoom()) break;
      this.#queue.delete(query);
      this.#slots.add(query);
      this.memory?.setQueries(this.#slots.size);
      start();
    }
    this.#isScheduling = false;
    if (this.#queue.size > 0 && (this.memory || [...this.#slots].some(({ pause }) => pause)))
      this.#recheck = setTimeout(() => this.schedule(), RECHECK_MS);
  }

  #enqueue(query: AdmittedQuery): Promise<void> {
    const { signal } = query;
    if (signal.aborted) return Promise.reject(signal.reason);
    const started = new Promise<void>((start) => this.#queue.set(query, start));
    this.schedule();
    return this.#slots.has(query) ? started : untilAborted(started, signal);
  }

  /**
   * Whether one more query may start now. If all slots are taken, it reclaims the least recently used paused query's.
   */
  #makeRoom(): boolean {
    if (this.limits.queryConcurrency === undefined && !this.memory) return true;
    const { queryConcurrency = Number.POSITIVE_INFINITY } = this.limits;
    const [now, admitted] = [performance.now(), [...this.#slots]];
    const pauses = admitted.flatMap(({ pause, graceMs }) => (pause && now - pause.since >= graceMs ? pause : []));
    if (admitted.length - pauses.length >= queryConcurrency) return false;
    const hasSlot = (): boolean => {
      const { size } = this.#slots;
      this.memory?.setQueries(size);
      return size < queryConcurrency * SLOTS_PER_RUNNING_QUERY && (size === 0 || (this.memory?.hasRoom() ?? true));
    };
    if (!hasSlot() && admitted.filter(({ isVacating }) => isVacating).length < this.#queue.size)
      pauses.sort((a, b) => a.usedAt - b.usedAt).some(({ reclaim }) => reclaim());
    return hasSlot();
  }
}
