import type { Ref } from "../../repo/api.js";
import { LIST_MESSAGE_BYTES } from "../limits.js";
import { textBytes } from "../values.js";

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

export function refPages(refs: readonly Ref[]): AsyncGenerator<Ref[]> {
  return pages(refs, LIST_MESSAGE_BYTES, ({ name, commit }) => textBytes([name, commit]));
}

/**
 * Yields a header of one or more responses, then `body`. The header is made only once `body` has begun without an error,
 * so that the repository judges the request, and has pinned what it reads by the time the client hears anything.
 */
export async function* withHeader<T>(header: () => Promise<T | T[]>, body: AsyncGenerator<T>): AsyncGenerator<T> {
  try {
    const first = await body.next();
    const opening = await header();
    yield* Array.isArray(opening) ? opening : [opening];
    if (first.done) return;
    yield first.value;
    yield* body;
  } finally {
    await body.return(undefined);
  }
}
