/** One row, from commit to commit. Only its own records are read. */

import type { Trace } from "../engine/view.js";
import type { StoredCommit } from "../repo/commits/stored-commit.js";
import { convertValue, sameValue } from "../schema/conversion.js";
import { keyValues, keyWriter, readRow } from "../schema/row-codec.js";
import type { Column, Table } from "../schema/table.js";
import { type InputRow, type Row, setField, type Value } from "../schema/types.js";
import { earlierTable, lastChange, type Past } from "./past.js";

export interface RowState {
  readonly commit: StoredCommit;
  /** Where the commit has no such table, the one that it has later. */
  readonly table: Table;
  readonly row: Row | undefined;
  /** Undefined where the commit can hold no such row. */
  readonly trace: Trace | undefined;
}

/** Whether a field has the value that `origin` has in the earlier row, or else its default. Both states have a row. */
export function isKept(earlier: RowState, origin: Column | undefined, later: RowState, column: Column): boolean {
  const before = origin && convertValue(earlier.row?.[origin.name] as Value, origin.type, column.type);
  return sameValue(origin ? before : (column.schema.default ?? null), later.row?.[column.name]);
}

export class RowTrail {
  readonly #past: Past;
  readonly #table: Table;
  readonly #key: readonly Value[];
  /** By table id. */
  readonly #traces = new Map<string, Trace>();

  /** `key` is in the columns of `table`, the latest form of it. */
  constructor(past: Past, table: Table, key: InputRow) {
    this.#past = past;
    this.#table = table;
    this.#key = keyValues(table, key);
  }

  /** The row at a commit. `later` is its table at `child`. */
  async read(commit: StoredCommit, later: Table, child: StoredCommit = commit): Promise<RowState> {
    const snapshot = await this.#past.commits.checkout(commit.id);
    const table = earlierTable(snapshot.tables, later, await this.#past.commits.tablesOf(child));
    const key = table && this.#keyIn(table);
    if (!table || !key) return { commit, table: table ?? later, row: undefined, trace: undefined };
    const [view, writeKey] = [snapshot.view(table), keyWriter(table, key)];
    const trace = this.#traces.get(table.schema.id) ?? (await view.trace(writeKey));
    this.#traces.set(table.schema.id, trace);
    const pending = view.get(writeKey);
    const found = pending instanceof Promise ? await pending : pending;
    return { commit, table, row: found && readRow(table, found), trace };
  }

  /** The same row at the earliest commit from which it came here, by first parents, surely untouched. */
  async rewind(state: RowState): Promise<RowState> {
    const { version } = state.commit;
    const earliest = await lastChange(this.#past, version, state.trace ? [state.trace] : []);
    return earliest === version ? state : { ...state, commit: await this.#past.commits.atVersion(earliest) };
  }

  /** The row in each parent, read only when it is asked for. */
  async *parentsOf({ commit, table }: RowState): AsyncGenerator<RowState> {
    for (const id of commit.parents) yield this.read(await this.#past.commits.get(id), table, commit);
  }

  /** Undefined if the key's types were too narrow for it. */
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
