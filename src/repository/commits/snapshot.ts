import type { StagedWrite } from "../../engine/staged-commits.js";
import type { Store, Version } from "../../engine/store.js";
import type { View } from "../../engine/view.js";
import type { Table } from "../../schema/table.js";
import type { Pins } from "./pins.js";
import type { StoredCommit } from "./stored-commit.js";
import type { TableSet } from "./table-set.js";

/** The commit whose records a version has, except in the tables whose ids are `touched`. */
export interface Origin {
  readonly snapshot: Snapshot;
  readonly touched: Iterable<string>;
}

/** What reads need: the tables of a commit, or of a transaction at one moment. */
export interface Readable {
  readonly tables: TableSet;
  readonly origin: Origin;
  view(table: Table): View;
}

/** A version of which only the tables and their rows are needed. */
export type Rows = Pick<Readable, "tables" | "view">;

/** A checked-out commit. Its views take no lock, and stay readable even if `gc` removes the commit. */
export class Snapshot implements Readable {
  readonly commit: StoredCommit;
  readonly tables: TableSet;
  readonly version: Version;
  /** Set unless the commit is durable. Only the next writer of its branch has such a snapshot. */
  unsynced: StagedWrite | undefined;
  readonly store: Store;
  readonly #pins: Pins;
  #views = new WeakMap<Table, View>();

  constructor(store: Store, pins: Pins, commit: StoredCommit, tables: TableSet, version: Version) {
    this.store = store;
    this.#pins = pins;
    this.commit = commit;
    this.tables = tables;
    this.version = version;
  }

  get origin(): Origin {
    return { snapshot: this, touched: [] };
  }

  /** The ids of the tables whose records differ from those of `other`, or have been changed and changed back. */
  async tablesChangedSince(other: Snapshot): Promise<string[]> {
    return other === this ? [] : this.store.changedTables(other.version, this.version);
  }

  /** A table that the commit lacks reads as empty. */
  view(table: Table): View {
    let view = this.#views.get(table);
    if (!view) {
      view = this.#newView(table);
      this.#views.set(table, view);
    }
    return view;
  }

  /** Returns the same rows, scanned through the tuple-oriented index of `branch`. This commit must be its head. */
  asHeadOf(branch: string): Readable {
    return { tables: this.tables, origin: this.origin, view: (table) => this.#newView(table, branch) };
  }

  /** Forgets the cached views, so that later ones read from the store's current files. */
  dropViews(): void {
    this.#views = new WeakMap();
  }

  #newView(table: Table, head?: string): View {
    this.#pins.checkIsKept(this.commit.version);
    return this.store.view(this.version, table.native, head);
  }
}

/** A commit that made, changed or dropped a table. */
export interface TableRevision {
  readonly snapshot: Snapshot;
  readonly table: Table | undefined;
}
