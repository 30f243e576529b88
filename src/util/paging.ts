/** Converts between streams of items and streams of batches. */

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
 * Yields the items of the batches from `start`, which is called when the first item is requested. An async generator
 * would cost several microtasks for each item. `onLeave` is called if the reader stops early, even before the first
 * item.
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

/**
 * Yields items up to the limit, and closes `items` without requesting another. With a limit of 0 it still requests one
 * item, so that the source's errors surface.
 */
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
