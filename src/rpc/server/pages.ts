/** Groups items into runs of at most `maxBytes`. An item that is larger goes alone. */
export async function* pages<T>(
  items: Iterable<T> | AsyncIterable<T>,
  maxBytes: number,
  bytesOf: (item: T) => number,
): AsyncGenerator<T[]> {
  let page: T[] = [];
  let pageBytes = 0;
  for await (const item of items) {
    const bytes = bytesOf(item);
    if (page.length > 0 && pageBytes + bytes > maxBytes) {
      yield page;
      [page, pageBytes] = [[], 0];
    }
    page.push(item);
    pageBytes += bytes;
  }
  if (page.length > 0) yield page;
}

/**
 * Yields a header, then `body`. The header is made only once `body` has begun without an error, so that the repository
 * judges the request, and has pinned what it reads by the time the client hears anything.
 */
export async function* withHeader<T>(header: () => Promise<T>, body: AsyncGenerator<T>): AsyncGenerator<T> {
  try {
    const first = await body.next();
    yield await header();
    if (first.done) return;
    yield first.value;
    yield* body;
  } finally {
    await body.return(undefined);
  }
}
