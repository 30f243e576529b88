/** INSERT, with its ways to meet a key that exists. */
import { foldName, quoteName } from "../duckdb/quoting.js";
import { show } from "../errors.js";
import type { WriteResult } from "../repo/api.js";
import type { ColumnSchema, TableSchema } from "../schema/types.js";
import type { Cursor } from "./cursor.js";
import { invalidSql } from "./failures.js";
import {
  assigned,
  checkEachOnce,
  checkRowByRow,
  columnNamed,
  fieldsOf,
  takeAssignments,
  takeCondition,
  takeTable,
  type Write,
} from "./write.js";

const AFTER_ROWS = ["ON CONFLICT", "RETURNING"];

/** A query for the rows of `query`, whose columns go into `columns`, with their names and types. */
export function assignedRows(query: string, columns: readonly ColumnSchema[]): string {
  return `SELECT ${columns.map((column, i) => `${assigned(column, `#${i + 1}`)} AS ${quoteName(column.name)}`)} FROM (${query})`;
}

function checkCount(given: number, columns: readonly ColumnSchema[], table: TableSchema): void {
  if (given === columns.length) return;
  throw invalidSql(
    `${given} values are given for ${columns.length} columns of table ${show(table.name)}; list the columns that they are for`,
  );
}

/** Each value is cast by itself, since VALUES would first bring a column's to one type, and might round some. */
function takeValues(cursor: Cursor, columns: readonly ColumnSchema[], table: TableSchema): string | undefined {
  return cursor.attempt(() => {
    if (!cursor.accept("VALUES")) return undefined;
    const rows = cursor.commaSeparated(() => {
      const values = cursor.inParentheses(() => cursor.textUntil("a value", ","));
      checkCount(values.length, columns, table);
      return `(${values.map((value, i) => assigned(columns[i] as ColumnSchema, value))})`;
    });
    return cursor.atEnd || AFTER_ROWS.some((phrase) => cursor.sees(phrase)) ? `VALUES ${rows}` : undefined;
  });
}

async function takeRows(write: Write, table: TableSchema): Promise<{ rows: string; columns: readonly ColumnSchema[] }> {
  const { cursor } = write;
  const isByName = cursor.accept("BY NAME", "BY POSITION") === "BY NAME";
  const hasList =
    cursor.sees("(") && !["SELECT", "FROM", "WITH", "VALUES", "("].some((word) => cursor.sees(`( ${word}`));
  let columns = hasList ? cursor.inParentheses(() => columnNamed(table, cursor.name())) : table.columns;
  let query = takeValues(cursor, columns, table);
  if (!query) {
    query = cursor.textUntil("VALUES or a query", ...AFTER_ROWS);
    const fields = await fieldsOf(write, query);
    if (isByName) columns = fields.map(({ name }) => columnNamed(table, name));
    checkCount(fields.length, columns, table);
  }
  checkEachOnce(columns);
  const missing = table.key.find((name) => !columns.some((column) => column.name === name));
  if (missing) throw invalidSql(`INSERT gives no value for ${show(missing)}, which is part of the key`);
  return { rows: assignedRows(query, columns), columns };
}

/** Generated SQL often sets every column, the key too, to the new row's. */
function checkKeyIsKept(table: TableSchema, assignments: ReadonlyMap<ColumnSchema, string>): void {
  for (const [column, value] of assignments) {
    const spellings = [column.name, quoteName(column.name)].map((name) =>
      foldName(assigned(column, `excluded.${name}`)),
    );
    if (table.key.includes(column.name) && !spellings.includes(foldName(value).replace('"excluded".', "excluded.")))
      throw invalidSql("DO UPDATE cannot change the key");
  }
}

export async function insert(write: Write): Promise<WriteResult> {
  const { cursor, transaction } = write;
  const verb = cursor.expect("INSERT INTO", "INSERT OR REPLACE INTO", "INSERT OR IGNORE INTO");
  const table = await takeTable(write);
  const old = quoteName(cursor.accept("AS") ? cursor.name() : table.name);
  const { rows, columns } = await takeRows(write, table);
  const hasClause = verb === "INSERT INTO" && cursor.accept("ON CONFLICT");
  if (hasClause && cursor.sees("(")) {
    const named = cursor.inParentheses(() => columnNamed(table, cursor.name()).name);
    if (named.length !== table.key.length || !table.key.every((name) => named.includes(name))) {
      throw invalidSql(
        `ON CONFLICT must name the key of table ${show(table.name)}, which is ${table.key.map(show).join(", ")}`,
      );
    }
  }
  const action = hasClause ? cursor.expect("DO NOTHING", "DO UPDATE SET") : verb;
  const assignments = action === "DO UPDATE SET" ? takeAssignments(cursor, table) : undefined;
  if (!assignments && cursor.sees("WHERE")) cursor.expectEnd();
  const condition = takeCondition(cursor);
  if (action === "INSERT INTO") return transaction.insert(table.name, write.select(rows));

  const key = table.key.map(quoteName);
  const sameKey = key.map((name) => `${old}.${name} = excluded.${name}`).join(" AND ");
  const stored = `${quoteName(table.name)} AS ${old} ON ${sameKey}`;
  if (action === "DO NOTHING" || action === "INSERT OR IGNORE INTO") {
    const firstOfEach = `SELECT DISTINCT ON (${key}) * FROM (${rows})`;
    return transaction.insert(
      table.name,
      write.select(`SELECT * FROM (${firstOfEach}) AS excluded ANTI JOIN ${stored}`),
    );
  }
  if (assignments) checkKeyIsKept(table, assignments);
  const defaults = table.columns.filter((column) => !columns.includes(column));
  const whole = `SELECT ${["*", ...defaults.map((column) => `${assigned(column, "DEFAULT")} AS ${quoteName(column.name)}`)]} FROM (${rows})`;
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
