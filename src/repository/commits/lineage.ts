/**
 * A compact index of the commit graph, read a page at a time. It identifies commits by their version numbers, which
 * rise from parent to child. Where a commit has a gap, walks follow the gap's links instead of the entry's parents.
 */

import { type Check, pacer } from "../../engine/pace.js";
import type { CatalogEntries, Store } from "../../engine/store.js";
import { CoppiceError } from "../../errors.js";
import { recentValues } from "../../util/cache.js";
import { DROPPED, Gaps } from "./gaps.js";
import { FIRST_LONG_VERSION, PAGE_VERSIONS, VersionKeys } from "./version-keys.js";
import { VersionQueue, VersionSet } from "./version-set.js";

const KEYS = new VersionKeys("g");
const ID_BYTES = 32;
/** Where the parts of a stored entry start, after the id. */
const [STATE_AT, FLAGS_AT, DATE_AT, PARENTS_AT] = [32, 33, 34, 42];
/** The fields that a page has for each version. `SLOTS` is their number. */
const [STATE, FIRST_PARENT, SECOND_PARENT, FLAGS, DATE, SLOTS] = [0, 1, 2, 3, 4, 5];
const [CHANGES_SCHEMA, RAN_STATEMENTS] = [1, 2];
/**
 * The state of a commit is `ROOT` plus its number of parents, or `PLAIN_MERGE`. A plain merge involved no choice: the
 * merge rules alone give its result.
 */
const [UNREAD, ROOT, MERGE, PLAIN_MERGE] = [0, 1, 3, 4];
const [FROM_A, FROM_B, BELOW_A_BASE] = [1, 2, 4];

export interface CommonAncestors {
  /** The merge bases: the common ancestors that are not ancestors of another common ancestor. */
  readonly bases: string[];
  /** The id of a merge base that retention has dropped, if there is one. The other fields are then of no use. */
  readonly droppedBase: string | undefined;
  /** If there are two bases, the id of a plain merge of them, if the walk found one. */
  readonly merged: string | undefined;
  /** Whether each side has a merge of its own that is not plain, and that is newer than the oldest base. */
  readonly haveBothChosen: boolean;
  /** Whether each side has a commit of its own that SQL statements made. */
  readonly haveBothRunStatements: boolean;
}

/** The size of each parent in a version's entry. Parents are lower than their child, so they fit. */
const parentBytes = (version: number): number => (version < FIRST_LONG_VERSION ? 4 : 8);

export interface Step {
  readonly version: number;
  readonly dateMs: number;
  /** Whether the schema differs from the first parent's. */
  readonly changesSchema: boolean;
}

export interface FirstParentStep extends Step {
  /** Whether the engine stores the commit as changes to the next step. */
  readonly isStoredOnNext: boolean;
  /** Whether its first parent was dropped, so that the next step is an earlier ancestor. */
  readonly skips: boolean;
}

/** A commit or a placeholder. */
export interface LineageNode {
  readonly version: number;
  readonly dateMs: number;
  /** The versions of its parents, or the links of its gap. */
  readonly links: readonly number[];
  /** Whether it is a merge that is not plain. */
  readonly isChoice: boolean;
  readonly ranStatements: boolean;
}

export interface ListedCommit {
  readonly version: number;
  readonly id: string;
  /** The catalog key of its lineage entry. */
  readonly key: string;
}

type Entry = Step & { readonly id: string; readonly ranStatements: boolean };

/** Stored with each commit. `parents` are versions. */
export function lineageEntry(
  { id, version, dateMs, changesSchema, ranStatements }: Entry,
  parents: readonly number[],
  isPlainMerge = false,
): CatalogEntries[number] {
  const width = parentBytes(version);
  const value = Buffer.allocUnsafe(PARENTS_AT + width * parents.length);
  value.write(id, "hex");
  value[STATE_AT] = isPlainMerge ? PLAIN_MERGE : ROOT + parents.length;
  value[FLAGS_AT] = (changesSchema ? CHANGES_SCHEMA : 0) | (ranStatements ? RAN_STATEMENTS : 0);
  value.writeDoubleLE(dateMs, DATE_AT);
  for (const [i, parent] of parents.entries()) {
    if (width === 4) value.writeUInt32LE(parent, PARENTS_AT + width * i);
    else value.writeBigUInt64LE(BigInt(parent), PARENTS_AT + width * i);
  }
  return [KEYS.keyOf(version), value];
}

export class Lineage {
  readonly gaps = new Gaps();
  readonly #store: Store;
  readonly #checkIsKept: (version: number) => void;
  /** Enough for a quarter of a million commits, in 10 MB. */
  readonly #pages = recentValues<number, Float64Array>(1024);

  /** `checkIsKept` throws if `gc` removed a version. Any other missing version is reported as damage. */
  constructor(store: Store, checkIsKept: (version: number) => void = () => {}) {
    this.#store = store;
    this.#checkIsKept = checkIsKept;
  }

  /** Finds the common ancestors of two sets of commits, which are given by their versions. */
  async commonAncestors(a: readonly number[], b: readonly number[], check: Check): Promise<CommonAncestors> {
    const frontier = new Frontier();
    for (const version of a) frontier.reach(version, FROM_A);
    for (const version of b) frontier.reach(version, FROM_B);
    const bases: number[] = [];
    const plainMerges: number[][] = [];
    const lastChoices = new Map<number, number>();
    const noteChoice = (marks: number, version: number): unknown =>
      lastChoices.set(marks, Math.max(version, lastChoices.get(marks) ?? 0));
    const ranStatements = new Set<number>();
    const pace = pacer(check);
    let page: Float64Array = new Float64Array(0);
    let pageStart = Number.POSITIVE_INFINITY;
    while (frontier.isOpen) {
      let [version, marks] = frontier.takeNewest();
      if (marks === (FROM_A | FROM_B)) {
        bases.push(version);
        marks |= BELOW_A_BASE;
      }
      const gap = this.gaps.of(version);
      if (gap) {
        for (const link of gap.links) frontier.reach(link, marks);
        noteChoice(marks, gap.lastChoice);
        if (gap.ranStatements) ranStatements.add(marks);
        if (gap.placeholderId) continue;
      }
      if (version < pageStart || page[(version - pageStart) * SLOTS + STATE] === UNREAD) {
        await pace();
        [page, pageStart] = [await this.#pageWith(version), version - (version % PAGE_VERSIONS)];
      }
      const at = (version - pageStart) * SLOTS;
      const [state, first, second] = [page[at + STATE], page[at + FIRST_PARENT], page[at + SECOND_PARENT]] as number[];
      if (!gap && state !== ROOT) frontier.reach(first as number, marks);
      if (!gap && (state === MERGE || state === PLAIN_MERGE)) frontier.reach(second as number, marks);
      if (state === MERGE) noteChoice(marks, version);
      if ((page[at + FLAGS] as number) & RAN_STATEMENTS) ranStatements.add(marks);
      if (state === PLAIN_MERGE) plainMerges.push([version, first as number, second as number]);
    }
    const joinsBases = ([, ...parents]: number[]): boolean => parents.every((parent) => bases.includes(parent));
    const merged = bases.length === 2 ? plainMerges.find(joinsBases)?.[0] : undefined;
    return {
      bases: await Promise.all(bases.map((version) => this.idOf(version))),
      droppedBase: bases.map((version) => this.gaps.of(version)?.placeholderId).find(Boolean),
      merged: merged === undefined ? undefined : await this.idOf(merged),
      haveBothChosen: [FROM_A, FROM_B].every((side) => (lastChoices.get(side) ?? 0) > (bases.at(-1) ?? 0)),
      haveBothRunStatements: ranStatements.has(FROM_A) && ranStatements.has(FROM_B),
    };
  }

  /** Returns `from` and their ancestors, without `except` and their ancestors, newest first. */
  between(from: readonly number[], except: readonly number[], check: Check, limit?: number): Promise<number[]> {
    const isCommit = (version: number): boolean => !this.gaps.isPlaceholder(version);
    return this.gaps.consistently(() => this.nodesBetween(from, except, check, limit, isCommit));
  }

  /** Like `between`, with placeholders too. Call it inside `Gaps.consistently`. */
  async nodesBetween(
    from: readonly number[],
    except: readonly number[],
    check: Check,
    limit = Number.POSITIVE_INFINITY,
    isListed: (version: number) => boolean = () => true,
  ): Promise<number[]> {
    const isWanted = new VersionQueue<boolean>();
    let wanted = 0;
    const reach = (version: number, wants: boolean): void => {
      const before = isWanted.get(version);
      isWanted.set(version, wants && before !== false);
      wanted += Number(wants && before !== false) - Number(before === true);
    };
    for (const version of from) reach(version, true);
    for (const version of [0, ...except]) reach(version, false);
    const found: number[] = [];
    const pace = pacer(check);
    while (wanted > 0 && found.length < limit) {
      const [version, wants] = isWanted.takeNewest();
      if (wants && isListed(version)) found.push(version);
      wanted -= Number(wants);
      for (const parent of await this.linksOf(version)) reach(parent, wants);
      await pace();
    }
    return found;
  }

  /**
   * The version with the latest date among a commit and its ancestors, leaving out the root. A generation is at least
   * its commit's date and falls with each step back, so the walk ends where it has fallen to the latest date found.
   */
  async latestDated(start: number, generation: number, check: Check): Promise<number> {
    const pace = pacer(check);
    const ceilings = new VersionQueue<number>();
    ceilings.set(start, generation);
    let [latest, latestMs] = [start, Number.NEGATIVE_INFINITY];
    while (ceilings.size > 0) {
      const [version, ceiling] = ceilings.takeNewest();
      if (version === 0 || ceiling <= latestMs) continue;
      const dateMs = this.gaps.isPlaceholder(version) ? latestMs : await this.dateOf(version);
      if (dateMs > latestMs) [latest, latestMs] = [version, dateMs];
      for (const parent of await this.linksOf(version))
        ceilings.set(parent, Math.min(ceiling - 1, ceilings.get(parent) ?? ceiling));
      await pace();
    }
    return latest;
  }

  async dateOf(version: number): Promise<number> {
    return (await this.#pageWith(version))[(version % PAGE_VERSIONS) * SLOTS + DATE] as number;
  }

  /** The versions of a commit's parents, or the links of its gap. */
  async linksOf(version: number): Promise<readonly number[]> {
    const gap = this.gaps.of(version);
    if (gap) return gap.links;
    const page = await this.#pageWith(version);
    const at = (version % PAGE_VERSIONS) * SLOTS;
    const count = Math.min(page[at + STATE] as number, MERGE) - ROOT;
    return [...page.subarray(at + FIRST_PARENT, at + FIRST_PARENT + count)];
  }

  async isPlainMerge(version: number): Promise<boolean> {
    return (await this.#pageWith(version))[(version % PAGE_VERSIONS) * SLOTS + STATE] === PLAIN_MERGE;
  }

  /** Yields a commit and its first-parent ancestors, page by page. Consume each page before asking for the next. */
  async *firstParents(start: number, check: Check): AsyncGenerator<Iterable<FirstParentStep>> {
    const pace = pacer(check);
    const { gaps } = this;
    let version = start;
    function* within(page: Float64Array): Generator<FirstParentStep> {
      for (const pageStart = version - (version % PAGE_VERSIONS); version >= pageStart; ) {
        const at = (version - pageStart) * SLOTS;
        if (page[at + STATE] === UNREAD) damaged(version);
        const gap = gaps.of(version);
        yield {
          version,
          isStoredOnNext: !gap || gap.storedOn === gap.parents[0],
          skips: gap?.parents[0] === DROPPED,
          dateMs: page[at + DATE] as number,
          changesSchema: ((page[at + FLAGS] as number) & CHANGES_SCHEMA) !== 0,
        };
        version = gap?.line ?? (page[at + STATE] === ROOT ? -1 : (page[at + FIRST_PARENT] as number));
      }
    }
    while (version >= 0) {
      yield within(await this.#pageWith(version));
      await pace();
    }
  }

  /**
   * Marks the commits and all their ancestors. The ancestors of a commit that is already marked must be marked too.
   * Versions from `end` on are passed over.
   */
  async markAncestors(
    versions: readonly number[],
    marks: VersionSet,
    check: Check,
    end = Number.POSITIVE_INFINITY,
  ): Promise<void> {
    const pace = pacer(check);
    const [pending, placeholders] = [[...versions], new Set<number>()];
    for (let version = pending.pop(); version !== undefined; version = pending.pop()) {
      if (version >= end || marks.has(version) || placeholders.has(version)) continue;
      (this.gaps.isPlaceholder(version) ? placeholders : marks).add(version);
      pending.push(...(await this.linksOf(version)));
      await pace();
    }
  }

  /**
   * Yields the unmarked commits below the version `end`, newest first, a page at a time.
   */
  async *unmarked(marks: VersionSet, end: number): AsyncGenerator<ListedCommit[]> {
    for await (const start of KEYS.pagesBelow(this.#store, end)) {
      if (marks.hasAll(start, Math.min(end, start + PAGE_VERSIONS))) continue;
      const stored = await this.#store.listCatalog(KEYS.pageOf(start));
      const commits = stored.map(([key, value]) => ({
        version: KEYS.versionOf(key),
        id: value.toString("hex", 0, ID_BYTES),
        key,
      }));
      yield commits.filter(({ version }) => version < end && !marks.has(version)).reverse();
    }
  }

  /** Returns the whole commit graph below the version `end`, newest first. `gc` must not remove commits meanwhile. */
  async nodesBelow(end: number, check: Check): Promise<LineageNode[]> {
    const nodes: LineageNode[] = [];
    const pace = pacer(check);
    for await (const stored of this.unmarked(new VersionSet(), end)) {
      for (const { version } of stored) {
        const [page, at] = [await this.#pageWith(version), (version % PAGE_VERSIONS) * SLOTS];
        nodes.push({
          version,
          dateMs: page[at + DATE] as number,
          links: await this.linksOf(version),
          isChoice: page[at + STATE] === MERGE,
          ranStatements: ((page[at + FLAGS] as number) & RAN_STATEMENTS) !== 0,
        });
      }
      await pace();
    }
    for (const [version, { placeholderId, links }] of this.gaps.all) {
      if (placeholderId && version < end)
        nodes.push({ version, dateMs: 0, links, isChoice: false, ranStatements: false });
    }
    return nodes.sort((a, b) => b.version - a.version);
  }

  /** Whether the stored entry of a commit matches these values. */
  async holds(commit: Entry, parents: readonly number[]): Promise<boolean> {
    const stored = await this.#store.readCatalog(KEYS.keyOf(commit.version));
    const isPlainMerge = parents.length === 2 && stored?.[STATE_AT] === PLAIN_MERGE;
    return stored?.equals(lineageEntry(commit, parents, isPlainMerge)[1]) ?? false;
  }

  async idOf(version: number): Promise<string> {
    const placeholderId = this.gaps.of(version)?.placeholderId;
    if (placeholderId) return placeholderId;
    return ((await this.#store.readCatalog(KEYS.keyOf(version))) ?? this.#missing(version)).toString(
      "hex",
      0,
      ID_BYTES,
    );
  }

  #missing(version: number): never {
    this.#checkIsKept(version);
    return damaged(version);
  }

  /** Returns the page that holds a version. A cached page that is older than the commit is read again. */
  async #pageWith(version: number): Promise<Float64Array> {
    const place = version % PAGE_VERSIONS;
    const cached = this.#pages.get(version - place);
    if (cached && cached[place * SLOTS + STATE] !== UNREAD) return cached;
    const page = new Float64Array(PAGE_VERSIONS * SLOTS);
    for (const [key, value] of await this.#store.listCatalog(KEYS.pageOf(version))) {
      const own = KEYS.versionOf(key);
      const state = value[STATE_AT] ?? UNREAD;
      const parents = Math.min(state, MERGE) - ROOT;
      const width = parentBytes(own);
      if (state > PLAIN_MERGE || value.length !== PARENTS_AT + width * parents) damaged(own);
      const at = (own % PAGE_VERSIONS) * SLOTS;
      page[at + STATE] = state;
      page[at + FLAGS] = value[FLAGS_AT] as number;
      page[at + DATE] = value.readDoubleLE(DATE_AT);
      for (let i = 0; i < parents; i++) {
        const from = PARENTS_AT + width * i;
        const parent = width === 4 ? value.readUInt32LE(from) : Number(value.readBigUInt64LE(from));
        page[at + FIRST_PARENT + i] = parent < own ? parent : damaged(own);
      }
    }
    if (page[place * SLOTS + STATE] === UNREAD) this.#missing(version);
    this.#pages.set(version - place, page);
    return page;
  }
}

/** The commits that a walk has reached and not yet passed, each with the marks that reached it. */
class Frontier {
  readonly #marks = new VersionQueue<number>();
  /** The number of frontier commits that each side reached without passing through a base. */
  #openFromA = 0;
  #openFromB = 0;

  /** Another base can be found only while both sides have such a commit. */
  get isOpen(): boolean {
    return this.#openFromA > 0 && this.#openFromB > 0;
  }

  reach(version: number, more: number): void {
    const marks = this.#marks.get(version) ?? 0;
    this.#marks.set(version, marks | more);
    this.#count(marks, -1);
    this.#count(marks | more, 1);
  }

  takeNewest(): [version: number, marks: number] {
    const newest = this.#marks.takeNewest();
    this.#count(newest[1], -1);
    return newest;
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
