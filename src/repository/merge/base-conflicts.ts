/** Records the parts of a virtual base that are unknown, because the merge bases from which it was built conflict. */
import type { Identified } from "../../schema/matching.js";
import type { TableSchema, Value } from "../../schema/types.js";

/** Attributes besides those of a definition: whether the item exists, a table's column order, and all its values. */
export const [EXISTENCE, ORDER, CONTENT] = ["existence", "order", "content"];

export interface RowBaseConflict {
  readonly key: readonly Value[];
  /** The ids of the unknown columns. Undefined if it is unknown whether the row exists. */
  readonly columns: ReadonlySet<string> | undefined;
}

/** Holds the unknown attributes by table or column id, and the unknown rows by table id. */
export class BaseConflicts {
  readonly #attributes = new Map<string, Set<string>>();
  readonly #rows = new Map<string, Map<string, RowBaseConflict>>();

  get isEmpty(): boolean {
    return this.#attributes.size + this.#rows.size === 0;
  }

  has(item: Identified | undefined, attribute: string): boolean {
    return this.#attributes.get(item?.id ?? "")?.has(attribute) ?? false;
  }

  add({ id }: Identified, attributes: readonly string[]): void {
    this.#attributes.set(id, new Set([...(this.#attributes.get(id) ?? []), ...attributes]));
  }

  /** Whether any attribute, column or row of the table is unknown. */
  concernTable(table: TableSchema | undefined): boolean {
    return (
      table !== undefined &&
      (this.#rows.has(table.id) || [table, ...table.columns].some(({ id }) => this.#attributes.has(id)))
    );
  }

  /** Whether any attribute of the column is unknown, or its value in any row. */
  concernColumn(table: Identified | undefined, column: Identified | undefined): boolean {
    const id = column?.id ?? "";
    return this.#attributes.has(id) || [...this.rowsOf(table).values()].some(({ columns }) => columns?.has(id) ?? true);
  }

  /** The unknown rows of a table, by `Table.keyText`. */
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
