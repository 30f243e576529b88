/** UPDATE, DELETE and TRUNCATE. */

import type { WriteResult } from "../api/repository.js";
import { CoppiceError } from "../errors.js";
import { quoteName } from "../schema/names.js";
import type { TableSchema } from "../schema/types.js";
import { readDelete, readUpdate, type Target } from "./clauses.js";
import { assignmentsTo, checkRowByRow, tableNamed, type Write } from "./write.js";

interface FoundTarget {
  readonly table: TableSchema;
  /** The table in a FROM clause. */
  readonly source: string;
  /** The SQL for a column of that table. */
  own(name: string): string;
}

async function findTarget(write: Write, target: Target): Promise<FoundTarget> {
  const table = await tableNamed(write, target.table);
  const alias = quoteName(target.alias ?? table.name);
  return { table, source: `${quoteName(table.name)} AS ${alias}`, own: (name) => `${alias}.${quoteName(name)}` };
}

export async function update(write: Write): Promise<WriteResult> {
  const { cursor, transaction } = write;
  const clauses = readUpdate(cursor);
  const { others, condition } = clauses;
  const { table, source, own } = await findTarget(write, clauses);
  const assignments = assignmentsTo(table, clauses.assignments);
  const from = others ? `${source}, ${others}` : source;
  if (![...assignments.keys()].some(({ name }) => table.key.includes(name))) {
    const values = [...assignments].map(([{ name }, value]) => `${value} AS ${quoteName(name)}`);
    await checkRowByRow(write, [...assignments.values()], from);
    return transaction.update(
      table.name,
      write.select(`SELECT ${[...table.key.map(own), ...values]} FROM ${from} WHERE ${condition}`),
    );
  }
  if (others) throw new CoppiceError("UNSUPPORTED", "an UPDATE of a key cannot have a FROM; use a subquery");
  await checkRowByRow(write, [...assignments.values(), condition], from);
  // A row with a new key is another row. Replacing the table moves all of them at once, so two may swap keys.
  const values = table.columns.map((column) => {
    const [old, value] = [own(column.name), assignments.get(column)];
    return value ? `CASE WHEN ${condition} THEN ${value} ELSE ${old} END AS ${quoteName(column.name)}` : old;
  });
  return transaction.replace(table.name, write.select(`SELECT ${values} FROM ${source}`));
}

export async function deleteRows(write: Write): Promise<WriteResult> {
  const { cursor, transaction } = write;
  const clauses = readDelete(cursor);
  const { others, condition } = clauses;
  const { table, source, own } = await findTarget(write, clauses);
  if (clauses.isTruncate) return transaction.replace(table.name, []);
  const rows = others
    ? `DISTINCT ${table.key.map(own)} FROM ${source}, ${others}`
    : `${table.key.map(own)} FROM ${source}`;
  return transaction.delete(table.name, write.select(`SELECT ${rows} WHERE ${condition}`));
}
