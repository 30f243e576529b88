import { LRUCache } from "lru-cache";
import type { Draft } from "../engine/draft.js";
import type { CatalogEntries, Store } from "../engine/store.js";
import { CoppiceError } from "../errors.js";
import { Table } from "../schema/table.js";
import {
  type CommitContent,
  decodeCommit,
  decodeSchema,
  encodeCommit,
  encodeContent,
  type StoredCommit,
  sha256,
  type TableChange,
} from "./metadata.js";
import { Snapshot } from "./snapshot.js";
import { TableSet } from "./table-set.js";

const COMMIT_KEY = "c";
const SCHEMA_KEY = "s";
const NO_TABLES = new TableSet([]);

/** The same in every repository, so that any two have a common ancestor. */
const ROOT_CONTENT: CommitContent = {
  parents: [],
  schema: NO_TABLES.hash,
  author: "coppice",
  dateMs: 0,
  message: "Create the repository",
};

export function rootCommit(): { id: string; entries: CatalogEntries } {
  const content = encodeContent(ROOT_CONTENT, []);
  const id = sha256(content);
  return {
    id,
    entries: [[COMMIT_KEY + id, encodeCommit(content, { ...ROOT_CONTENT, id, version: 0, generation: 0 })]],
  };
}

export interface NewCommit {
  readonly parents: readonly [Snapshot, ...StoredCommit[]];
  readonly tables: TableSet;
  readonly draft: Draft;
  readonly changes: readonly TableChange[];
  readonly author: string;
  readonly dateMs: number;
  readonly message: string;
}

/** Reads and stores commits, with caches whose size does not grow with the history. */
export class Commits {
  readonly #store: Store;
  readonly #commits = new LRUCache<string, StoredCommit>({
    max: 4096,
    maxSize: 16 << 20,
    sizeCalculation: (commit) => 256 + commit.message.length + commit.author.length,
  });
  readonly #schemas = new LRUCache<string, TableSet>({ max: 64 });
  readonly #snapshots = new LRUCache<string, Snapshot>({ max: 256 });

  constructor(store: Store) {
    this.#store = store;
  }

  async find(id: string): Promise<StoredCommit | undefined> {
    const cached = this.#commits.get(id);
    if (cached) return cached;
    const bytes = await this.#store.readCatalog(COMMIT_KEY + id);
    const commit = bytes && decodeCommit(id, bytes);
    if (commit) this.#commits.set(id, commit);
    return commit;
  }

  /** For an id that a ref or another commit names. */
  async get(id: string): Promise<StoredCommit> {
    return (await this.find(id)) ?? missing(`commit ${id}`);
  }

  async idsStartingWith(prefix: string, limit: number): Promise<string[]> {
    return (await this.#store.listCatalog(COMMIT_KEY + prefix, limit)).map(([key]) => key.slice(COMMIT_KEY.length));
  }

  checkout(id: string): Snapshot | Promise<Snapshot> {
    return this.#snapshots.get(id) ?? this.#load(id);
  }

  /** Stores the commit together with the entries that `pointAt` gives for its id, and returns the id. */
  async add(next: NewCommit, pointAt: (id: string) => CatalogEntries): Promise<string> {
    const { tables, author, dateMs, message } = next;
    const [first, ...others] = next.parents;
    const parents = [first.commit, ...others];
    const fields = { parents: parents.map((parent) => parent.id), schema: tables.hash, author, dateMs, message };
    const content = encodeContent(fields, next.changes);
    const id = sha256(content);
    // The same commit, made on another branch, holds the same rows. If two race, either version serves.
    if (await this.find(id)) {
      await this.#store.writeCatalog(pointAt(id));
      return id;
    }
    const generation = Math.max(dateMs, ...parents.map((parent) => parent.generation + 1));
    const commit = Object.assign(fields, { id, generation, version: this.#store.newVersionNumber() });
    const entries = [...pointAt(id), [COMMIT_KEY + id, encodeCommit(content, commit)] as const];
    if (tables.hash !== first.tables.hash) entries.push([SCHEMA_KEY + tables.hash, tables.encode()]);
    const version = await this.#store.commit(next.draft, commit.version, entries);
    this.#commits.set(id, commit);
    this.#snapshots.set(id, new Snapshot(this.#store, commit, tables, version));
    return id;
  }

  async #load(id: string): Promise<Snapshot> {
    const commit = await this.get(id);
    const tables = await this.#tables(commit.schema);
    const snapshot = new Snapshot(this.#store, commit, tables, await this.#store.checkout(commit.version));
    this.#snapshots.set(id, snapshot);
    return snapshot;
  }

  async #tables(hash: string): Promise<TableSet> {
    let tables = hash === NO_TABLES.hash ? NO_TABLES : this.#schemas.get(hash);
    if (!tables) {
      const bytes = (await this.#store.readCatalog(SCHEMA_KEY + hash)) ?? missing(`schema ${hash}`);
      tables = new TableSet(
        decodeSchema(bytes).map((schema) => new Table(schema)),
        hash,
      );
      this.#schemas.set(hash, tables);
    }
    return tables;
  }
}

function missing(what: string): never {
  throw new CoppiceError("CORRUPT", `the repository lacks ${what}; restore it from a backup`);
}
