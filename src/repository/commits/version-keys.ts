/** Catalog keys that end in a version number. They sort in the order of their versions. */
import type { Store } from "../../engine/store.js";

/** The versions from here on have long keys, and are stored in 8 bytes. */
export const FIRST_LONG_VERSION = 2 ** 32;
/** The keys of a page differ only in their last two digits. */
export const PAGE_VERSIONS = 256;
/** Follows the prefix in a long key. It sorts after every hex digit. */
const LONG_MARK = "x";
const [SHORT_DIGITS, LONG_DIGITS, PAGE_DIGITS] = [8, 14, 2];

export class VersionKeys {
  constructor(readonly prefix: string) {}

  keyOf(version: number): string {
    const digits = version.toString(16);
    if (version < FIRST_LONG_VERSION) return this.prefix + digits.padStart(SHORT_DIGITS, "0");
    return this.prefix + LONG_MARK + digits.padStart(LONG_DIGITS, "0");
  }

  versionOf(key: string): number {
    const start = this.prefix.length;
    return Number.parseInt(key.slice(key[start] === LONG_MARK ? start + 1 : start), 16);
  }

  /** The prefix of all keys in the page that holds `version`. */
  pageOf(version: number): string {
    return this.keyOf(version).slice(0, -PAGE_DIGITS);
  }

  /**
   * Yields the first version of each page below `end` that may have a key, highest first. The catalog can only list a
   * prefix upward, so this descends digit by digit, and skips the prefixes that have no key.
   */
  async *pagesBelow(store: Store, end: number): AsyncGenerator<number> {
    if (end > FIRST_LONG_VERSION) yield* this.#pagesIn(store, this.prefix + LONG_MARK, 0, LONG_DIGITS, end);
    yield* this.#pagesIn(store, this.prefix, 0, SHORT_DIGITS, end);
  }

  /** The keys with `prefix` have `digits` more digits, and stand for the versions from `start` on. */
  async *#pagesIn(store: Store, prefix: string, start: number, digits: number, end: number): AsyncGenerator<number> {
    if (digits === PAGE_DIGITS) return yield start;
    const [lowest] = await store.listCatalog(prefix, 1);
    if (!lowest) return;
    const [first, step] = [this.versionOf(lowest[0]), 16 ** (digits - 1)];
    for (let digit = 15; digit >= 0 && start + (digit + 1) * step > first; digit--) {
      const from = start + digit * step;
      if (from < end) yield* this.#pagesIn(store, prefix + digit.toString(16), from, digits - 1, end);
    }
  }
}
