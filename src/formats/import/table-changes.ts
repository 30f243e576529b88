/** Creates or changes the table that a file goes into. */

import type { Transaction } from "../../api/repository.js";
import { CoppiceError, show } from "../../errors.js";
import type { TableSchema } from "../../schema/types.js";
import { findName, listAll, type Matching } from "./column-matching.js";
import type { ColumnPlan } from "./survey.js";

/** A rename that an earlier import has made is passed over, so that one command can run again and again. */
export async function renameColumns(
  transaction: Transaction,
  table: TableSchema,
  renames: Readonly<Record<string, string>>,
): Promise<TableSchema> {
  const names = table.columns.map(({ name }) => name);
  const steps = Object.entries(renames).flatMap(([old, to]) => {
    const from = names[findName(names, old)];
    if (from !== undefined) return { from, to };
    if (names.includes(to)) return [];
    throw new CoppiceError(
      "UNKNOWN_COLUMN",
      `--rename names ${show(old)}, but table ${show(table.name)} has ${listAll(names)}`,
    );
  });
  // By way of names that nothing has, so that two columns may swap theirs.
  const aside = (i: number): string => `${table.id} ${i}`;
  for (const [i, { from }] of steps.entries())
    await transaction.alterTable(table.name, { renameColumn: { from, to: aside(i) } });
  for (const [i, { to }] of steps.entries())
    await transaction.alterTable(table.name, { renameColumn: { from: aside(i), to } });
  return transaction.table(table.name);
}

/** Returns notes on what it did. One odd cell turns a column of numbers into text, and this is where the user sees that. */
export async function shapeTable(
  transaction: Transaction,
  name: string,
  exists: boolean,
  { key = [], dropped }: Matching,
  plans: readonly ColumnPlan[],
): Promise<string[]> {
  const columns = plans.filter(({ isNew }) => isNew).map((plan) => ({ name: plan.name, type: plan.type.name }));
  const described = columns.map((column) => `${column.name} ${column.type}`).join(", ");
  if (!exists) {
    await transaction.createTable(name, { columns, key });
    return [`created table ${name} (${described})`];
  }
  for (const dropColumn of dropped) await transaction.alterTable(name, { dropColumn });
  for (const addColumn of columns) await transaction.alterTable(name, { addColumn });
  if (columns.length > 0) await transaction.alterTable(name, { reorderColumns: plans.map((plan) => plan.name) });
  const renaming = columns.length > 0 ? "; had one been renamed, --rename OLD=NEW would have kept its history" : "";
  return [
    ...(columns.length > 0 ? [`added to table ${name}: ${described}`] : []),
    ...(dropped.length > 0 ? [`dropped from table ${name}: ${dropped.join(", ")}${renaming}`] : []),
  ];
}
