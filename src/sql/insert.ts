/** INSERT, including OR REPLACE and ON CONFLICT. */

import type { WriteResult } from "../api/repository.js";
import { CoppiceError, show } from "../errors.js";
import { quoteName } from "../schema/names.js";
import type { ColumnSchema, TableSchema } from "../schema/types.js";
import { type InsertClauses, readInsert } from "./clauses.js";
import { foldName } from "./duckdb/quoting.js";
import { invalidSql } from "./errors.js";
import { arbitersOf, insertOrUpdate, insertUnlessTaken } from "./on-conflict.js";
import {
  type Assign,
  assigned,
  assignmentsTo,
  castTo,
  checkEachOnce,
  checkMayAssign,
  checkNoneIsRenamed,
  checkRowByRow,
  columnNamed,
  fieldsOf,
  tableNamed,
  type Write,
} from "./write.js";

/** A query for the rows of `query`, whose columns go into `columns`, with their names and types. */
export function assignedRows(query: string, columns: readonly ColumnSchema[], assign = assigned): string {
  return `SELECT ${columns.map((column, i) => `${assign(column, `#${i + 1}`)} AS ${quoteName(column.name)}`)} FROM (${query})`;
}

function checkCount(given: number, columns: readonly ColumnSchema[], table: TableSchema): void {
  if (given === columns.length) return;
  throw invalidSql(
    `${given} values are given for ${columns.length} columns of table ${show(table.name)}; list the columns that they are for`,
  );
}

/** Casts each value separately. VALUES would first convert a column's values to one type, which might round some. */
function castValues(
  rows: readonly (readonly string[])[],
  columns: readonly ColumnSchema[],
  table: TableSchema,
  assign: Assign,
): string {
  const cast = rows.map((values) => {
    checkCount(values.length, columns, table);
    return `(${values.map((value, i) => assign(columns[i] as ColumnSchema, value))})`;
  });
  return `VALUES ${cast}`;
}

/** A query for the rows as they are given, and one that adds the defaults. `namesOf` gives a query's columns. */
export async function insertedRows(
  { source: given, isByName, columns: listed, overriding }: InsertClauses,
  table: TableSchema,
  namesOf: (query: string) => Promise<string[]>,
  assign = assigned,
): Promise<{ rows: string; whole: string; columns: readonly ColumnSchema[] }> {
  let columns = listed?.map((name) => columnNamed(table, name)) ?? table.columns;
  // DEFAULT VALUES has one row without values.
  const source = typeof given !== "string" && given[0]?.length === 0 ? [columns.map(() => "DEFAULT")] : given;
  if (typeof source === "string") {
    const names = await namesOf(source);
    if (isByName) columns = names.map((name) => columnNamed(table, name));
    checkCount(names.length, columns, table);
  }
  if (overriding === "USER")
    throw new CoppiceError("UNSUPPORTED", "OVERRIDING USER VALUE is not supported; leave the column out");
  for (const [i, column] of overriding ? [] : columns.entries())
    for (const value of typeof source === "string" ? [source] : source.map((row) => row[i] ?? "DEFAULT"))
      checkMayAssign(column, value);
  const rows =
    typeof source === "string"
      ? assignedRows(source, columns, assign)
      : assignedRows(castValues(source, columns, table, assign), columns, castTo);
  checkEachOnce(columns);
  const missing = table.key.find(
    (name) => !columns.some((column) => column.name === name) && !columnNamed(table, name).defaultExpression,
  );
  if (missing) throw invalidSql(`INSERT gives no value for ${show(missing)}, which is part of the key`);
  const defaults = table.columns.filter((column) => !columns.includes(column));
  const whole = `SELECT ${["*", ...defaults.map((column) => `${assigned(column, "DEFAULT")} AS ${quoteName(column.name)}`)]} FROM (${rows})`;
  return { rows, whole, columns };
}

/**
 * Refuses a change to the key. Setting it to the new row's key is allowed, since generated SQL often sets every column.
 */
function checkKeyIsKept(table: TableSchema, assignments: ReadonlyMap<ColumnSchema, string>, isByKey = true): void {
  for (const [column, value] of assignments) {
    const spellings = [column.name, quoteName(column.name)].map((name) =>
      foldName(assigned(column, `excluded.${name}`)),
    );
    if (
      table.key.includes(column.name) &&
      !(isByKey && spellings.includes(foldName(value).replace('"excluded".', "excluded.")))
    )
      throw invalidSql("DO UPDATE cannot change the key");
  }
}

export async function insert(write: Write): Promise<WriteResult> {
  const { cursor, transaction } = write;
  const clauses = readInsert(cursor);
  const { onConflict, condition } = clauses;
  const table = await tableNamed(write, clauses.table);
  const old = quoteName(clauses.alias ?? table.name);
  async function namesOf(query: string): Promise<string[]> {
    const fields = await fieldsOf(write, query);
    if (clauses.isByName) await checkNoneIsRenamed(write, query, fields);
    return fields.map(({ name }) => name);
  }
  const { rows, whole, columns } = await insertedRows(clauses, table, namesOf);
  if (onConflict === "fail") return transaction.insert(table.name, write.select(rows));
  const arbiters = arbitersOf(table, clauses);
  // A table without constraints passes over a conflicting row that lacks a required value, as it did in release 1.
  if (table.constraints) await write.checkRows(table.name, write.select(rows));
  if (arbiters.length !== 1 || arbiters[0]?.columns !== table.key) {
    if (onConflict === "nothing") return insertUnlessTaken(write, table, whole, arbiters);
    const assignments = assignmentsTo(
      table,
      onConflict === "replace"
        ? columns.flatMap(({ name }) =>
            table.key.includes(name) ? [] : [[name, `excluded.${quoteName(name)}`] as const],
          )
        : onConflict,
    );
    checkKeyIsKept(table, assignments, false);
    return insertOrUpdate(write, table, { rows: whole, alias: old, assignments, condition }, arbiters);
  }

  const key = table.key.map(quoteName);
  const sameKey = key.map((name) => `${old}.${name} = excluded.${name}`).join(" AND ");
  const stored = `${quoteName(table.name)} AS ${old} ON ${sameKey}`;
  if (onConflict === "nothing") {
    const hasKey = table.key.every((name) => columns.some((column) => column.name === name));
    const firstOfEach = `SELECT DISTINCT ON (${key}) * FROM (${hasKey ? rows : whole})`;
    return transaction.insert(
      table.name,
      write.select(`SELECT * FROM (${firstOfEach}) AS excluded ANTI JOIN ${stored}`),
    );
  }
  const assignments = onConflict === "replace" ? undefined : assignmentsTo(table, onConflict);
  if (assignments) checkKeyIsKept(table, assignments);
  const isNew = `${old}.${key[0]} IS NULL`;
  const values = table.columns.map((column) => {
    const name = quoteName(column.name);
    const changed = assignments ? assignments.get(column) : columns.includes(column) ? `excluded.${name}` : undefined;
    return `CASE WHEN ${isNew} THEN excluded.${name} ELSE ${changed ?? `${old}.${name}`} END AS ${name}`;
  });
  // As one struct, so that a bare name in the clause means the stored row's column.
  const from = `(SELECT excluded FROM (${whole}) AS excluded) LEFT JOIN ${stored}`;
  await checkRowByRow(write, [...(assignments?.values() ?? [])], from);
  return transaction.upsert(table.name, write.select(`SELECT ${values} FROM ${from} WHERE ${isNew} OR ${condition}`));
}
