/** The tables in which features keep their data. A commit from elsewhere may have another table under such a name. */
import { CoppiceError, show } from "../../errors.js";
import type { Table } from "../../schema/table.js";
import type { TableDefinition, TableSchema } from "../../schema/types.js";
import type { Readable } from "../commits/snapshot.js";

const checked = new WeakSet<Table>();

export function hasDefinition(schema: TableSchema, { columns, key }: TableDefinition): boolean {
  return (
    schema.key.join() === key.join() &&
    schema.columns.length === columns.length &&
    schema.columns.every(({ name, type }, i) => name === columns[i]?.name && type === columns[i].type)
  );
}

export function checkFeatureTable(table: Table, definition: TableDefinition): void {
  if (!checked.has(table) && !hasDefinition(table.schema, definition)) {
    const message = `the table ${show(table.name)} has a name that Coppice uses itself, but other columns; revert the commit that created it`;
    throw new CoppiceError("SCHEMA_MISMATCH", message);
  }
  checked.add(table);
}

/** Undefined if there is none. One with other columns is an error. */
export function findFeatureTable(version: Readable, name: string, definition: TableDefinition): Table | undefined {
  const table = version.tables.find(name);
  if (table) checkFeatureTable(table, definition);
  return table;
}
