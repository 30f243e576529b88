/**
 * The one interface through which a feature stores its data in tables and takes part in merges.
 *
 * A feature describes its tables in a `TableExtension`, and `open` hands the extensions to the repository. The repository
 * then keeps other writers away from those tables, and asks the extension's `MergeDriver` how to merge them. Everything
 * else, such as commits, diffs, history and transfers, treats them as ordinary tables.
 *
 * Extensions are loaded by every program, so each must be small and must import its merge code on first use.
 */

import type { MergeSide } from "../api/merge.js";
import type { Check } from "../engine/pace.js";
import type { View } from "../engine/view.js";
import { CoppiceError, show } from "../errors.js";
import type { Table } from "../schema/table.js";
import type { TableDefinition, TableSchema, Value } from "../schema/types.js";
import type { Readable } from "./commits/snapshot.js";
import type { Cells, ConflictResolver, PendingConflict } from "./merge/pending-conflict.js";
import type { TableTrio } from "./reads/comparison.js";
import type { WorkingSet } from "./working-set.js";

export interface TableExtension {
  /** What the tables hold, as a plural noun for error messages. */
  readonly description: string;
  /** The property of `Repository` whose calls change the tables. */
  readonly namespace: string;
  /** Whether the name is reserved for this extension. Anyone may read such a table, but only the extension changes it. */
  owns(tableName: string): boolean;
  /**
   * Returns the driver for a table whose name the extension owns, or undefined if the table merges like any other.
   * A commit from another program may hold a table with a reserved name and unexpected columns.
   */
  mergeDriver(schema: TableSchema): MergeDriver | undefined;
}

/** How a table's merge differs from the ordinary merge by key. */
export interface MergeDriver {
  /**
   * Set if rows are never removed, because other tables refer to them. A cherry-pick or a revert then keeps the rows of
   * both sides.
   */
  readonly isAppendOnly?: boolean;
  /**
   * Set if the rows depend on each other, so that merging them one by one could leave the table inconsistent. The driver
   * then supervises the merge of the rows, even in a merge by statements. If one side drops the table and the other
   * changes it, the conflict is over the whole table.
   */
  readonly startMerge?: (input: CustomMergeInput) => Promise<CustomMerge>;
}

/** One table in a three-way merge. */
export interface CustomMergeInput {
  /** The table that the merge produces. */
  readonly table: Table;
  /** The table as each version has it. */
  readonly versions: TableTrio;
  /** Each version's rows in the columns of `table`. A base without the table has an empty view. */
  readonly views: Readonly<Record<MergeSide, View>>;
  /** The keys over which several merge bases conflict. Their rows in the base are placeholders. */
  readonly baseConflictKeys: readonly (readonly Value[])[];
  readonly resolver: ConflictResolver;
  readonly check: Check;
}

/**
 * A driver's part in the merge of one table. The driver excludes the rows that it must settle together, and the ordinary
 * merge handles the others. The repository then calls `finish` to merge, or `addConflicts` to list the conflicts.
 */
export interface CustomMerge {
  /** If set, the ordinary merge leaves the excluded rows as ours has them. */
  readonly exclusion:
    | {
        /** The views of the input without the excluded rows. */
        readonly views: Readonly<Record<"base" | "theirs", View>>;
        excludes(key: readonly Value[]): boolean;
      }
    | undefined;
  /** Says why an ordinary row conflict cannot be resolved to `cells`, or returns undefined if it can. Null deletes the row. */
  objection(cells: Cells | null, conflict: PendingConflict): string | undefined;
  /** Inserts the driver's own conflicts among the ordinary ones. Both the argument and the result are in key order. */
  addConflicts(ordinary: AsyncIterable<PendingConflict>): AsyncIterable<PendingConflict>;
  /** Settles the driver's own conflicts, and writes the outcome. `work` already holds the other rows, merged. */
  finish(work: WorkingSet): Promise<void>;
}

/** The extensions of a repository, looked up by table. */
export class Extensions {
  constructor(private readonly all: readonly TableExtension[]) {}

  mergeDriver(schema: TableSchema): MergeDriver | undefined {
    return this.#ownerOf(schema.name)?.mergeDriver(schema);
  }

  /** Throws if the name is reserved. Call it before a user creates or changes a table. */
  refuseReservedName(name: string): void {
    const owner = this.#ownerOf(name);
    if (!owner) return;
    const message = `the table name ${show(name)} is kept for ${owner.description}, which only the "${owner.namespace}" calls change; for a table of your own, choose another`;
    throw new CoppiceError("INVALID_NAME", message);
  }

  /** Throws if the name is reserved. The rows of such a table refer to each other, so a subset of them cannot be read. */
  refusePartialTable(name: string, action: "erased" | "sampled"): void {
    const owner = this.#ownerOf(name);
    if (!owner) return;
    const message = `the table ${show(name)} is kept for ${owner.description}, and cannot be ${action}`;
    throw new CoppiceError("INVALID_NAME", message);
  }

  #ownerOf(name: string): TableExtension | undefined {
    return this.all.find((extension) => extension.owns(name));
  }
}

const checkedTables = new WeakSet<Table>();

export function hasDefinition(schema: TableSchema, { columns, key }: TableDefinition): boolean {
  return (
    schema.key.join() === key.join() &&
    schema.columns.length === columns.length &&
    schema.columns.every(({ name, type }, i) => name === columns[i]?.name && type === columns[i].type)
  );
}

/** Throws if a table with a reserved name does not have the columns that its extension expects. */
export function checkFeatureTable(table: Table, definition: TableDefinition): void {
  if (!checkedTables.has(table) && !hasDefinition(table.schema, definition)) {
    const message = `the table ${show(table.name)} has a name that Coppice uses itself, but other columns; revert the commit that created it`;
    throw new CoppiceError("SCHEMA_MISMATCH", message);
  }
  checkedTables.add(table);
}

/** Returns an extension's table, or undefined if the version has none of that name. Throws as `checkFeatureTable` does. */
export function findFeatureTable(version: Readable, name: string, definition: TableDefinition): Table | undefined {
  const table = version.tables.find(name);
  if (table) checkFeatureTable(table, definition);
  return table;
}
