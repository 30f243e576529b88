/** Reads a pattern's triples by their ids, from the key index alone. */
import type { Quick } from "../../engine/addon.js";
import { View } from "../../engine/view.js";
import { ROWS_PER_TRIPLE } from "../graph-tables.js";
import type { IdPattern } from "../terms.js";
import { KeyPage, Lookup } from "./indexes.js";

export const PAGE_TRIPLES = 8192;

/** The first matches that any of `views` holds, or the next after the key `after`. */
export async function keyPage(views: readonly View[], lookup: Lookup, size: number, after?: string): Promise<KeyPage> {
  return new KeyPage(await View.listKeys(views, lookup.bounds(after), size), views.length, lookup.order);
}

export async function* keyPages(
  views: readonly View[],
  pattern: IdPattern,
  pace: () => Promise<void> | undefined,
  limit: number = Number.POSITIVE_INFINITY,
): AsyncGenerator<KeyPage> {
  const lookup = new Lookup(pattern);
  let after: string | undefined;
  for (let left = limit; left > 0; left -= PAGE_TRIPLES) {
    const page = await keyPage(views, lookup, Math.min(left, PAGE_TRIPLES), after);
    if (page.count > 0) yield page;
    if (page.count < PAGE_TRIPLES) return;
    after = page.last;
    await pace();
  }
}

/** Counts a pattern's matches, up to `limit`. Ordering a join needs no exact count. */
export function countKeys(view: View, pattern: IdPattern, limit: number = Number.MAX_SAFE_INTEGER): Quick<number> {
  if (!pattern.some(Boolean)) return Math.min(Math.floor(view.countRows() / ROWS_PER_TRIPLE), limit);
  return view.countKeys(new Lookup(pattern).bounds(), limit);
}
