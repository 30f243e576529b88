/** ON CONFLICT with unique constraints. These statements hold their rows in memory, unlike those that go by the key alone. */
import { plainRows } from "../api/operations/plain-rows.js";
import type { WriteResult } from "../api/repository.js";
import { CoppiceError, show } from "../errors.js";
import { isUnique, keyNameOf, rulesOf } from "../schema/constraints.js";
import { quoteName } from "../schema/names.js";
import { withRowId } from "../schema/row-id.js";
import type { ColumnSchema, Row, TableSchema } from "../schema/types.js";
import type { InsertClauses } from "./clauses.js";
import { invalidSql } from "./errors.js";
import { checkRowByRow, columnNamed, type Write } from "./write.js";

/** The key, or a unique constraint or index. For the key, `columns` is the schema's own array. */
export interface Arbiter {
  readonly name: string;
  readonly columns: readonly string[];
  readonly nullsNotDistinct?: true;
}

/** The constraints on which a statement's new rows give way. */
export function arbitersOf(
  table: TableSchema,
  { conflictKey, conflictConstraint, onConflict }: InsertClauses,
): Arbiter[] {
  const key = table.key.length > 0 ? [{ name: keyNameOf(table), columns: table.key }] : [];
  const all = [...key, ...rulesOf(table).filter(isUnique)];
  const named = conflictKey?.map((name) => columnNamed(table, name).name);
  const matches = ({ name, columns }: Arbiter): boolean =>
    named
      ? named.length === columns.length && columns.every((each) => named.includes(each))
      : name === conflictConstraint;
  const chosen =
    (named ?? conflictConstraint) ? all.filter(matches).slice(0, 1) : onConflict === "nothing" ? all : all.slice(0, 1);
  if (chosen.some((each) => "deferrable" in each))
    throw new CoppiceError("UNSUPPORTED", "ON CONFLICT cannot use a deferrable constraint");
  if (chosen.length > 0 || (onConflict === "nothing" && !(named ?? conflictConstraint))) return chosen;
  const others = all.length > key.length ? ", or one of its unique constraints" : "";
  throw invalidSql(
    `ON CONFLICT must name the key of table ${show(table.name)}, which is ${table.key.map(show).join(", ") || "missing"}${others}`,
  );
}

function sameValues({ columns, nullsNotDistinct }: Arbiter, stored: string): string {
  return columns
    .map(quoteName)
    .map((name) => `${stored}.${name} ${nullsNotDistinct ? "IS NOT DISTINCT FROM" : "="} excluded.${name}`)
    .join(" AND ");
}

/** Inserts each row that conflicts neither with a stored row nor with an earlier one that is inserted. */
export async function insertUnlessTaken(
  { select, transaction }: Write,
  table: TableSchema,
  rows: string,
  arbiters: readonly Arbiter[],
): Promise<WriteResult> {
  const isFree = arbiters.map(
    (each) => ` AND NOT EXISTS (FROM ${quoteName(table.name)} AS stored WHERE ${sameValues(each, "stored")})`,
  );
  const groups = arbiters.map(({ columns, nullsNotDistinct }) => {
    const names = columns.map((name) => `excluded.${quoteName(name)}`);
    return `CASE WHEN ${nullsNotDistinct ? "true" : names.map((name) => `${name} IS NOT NULL`).join(" AND ")} THEN dense_rank() OVER (ORDER BY ${names}) END`;
  });
  const numbered = `SELECT excluded, row_number() OVER () AS place FROM (${rows}) AS excluded`;
  const query = `SELECT excluded AS "row", CAST([${groups}] AS BIGINT[]) AS "groups" FROM (${numbered}) WHERE true${isFree.join("")} ORDER BY place`;
  const [taken, kept] = [new Set<string>(), [] as Row[]];
  for await (const { row, groups: own } of plainRows<{ row: Row; groups: (bigint | null)[] }>(select(query))) {
    const claims = own.flatMap((group, i) => (group === null ? [] : `${i} ${group}`));
    if (claims.some((claim) => taken.has(claim))) continue;
    for (const claim of claims) taken.add(claim);
    kept.push(row);
  }
  return transaction.insert(table.name, kept);
}

interface Upsert {
  readonly rows: string;
  /** The stored row's name in the statement. */
  readonly alias: string;
  readonly assignments: ReadonlyMap<ColumnSchema, string>;
  readonly condition: string;
}

export async function insertOrUpdate(
  write: Write,
  table: TableSchema,
  { rows, alias, assignments, condition }: Upsert,
  [arbiter]: readonly Arbiter[],
): Promise<WriteResult> {
  const key = withRowId(table).key.map(quoteName);
  const isNew = `${alias}.${key[0]} IS NULL`;
  const fields = [
    ...key.map((name) => `${name} := ${alias}.${name}`),
    ...[...assignments].map(([{ name }, value]) => `${quoteName(name)} := ${value}`),
  ];
  const from = `(SELECT excluded FROM (${rows}) AS excluded) LEFT JOIN ${quoteName(table.name)} AS ${alias} ON ${sameValues(arbiter as Arbiter, alias)}`;
  await checkRowByRow(write, [...assignments.values()], from);
  const query = `SELECT excluded AS "row", CASE WHEN NOT ${isNew} THEN struct_pack(${fields}) END AS "change" FROM ${from} WHERE ${isNew} OR ${condition}`;
  const [added, changed] = [[] as Row[], [] as Row[]];
  for await (const { row, change } of plainRows<{ row: Row; change: Row | null }>(write.select(query)))
    change ? changed.push(change) : added.push(row);
  const { modified } = await write.transaction.update(table.name, changed);
  return { ...(await write.transaction.insert(table.name, added)), modified };
}
