/** Hands a query's result to its reader without letting a slow reader hold up other queries. */

import { CoppiceError } from "../../errors.js";
import { onAbort } from "../../util/waiting.js";
import type { AdmittedQuery } from "./admission.js";
import { Spool } from "./spool.js";

/** A result that fits in no spool is cancelled only if its reader has taken nothing for this long. */
const ABANDONED_MS = 1000;

/** Turns items into plain data for the spool, and back. */
export interface Packing<Item, Packed> {
  pack(item: Item): Packed;
  unpack(packed: Packed): Item;
}

/** Lets one side wait until the other has acted. */
class Notifier {
  #resolve: (() => void) | undefined;

  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.#resolve = resolve;
    });
  }

  notify(): void {
    this.#resolve?.();
    this.#resolve = undefined;
  }
}

/**
 * The query runs one item ahead of its reader, so a short result gives up its slot at once. Otherwise the query pauses.
 * When its slot is wanted, the query runs on into a spool.
 */
class HeldResult<Item, Packed> implements AsyncIterableIterator<Item> {
  /** The item that was read ahead. It precedes the items in the spool. */
  #ahead: IteratorYieldResult<Item> | undefined;
  readonly #spool: Spool;
  /** Set once the source has no more items. */
  #end: { failure?: unknown } | undefined;
  #isClosed = false;
  #lastReadAt = performance.now();
  #reading: Promise<unknown> = Promise.resolve();
  readonly #produced = new Notifier();
  readonly #wanted = new Notifier();

  constructor(
    private readonly slot: AdmittedQuery,
    source: AsyncIterable<Item>,
    private readonly packing: Packing<Item, Packed> | undefined,
  ) {
    this.#spool = new Spool(slot.admission.spoolSpace);
    onAbort(slot.signal, () => this.#discard());
    this.#produce(source).then(
      () => this.#finish({}),
      (failure) => this.#finish({ failure }),
    );
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<Item>> {
    const item = this.#reading.then(() => this.#read());
    this.#reading = item.catch(() => this.#close());
    return item;
  }

  async return(): Promise<IteratorResult<Item>> {
    this.#close();
    return { done: true, value: undefined };
  }

  get #isDrained(): boolean {
    return !this.#ahead && this.#spool.isEmpty;
  }

  async #read(): Promise<IteratorResult<Item>> {
    const { signal } = this.slot;
    while (this.#isDrained && !this.#end && !signal.aborted) await this.#produced.wait();
    if (this.#isClosed) return this.return();
    signal.throwIfAborted();
    if (this.#isDrained) {
      if (this.#end && "failure" in this.#end) throw this.#end.failure;
      return this.return();
    }
    const item = this.#ahead ?? { value: await this.#unspool(), done: false };
    // The query may have refilled `#ahead` while the last item of the spool was on its way here.
    if (item === this.#ahead) this.#ahead = undefined;
    this.#lastReadAt = performance.now();
    if (this.#isDrained) this.#wanted.notify();
    return item;
  }

  async #unspool(): Promise<Item> {
    const packed = await this.#spool.shift().catch((error) => Promise.reject(this.slot.signal.reason ?? error));
    return this.packing ? this.packing.unpack(packed as Packed) : (packed as Item);
  }

  async #produce(source: AsyncIterable<Item>): Promise<void> {
    const { slot } = this;
    for await (const value of source) {
      if (slot.signal.aborted) return;
      if (this.#isDrained) this.#ahead = { value, done: false };
      // A failed write stops the query. That removes the temporary file, which matters on a full disk.
      else await this.#spool.push(this.packing ? this.packing.pack(value) : value).catch((error) => slot.stop(error));
      this.#produced.notify();
      if (this.#spool.isFull) slot.isVacating = false;
      while (!this.#isDrained && !slot.isVacating)
        await slot.pausedUntil(this.#wanted.wait(), () => this.#vacate(), this.#lastReadAt);
      if (slot.signal.aborted) return;
    }
  }

  #vacate(): boolean {
    if (this.slot.isVacating) return false;
    if (!this.#spool.isFull) {
      this.slot.isVacating = true;
      this.#wanted.notify();
      return true;
    }
    if (performance.now() - this.#lastReadAt < ABANDONED_MS) return false;
    const message =
      `${this.slot.what} was stopped, because its result was left unread while other queries waited, and is too large to set aside; ` +
      "read the result without pausing, or ask for less at a time";
    this.slot.stop(new CoppiceError("LIMIT_EXCEEDED", message));
    return true;
  }

  #finish(end: { failure?: unknown }): void {
    this.#end = end;
    this.slot.admission.release(this.slot);
    this.#produced.notify();
  }

  #close(): void {
    this.#isClosed = true;
    if (this.#end) this.slot.leave();
    else this.slot.stop(new CoppiceError("CANCELLED", "the result was left"));
    this.#discard();
  }

  #discard(): void {
    this.#ahead = undefined;
    this.#spool.clear();
    this.#produced.notify();
    this.#wanted.notify();
  }
}

/**
 * Starts to read `source`, which must stop when the query's signal is aborted. The query ends when its result has been
 * read, fails or is abandoned. Without `packing`, the items must be plain data.
 */
export function holdResult<Item, Packed = Item>(
  slot: AdmittedQuery,
  source: AsyncIterable<Item>,
  packing?: Packing<Item, Packed>,
): AsyncIterableIterator<Item> {
  return new HeldResult(slot, source, packing);
}
