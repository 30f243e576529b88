/** CREATE TABLE … AS. */

import type { Field } from "apache-arrow";
import type { WriteResult } from "../../api/repository.js";
import { show } from "../../errors.js";
import { flatType } from "../../schema/arrow/array-builder.js";
import { resultColumns } from "../../schema/arrow/plain-arrow.js";
import type { ColumnDefinition, ColumnSchema, TableSchema } from "../../schema/types.js";
import { invalidSql } from "../errors.js";
import { assignedRows } from "../insert.js";
import { BARE_NUMERIC, inMicroseconds } from "../process/macros.js";
import { assigned, checkNoneIsRenamed, describe, fieldsOf, type Write } from "../write.js";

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

export async function createTableAs(
  write: Write,
  query: string,
  declared: readonly ColumnDefinition[],
  create: (columns: readonly ColumnDefinition[]) => Promise<TableSchema>,
): Promise<WriteResult> {
  const { name, columns } = await create(await columnsOf(write, query, declared));
  return write.transaction.insert(name, write.select(await firstRows(write, query, columns)));
}
