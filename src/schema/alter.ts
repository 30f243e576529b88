/** Applies an `alterTable` change to a table's schema. */
import { CoppiceError, show } from "../errors.js";
import { convertValue, widens } from "./conversion.js";
import { checkColumn, checkColumnCount, checkMergeBy, defineColumn, invalid } from "./definition.js";
import { areKeyCompatible } from "./matching.js";
import type { Table } from "./table.js";
import type { ColumnChange, TableChange } from "./table-change.js";
import { type ColumnSchema, parseType, type TableSchema } from "./types.js";

/** `change` must have passed `checkChange`. The id of a new column is derived from `origin`. */
export function alterSchema(table: Table, change: TableChange, origin: string): TableSchema {
  const { schema } = table;
  const replacing = (old: ColumnSchema, next: ColumnSchema): ColumnSchema[] =>
    schema.columns.map((column) => (column === old ? next : column));

  if ("rename" in change) return { ...schema, name: change.rename };
  if ("mergeBy" in change) {
    const { mergeBy: _, ...rest } = schema;
    return { ...rest, ...checkMergeBy(change.mergeBy) };
  }
  if ("addColumn" in change) {
    checkNameIsFree(table, change.addColumn.name);
    checkColumnCount(table.name, schema.columns.length + 1);
    return { ...schema, columns: [...schema.columns, defineColumn(origin, schema, change.addColumn)] };
  }
  if ("dropColumn" in change) {
    const column = table.column(change.dropColumn);
    if (table.key.includes(column)) refuseKeyChange(table, `${show(column.name)} cannot be dropped`);
    return { ...schema, columns: schema.columns.filter((other) => other !== column.schema) };
  }
  if ("renameColumn" in change) {
    const { from, to } = change.renameColumn;
    const column = table.column(from).schema;
    if (to !== from) checkNameIsFree(table, to);
    const key = schema.key.map((name) => (name === from ? to : name));
    return { ...schema, columns: replacing(column, { ...column, name: to }), key };
  }
  if ("reorderColumns" in change) {
    const first = change.reorderColumns.map((name) => table.column(name).schema);
    return { ...schema, columns: [...new Set([...first, ...schema.columns])] };
  }
  const column = table.column(change.alterColumn.name).schema;
  return { ...schema, columns: replacing(column, alterColumn(table, change.alterColumn)) };
}

function alterColumn(table: Table, change: ColumnChange): ColumnSchema {
  const column = table.column(change.name);
  const { id, aliases, ...old } = column.schema;
  const type = parseType(change.type ?? old.type);
  if (table.key.includes(column) && !(areKeyCompatible(column.type, type) && widens(column.type, type))) {
    refuseKeyChange(table, `${show(column.name)} cannot become ${type.name}`);
  }
  const fallback = convertValue(old.default ?? null, column.type, type);
  if (fallback === undefined) {
    const message = `${table.describe(column)} cannot become ${type.name}, because its default is ${show(old.default)}`;
    throw new CoppiceError("WRONG_TYPE", message);
  }
  const { nullable = old.nullable, merge = old.merge } = change;
  const { provisional = old.provisional && change.type === undefined } = change;
  const definition = { name: old.name, type: type.name, nullable, default: fallback, merge, provisional };
  return { id, ...checkColumn(table.name, definition, table.schema.key), ...(aliases && { aliases }) };
}

function checkNameIsFree(table: Table, name: string): void {
  if (table.find(name)) invalid(`table ${show(table.name)} already has a column ${show(name)}`);
}

function refuseKeyChange(table: Table, what: string): never {
  throw new CoppiceError(
    "UNSUPPORTED",
    `the key of table ${show(table.name)} cannot change, so ${what}; copy the rows to a new table instead`,
  );
}
