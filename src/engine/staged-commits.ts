/** Syncs the commits that have a place in the log. Those that arrive during one sync share the next. */
import { addon, type Handle } from "./addon.js";

const QUICK_SYNC_MS = 0.5;

/** A commit that has its place in the log. */
export interface StagedWrite {
  /** Undefined if the commit is durable already. */
  readonly ticket: Handle<"ticket"> | undefined;
  /** These settle in the order of the log. */
  readonly durable: Promise<void>;
}

interface Waiter {
  readonly ticket: StagedWrite["ticket"];
  resolve(): void;
  reject(error: unknown): void;
}

export class StagedCommits {
  readonly #store: Handle<"store">;
  #waiting: Waiter[] = [];
  #isSyncing = false;
  #wasQuick = false;

  constructor(store: Handle<"store">) {
    this.#store = store;
  }

  add(ticket: StagedWrite["ticket"]): StagedWrite {
    const durable = new Promise<void>((resolve, reject) => this.#waiting.push({ ticket, resolve, reject }));
    if (!this.#isSyncing) void this.#syncAll();
    return { ticket, durable };
  }

  async #syncAll(): Promise<void> {
    this.#isSyncing = true;
    while (this.#waiting.length > 0) {
      const batch = this.#waiting;
      this.#waiting = [];
      try {
        await (batch.length === 1 ? this.#syncAwake() : addon.syncStaged(this.#store));
        for (const waiter of batch) settle(waiter);
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
    this.#isSyncing = false;
  }

  /**
   * Waking the event loop takes a third as long as a fast disk's sync. So while syncs are that quick, the loop keeps
   * turning during that of a lone commit, and serves other events as usual.
   */
  async #syncAwake(): Promise<void> {
    const deadline = performance.now() + QUICK_SYNC_MS;
    let isAwaited = this.#wasQuick;
    const turn = (): unknown => isAwaited && performance.now() < deadline && setImmediate(turn);
    const synced = addon.syncStaged(this.#store);
    turn();
    try {
      await synced;
    } finally {
      isAwaited = false;
      this.#wasQuick = performance.now() < deadline;
    }
  }
}

function settle({ ticket, resolve, reject }: Waiter): void {
  try {
    if (ticket) addon.checkDurable(ticket);
    resolve();
  } catch (error) {
    reject(error);
  }
}
