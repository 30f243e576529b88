/** Tracks one row from commit to commit. Only that row's records are read. */

import type { RowChange } from "../../api/history.js";
import type { Trace } from "../../engine/view.js";
import { convertValue, sameValue } from "../../schema/conversion.js";
import { backfillOf } from "../../schema/defaults.js";
import { keyValues, keyWriter, readRow } from "../../schema/row-codec.js";
import type { Column, Table } from "../../schema/table.js";
import { type InputRow, type Row, setField, type Value } from "../../schema/types.js";
import { type HistoryContext, originsOf } from "./context.js";
import { ChangeTracker, type TableState } from "./lineage-walk.js";

export interface RowState extends TableState {
  readonly row: Row | undefined;
}

/** Stands for the one key that a `RowTracker` follows. */
export const SINGLE_KEY: ReadonlySet<string> = new Set([""]);

/**
 * Whether a field equals `origin` in the earlier row, or its default if there is no origin. Both states must have a
 * row.
 */
export function isKept(earlier: RowState, origin: Column | undefined, later: RowState, column: Column): boolean {
  const before = origin && convertValue(earlier.row?.[origin.name] as Value, origin.type, column.type);
  return sameValue(origin ? before : backfillOf(column.schema), later.row?.[column.name]);
}

/** Describes the change as a diff would, or returns undefined if nothing differs. */
export function changeBetween(earlier: RowState, later: RowState): Pick<RowChange, "op" | "fields"> | undefined {
  if (!earlier.row || !later.row) {
    return earlier.row || later.row ? { op: later.row ? "added" : "removed", fields: [] } : undefined;
  }
  const origins = originsOf(earlier.table, later.table);
  const changed = later.table.columns.filter((column, i) => !isKept(earlier, origins[i], later, column));
  return changed.length > 0 ? { op: "modified", fields: changed.map(({ name }) => name) } : undefined;
}

export class RowTracker extends ChangeTracker<RowState> {
  readonly #table: Table;
  readonly #key: readonly Value[];
  /** By table id. */
  readonly #traces = new Map<string, Trace>();

  /** `table` has the latest schema, and `key` uses its columns. */
  constructor(context: HistoryContext, table: Table, key: InputRow) {
    super(context);
    this.#table = table;
    this.#key = keyValues(table, key);
  }

  async read(place: Omit<TableState, "trace">): Promise<RowState> {
    const { commit, table, hasTable } = place;
    const key = hasTable && this.#keyIn(table);
    if (!key) return { ...place, row: undefined, trace: undefined };
    const [view, writeKey] = [(await this.context.commits.checkout(commit.id)).view(table), keyWriter(table, key)];
    const trace = this.#traces.get(table.schema.id) ?? (await view.trace(writeKey));
    this.#traces.set(table.schema.id, trace);
    const pending = view.get(writeKey);
    const found = pending instanceof Promise ? await pending : pending;
    return { ...place, row: found && readRow(table, found), trace };
  }

  async differingKeys(earlier: RowState, later: RowState): Promise<ReadonlySet<string>> {
    return changeBetween(earlier, later) ? SINGLE_KEY : new Set();
  }

  /** Converts the key to an earlier schema. Returns undefined if it does not fit the earlier types. */
  #keyIn(table: Table): Row | undefined {
    const key: Row = {};
    for (const [part, { name, type }] of table.key.entries()) {
      const value = convertValue(this.#key[part] as Value, (this.#table.key[part] as Column).type, type);
      if (value === undefined) return undefined;
      setField(key, name, value);
    }
    return key;
  }
}
