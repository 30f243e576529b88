/** What is not known about a virtual base, because the bases from which it was merged conflict there. */
import type { Identified } from "../../schema/matching.js";
import type { TableSchema, Value } from "../../schema/types.js";

/** Beside the fields of a definition: whether the thing exists, a table's order of columns, and all of its content. */
export const [EXISTENCE, ORDER, CONTENT] = ["existence", "order", "content"];

export interface RowBaseConflict {
  readonly key: readonly Value[];
  /** The ids of the columns, unless it is in doubt whether there is a row at all. */
  readonly columns: ReadonlySet<string> | undefined;
}

/** As an arbiter it settles nothing: it notes each dispute, so that it comes up again unless the two sides agree. */
export class BaseConflicts {
  readonly #attributes = new Map<string, Set<string>>();
  readonly #rows = new Map<string, Map<string, RowBaseConflict>>();

  has(item: Identified | undefined, attribute: string): boolean {
    return this.#attributes.get(item?.id ?? "")?.has(attribute) ?? false;
  }

  add({ id }: Identified, attributes: readonly string[]): void {
    this.#attributes.set(id, new Set([...(this.#attributes.get(id) ?? []), ...attributes]));
  }

  /** Whether anything about the table is in doubt. */
  concernTable(table: TableSchema | undefined): boolean {
    return (
      table !== undefined &&
      (this.#rows.has(table.id) || [table, ...table.columns].some(({ id }) => this.#attributes.has(id)))
    );
  }

  /** Whether anything about the column is, or its value in any row. */
  concernColumn(table: Identified | undefined, column: Identified | undefined): boolean {
    const id = column?.id ?? "";
    return this.#attributes.has(id) || [...this.rowsOf(table).values()].some(({ columns }) => columns?.has(id) ?? true);
  }

  /** By `Table.keyText`. */
  rowsOf(table: Identified | undefined): ReadonlyMap<string, RowBaseConflict> {
    return this.#rows.get(table?.id ?? "") ?? new Map();
  }

  addRow(table: Identified, keyText: string, { key, columns }: RowBaseConflict): void {
    const rows = this.#rows.get(table.id) ?? new Map<string, RowBaseConflict>();
    const earlier = rows.has(keyText) ? rows.get(keyText)?.columns : [];
    rows.set(keyText, { key, columns: columns && earlier && new Set([...earlier, ...columns]) });
    this.#rows.set(table.id, rows);
  }
}
