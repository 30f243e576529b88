/** UPDATE, DELETE and TRUNCATE. */

import { plainRows } from "../api/operations/plain-rows.js";
import type { WriteResult } from "../api/repository.js";
import { CoppiceError, show } from "../errors.js";
import { sameValue } from "../schema/conversion.js";
import { quoteName } from "../schema/names.js";
import { hasRowId, ROW_ID, withRowId } from "../schema/row-id.js";
import { Table } from "../schema/table.js";
import type { Row, TableSchema } from "../schema/types.js";
import { type DeleteClauses, readDelete, readUpdate, type Target } from "./clauses.js";
import { invalidSql } from "./errors.js";
import { assignmentsTo, checkRowByRow, NO_ROWS, tableNamed, type Write } from "./write.js";

interface FoundTarget {
  readonly table: TableSchema;
  /** The table in a FROM clause. */
  readonly source: string;
  /** The SQL for a column of that table. */
  own(name: string): string;
}

async function findTarget(write: Write, target: Target): Promise<FoundTarget> {
  const table = withRowId(await tableNamed(write, target.table));
  const alias = quoteName(target.alias ?? table.name);
  return { table, source: `${quoteName(table.name)} AS ${alias}`, own: (name) => `${alias}.${quoteName(name)}` };
}

/** Changes keys, and tells the foreign keys which row went where. `query` gives each row's `old` key and `new` fields. */
async function moveRows(
  { select, transaction, moves }: Write,
  schema: TableSchema,
  query: string,
): Promise<WriteResult> {
  const table = new Table(schema);
  const [moved, keys, kept] = [new Map<string, Row>(), [] as Row[], [] as Row[]];
  for await (const row of plainRows<Record<"old" | "new", Row>>(select(query))) {
    if (table.key.every(({ name }) => sameValue(row.old[name], row.new[name]))) kept.push(row.new);
    else {
      moved.set(table.keyText(row.old), row.new);
      keys.push(row.old);
    }
  }
  moves.set(schema.id, moved);
  const { modified } = await transaction.update(schema.name, kept);
  const { removed } = await transaction.delete(schema.name, keys);
  return { added: (await transaction.insert(schema.name, [...moved.values()])).added, modified, removed };
}

/** As in PostgreSQL, a table that a foreign key references can be emptied only together with the referencing table. */
async function truncate(
  write: Write,
  { tables: given, cascade }: NonNullable<DeleteClauses["truncate"]>,
): Promise<WriteResult> {
  const names = new Set<string>();
  for (const name of given) names.add((await tableNamed(write, name)).name);
  for (const name of names) {
    for (const { name: child, view } of await write.catalog.dependentsOf(name)) {
      if (!view && cascade) names.add(child);
      else if (!view && !names.has(child))
        throw new CoppiceError(
          "DEPENDENT_OBJECTS",
          `table ${show(child)} references ${show(name)}; truncate both, add CASCADE, or use DELETE`,
        );
    }
  }
  let removed = 0;
  for (const name of names) removed += (await write.transaction.replace(name, [])).removed;
  return { ...NO_ROWS, removed };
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
  if (hasRowId(table)) throw invalidSql(`${show(ROW_ID)} holds the ids of the rows, and cannot be changed`);
  if (others) throw new CoppiceError("UNSUPPORTED", "an UPDATE of a key cannot have a FROM; use a subquery");
  await checkRowByRow(write, [...assignments.values(), condition], from);
  if ((await write.catalog.dependentsOf(table.name)).some(({ view }) => !view)) {
    const fields = table.columns.map(
      (column) => `${quoteName(column.name)} := ${assignments.get(column) ?? own(column.name)}`,
    );
    const key = table.key.map((name) => `${quoteName(name)} := ${own(name)}`);
    return moveRows(
      write,
      table,
      `SELECT struct_pack(${key}) AS "old", struct_pack(${fields}) AS "new" FROM ${source} WHERE ${condition}`,
    );
  }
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
  if (clauses.truncate) return truncate(write, clauses.truncate);
  const { table, source, own } = await findTarget(write, clauses);
  const rows = others
    ? `DISTINCT ${table.key.map(own)} FROM ${source}, ${others}`
    : `${table.key.map(own)} FROM ${source}`;
  return transaction.delete(table.name, write.select(`SELECT ${rows} WHERE ${condition}`));
}
