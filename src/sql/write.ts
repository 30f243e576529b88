/** What the statements that write have in common. Each becomes a query, whose rows stream into one write. */

import type { Field, RecordBatch } from "apache-arrow";
import { plainRows } from "../api/operations/plain-rows.js";
import type { Transaction, WriteResult } from "../api/repository.js";
import { CoppiceError, show } from "../errors.js";
import type { Moves } from "../repository/constraints/cascades.js";
import type { WriteCall } from "../repository/sql-engine.js";
import { type DefaultExpression, nextvalOf, readDefaultExpression } from "../schema/defaults.js";
import { listNames } from "../schema/names.js";
import type { ColumnSchema, TableSchema } from "../schema/types.js";
import { spell } from "../schema/value-text.js";
import { type Catalog, findByName } from "./catalog.js";
import type { Assignments } from "./clauses.js";
import type { Cursor } from "./cursor.js";
import type { Parameter } from "./duckdb/database.js";
import { foldName, quoteText, sqlType } from "./duckdb/quoting.js";
import { invalidSql } from "./errors.js";
import { asText, BARE_NUMERIC, unrounded } from "./process/macros.js";
import { checkNamesDiffer, findNameCollision } from "./sources.js";
import { tokenize } from "./tokens.js";

/** Matches a parenthesis that the user wrote, as opposed to one that `assigned` or the clause reader added. */
const CALL = /(?<!^|^CAST|^CAST\(|^CAST\(\(coppice_\w+(?:\(given := )?|DECIMAL)\(/;

export const NO_ROWS: WriteResult = { added: 0, modified: 0, removed: 0 };

export interface Write {
  readonly sql: string;
  /** It starts at the statement's verb. */
  readonly cursor: Cursor;
  readonly transaction: Transaction;
  readonly catalog: Catalog;
  readonly parameters: readonly Parameter[];
  /** The names that its WITH defines. */
  readonly commonTables: readonly string[];
  /** The same statement without the guards on its casts to a bare NUMERIC. Undefined if it has no such guards. */
  readonly unguarded: Write | undefined;
  /** By the table's id. A statement that changes keys must note the moves here, if a foreign key references the table. */
  readonly moves: Map<string, Moves>;
  readonly checkRows: WriteCall["checkRows"];
  /** Runs a query, which must use every parameter. It sees the tables as they were before the statement. */
  select(sql: string): AsyncGenerator<RecordBatch>;
}

export async function tableNamed({ catalog, commonTables }: Write, given: string): Promise<TableSchema> {
  const { schema } = await catalog.table(given);
  if (schema.view)
    throw new CoppiceError("UNSUPPORTED", `${show(schema.name)} is a view; write to the tables that it reads`);
  // The statement's query would read the common table expression instead of the table.
  if (commonTables.some((name) => foldName(name) === foldName(schema.name)))
    throw invalidSql(`WITH defines ${show(schema.name)}, which is the table that is written; give it another name`);
  return schema;
}

/** A condition that is always true and uses every parameter. DuckDB refuses a query that leaves a parameter unused. */
function usingParameters({ parameters }: Write): string {
  return ["true", ...parameters.map((_, i) => `$${i + 1} IS NULL`)].join(" OR ");
}

/** The columns of a query's result. */
export async function fieldsOf(write: Write, query: string): Promise<Field[]> {
  let fields: Field[] = [];
  for await (const { schema } of write.select(`SELECT * FROM (${query}) WHERE ${usingParameters(write)} LIMIT 0`))
    fields = schema.fields;
  return fields;
}

/** A query's columns with DuckDB's own types, and with names that may repeat. */
export async function describe(write: Write, query: string): Promise<{ name: string; type: string }[]> {
  const columns: { name: string; type: string }[] = [];
  const sql = `SELECT column_name AS name, column_type AS type FROM (DESCRIBE (${query})) WHERE ${usingParameters(write)}`;
  for await (const column of plainRows<(typeof columns)[number]>(write.select(sql))) columns.push(column);
  return columns;
}

/**
 * Refuses a query that repeats a column name, where the names choose or become a table's columns. In `fields`, DuckDB
 * has already added a number to each repeat.
 */
export async function checkNoneIsRenamed(write: Write, query: string, fields: readonly Field[]): Promise<void> {
  if (!fields.some(({ name }) => /_\d+$/.test(name))) return;
  const collision = findNameCollision((await describe(write, query)).map(({ name }) => name));
  if (!collision) return;
  throw invalidSql(
    `the query gives the columns ${collision.map(show).join(" and ")}, which SQL cannot tell apart; rename one with AS, or leave one out`,
  );
}

/**
 * Refuses UNNEST, aggregates and window functions. A select list would accept them, but a write's expressions must work
 * row by row.
 */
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

/** Refuses a value for a column that is GENERATED ALWAYS. */
export function checkMayAssign(column: ColumnSchema, expression: string): void {
  if (column.identity !== "always" || /^default$/i.test(expression)) return;
  throw invalidSql(
    `column ${show(column.name)} is GENERATED ALWAYS; give it DEFAULT, or in an INSERT write OVERRIDING SYSTEM VALUE`,
  );
}

export function checkEachOnce(columns: readonly ColumnSchema[]): void {
  const twice = columns.find((column, i) => columns.indexOf(column) !== i);
  if (twice) throw invalidSql(`column ${show(twice.name)} is given twice`);
  checkNamesDiffer(columns);
}

function generatedDefault(expression: DefaultExpression): string {
  if (expression.is === "sequence") return nextvalOf(expression.name);
  if (expression.is === "uuid") return "gen_random_uuid()";
  if (expression.is === "constant") return quoteText(expression.text);
  const { months = 0, days = 0, microseconds = 0 } = expression.offset ?? {};
  return `CAST(now() AS TIMESTAMP) + (to_months(${months}) + to_days(${days}) + to_microseconds(${microseconds}))`;
}

function defaultOf({ default: value, defaultExpression }: ColumnSchema): string {
  if (defaultExpression !== undefined)
    return generatedDefault(readDefaultExpression(defaultExpression) as DefaultExpression);
  if (value instanceof Uint8Array) return `from_hex('${Buffer.from(value).toString("hex")}')`;
  return value === undefined ? "NULL" : spell(value).split("\0").map(quoteText).join(" || chr(0) || ");
}

/** Gives the SQL for what assigning an expression, or DEFAULT, stores in a column. */
export type Assign = (column: ColumnSchema, expression: string) => string;

/** A plain cast. Release 1.0.0 stored every value so, and its commits keep their statements. */
export const castTo: Assign = (column, expression) =>
  `CAST((${/^default$/i.test(expression) ? defaultOf(column) : expression}) AS ${sqlType(column.type)})`;

/** A cast, except that a nested value becomes JSON, and that a decimal whose scale nobody chose is not rounded. */
export const assigned: Assign = (column, expression) => {
  if (/^(?:default|null)$/i.test(expression)) return castTo(column, expression);
  if (/^(?:text|char|varchar)/.test(column.type)) {
    // DuckDB binds each value of a VALUES by itself, so a macro for each would be slow.
    const isPlain = tokenize(expression).every(({ kind }) => ["string", "number", "parameter"].includes(kind));
    return castTo(column, isPlain ? expression : asText(expression));
  }
  if (!column.provisional || column.type !== BARE_NUMERIC || /^-?\d+(?:\.\d{0,3})?$/.test(expression))
    return castTo(column, expression);
  const why =
    ` in column ${show(column.name)}, which is a NUMERIC without a precision; ` +
    "round the value with round(…, 3), or give the column a precision, as with ALTER TABLE … ALTER COLUMN … TYPE NUMERIC(38,10)";
  return castTo(column, unrounded(expression, why));
};

/** The SQL for what is stored in each column. */
export function assignmentsTo(
  table: TableSchema,
  assignments: Assignments,
  assign = assigned,
): Map<ColumnSchema, string> {
  const pairs = assignments.map(([name, expression]) => {
    const column = columnNamed(table, name);
    checkMayAssign(column, expression);
    return [column, assign(column, expression)] as const;
  });
  checkEachOnce(pairs.map(([column]) => column));
  return new Map(pairs);
}
