import type { Ref } from "../../api/repository.js";
import { LIST_MESSAGE_BYTES, MESSAGE_BYTES } from "../../protocol/limits.js";
import { textBytes } from "../../protocol/values.js";
import { pages } from "../../util/paging.js";

export function refPages(refs: readonly Ref[]): AsyncGenerator<Ref[]> {
  return pages(refs, LIST_MESSAGE_BYTES, ({ name, commit }) => textBytes([name, commit]));
}

/**
 * Yields a header of one or more responses, then `body`. The header is made only once `body` has begun without an error,
 * so that the repository has checked the request, and pinned what it reads, before the client gets a response.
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

/** A response with the header, as in `withHeader`, and then one for each page of items. */
export function inPages<Header, Item, Body>(
  header: Header,
  items: AsyncIterable<Item>,
  bytesOf: (item: Item) => number,
  encode: (page: Item[]) => Body,
): AsyncGenerator<{ header: Header } | Body> {
  async function* body(): AsyncGenerator<Body> {
    for await (const page of pages(items, MESSAGE_BYTES, bytesOf)) yield encode(page);
  }
  return withHeader<{ header: Header } | Body>(async () => ({ header }), body());
}
