/** What the statements that write have in common. Each becomes a query, whose rows stream into one write. */
import type { Field, RecordBatch } from "apache-arrow";
import type { Transaction, WriteResult } from "../api/repository.js";
import type { Parameter } from "../duckdb/database.js";
import { foldName, quoteText, sqlType } from "../duckdb/quoting.js";
import { CoppiceError, show } from "../errors.js";
import { listNames } from "../schema/names.js";
import type { ColumnSchema, TableSchema } from "../schema/types.js";
import { spell } from "../schema/value-text.js";
import { type Catalog, findByName } from "./catalog.js";
import type { Cursor } from "./cursor.js";
import { invalidSql } from "./failures.js";
import type { Assignments } from "./frames.js";

/** A parenthesis that `assigned` and a frame did not write. */
const CALL = /(?<!^|^CAST|^CAST\(|DECIMAL)\(/;

export const NO_ROWS: WriteResult = { added: 0, modified: 0, removed: 0 };

export interface Write {
  /** At the statement's verb. */
  readonly cursor: Cursor;
  readonly transaction: Transaction;
  readonly catalog: Catalog;
  readonly parameters: readonly Parameter[];
  /** The names that its WITH defines. */
  readonly commonTables: readonly string[];
  /** The query must use every parameter. It reads the tables as they were before the statement. */
  select(sql: string): AsyncGenerator<RecordBatch>;
}

export async function tableNamed({ catalog, commonTables }: Write, given: string): Promise<TableSchema> {
  const { schema } = await catalog.table(given);
  // The statement's query would read that in the table's place.
  if (commonTables.some((name) => foldName(name) === foldName(schema.name)))
    throw invalidSql(`WITH defines ${show(schema.name)}, which is the table that is written; give it another name`);
  return schema;
}

/** The columns of a query's result. */
export async function fieldsOf(write: Write, query: string): Promise<Field[]> {
  // DuckDB wants every parameter used, also those of the statement's other clauses.
  const unused = write.parameters.map((_, i) => ` AND $${i + 1} IS NULL`).join("");
  let fields: Field[] = [];
  for await (const { schema } of write.select(`SELECT * FROM (${query}) WHERE false${unused} LIMIT 0`))
    fields = schema.fields;
  return fields;
}

/** Refuses UNNEST, aggregates and windows, which a select list would take though they do not go row by row. */
export async function checkRowByRow(write: Write, expressions: readonly string[], from: string): Promise<void> {
  const calls = expressions.filter((expression) => CALL.test(expression));
  if (calls.length === 0) return;
  await fieldsOf(write, `SELECT 1 FROM ${from} WHERE row(${calls}) IS NULL`).catch((error) => {
    if (!(error instanceof CoppiceError && error.message.includes("WHERE clause"))) throw error;
    throw invalidSql(error.message.replace("WHERE clause", "a write's expression"));
  });
}

export function columnNamed(table: TableSchema, name: string): ColumnSchema {
  const column = findByName(table.columns, name);
  if (column) return column;
  const names = listNames(table.columns.map((each) => each.name));
  throw new CoppiceError("UNKNOWN_COLUMN", `table ${show(table.name)} has no column ${show(name)}; it has ${names}`);
}

export function checkEachOnce(columns: readonly ColumnSchema[]): void {
  const twice = columns.find((column, i) => columns.indexOf(column) !== i);
  if (twice) throw invalidSql(`column ${show(twice.name)} is given twice`);
}

function defaultOf({ default: value }: ColumnSchema): string {
  if (value instanceof Uint8Array) return `from_hex('${Buffer.from(value).toString("hex")}')`;
  return value === undefined ? "NULL" : spell(value).split("\0").map(quoteText).join(" || chr(0) || ");
}

/** The SQL for what assigning an expression, or DEFAULT, stores in a column. */
export function assigned(column: ColumnSchema, expression: string): string {
  return `CAST((${/^default$/i.test(expression) ? defaultOf(column) : expression}) AS ${sqlType(column.type)})`;
}

/** The SQL for what is stored in each column. */
export function assignmentsTo(table: TableSchema, assignments: Assignments): Map<ColumnSchema, string> {
  const pairs = assignments.map(([name, expression]) => {
    const column = columnNamed(table, name);
    return [column, assigned(column, expression)] as const;
  });
  checkEachOnce(pairs.map(([column]) => column));
  return new Map(pairs);
}
