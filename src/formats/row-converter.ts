import { show } from "../errors.js";
import {
  type ColumnSchema,
  type ColumnType,
  parseType,
  type Row,
  setField,
  type TableSchema,
  type Value,
} from "../schema/types.js";
import { EXPECTED_TEXT, losesInformation, parseValue, spell } from "../schema/value-text.js";
import type { CsvFile } from "./csv-file.js";
import type { CsvRow } from "./csv-parser.js";

interface Column {
  readonly name: string;
  readonly type: ColumnType;
  readonly nullable: boolean;
}

/** Turns a file's cells into rows of a table whose columns are those of the header, in any order. */
export class RowConverter {
  /** By column, a remark on the first cell that will print in another spelling. */
  readonly respelled = new Map<string, string>();
  private readonly columns: readonly Column[];

  /** `declared` names the columns whose type the user gave, and so agreed to read 007 as 7. */
  constructor(
    private readonly csv: CsvFile,
    private readonly table: TableSchema,
    private readonly declared: ReadonlySet<string>,
  ) {
    this.columns = csv.header.map((name) => {
      const { type, nullable } = table.columns.find((column) => column.name === name) as ColumnSchema;
      return { name, type: parseType(type), nullable };
    });
  }

  convert({ line, cells }: CsvRow): Row {
    const row: Row = {};
    for (let i = 0; i < cells.length; i++) {
      const column = this.columns[i] as Column;
      setField(row, column.name, this.value(column, cells[i] ?? null, line));
    }
    return row;
  }

  private value({ name, type, nullable }: Column, cell: string | null, line: number): Value {
    const { input } = this.csv;
    if (cell === null) {
      if (nullable) return null;
      const isKey = this.table.key.includes(name);
      const problem = `${isKey ? "key " : ""}column ${show(name)} is empty but cannot be NULL; fill it in or remove the row`;
      throw input.errorAt(line, problem, isKey ? "NULL_KEY" : "NULL_VALUE");
    }
    const value = parseValue(type, cell);
    if (value === undefined) {
      const wayOut = cell === "" ? "for NULL, leave the cell empty without quotes" : `give ${EXPECTED_TEXT[type.kind]}`;
      const problem = `column ${show(name)} is ${type.name} and cannot hold ${show(cell)}; ${wayOut}`;
      throw input.errorAt(line, problem, "WRONG_TYPE");
    }
    if (value === cell || spell(value) === cell) return value;

    const change = () => `column ${show(name)} is ${type.name}, so ${show(cell)} becomes ${spell(value)}`;
    if (this.declared.has(name)) return value;
    if (losesInformation(type, cell)) {
      const wayOut = `accept that with --type ${show(`${name}=${type.name}`)}, or import into a new table`;
      throw input.errorAt(line, `${change()}; ${wayOut}`, "WRONG_TYPE");
    }
    if (!this.respelled.has(name)) this.respelled.set(name, `${input.name}, line ${line}: ${change()}`);
    return value;
  }
}
