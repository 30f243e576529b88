/** Finds, creates or changes the table that a file goes into. */

import type { ImportOptions } from "../../api/files.js";
import type { Transaction } from "../../api/repository.js";
import { CoppiceError, option, show } from "../../errors.js";
import { quoteName } from "../../schema/names.js";
import type { ColumnDefinition, ColumnSchema, TableSchema } from "../../schema/types.js";
import { listAll, type Matching, placesOfName } from "./column-matching.js";
import type { ColumnPlan } from "./column-plans.js";

/**
 * Returns undefined for a new table. It throws if a table's name differs only in letter case, which is probably a
 * typing error.
 */
export async function findTable(transaction: Transaction, name: string): Promise<TableSchema | undefined> {
  const tables = await transaction.tables();
  const exact = tables.find((table) => table.name === name);
  const folded = (text: string): string => text.normalize().toLowerCase();
  const alike = tables.map((table) => table.name).filter((other) => folded(other) === folded(name));
  if (exact || alike.length === 0) return exact;
  throw new CoppiceError(
    "TABLE_EXISTS",
    `there is no table ${show(name)}, but there is ${listAll(alike)}; write that name exactly, or give a new table a name that differs in more than letter case`,
  );
}

/** Skips a rename that an earlier import has made, so that the same command can be repeated. */
export async function renameColumns(
  transaction: Transaction,
  table: TableSchema,
  renames: Readonly<Record<string, string>>,
): Promise<TableSchema> {
  const names = table.columns.map(({ name }) => name);
  const steps = Object.entries(renames).flatMap(([old, to]) => {
    if (!names.includes(old) && names.includes(to)) return [];
    const found = placesOfName(names, old).map((place) => names[place] as string);
    if (found.length === 1) return { from: found[0] as string, to };
    const start = `${option("rename")} names ${show(old)}, but table ${show(table.name)} has`;
    if (found.length === 0) throw new CoppiceError("UNKNOWN_COLUMN", `${start} ${listAll(names)}`);
    throw new CoppiceError("INVALID_ARGUMENT", `${start} ${listAll(found)}; write one of them exactly`);
  });
  const twice = steps.find(({ from }, i) => steps.findIndex((step) => step.from === from) !== i);
  if (twice)
    throw new CoppiceError("INVALID_ARGUMENT", `${option("rename")} names the column ${show(twice.from)} twice`);
  // Each column gets a temporary name first, so that two columns can swap names.
  const aside = (i: number): string => `${table.id} ${i}`;
  for (const [i, { from }] of steps.entries())
    await transaction.alterTable(table.name, { renameColumn: { from, to: aside(i) } });
  for (const [i, { to }] of steps.entries())
    await transaction.alterTable(table.name, { renameColumn: { from: aside(i), to } });
  return transaction.table(table.name);
}

/** The provisional columns that still hold no value. Other writes may have filled one with text, which then stays text. */
export async function untypedColumns(transaction: Transaction, table: TableSchema | undefined): Promise<Set<string>> {
  const isOpen = (column: ColumnSchema): boolean =>
    !!column.provisional && column.type === "text" && (column.default ?? column.defaultExpression) === undefined;
  const names = table?.columns.filter(isOpen).map(({ name }) => name) ?? [];
  if (!table || names.length === 0) return new Set();
  const select = Object.fromEntries(names.map((name, i) => [`c${i}`, `count(${quoteName(name)})`]));
  const counts = await transaction.aggregate(table.name, { select });
  return new Set(names.filter((_, i) => counts[`c${i}`] === 0n));
}

function definitionOf({ name, type, staysProvisional }: ColumnPlan): ColumnDefinition {
  return { name, type: type.name, ...(staysProvisional && { provisional: true }) };
}

function describe(plans: readonly ColumnPlan[]): string {
  return plans.map(({ name, type }) => `${name} ${type.name}`).join(", ");
}

/**
 * Gives provisional columns the types of their first values. A key's type cannot be altered, so in that case the table,
 * which is empty, is dropped and created again.
 */
async function settleTypes(transaction: Transaction, name: string, plans: readonly ColumnPlan[]): Promise<void> {
  if (plans.some(({ isKey, type }) => isKey && type.kind !== "text")) {
    const table = await transaction.table(name);
    const settled = table.columns.map((column) => {
      const type = plans.find((plan) => plan.name === column.name)?.type.name;
      return type ? { ...column, type, provisional: false } : column;
    });
    await transaction.dropTable(name);
    await transaction.createTable(name, { ...table, columns: settled });
    return;
  }
  for (const plan of plans)
    await transaction.alterTable(name, { alterColumn: { name: plan.name, type: plan.type.name } });
}

/**
 * Creates or alters the table, and returns notes on the changes. The notes list the types, so that the user sees when
 * one odd cell has made a column text.
 */
export async function applySchema(
  transaction: Transaction,
  name: string,
  exists: boolean,
  { key = [], dropped, omitted }: Matching,
  plans: readonly ColumnPlan[],
  { dryRun, mode }: ImportOptions,
): Promise<string[]> {
  const added = plans.filter(({ isNew }) => isNew);
  const settled = plans.filter(({ isProvisional, staysProvisional }) => isProvisional && !staysProvisional);
  if (exists) {
    for (const dropColumn of dropped) await transaction.alterTable(name, { dropColumn });
    for (const plan of added) await transaction.alterTable(name, { addColumn: definitionOf(plan) });
    if (added.length > 0) await transaction.alterTable(name, { reorderColumns: plans.map((plan) => plan.name) });
    await settleTypes(transaction, name, settled);
  } else await transaction.createTable(name, { columns: added.map(definitionOf), key });

  const did = (past: string, verb: string): string => (dryRun ? `would ${verb}` : past);
  const empty = added.filter(({ staysProvisional }) => staysProvisional).map((plan) => plan.name);
  const renaming =
    added.length > 0 ? `; to keep a renamed column's history, give ${option("rename", { OLD: "NEW" })}` : "";
  const keeping = mode === "upsert" ? "rows that exist keep their values there, and " : "";
  return [
    !exists && `${did("created", "create")} table ${name} (${describe(added)})`,
    exists && added.length > 0 && `${did("added", "add")} to table ${name}: ${describe(added)}`,
    dropped.length > 0 && `${did("dropped", "drop")} from table ${name}: ${dropped.join(", ")}${renaming}`,
    settled.length > 0 && `${did("set", "set")} types in table ${name} by their first values: ${describe(settled)}`,
    empty.length > 0 &&
      `the file has no value for ${listAll(empty)}; the first import that has some will choose the type`,
    omitted.length > 0 && `the file lacks ${listAll(omitted)}; ${keeping}new rows get the default`,
  ].filter((note) => note !== false);
}
