import { LRUCache } from "lru-cache";
import type { Commit } from "../../api/repository.js";
import type { Draft } from "../../engine/draft.js";
import type { Records } from "../../engine/maintenance.js";
import { type Check, pacer } from "../../engine/pace.js";
import type { CatalogEntries, Store, Version } from "../../engine/store.js";
import { CoppiceError } from "../../errors.js";
import type { Table } from "../../schema/table.js";
import { recentValues } from "../../util/cache.js";
import { sha256 } from "./codec.js";
import { DROPPED, type Gap, type Gaps, gapEntries, withoutGap } from "./gaps.js";
import { Lineage, type ListedCommit, lineageEntry } from "./lineage.js";
import { Pins, removedCommit } from "./pins.js";
import { SchemaStore } from "./schema-store.js";
import { Snapshot } from "./snapshot.js";
import {
  type CommitBytes,
  type CommitContent,
  decodeCommit,
  encodeCommit,
  encodeContent,
  publicCommit,
  type StoredCommit,
} from "./stored-commit.js";
import { NO_TABLES, type TableSet } from "./table-set.js";
import { hasTombstone } from "./tombstones.js";
import { VersionSet } from "./version-set.js";

const COMMIT_KEY = "c";
const MAX_CHILDLESS = 4096;
/** Its value is the first version after the last erasure. */
const ERASED_BEFORE_KEY = "x";

/** The same in every repository, so that any two have a common ancestor. */
const ROOT_CONTENT: CommitContent = {
  parents: [],
  schema: NO_TABLES.hash,
  author: "coppice",
  dateMs: 0,
  message: "Create the repository",
};

export function rootCommit(): { id: string; entries: CatalogEntries } {
  const bytes = encodeContent(ROOT_CONTENT, []);
  const id = sha256(bytes.content);
  const commit = { ...ROOT_CONTENT, id, version: 0, generation: 0, ranStatements: false };
  return {
    id,
    entries: [[COMMIT_KEY + id, encodeCommit(bytes, commit)], lineageEntry({ ...commit, changesSchema: false }, [])],
  };
}

export interface SecondParent {
  readonly commit: StoredCommit;
  /** Whether the merge involved no choice: the merge rules alone give this result, whichever parent is ours. */
  readonly isPlain: boolean;
}

/** The place in the commit graph of a commit that arrives from a repository which lacks one of its parents. */
export interface ArrivalGap {
  readonly own: Gap;
  readonly placeholders: ReadonlyMap<number, Gap>;
  /** The commits to which its links lead. */
  readonly ancestors: readonly StoredCommit[];
  /** The least generation that it may have. */
  readonly generation: number;
  readonly isPlainMerge: boolean;
}

export interface NewCommit {
  /** The commit on which `draft` builds. That is the first parent, unless there is a `gap`. */
  readonly parent: Snapshot;
  readonly merged: SecondParent | undefined;
  readonly tables: TableSet;
  readonly draft: Draft;
  readonly bytes: CommitBytes;
  /** The decoded form of `bytes`. */
  readonly content: CommitContent & Pick<StoredCommit, "ranStatements">;
  /** The authenticated user whose transfer brings the commit. */
  readonly pusher?: string | undefined;
  readonly transfer?: string | undefined;
  readonly gap?: ArrivalGap | undefined;
}

/** A commit that has its place in the log. */
export interface StagedCommit {
  readonly snapshot: Snapshot;
  readonly durable: Promise<void>;
}

/** Reads and stores commits, with caches whose size does not grow with the history. */
export class Commits {
  readonly pins = new Pins();
  readonly lineage: Lineage;
  readonly gaps: Gaps;
  /** How many commits have been stored since the repository was opened. */
  added = 0;
  readonly schemas: SchemaStore;
  readonly #store: Store;
  /** The commits that are being stored, by id. The promises never reject. */
  readonly #arriving = new Map<string, Promise<unknown>>();
  /** Those of them that have a place in the log, and so may have descendants. */
  readonly #unsynced = new Map<string, StoredCommit>();
  /** Some recent commits that have no child. Their first is certainly new, which saves looking for it. */
  readonly #childless = new Set<string>();
  /** The removal of commits that is under way, or the last. Never rejects. */
  #removal: Promise<unknown> | undefined;
  #hasRemovedAny = false;
  readonly #pace = pacer(() => {});
  readonly #commits = new LRUCache<string, StoredCommit>({
    maxSize: 16 << 20,
    // The least size limits the cache to 4,096 commits.
    sizeCalculation: (commit) => Math.max(4096, 256 + commit.message.length + commit.author.length),
  });
  readonly #snapshots = recentValues<string, Snapshot>(256);

  constructor(store: Store) {
    this.#store = store;
    this.schemas = new SchemaStore(store);
    this.lineage = new Lineage(store, (version) => this.pins.checkIsKept(version));
    this.gaps = this.lineage.gaps;
  }

  async find(id: string): Promise<StoredCommit | undefined> {
    const commit = this.#commits.get(id) ?? (await this.#read(id));
    return commit && this.pins.isRemoved(commit.version) ? undefined : commit;
  }

  /** Like `find`, but throws if the commit is missing. Use it for an id that a ref or another commit names. */
  async get(id: string): Promise<StoredCommit> {
    const commit = this.#commits.get(id) ?? (await this.#read(id));
    if (commit ? this.pins.isRemoved(commit.version) : this.#hasRemovedAny || this.gaps.all.size > 0)
      throw removedCommit();
    return commit ?? missing(`commit ${id}`);
  }

  /** Returns a commit's catalog entry. It is not cached, because with its statements it is large and seldom needed. */
  async entryOf(id: string): Promise<CatalogEntries[number]> {
    const bytes = await this.#store.readCatalog(COMMIT_KEY + id);
    if (!bytes) throw removedCommit();
    return [COMMIT_KEY + id, bytes];
  }

  /** Yields every commit that is stored at the time of the call, newest first. `gc` must not run meanwhile. */
  async *all(): AsyncGenerator<StoredCommit> {
    for await (const page of this.lineage.unmarked(new VersionSet(), this.#store.newVersionNumber())) {
      for (const { id, version } of page) {
        if (this.pins.isRemoved(version)) continue;
        const commit = (await this.find(id)) ?? missing(`commit ${id}`);
        // After a removal that failed, the same commit may have been made again, with another version.
        if (commit.version === version) yield commit;
      }
    }
  }

  /** Returns the catalog entry to store with an erasure. It records which versions the erasure may have changed. */
  erasureEntry(): CatalogEntries[number] {
    return [ERASED_BEFORE_KEY, new Uint8Array(BigUint64Array.of(BigInt(this.#store.newVersionNumber())).buffer)];
  }

  /** The first version after the last erasure, or 0. */
  async erasedBefore(): Promise<number> {
    const stored = await this.#store.readCatalog(ERASED_BEFORE_KEY);
    // Format 1 wrote four bytes.
    return stored?.length === 4 ? stored.readUInt32LE() : Number(stored?.readBigUInt64LE() ?? 0);
  }

  /** Whether a commit changed a row that was later erased. `since` and `table` are as for `touches`. */
  async lostRows({ version }: StoredCommit, since: number, table?: Table): Promise<boolean> {
    const erasedBefore = await this.erasedBefore();
    return version < erasedBefore && this.touches(since, version, table && { table: table.native });
  }

  /**
   * As `StoreMaintenance.touches`. If a gap keeps the engine from comparing `version` with `since`, it tells whether
   * either holds one of the records.
   */
  async touches(
    since: number,
    version: number,
    what?: { records?: Records; table?: Table["native"] },
  ): Promise<boolean> {
    const { maintenance } = this.#store;
    if (since === 0 || since === (this.gaps.of(version)?.storedOn ?? since))
      return maintenance.touches(since, version, what);
    return (await maintenance.touches(0, version, what)) || maintenance.touches(0, since, what);
  }

  /** The commit as the public interface shows it. */
  describe(commit: StoredCommit): Commit {
    return { ...publicCommit(commit), ...this.gapMarkOf(commit) };
  }

  gapMarkOf({ version }: StoredCommit): { afterGap?: true } {
    return this.gaps.isCut(version) ? { afterGap: true } : {};
  }

  /** The name of the transfer that brought a commit, if that crossed a gap and the commit's links are still those it gave. */
  transferOf({ version, transfer = "" }: StoredCommit): string {
    return this.gaps.isCut(version) ? (this.gaps.of(version) as Gap).transfer : transfer;
  }

  /** The ids of a commit's parents, or of its nearest kept ancestors if a parent was dropped. */
  async nearestAncestorsOf({ version, parents }: StoredCommit): Promise<readonly string[]> {
    if (!this.gaps.isCut(version)) return parents;
    return Promise.all(
      this.gaps.commitsAt((this.gaps.of(version) as Gap).links).map((link) => this.lineage.idOf(link)),
    );
  }

  /**
   * The ids of the commits with which history compares a commit. They are its parents, except that a dropped first parent
   * is replaced by the nearest kept commit along first parents, and a dropped second parent is left out.
   */
  async predecessorsOf({ version, parents }: StoredCommit): Promise<readonly string[]> {
    const gap = this.gaps.of(version);
    if (!gap) return parents;
    return [await this.lineage.idOf(gap.line), ...(gap.parents[1] === DROPPED ? [] : parents.slice(1))];
  }

  /** Waits for the commits that are being stored now, and returns their ids. Storing some of them may have failed. */
  async arrivals(): Promise<string[]> {
    const arriving = [...this.#arriving];
    await Promise.all(arriving.map(([, stored]) => stored));
    return arriving.map(([id]) => id);
  }

  /**
   * Removes the commits below the version `end` that `kept` lacks, and returns their number. `Pins.trySettle` must have
   * accepted `kept`. Children are removed before their parents, so the history is complete at every step.
   */
  removeAllBut(kept: VersionSet, end: number): Promise<number> {
    const removal = this.#remove(kept, end);
    this.#removal = removal.catch(() => {});
    return removal;
  }

  /**
   * Removes commits in one log record, together with `entries`. `Pins.trySettle` must have accepted their removal. If it
   * fails, `undo` runs before anything that waits for the removal.
   */
  removeAtOnce(removed: readonly ListedCommit[], entries: CatalogEntries, undo: () => void): Promise<void> {
    const nothing = new Uint8Array(0);
    const deletions = removed.flatMap(({ id, key }) => [key, COMMIT_KEY + id].map((each) => [each, nothing] as const));
    const versions = removed.map(({ version }) => version);
    const removal = this.#store.forgetVersions(versions, [...entries, ...deletions]).then(
      () => {
        for (const { id } of removed) for (const cache of [this.#commits, this.#snapshots]) cache.delete(id);
      },
      (error) => {
        undo();
        throw error;
      },
    );
    this.#removal = removal.catch(() => {});
    return removal;
  }

  dropViews(): void {
    for (const snapshot of this.#snapshots.values()) snapshot.dropViews();
  }

  async atVersion(version: number): Promise<StoredCommit> {
    return this.get(await this.lineage.idOf(version));
  }

  /**
   * The ancestor with the latest date, if that is after the commit's own. The root commit does not count.
   * Only a commit of release 1.0.0 needs a search, since later ones store the answer. Undefined if it was dropped.
   */
  async laterAncestorOf(commit: StoredCommit, check: Check = () => {}): Promise<StoredCommit | undefined> {
    if (commit.generation === commit.dateMs || commit.laterAncestor === null) return undefined;
    if (commit.laterAncestor !== undefined) return this.find(commit.laterAncestor);
    const version = await this.lineage.latestDated(commit.version, commit.generation, check);
    return version === commit.version ? undefined : this.atVersion(version);
  }

  async idsStartingWith(prefix: string): Promise<string[]> {
    return (await this.#store.listCatalog(COMMIT_KEY + prefix)).map(([key]) => key.slice(COMMIT_KEY.length));
  }

  /** Returns the snapshot of the commit with this full id, if it is already checked out. */
  atHand(id: string): Snapshot | undefined {
    const snapshot = this.#snapshots.get(id);
    return snapshot && this.pins.isRemoved(snapshot.commit.version) ? undefined : snapshot;
  }

  checkout(id: string): Snapshot | Promise<Snapshot> {
    return this.#snapshots.get(id) ?? this.checkoutAll([id]).then(([snapshot]) => snapshot as Snapshot);
  }

  /** Checks out several commits. That is cheaper than one at a time, and the snapshots share their common bitmaps. */
  async checkoutAll(ids: readonly string[]): Promise<Snapshot[]> {
    const snapshots = new Map(ids.map((id) => [id, this.#snapshots.get(id)]));
    const absent: { commit: StoredCommit; tables: TableSet }[] = [];
    for (const [id, snapshot] of snapshots) {
      if (snapshot) continue;
      const commit = await this.get(id);
      absent.push({ commit, tables: await this.tablesOf(commit) });
    }
    // The native memory of evicted snapshots is freed only when the event loop runs.
    if (absent.length > 0) await this.#pace();
    let versions: Version[];
    try {
      versions = absent.length === 0 ? [] : await this.#store.checkout(absent.map(({ commit }) => commit.version));
    } finally {
      for (const { commit } of absent) this.pins.checkIsKept(commit.version);
    }
    for (const [i, { commit, tables }] of absent.entries()) {
      const snapshot = new Snapshot(this.#store, this.pins, commit, tables, versions[i] as Version);
      for (const known of [snapshots, this.#snapshots]) known.set(commit.id, snapshot);
    }
    return ids.map((id) => snapshots.get(id) as Snapshot);
  }

  /** Stores the commit together with the entries that `pointAt` gives for its id. */
  async add(next: NewCommit, pointAt: (id: string) => CatalogEntries): Promise<void> {
    await (await this.stage(next, pointAt)).durable;
  }

  /** Like `add`, but resolves once the commit has its place in the log. No call finds it before it is durable. */
  async stage(next: NewCommit, pointAt: (id: string) => CatalogEntries): Promise<StagedCommit> {
    const id = sha256(next.bytes.content);
    // The same commit may be made on two branches at once. It gets one version, or the lineage would fork.
    while (this.#arriving.has(id)) await this.#arriving.get(id);
    const staged = this.#stageOnce(next, id, pointAt(id));
    const forget = (): boolean => this.#arriving.delete(id);
    this.#arriving.set(id, staged.then(({ durable }) => durable).then(forget, forget));
    return staged;
  }

  /** Points the refs at a commit that is stored already. */
  #reuse(existing: StoredCommit, parent: Snapshot, refs: CatalogEntries): Promise<StagedCommit> {
    return this.pins.holding(existing.version, async () => {
      await parent.unsynced?.durable;
      if (await this.lostRows(existing, parent.commit.version)) {
        const message = `this is commit ${existing.id} again, from which a row has been erased; give it another date or message`;
        throw new CoppiceError("INVALID_ARGUMENT", message);
      }
      const snapshot = await this.checkout(existing.id);
      await this.#store.writeCatalog(refs);
      return { snapshot, durable: Promise.resolve() };
    });
  }

  async #stageOnce(next: NewCommit, id: string, refs: CatalogEntries): Promise<StagedCommit> {
    const { parent, merged, tables, draft, bytes, content, pusher, transfer, gap } = next;
    const isNew = content.parents.filter((each) => this.#childless.delete(each)).length > 0;
    const existing = isNew ? undefined : (this.#commits.get(id) ?? (await this.#read(id)));
    // Two writes to one key must not overlap.
    if (existing && this.pins.isRemoved(existing.version)) {
      await this.#removal;
      if (!this.pins.isRemoved(existing.version)) return this.#stageOnce(next, id, refs);
    } else if (existing) {
      return this.#reuse(existing, parent, refs);
    }
    const second = merged && (await this.checkout(merged.commit.id));
    const parents = gap?.ancestors ?? (merged ? [parent.commit, merged.commit] : [parent.commit]);
    const generation = Math.max(
      content.dateMs,
      gap?.generation ?? 0,
      ...parents.map((commit) => commit.generation + 1),
    );
    const laterAncestor = generation > content.dateMs ? await this.#latestAfter(content.dateMs, parents) : undefined;
    const versions = gap?.own.parents ?? parents.map(({ version }) => version);
    const own =
      !gap?.own.missingLinks && generation < this.gaps.horizon && (await this.#mayHaveReturned(id, parents))
        ? { ...(gap?.own ?? withoutGap(versions)), missingLinks: { ceiling: 0, except: "" } }
        : gap?.own;
    const { schema, author, dateMs, message, committer, ranStatements } = content;
    const commit = {
      id,
      version: this.#store.newVersionNumber(),
      generation,
      pusher,
      transfer,
      laterAncestor,
      parents: content.parents,
      schema,
      author,
      dateMs,
      message,
      committer,
      ranStatements,
    };
    const gaps = own && new Map([...(gap?.placeholders ?? []), [commit.version, own]]);
    const changesSchema = tables.hash !== parent.tables.hash;
    const lineage = lineageEntry(
      { id, version: commit.version, dateMs: commit.dateMs, changesSchema, ranStatements: commit.ranStatements },
      versions.includes(DROPPED) ? [parent.commit.version] : versions,
      merged?.isPlain ?? (gap?.isPlainMerge && versions.length === 2 && !versions.includes(DROPPED)),
    );
    const entries = [...refs, [COMMIT_KEY + id, encodeCommit(bytes, commit)] as const, lineage];
    if (changesSchema) for (const entry of await this.schemas.entriesOf(tables, parent.tables)) entries.push(entry);
    if (gaps) for (const entry of gapEntries(gaps)) entries.push(entry);
    // A reader can find the commit as soon as the engine has it, and must then find its gap too.
    if (gaps) this.gaps.update(gaps);
    const fail = (error: unknown): never => {
      this.#unsynced.delete(id);
      if (gaps) this.gaps.update(new Map([...gaps.keys()].map((each) => [each, undefined])));
      throw error;
    };
    const { version, write } = await this.#store
      .stage(draft, commit.version, entries, second?.version, parent.unsynced)
      .catch(fail);
    const snapshot = new Snapshot(this.#store, this.pins, commit, tables, version);
    snapshot.unsynced = write;
    this.#unsynced.set(id, commit);
    if (this.#childless.size === MAX_CHILDLESS) this.#childless.clear();
    // Across a gap, a commit may arrive after its child.
    if (this.gaps.all.size === 0) this.#childless.add(id);
    const show = (): void => {
      snapshot.unsynced = undefined;
      this.added++;
      if (changesSchema) this.schemas.remember(tables);
      this.#unsynced.delete(id);
      this.#commits.set(id, commit);
      this.#snapshots.set(id, snapshot);
    };
    return { snapshot, durable: write.durable.then(show, fail) };
  }

  /** Whether retention may have dropped this commit here before, so that its kept descendants have no link to it. */
  async #mayHaveReturned(id: string, parents: readonly StoredCommit[]): Promise<boolean> {
    return parents.some(({ version }) => this.gaps.of(version)?.missingLinks) || hasTombstone(this.#store, id);
  }

  /**
   * Returns the id of the latest-dated commit among `parents` and their ancestors, or null if none is after `dateMs`.
   */
  async #latestAfter(dateMs: number, parents: readonly StoredCommit[]): Promise<string | null> {
    let latest: StoredCommit | undefined;
    for (const parent of parents) {
      const candidate =
        this.#unsynced.get(parent.laterAncestor ?? "") ?? (await this.laterAncestorOf(parent)) ?? parent;
      if (candidate.parents.length > 0 && candidate.dateMs > (latest?.dateMs ?? dateMs)) latest = candidate;
    }
    return latest?.id ?? null;
  }

  async #read(id: string): Promise<StoredCommit | undefined> {
    const bytes = await this.#store.readCatalog(COMMIT_KEY + id);
    const commit = bytes && decodeCommit(id, bytes);
    if (commit && !this.pins.isRemoved(commit.version)) this.#commits.set(id, commit);
    return commit;
  }

  async #remove(kept: VersionSet, end: number): Promise<number> {
    const nothing = new Uint8Array(0);
    let count = 0;
    for await (const removed of this.lineage.unmarked(kept, end)) {
      if (removed.length === 0) continue;
      this.#hasRemovedAny = true;
      const gaps = new Map(removed.flatMap(({ version }) => (this.gaps.of(version) ? [[version, undefined]] : [])));
      const entries = [...gapEntries(gaps)];
      for (const { id, version, key } of removed) {
        entries.push([key, nothing]);
        // After a removal that failed, the same commit may have been made again, with another version.
        if ((await this.#read(id))?.version !== version) continue;
        entries.push([COMMIT_KEY + id, nothing]);
        for (const cache of [this.#commits, this.#snapshots]) cache.delete(id);
      }
      await this.#store.forgetVersions(
        removed.map(({ version }) => version),
        entries,
      );
      this.gaps.update(gaps);
      count += removed.length;
    }
    return count;
  }

  tablesOf({ schema }: StoredCommit): Promise<TableSet> {
    return this.schemas.load(schema);
  }
}

function missing(what: string): never {
  throw new CoppiceError("CORRUPT", `the repository lacks ${what}; restore it from a backup`);
}
