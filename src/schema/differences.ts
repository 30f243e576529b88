/** Compares table definitions. */
import { BY_ID, BY_NAME, keyColumns, type Match, matchUp } from "./matching.js";
import type { ColumnSchema, Row, TableSchema } from "./types.js";
import { spell } from "./value-text.js";

export interface SchemaDifference {
  /** The table's later name, or its earlier name if it was dropped. The same applies to `column`. */
  readonly table: string;
  /** Null for the table itself. */
  readonly column: string | null;
  readonly op: "added" | "removed" | "modified";
  /** A column's `name`, `type`, `nullable`, `default` (as text) and `merge`; a table's `name`, `key`, `mergeBy` and `columns`. */
  readonly before: Row | null;
  readonly after: Row | null;
  /** The fields that differ. `columns` is listed only if the columns that both sides have were reordered. */
  readonly fields: readonly string[];
}

export function describeColumn({ name, type, nullable, default: fallback, merge }: ColumnSchema): Row {
  return { name, type, nullable, default: fallback === undefined ? null : spell(fallback), merge: merge ?? "conflict" };
}

export function describeTable(table: TableSchema): Row {
  const key = keyColumns(table).map(({ name, type }) => `${name} ${type}`);
  return { name: table.name, key: key.join(", "), mergeBy: table.mergeBy ?? "field" };
}

function differingFields(before: Row, after: Row): string[] {
  return Object.keys(after).filter((field) => before[field] !== after[field]);
}

export function schemaDifferences([from, to]: Match<TableSchema>): SchemaDifference[] {
  const table = ((to ?? from) as TableSchema).name;
  const describe = (schema: TableSchema | undefined): Row | null =>
    schema ? { ...describeTable(schema), columns: schema.columns.map(({ name }) => name).join(", ") } : null;
  const whole = { table, column: null, before: describe(from), after: describe(to) };
  if (!from || !to) return [{ ...whole, op: to ? "added" : "removed", fields: [] }];

  const pairs = matchUp([from.columns, to.columns], [...BY_ID, BY_NAME]);
  const later = new Map(pairs.map(([a, b]) => [a, b]));
  const kept = from.columns.flatMap((column) => later.get(column) ?? []);
  const isKept = new Set(kept);
  const differs = {
    name: from.name !== to.name,
    key: from.key.length !== to.key.length || keyColumns(from).some((part, i) => later.get(part)?.name !== to.key[i]),
    mergeBy: from.mergeBy !== to.mergeBy,
    columns: to.columns.filter((column) => isKept.has(column)).some((column, i) => column !== kept[i]),
  };
  const fields = Object.entries(differs).flatMap(([field, isChanged]) => (isChanged ? field : []));
  const differences: SchemaDifference[] = fields.length > 0 ? [{ ...whole, op: "modified", fields }] : [];
  for (const [a, b] of pairs) {
    const [before, after] = [a ? describeColumn(a) : null, b ? describeColumn(b) : null];
    const changed = before && after ? differingFields(before, after) : [];
    if (a && b && changed.length === 0) continue;
    const op = a && b ? "modified" : b ? "added" : "removed";
    differences.push({ table, column: ((b ?? a) as ColumnSchema).name, op, before, after, fields: changed });
  }
  return differences;
}
