/** The tables in which features keep their data. A user may have made another table under such a name. */
import { CoppiceError, show } from "../errors.js";
import type { Table } from "../schema/table.js";
import type { TableDefinition } from "../schema/types.js";
import type { Readable } from "./snapshot.js";

const checked = new WeakSet<Table>();

/** Undefined if there is none. One with other columns is an error. */
export function findFeatureTable(
  version: Readable,
  name: string,
  { columns, key }: TableDefinition,
): Table | undefined {
  const table = version.tables.find(name);
  if (!table || checked.has(table)) return table;
  const { schema } = table;
  const isAlike =
    schema.key.join() === key.join() &&
    schema.columns.length === columns.length &&
    schema.columns.every(({ name, type }, i) => name === columns[i]?.name && type === columns[i].type);
  if (!isAlike) {
    const message = `the table ${show(name)} has a name that Coppice uses itself, but other columns; rename it`;
    throw new CoppiceError("SCHEMA_MISMATCH", message);
  }
  checked.add(table);
  return table;
}
