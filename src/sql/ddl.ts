/** CREATE, ALTER and DROP TABLE. */

import type { Field } from "apache-arrow";
import type { WriteResult } from "../api/repository.js";
import { CoppiceError, show } from "../errors.js";
import { flatType } from "../schema/arrow/array-builder.js";
import { resultColumns } from "../schema/arrow/plain-arrow.js";
import type { TableChange } from "../schema/table-change.js";
import {
  type ColumnDefinition,
  type ColumnSchema,
  type InputValue,
  parseType,
  type TableSchema,
  type TypeName,
} from "../schema/types.js";
import { parseValue } from "../schema/value-text.js";
import { findByName } from "./catalog.js";
import type { Cursor } from "./cursor.js";
import { foldName } from "./duckdb/quoting.js";
import { invalidSql } from "./errors.js";
import { assignedRows } from "./insert.js";
import { BARE_NUMERIC, inMicroseconds } from "./process/macros.js";
import { checkNamesDiffer } from "./sources.js";
import { assigned, checkNoneIsRenamed, columnNamed, describe, fieldsOf, NO_ROWS, type Write } from "./write.js";

/** A spelling comes before any shorter one that is its prefix. */
const TYPE_SPELLINGS: Readonly<Record<string, readonly string[]>> = {
  bool: ["BOOL", "BOOLEAN"],
  int32: ["INT32", "INT", "INTEGER", "INT4", "SMALLINT", "TINYINT"],
  int64: ["INT64", "BIGINT", "INT8"],
  float64: ["FLOAT64", "DOUBLE PRECISION", "DOUBLE", "FLOAT", "FLOAT8", "REAL"],
  decimal: ["DECIMAL", "NUMERIC"],
  text: ["TEXT", "VARCHAR", "CHARACTER VARYING", "CHAR", "STRING"],
  bytes: ["BYTES", "BLOB", "BYTEA", "VARBINARY"],
  date: ["DATE"],
  timestamp: ["TIMESTAMP WITH TIME ZONE", "TIMESTAMP WITHOUT TIME ZONE", "TIMESTAMP", "TIMESTAMPTZ", "DATETIME"],
};
const UNKEPT_CONSTRAINTS = ["UNIQUE", "CHECK", "FOREIGN KEY", "REFERENCES", "GENERATED"];

function refuseConstraints(cursor: Cursor): void {
  const constraint = cursor.accept(...UNKEPT_CONSTRAINTS);
  if (constraint)
    throw new CoppiceError(
      "UNSUPPORTED",
      `${constraint} is not supported; a table has a primary key, NOT NULL and defaults`,
    );
}

function takeType(cursor: Cursor): Pick<ColumnDefinition, "type" | "provisional"> {
  const kinds = Object.keys(TYPE_SPELLINGS);
  const kind =
    kinds.find((each) => cursor.accept(...(TYPE_SPELLINGS[each] ?? []))) ?? cursor.fail(`a type (${kinds.join(", ")})`);
  const sizes = cursor.sees("(") ? cursor.inParentheses(() => cursor.textUntil("a number", ",")) : [];
  const [precision, scale = "0"] = sizes;
  if (kind === "decimal" && precision === undefined) return { type: BARE_NUMERIC, provisional: true };
  return { type: parseType(kind === "decimal" ? `decimal(${precision},${scale})` : kind).name };
}

/** Reads a default, which must be a constant. A default is stored as a value, so `now()` would never advance. */
function takeDefault({ cursor, parameters }: Write, column: string, type: TypeName): InputValue {
  const written = cursor.textUntil("a value", ",", "NOT NULL", "NULL", "PRIMARY KEY", ...UNKEPT_CONSTRAINTS);
  const given = written.replace(/^\(\s*(.*?)\s*\)$/s, "$1");
  const [, place] = /^\$(\d+)$/.exec(given) ?? [];
  if (place) return parameters[Number(place) - 1];
  if (/^null$/i.test(given)) return null;
  const [, quoted] = /^(?:(?:date|timestamp|timestamptz)\s*)?'((?:[^']|'')*)'$/i.exec(given) ?? [];
  const text =
    quoted?.replaceAll("''", "'") ?? (/^(?:[+-]?[\d.]+(?:e[+-]?\d+)?|true|false)$/i.test(given) ? given : undefined);
  const value = text === undefined ? undefined : parseValue(parseType(type), text);
  if (value === undefined)
    throw invalidSql(`the default of column ${show(column)} must be a constant of type ${type}, not ${show(given)}`);
  return value;
}

function takeColumn(write: Write, onKey: (names: string[]) => void): ColumnDefinition {
  const { cursor } = write;
  const column: ColumnDefinition = { name: cursor.name(), ...takeType(cursor) };
  while (true) {
    refuseConstraints(cursor);
    const option = cursor.accept("NOT NULL", "NULL", "PRIMARY KEY", "DEFAULT");
    if (!option) return column;
    if (option === "PRIMARY KEY") onKey([column.name]);
    else if (option === "DEFAULT") column.default = takeDefault(write, column.name, column.type);
    else column.nullable = option === "NULL";
  }
}

function takeElements(write: Write): { columns: ColumnDefinition[]; key: string[] | undefined } {
  const { cursor } = write;
  const columns: ColumnDefinition[] = [];
  let key: string[] | undefined;
  const setKey = (names: string[]): void => {
    if (key) throw invalidSql("a table has one primary key; for several columns write PRIMARY KEY (a, b)");
    key = names;
  };
  if (cursor.sees("(")) {
    cursor.inParentheses(() => {
      if (cursor.accept("CONSTRAINT")) cursor.name();
      refuseConstraints(cursor);
      if (cursor.accept("PRIMARY KEY")) setKey(cursor.inParentheses(() => cursor.name()));
      else columns.push(takeColumn(write, setKey));
    });
  }
  return { columns, key };
}

/** The query of a CREATE TABLE … AS, whose cursor is at its verb. */
function queryOf({ cursor }: Write): string {
  cursor.textUntil("a table", "AS");
  cursor.expect("AS");
  return cursor.textUntil("a query");
}

async function columnsOf(
  write: Write,
  query: string,
  declared: readonly ColumnDefinition[],
): Promise<readonly ColumnDefinition[]> {
  const fields = await fieldsOf(write, query);
  if (declared.length === fields.length) return declared;
  if (declared.length > 0) throw invalidSql(`the query gives ${fields.length} columns for ${declared.length}`);
  await checkNoneIsRenamed(write, query, fields);
  // DuckDB does not say whether a scale comes from a bare NUMERIC. So (18,3) counts as chosen only if the statement
  // spells it.
  const isScaleChosen = /\(\s*18\s*,\s*3\s*\)/.test(write.sql);
  // DuckDB names a column after its expression, and that name must not show the guard around a cast.
  const named = write.unguarded ? await fieldsOf(write.unguarded, queryOf(write.unguarded)) : fields;
  return resultColumns(fields).map(({ type }, i) => ({
    name: (named[i] as Field).name,
    type: typeof type === "string" ? flatType(type).name : "text",
    ...(type === BARE_NUMERIC && !isScaleChosen && { provisional: true }),
  }));
}

/** A query for the rows of a new table. It fails on a time with nanoseconds, which a cast would cut. */
async function firstRows(write: Write, query: string, columns: readonly ColumnSchema[]): Promise<string> {
  const given = columns.some(({ type }) => type === "timestamp") ? await describe(write, query) : [];
  return assignedRows(query, columns, (column, value) => {
    if (column.type !== "timestamp" || given[columns.indexOf(column)]?.type !== "TIMESTAMP_NS")
      return assigned(column, value);
    const why = ` has nanoseconds, and column ${show(column.name)} holds microseconds; cast it to TIMESTAMP to drop them, or to TEXT to keep them`;
    return assigned(column, inMicroseconds(value, why));
  });
}

export async function createTable(write: Write): Promise<WriteResult> {
  const { cursor, transaction, catalog } = write;
  if (cursor.sees("CREATE OR REPLACE"))
    throw new CoppiceError(
      "UNSUPPORTED",
      "CREATE OR REPLACE is not supported; use DROP TABLE IF EXISTS, then CREATE TABLE",
    );
  const mayExist = cursor.expect("CREATE TABLE IF NOT EXISTS", "CREATE TABLE") !== "CREATE TABLE";
  const name = cursor.name();
  const { columns: declared, key } = takeElements(write);
  const query = cursor.accept("AS") && cursor.textUntil("a query");
  cursor.expectEnd();
  const existing = await catalog.find(name);
  if (existing && mayExist) return NO_ROWS;
  if (existing) throw new CoppiceError("TABLE_EXISTS", `there is already a table ${show(existing.schema.name)}`);
  if (!key) {
    const example = query ? "(PRIMARY KEY (id)) before AS" : "PRIMARY KEY after a column's type";
    throw new CoppiceError("INVALID_SCHEMA", `table ${show(name)} needs a key; write ${example}`);
  }
  const columns = query ? await columnsOf(write, query, declared) : declared;
  checkNamesDiffer(columns);
  const table = await transaction.createTable(name, {
    columns,
    key: key.map((part) => findByName(columns, part)?.name ?? part),
  });
  if (!query) return NO_ROWS;
  try {
    return await transaction.insert(name, write.select(await firstRows(write, query, table.columns)));
  } catch (error) {
    await transaction.dropTable(name);
    throw error;
  }
}

function takeColumnChange(cursor: Cursor, name: string): TableChange {
  const what = cursor.expect("SET DATA TYPE", "TYPE", "SET NOT NULL", "DROP NOT NULL");
  return {
    alterColumn: what.endsWith("TYPE") ? { name, ...takeType(cursor) } : { name, nullable: what === "DROP NOT NULL" },
  };
}

/**
 * If `name` differs from an existing name only in letter case, returns the existing name, so that the engine refuses it
 * as taken.
 */
function takenName(others: readonly { name: string }[], name: string): string {
  return others.find((other) => foldName(other.name) === foldName(name))?.name ?? name;
}

/** Undefined when IF EXISTS or IF NOT EXISTS leaves nothing to do. */
async function takeChange(write: Write, table: TableSchema): Promise<TableChange | undefined> {
  const { cursor, catalog } = write;
  if (cursor.accept("RENAME TO")) {
    const others = (await catalog.tables()).map(({ schema }) => schema).filter(({ name }) => name !== table.name);
    return { rename: takenName(others, cursor.name()) };
  }
  const verb = cursor.expect("ADD", "DROP", "RENAME", "ALTER");
  refuseConstraints(cursor);
  cursor.accept("COLUMN");
  const isOptional = cursor.accept(verb === "ADD" ? "IF NOT EXISTS" : "IF EXISTS");
  if (verb === "ADD") {
    const addColumn = takeColumn(write, () => {
      throw new CoppiceError(
        "UNSUPPORTED",
        `the key of table ${show(table.name)} cannot change; copy the rows to a new table instead`,
      );
    });
    if (isOptional && findByName(table.columns, addColumn.name)) return undefined;
    return { addColumn: { ...addColumn, name: takenName(table.columns, addColumn.name) } };
  }
  const given = cursor.name();
  if (verb === "DROP" && isOptional && !findByName(table.columns, given)) return undefined;
  const { name } = columnNamed(table, given);
  if (verb === "DROP") return { dropColumn: name };
  if (verb === "ALTER") return takeColumnChange(cursor, name);
  cursor.expect("TO");
  const others = table.columns.filter((column) => column.name !== name);
  return { renameColumn: { from: name, to: takenName(others, cursor.name()) } };
}

export async function alterTable(write: Write): Promise<WriteResult> {
  const { cursor, catalog, transaction } = write;
  const mayLack = cursor.expect("ALTER TABLE IF EXISTS", "ALTER TABLE") !== "ALTER TABLE";
  const name = cursor.name();
  const table = (await (mayLack ? catalog.find(name) : catalog.table(name)))?.schema;
  if (!table) return NO_ROWS;
  const change = await takeChange(write, table);
  cursor.expectEnd();
  if (change) await transaction.alterTable(table.name, change);
  return NO_ROWS;
}

export async function dropTable({ cursor, catalog, transaction }: Write): Promise<WriteResult> {
  const mayLack = cursor.expect("DROP TABLE IF EXISTS", "DROP TABLE") !== "DROP TABLE";
  const name = cursor.name();
  // Nothing can depend on a table.
  cursor.accept("CASCADE", "RESTRICT");
  cursor.expectEnd();
  const table = await (mayLack ? catalog.find(name) : catalog.table(name));
  if (table) await transaction.dropTable(table.schema.name);
  return NO_ROWS;
}
