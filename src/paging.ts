/** Between streams of items and streams of their batches. */

/**
 * The items of batches. An async generator would take several turns of the microtask queue for each. `onLeave` is called
 * if the reader leaves early, even before its first item, when a generator would run no `finally`.
 */
export function oneByOne<T>(source: AsyncIterable<readonly T[]>, onLeave?: () => unknown): AsyncIterableIterator<T> {
  let batches: AsyncIterator<readonly T[]> | undefined;
  let hasEnded = false;
  let items: readonly T[] = [];
  let next = 0;
  let refilling: Promise<void> | undefined;

  async function refill(): Promise<void> {
    try {
      batches ??= source[Symbol.asyncIterator]();
      const { done, value } = await batches.next();
      [items, next, hasEnded] = [done || hasEnded ? [] : value, 0, done || hasEnded];
    } catch (error) {
      hasEnded = true;
      throw error;
    } finally {
      refilling = undefined;
    }
  }

  const iterator: AsyncIterableIterator<T> = {
    [Symbol.asyncIterator]: () => iterator,
    async next() {
      while (next === items.length) {
        if (hasEnded) return { done: true, value: undefined };
        refilling ??= refill();
        await refilling;
      }
      return { done: false, value: items[next++] as T };
    },
    async return() {
      [items, next, hasEnded] = [[], 0, true];
      await onLeave?.();
      await batches?.return?.();
      return { done: true, value: undefined };
    },
  };
  return iterator;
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
