/**
 * Where history is incomplete. A commit whose parents were dropped has a gap, which links it to its nearest ancestors
 * that remain. There are few gaps, so all are held in memory, and a change to them takes effect in one step.
 */
import type { CatalogEntries, Store } from "../../engine/store.js";
import { codec, fromHex, toHex } from "./codec.js";
import { removedCommit } from "./pins.js";
import { VersionKeys } from "./version-keys.js";

const KEYS = new VersionKeys("j");
/** How often a walk is begun while retention keeps changing the commit graph under it. */
export const MAX_WALK_ATTEMPTS = 4;
/** Stands for a parent that the repository lacks. */
export const DROPPED = -1;

/** Says that some relatives of a commit may be in the repository without a link to it. See `checkLinksAreComplete`. */
export interface MissingLinks {
  /** Unlinked ancestors have a generation below this. */
  readonly ceiling: number;
  /** Links are complete for the commits whose `transfer` starts with this. Empty if that holds for none. */
  readonly except: string;
}

/** See `Gap` in `metadata.proto`. All commits are given by their versions. */
export interface Gap {
  readonly parents: readonly number[];
  readonly links: readonly number[];
  readonly line: number;
  readonly storedOn: number;
  readonly placeholderId: string | undefined;
  readonly lastChoice: number;
  readonly ranStatements: boolean;
  readonly horizon: number;
  readonly transfer: string;
  readonly missingLinks: MissingLinks | undefined;
}

/** Undefined removes a version's gap. */
export type GapChanges = ReadonlyMap<number, Gap | undefined>;

const records = codec<
  Omit<Gap, "placeholderId" | "missingLinks"> & { placeholderId: Uint8Array; missingLinks: MissingLinks | null }
>("Gap");

/** The gap of a commit that has all its parents, to which a caller adds what differs. */
export function withoutGap(parents: readonly number[]): Gap {
  const [first = 0] = parents;
  return {
    parents,
    links: parents,
    line: first,
    storedOn: first,
    placeholderId: undefined,
    lastChoice: 0,
    ranStatements: false,
    horizon: 0,
    transfer: "",
    missingLinks: undefined,
  };
}

/** Covers the links that may be missing by either. */
export function joinMissingLinks(a: MissingLinks | undefined, b: MissingLinks | undefined): MissingLinks | undefined {
  if (!a || !b) return a ?? b;
  const [short, long] = a.except.length < b.except.length ? [a.except, b.except] : [b.except, a.except];
  return { ceiling: Math.max(a.ceiling, b.ceiling), except: short && long.startsWith(short) ? long : "" };
}

export function gapEntries(changes: GapChanges): CatalogEntries {
  return [...changes].map(([version, gap]) => [
    KEYS.keyOf(version),
    gap ? records.encode({ ...gap, placeholderId: fromHex(gap.placeholderId ?? "") }) : new Uint8Array(0),
  ]);
}

export class Gaps {
  readonly #byVersion = new Map<number, Gap>();
  #withMissingLinks = 0;
  #horizon = 0;
  #rewrites = 0;

  async load(store: Store): Promise<void> {
    for (const [key, bytes] of await store.listCatalog(KEYS.prefix)) {
      const {
        parents,
        links,
        line,
        storedOn,
        placeholderId,
        lastChoice,
        ranStatements,
        horizon,
        transfer,
        missingLinks,
      } = records.decode(bytes);
      const gap = { parents, links, line, storedOn, lastChoice, ranStatements, horizon, transfer };
      this.#set(KEYS.versionOf(key), {
        ...gap,
        placeholderId: toHex(placeholderId) || undefined,
        missingLinks: missingLinks ? { ceiling: missingLinks.ceiling, except: missingLinks.except } : undefined,
      });
    }
  }

  get all(): ReadonlyMap<number, Gap> {
    return this.#byVersion;
  }

  get mayMissLinks(): boolean {
    return this.#withMissingLinks > 0;
  }

  /** Every ancestor that retention has dropped in this repository has a lower generation. 0 if there is none. */
  get horizon(): number {
    return this.#horizon;
  }

  /** Grows whenever gaps change under running walks. */
  get rewrites(): number {
    return this.#rewrites;
  }

  of(version: number): Gap | undefined {
    return this.#byVersion.get(version);
  }

  /** Whether the repository lacks a parent of the commit. */
  isCut(version: number): boolean {
    return this.of(version)?.parents.includes(DROPPED) ?? false;
  }

  /** Whether the version is a dropped commit that stays in the commit graph, because lines of history divide there. */
  isPlaceholder(version: number): boolean {
    return this.of(version)?.placeholderId !== undefined;
  }

  /** Replaces each placeholder among `links` by the nearest commits below it. */
  commitsAt(links: readonly number[]): number[] {
    const reached = new Set(links);
    for (const link of reached) {
      if (this.isPlaceholder(link)) for (const next of (this.of(link) as Gap).links) reached.add(next);
    }
    return [...reached].filter((version) => !this.isPlaceholder(version));
  }

  /** For the gaps of new commits and of unreachable ones, which no running walk can meet. */
  update(changes: GapChanges): void {
    for (const [version, gap] of changes) this.#set(version, gap);
  }

  /** Changes gaps under running walks. Returns the changes that undo this. */
  rewrite(changes: GapChanges): GapChanges {
    const earlier = new Map([...changes.keys()].map((version) => [version, this.of(version)]));
    this.update(changes);
    this.#rewrites++;
    return earlier;
  }

  /** Runs a walk that changes nothing, and runs it again if the commit graph was rewritten meanwhile. */
  async consistently<T>(walk: () => Promise<T>): Promise<T> {
    for (let attempt = 0; attempt < MAX_WALK_ATTEMPTS; attempt++) {
      const rewrites = this.#rewrites;
      try {
        const result = await walk();
        if (rewrites === this.#rewrites) return result;
      } catch (error) {
        if (rewrites === this.#rewrites) throw error;
      }
    }
    throw removedCommit();
  }

  #set(version: number, gap: Gap | undefined): void {
    this.#withMissingLinks +=
      Number(gap?.missingLinks !== undefined) - Number(this.of(version)?.missingLinks !== undefined);
    this.#horizon = Math.max(this.#horizon, gap?.horizon ?? 0);
    if (gap) this.#byVersion.set(version, gap);
    else this.#byVersion.delete(version);
  }
}
