/** Between streams of items and streams of their batches. */

export function isAsyncIterable<T>(given: T): given is Extract<T, AsyncIterable<unknown>> {
  return typeof given === "object" && given !== null && Symbol.asyncIterator in given;
}

class OneByOne<T> implements AsyncIterableIterator<T> {
  #batches: AsyncIterator<readonly T[]> | undefined;
  #items: readonly T[] = [];
  #next = 0;
  #hasEnded = false;
  #refilling: Promise<void> | undefined;

  constructor(
    private readonly start: () => AsyncIterable<readonly T[]>,
    private readonly onLeave: (() => unknown) | undefined,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<T>> {
    while (this.#next === this.#items.length) {
      if (this.#hasEnded) return { done: true, value: undefined };
      this.#refilling ??= this.#refill();
      await this.#refilling;
    }
    return { done: false, value: this.#items[this.#next++] as T };
  }

  async return(): Promise<IteratorResult<T>> {
    this.#next = this.#items.length;
    this.#hasEnded = true;
    await this.onLeave?.();
    await this.#batches?.return?.();
    return { done: true, value: undefined };
  }

  async #refill(): Promise<void> {
    try {
      this.#batches ??= this.start()[Symbol.asyncIterator]();
      const { done, value } = await this.#batches.next();
      this.#hasEnded ||= Boolean(done);
      this.#items = this.#hasEnded ? [] : value;
      this.#next = 0;
    } catch (error) {
      this.#hasEnded = true;
      throw error;
    } finally {
      this.#refilling = undefined;
    }
  }
}

/**
 * The items of the batches that `start` gives, once the first is asked for. An async generator would take several turns
 * of the microtask queue for each. `onLeave` is called if the reader leaves early, even before the first.
 */
export function oneByOne<T>(
  start: () => AsyncIterable<readonly T[]>,
  onLeave?: () => unknown,
): AsyncIterableIterator<T> {
  return new OneByOne(start, onLeave);
}

/** Groups items into runs of at most `maxSize`. An item that is larger goes alone. */
export async function* pages<T>(
  items: Iterable<T> | AsyncIterable<T>,
  maxSize: number,
  sizeOf: (item: T) => number,
): AsyncGenerator<T[]> {
  let page: T[] = [];
  let pageSize = 0;
  for await (const item of items) {
    const size = sizeOf(item);
    if (page.length > 0 && pageSize + size > maxSize) {
      yield page;
      [page, pageSize] = [[], 0];
    }
    page.push(item);
    pageSize += size;
  }
  if (page.length > 0) yield page;
}

/** It stops `items` after the last that it gives, without asking for another. With a limit of 0 it asks for one, for its errors. */
export async function* limited<T>(
  items: AsyncIterable<T>,
  limit: number = Number.POSITIVE_INFINITY,
): AsyncGenerator<T> {
  let remaining = limit;
  for await (const item of items) {
    if (remaining > 0) yield item;
    if (--remaining <= 0) return;
  }
}
