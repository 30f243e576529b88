/**
 * The commit graph in a form that is quick to walk. Commits go by their version numbers, which rise from parent to
 * child, and are read a page at a time.
 */
import { LRUCache } from "lru-cache";
import { type Check, pacer } from "../engine/pace.js";
import type { CatalogEntries, Store } from "../engine/store.js";
import { CoppiceError } from "../errors.js";

const LINEAGE_KEY = "g";
const PAGE_VERSIONS = 256;
const ID_BYTES = 32;
/** A page has these for each version. */
const [STATE, FIRST_PARENT, SECOND_PARENT, SLOTS] = [0, 1, 2, 3];
/**
 * What a commit is: `ROOT` plus its number of parents, or a plain merge, which holds just what the merge rules make of
 * its parents: nothing in it was chosen.
 */
const [UNREAD, ROOT, MERGE, PLAIN_MERGE] = [0, 1, 3, 4];
const [FROM_A, FROM_B, BELOW_A_BASE] = [1, 2, 4];

export interface CommonAncestors {
  /** Those that are not ancestors of another. */
  readonly bases: string[];
  /** When there are two: a plain merge of them, if the walk passed one. */
  readonly merged: string | undefined;
  /** Whether each side alone has a merge in which something was chosen, and which is younger than the oldest base. */
  readonly haveBothChosen: boolean;
}

const keyOf = (version: number): string => LINEAGE_KEY + version.toString(16).padStart(8, "0");

/** Stored with each commit: its id, what it is, and its parents' versions. */
export function lineageEntry(
  { id, version }: { id: string; version: number },
  parents: readonly number[],
  isPlainMerge = false,
): CatalogEntries[number] {
  const value = Buffer.allocUnsafe(ID_BYTES + 1 + 4 * parents.length);
  value.write(id, "hex");
  value[ID_BYTES] = isPlainMerge ? PLAIN_MERGE : ROOT + parents.length;
  for (const [i, parent] of parents.entries()) value.writeUInt32LE(parent, ID_BYTES + 1 + 4 * i);
  return [keyOf(version), value];
}

export class Lineage {
  readonly #store: Store;
  /** Enough for a million commits, in 12 MB. */
  readonly #pages = new LRUCache<number, Uint32Array>({ max: 4096 });

  constructor(store: Store) {
    this.#store = store;
  }

  /** Of two sets of commits, given by their versions. */
  async commonAncestors(a: readonly number[], b: readonly number[], check: Check): Promise<CommonAncestors> {
    const frontier = new Frontier();
    for (const version of a) frontier.reach(version, FROM_A);
    for (const version of b) frontier.reach(version, FROM_B);
    const bases: number[] = [];
    const plainMerges: number[] = [];
    const lastChoices = new Map<number, number>();
    const pace = pacer(check);
    let page: Uint32Array = new Uint32Array(0);
    let pageStart = Number.POSITIVE_INFINITY;
    for (let version = Math.max(...a, ...b); frontier.isOpen; version--) {
      let marks = frontier.take(version);
      if (marks === undefined) continue;
      if (version < pageStart || page[(version - pageStart) * SLOTS + STATE] === UNREAD) {
        await pace();
        [page, pageStart] = [await this.#pageWith(version), version - (version % PAGE_VERSIONS)];
      }
      if (marks === (FROM_A | FROM_B)) {
        bases.push(version);
        marks |= BELOW_A_BASE;
      }
      const at = (version - pageStart) * SLOTS;
      const [state, first, second] = [page[at + STATE], page[at + FIRST_PARENT], page[at + SECOND_PARENT]] as number[];
      if (state !== ROOT) frontier.reach(first as number, marks);
      if (state === MERGE || state === PLAIN_MERGE) frontier.reach(second as number, marks);
      if (state === MERGE && !lastChoices.has(marks)) lastChoices.set(marks, version);
      if (state === PLAIN_MERGE) plainMerges.push(version, first as number, second as number);
    }
    const joinsBases = (_: number, i: number): boolean =>
      i % SLOTS === 0 && [FIRST_PARENT, SECOND_PARENT].every((slot) => bases.includes(plainMerges[i + slot] as number));
    const merged = bases.length === 2 ? plainMerges.find(joinsBases) : undefined;
    return {
      bases: await Promise.all(bases.map((version) => this.#idOf(version))),
      merged: merged === undefined ? undefined : await this.#idOf(merged),
      haveBothChosen: [FROM_A, FROM_B].every((side) => (lastChoices.get(side) ?? 0) > (bases.at(-1) ?? 0)),
    };
  }

  async #idOf(version: number): Promise<string> {
    return ((await this.#store.readCatalog(keyOf(version))) ?? damaged(version)).toString("hex", 0, ID_BYTES);
  }

  /** A page that was read before the commit was made is read again. */
  async #pageWith(version: number): Promise<Uint32Array> {
    const place = version % PAGE_VERSIONS;
    const cached = this.#pages.get(version - place);
    if (cached && cached[place * SLOTS + STATE] !== UNREAD) return cached;
    const page = new Uint32Array(PAGE_VERSIONS * SLOTS);
    for (const [key, value] of await this.#store.listCatalog(keyOf(version).slice(0, -2))) {
      const own = Number.parseInt(key.slice(LINEAGE_KEY.length), 16);
      const state = value[ID_BYTES] ?? UNREAD;
      const parents = Math.min(state, MERGE) - ROOT;
      if (state > PLAIN_MERGE || value.length !== ID_BYTES + 1 + 4 * parents) damaged(own);
      const at = (own % PAGE_VERSIONS) * SLOTS;
      page[at + STATE] = state;
      for (let i = 0; i < parents; i++) {
        const parent = value.readUInt32LE(ID_BYTES + 1 + 4 * i);
        page[at + FIRST_PARENT + i] = parent < own ? parent : damaged(own);
      }
    }
    if (page[place * SLOTS + STATE] === UNREAD) damaged(version);
    this.#pages.set(version - place, page);
    return page;
  }
}

/** The commits that a walk has reached and not yet passed, each with the marks that reached it. */
class Frontier {
  readonly #marks = new Map<number, number>();
  /** How many lines from each side have not yet passed through a base. */
  #openFromA = 0;
  #openFromB = 0;

  /** A further base needs such a line from both. */
  get isOpen(): boolean {
    return this.#openFromA > 0 && this.#openFromB > 0;
  }

  reach(version: number, more: number): void {
    const marks = (this.take(version) ?? 0) | more;
    this.#marks.set(version, marks);
    this.#count(marks, 1);
  }

  take(version: number): number | undefined {
    const marks = this.#marks.get(version);
    if (marks === undefined) return undefined;
    this.#marks.delete(version);
    this.#count(marks, -1);
    return marks;
  }

  #count(marks: number, step: number): void {
    if (marks & BELOW_A_BASE) return;
    if (marks & FROM_A) this.#openFromA += step;
    if (marks & FROM_B) this.#openFromB += step;
  }
}

function damaged(version: number): never {
  throw new CoppiceError("CORRUPT", `the repository lacks the parents of version ${version}; restore it from a backup`);
}
