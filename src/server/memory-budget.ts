/** The memory that all of a server's calls share. docs/reference/limits.md says what each kind of call reserves. */
import { CoppiceError, option } from "../errors.js";
import { startTimer } from "../util/timers.js";

/**
 * How much of the budget each kind of work may fill. The rest stays free for the kinds before it, so that large requests
 * cannot hold up small ones. Small work never waits: it is refused if there is no room.
 */
const SHARES = { small: 1, stream: 15 / 16, large: 7 / 8 } as const;
/** A call that needs no more than this may use the last share even while others have overdrawn the budget. */
const TINY_CALL_BYTES = 64 << 10;
export type WorkKind = keyof typeof SHARES;

interface Waiter {
  readonly account: MemoryAccount;
  readonly bytes: number;
  readonly kind: WorkKind;
  /** Without an error, the bytes have been reserved. */
  settle(error?: CoppiceError): void;
}

function mebibytes(bytes: number): string {
  return `${Math.ceil(bytes / 2 ** 20)} MiB`;
}

export class MemoryBudget {
  usedBytes = 0;
  /** The part of `usedBytes` that is within the first `TINY_CALL_BYTES` of each call. */
  tinyBytes = 0;
  #waiters: Waiter[] = [];

  constructor(
    readonly totalBytes: number,
    private readonly timeoutMs: number,
  ) {}

  get waitingCalls(): number {
    return this.#waiters.length;
  }

  limitOf(kind: WorkKind): number {
    return this.totalBytes * SHARES[kind];
  }

  hasRoom(bytes: number, kind: WorkKind): boolean {
    return this.usedBytes + bytes <= this.limitOf(kind);
  }

  /** For `MemoryAccount`. */
  reserve(account: MemoryAccount, bytes: number, kind: WorkKind): Promise<void> | undefined {
    if (account.heldBytes + bytes > this.limitOf(kind)) {
      const need = `this call needs ${mebibytes(account.heldBytes + bytes)} of memory, and the server has ${mebibytes(this.limitOf(kind))} for such calls`;
      throw new CoppiceError("LIMIT_EXCEEDED", `${need}; send less at once, or raise its ${option("memoryBytes")}`);
    }
    const isTiny = kind === "small" && account.heldBytes + bytes <= TINY_CALL_BYTES;
    const fitsAnyway = isTiny && this.tinyBytes + bytes <= this.totalBytes * (1 - SHARES.stream);
    if (fitsAnyway || (this.hasRoom(bytes, kind) && !this.#waiters.some((waiter) => waiter.kind === kind))) {
      account.charge(bytes);
      return undefined;
    }
    if (kind === "small") throw this.#exhausted();
    return new Promise((resolve, reject) => {
      const settle = (error?: CoppiceError): void => {
        timer.cancel();
        this.#waiters = this.#waiters.filter((other) => other !== waiter);
        error ? reject(error) : resolve();
      };
      const waiter = { account, bytes, kind, settle };
      const timer = startTimer(this.timeoutMs, () => this.dismiss(account, this.#exhausted()), { ref: false });
      // A call that is under way goes first, since it may hold a branch for which the others will wait.
      const place = account.isUnderWay ? this.#waiters.findIndex((other) => !other.account.isUnderWay) : -1;
      this.#waiters.splice(place < 0 ? this.#waiters.length : place, 0, waiter);
      this.serve();
    });
  }

  /** Fails the waits of an account. */
  dismiss(account: MemoryAccount, error: CoppiceError): void {
    for (const waiter of this.#waiters) if (waiter.account === account) waiter.settle(error);
    this.serve();
  }

  /** Grants what fits, in order for each kind. */
  serve(): void {
    if (this.#waiters.length === 0) return;
    const blocked = new Map<WorkKind, Waiter>();
    for (const waiter of this.#waiters) {
      if (blocked.has(waiter.kind)) continue;
      if (this.hasRoom(waiter.bytes, waiter.kind)) {
        waiter.account.charge(waiter.bytes);
        waiter.settle();
      } else {
        blocked.set(waiter.kind, waiter);
      }
    }
    // Calls that wait keep what they hold. If that alone is too much, none of them could ever go on.
    let heldBytes = 0;
    for (const account of new Set(this.#waiters.map((waiter) => waiter.account))) heldBytes += account.heldBytes;
    if (![...blocked.values()].some(({ bytes, kind }) => heldBytes + bytes > this.limitOf(kind))) return;
    this.#waiters.findLast(({ account }) => account.heldBytes > 0)?.settle(this.#exhausted());
  }

  #exhausted(): CoppiceError {
    const message = `other calls are using the server's ${mebibytes(this.totalBytes)} of memory for calls; try again later`;
    return new CoppiceError("LIMIT_EXCEEDED", message);
  }
}

/** What one call holds of the budget. */
export class MemoryAccount {
  heldBytes = 0;
  /** Whether the server has begun to work on the call. */
  isUnderWay = false;
  #isClosed = false;

  constructor(private readonly budget: MemoryBudget) {}

  /** Gives a promise if the call has to wait. It fails with LIMIT_EXCEEDED if it cannot have the memory in time. */
  reserve(bytes: number, kind: WorkKind): Promise<void> | undefined {
    if (this.#isClosed) throw callEnded();
    return this.budget.reserve(this, bytes, kind);
  }

  /** Counts memory that is in use already, even beyond the budget. */
  charge(bytes: number): void {
    if (this.#isClosed) return;
    const before = this.heldBytes;
    this.heldBytes += bytes;
    this.budget.tinyBytes += Math.min(this.heldBytes, TINY_CALL_BYTES) - Math.min(before, TINY_CALL_BYTES);
    this.budget.usedBytes += bytes;
  }

  release(bytes: number): void {
    this.charge(-bytes);
    this.budget.serve();
  }

  /** Fails the call's waits. What it holds still counts. */
  stopWaiting(): void {
    if (this.budget.waitingCalls > 0) this.budget.dismiss(this, callEnded());
  }

  close(): void {
    this.stopWaiting();
    this.release(this.heldBytes);
    this.#isClosed = true;
  }
}

export function callEnded(): CoppiceError {
  return new CoppiceError("CANCELLED", "the call has ended");
}
