import type { LockOptions } from "../../api/repository.js";
import { CoppiceError, cancelled, show, throwIfCancelled } from "../../errors.js";
import { startTimer } from "../../util/timers.js";
import { untilAborted, waitAtMost } from "../../util/waiting.js";

/** Longer than a server takes to drop a frozen client, so that a writer who waits behind one gets the branch. */
export const DEFAULT_LOCK_TIMEOUT_MS = 30_000;

/** Releases a lock. Later calls do nothing. */
export type Unlock = () => void;
/** Called with an error to fail the wait, or without one to grant the lock. */
type Waiter = (error?: CoppiceError) => void;

/** One lock for each ref name, granted in order of arrival. */
export class Locks {
  /** The waiters for each locked name. An unlocked name has no entry. */
  readonly #queues = new Map<string, Set<Waiter>>();
  #onIdle: (() => void) | undefined;

  async acquire(name: string, { signal, lockTimeoutMs = DEFAULT_LOCK_TIMEOUT_MS }: LockOptions = {}): Promise<Unlock> {
    throwIfCancelled(signal);
    const queue = this.#queues.get(name);
    if (queue) await wait(queue, name, lockTimeoutMs, signal);
    else this.#queues.set(name, new Set());
    let held = true;
    return () => {
      if (held) this.#pass(name);
      held = false;
    };
  }

  /** Fails all waiters, and resolves when no lock is held. Do not call `acquire` afterwards. */
  async drain(error: CoppiceError): Promise<void> {
    for (const queue of this.#queues.values()) for (const waiter of queue) waiter(error);
    if (this.#queues.size === 0) return;
    await new Promise<void>((resolve) => {
      this.#onIdle = resolve;
    });
  }

  #pass(name: string): void {
    const [next] = this.#queues.get(name) ?? [];
    if (next) next();
    else this.#queues.delete(name);
    if (this.#queues.size === 0) this.#onIdle?.();
  }
}

/** Waits for `event` as for a lock. `what` says what was wrong when the time was up. */
export async function waitFor(event: Promise<void>, what: string, options: LockOptions): Promise<void> {
  const { signal, lockTimeoutMs = DEFAULT_LOCK_TIMEOUT_MS } = options;
  const waited = untilAborted(event, signal, cancelled);
  if (await waitAtMost(lockTimeoutMs, waited)) return waited;
  throw new CoppiceError("LOCK_TIMEOUT", `${what} after ${lockTimeoutMs} ms; try again, or give a longer lock timeout`);
}

function wait(queue: Set<Waiter>, name: string, timeoutMs: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    const waiter: Waiter = (error) => {
      queue.delete(waiter);
      timer.cancel();
      signal?.removeEventListener("abort", onAbort);
      error ? reject(error) : resolve();
    };
    const onAbort = (): void => waiter(cancelled(signal as AbortSignal));
    const timer = startTimer(timeoutMs, () => {
      const message = `branch ${show(name)} was still held by another writer after ${timeoutMs} ms; try again, or give a longer lock timeout`;
      waiter(new CoppiceError("LOCK_TIMEOUT", message));
    });
    signal?.addEventListener("abort", onAbort);
    queue.add(waiter);
  });
}
