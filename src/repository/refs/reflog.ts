/** The log of ref moves other than commits. */

import type { RefMove } from "../../api/repository.js";
import { type Check, pacer } from "../../engine/pace.js";
import type { CatalogEntries, Store } from "../../engine/store.js";
import { decodeMove, encodeMove } from "./stored-ref.js";

const MOVE_KEY = "m";
const KEY_DIGITS = 12;
/** Moves are numbered downward from here, so that the newest is listed first. */
const FIRST_NUMBER = 16 ** KEY_DIGITS - 1;
const PAGE_DIGITS = 2;

const keyOf = (number: number): string => MOVE_KEY + number.toString(16).padStart(KEY_DIGITS, "0");

export class Reflog {
  readonly #store: Store;
  #next: number;

  private constructor(store: Store, next: number) {
    this.#store = store;
    this.#next = next;
  }

  static async load(store: Store): Promise<Reflog> {
    const [newest] = await store.listCatalog(MOVE_KEY, 1);
    return new Reflog(store, newest ? Number.parseInt(newest[0].slice(MOVE_KEY.length), 16) - 1 : FIRST_NUMBER);
  }

  /** Returns the catalog entry to store atomically with the move. */
  entry(move: Omit<RefMove, "date">): CatalogEntries[number] {
    return [keyOf(this.#next--), encodeMove(move, Date.now())];
  }

  async *newestFirst(check: Check): AsyncGenerator<RefMove> {
    for await (const [, move] of this.#entries(check)) yield move;
  }

  /**
   * Deletes the moves up to `cutoffMs`, and returns the commits that the remaining moves name. A move that records
   * which user created or fast-forwarded a ref stays until the ref is reset, renamed or deleted, since the ref keeps
   * those commits anyway. Under a retention policy it does not, so `keepsUsers` is then false.
   */
  async expire(cutoffMs: number, check: Check, { keepsUsers = true } = {}): Promise<Set<string>> {
    const named = new Set<string>();
    const expired: CatalogEntries[number][] = [];
    const retracted = new Set<string>();
    for await (const [key, { name, action, from, to, date, user }] of this.#entries(check)) {
      if (action !== "create" && action !== "fast-forward") retracted.add(name);
      const isLasting = keepsUsers && user !== undefined && !retracted.has(name);
      if (Date.parse(date) <= cutoffMs && !isLasting) expired.push([key, new Uint8Array(0)]);
      else for (const id of [from, to]) if (id) named.add(id);
    }
    if (expired.length > 0) await this.#store.writeCatalog(expired);
    return named;
  }

  async *#entries(check: Check): AsyncGenerator<[key: string, RefMove]> {
    const pace = pacer(check);
    for (let first = this.#next - (this.#next % 16 ** PAGE_DIGITS); first <= FIRST_NUMBER; ) {
      const page = await this.#store.listCatalog(keyOf(first).slice(0, -PAGE_DIGITS));
      for (const [key, bytes] of page) {
        await pace();
        yield [key, decodeMove(bytes)];
      }
      let digits = PAGE_DIGITS;
      // Expired moves leave long ranges of unused numbers, which are skipped in ever larger steps.
      while (page.length === 0 && (await this.#isUnused(first, digits + 1))) digits++;
      first += 16 ** digits;
    }
  }

  /** Whether `first` starts a range of numbers that differ in their last `digits`, and no move has one of them. */
  async #isUnused(first: number, digits: number): Promise<boolean> {
    if (digits >= KEY_DIGITS || first % 16 ** digits !== 0) return false;
    return (await this.#store.listCatalog(keyOf(first).slice(0, -digits), 1)).length === 0;
  }
}
