/** Compares table definitions. */

import { show } from "../errors.js";
import { isIndex, keyNameOf, type Rule, rulesOf, spellRule } from "./constraints.js";
import { backfillOf } from "./defaults.js";
import { BY_ID, BY_NAME, keyColumns, type Match, matchUp } from "./matching.js";
import { ROW_ID, withoutRowId } from "./row-id.js";
import {
  type ColumnSchema,
  kindOf,
  type Row,
  type SequenceSettings,
  type TableSchema,
  type Value,
  type ViewQuery,
} from "./types.js";
import { spell } from "./value-text.js";

export interface SchemaDifference {
  /** The table's later name, or its earlier name if it was dropped. The same applies to `column`. */
  readonly table: string;
  /** Null for the table itself. */
  readonly column: string | null;
  /** Set unless the difference is in a table or a column. For a view or a sequence, `table` is its own name. */
  readonly object?: "index" | "constraint" | "view" | "sequence";
  readonly op: "added" | "removed" | "modified";
  /** A column's `name`, `type`, `nullable`, `default` (as text) and `merge`; a table's `name`, `key`, `mergeBy` and `columns`; or another object's `name` and `definition`. */
  readonly before: Row | null;
  readonly after: Row | null;
  /** The fields that differ. `columns` is listed only if the columns that both sides have were reordered. */
  readonly fields: readonly string[];
}

const asText = (value: Value | undefined): string | null =>
  value === undefined || value === null ? null : spell(value);

/** An attribute that few columns have is listed only if one of `versions` has it. */
export function describeColumn(column: ColumnSchema, versions: Match<ColumnSchema> = [column]): Row {
  const { name, type, nullable, merge = "conflict", defaultExpression = null, identity = null } = column;
  const isUsed = (field: keyof ColumnSchema): boolean => versions.some((each) => each?.[field] !== undefined);
  return {
    ...{ name, type, nullable, default: asText(column.default), merge },
    ...(isUsed("backfill") && { backfill: asText(backfillOf(column)) }),
    ...(isUsed("defaultExpression") && { defaultExpression }),
    ...(isUsed("identity") && { identity }),
  };
}

export function describeTable(table: TableSchema): Row {
  const key = keyColumns(withoutRowId(table)).map(({ name, type }) => `${name} ${type}`);
  return { name: table.name, key: key.join(", "), mergeBy: table.mergeBy ?? "field" };
}

/** The query, and the names that its tables and columns have got since. */
export function describeView({ query, reads }: ViewQuery): string {
  const renames = reads.flatMap((table) => [table, ...table.columns]).filter(({ name, as }) => name !== as);
  return query + renames.map(({ name, as }) => ` /* ${show(as)} is now ${show(name)} */`).join("");
}

export function describeSequence({ type, start, increment }: SequenceSettings): string {
  return `AS ${type === "int32" ? "integer" : "bigint"} START WITH ${start} INCREMENT BY ${increment}`;
}

/** A view or a sequence, as a row. */
export function describeObject({ name, view, sequence, columns }: TableSchema): Row {
  if (!view) return { name, definition: describeSequence(sequence as SequenceSettings) };
  const shown = columns.filter((column) => column.name !== ROW_ID).map((column) => `${column.name} ${column.type}`);
  return { name, definition: describeView(view), columns: shown.join(", ") };
}

export function describeRule(rule: Rule): Row {
  return { name: rule.name, definition: spellRule(rule) };
}

/** The difference between two rows that describe an object, if there is one. */
function compare(
  subject: Pick<SchemaDifference, "table" | "column" | "object">,
  before: Row | null,
  after: Row | null,
): SchemaDifference[] {
  const fields = before && after ? differingFields(before, after) : [];
  if (before && after && fields.length === 0) return [];
  return [{ ...subject, op: before && after ? "modified" : after ? "added" : "removed", before, after, fields }];
}

function ruleDifferences(table: string, versions: Match<TableSchema>): SchemaDifference[] {
  const [from = [], to = []] = versions.map((schema) => schema && rulesOf(schema));
  return [...new Set([...from, ...to].map(({ name }) => name))].sort().flatMap((name) => {
    const [a, b] = [from, to].map((rules) => rules.find((rule) => rule.name === name));
    const object = isIndex((b ?? a) as Rule) ? "index" : "constraint";
    return compare({ table, column: null, object }, a ? describeRule(a) : null, b ? describeRule(b) : null);
  });
}

function differingFields(before: Row, after: Row): string[] {
  return Object.keys(after).filter((field) => before[field] !== after[field]);
}

export function schemaDifferences(versions: Match<TableSchema>): SchemaDifference[] {
  const [from, to] = versions.map((schema) => schema && withoutRowId(schema));
  if (from && to && kindOf(from) !== kindOf(to))
    return [...schemaDifferences([from, undefined]), ...schemaDifferences([undefined, to])];
  const [table, object] = [((to ?? from) as TableSchema).name, kindOf((to ?? from) as TableSchema)];
  if (object !== "table")
    return compare({ table, column: null, object }, from ? describeObject(from) : null, to ? describeObject(to) : null);
  return [...tableDifferences(table, from, to), ...(to ? ruleDifferences(table, [from, to]) : [])];
}

function tableDifferences(
  table: string,
  from: TableSchema | undefined,
  to: TableSchema | undefined,
): SchemaDifference[] {
  const namesKey = (from?.keyName ?? to?.keyName) !== undefined;
  const describe = (schema: TableSchema | undefined): Row | null =>
    schema
      ? {
          ...describeTable(schema),
          columns: schema.columns.map(({ name }) => name).join(", "),
          ...(namesKey && { keyName: keyNameOf(schema) }),
        }
      : null;
  const whole = { table, column: null, before: describe(from), after: describe(to) };
  if (!from || !to) return [{ ...whole, op: to ? "added" : "removed", fields: [] }];

  const pairs = matchUp([from.columns, to.columns], [...BY_ID, BY_NAME]);
  const later = new Map(pairs.map(([a, b]) => [a, b]));
  const kept = from.columns.flatMap((column) => later.get(column) ?? []);
  const isKept = new Set(kept);
  const differs = {
    name: from.name !== to.name,
    key: from.key.length !== to.key.length || keyColumns(from).some((part, i) => later.get(part)?.name !== to.key[i]),
    keyName: from.keyName !== to.keyName,
    mergeBy: from.mergeBy !== to.mergeBy,
    columns: to.columns.filter((column) => isKept.has(column)).some((column, i) => column !== kept[i]),
  };
  const fields = Object.entries(differs).flatMap(([field, isChanged]) => (isChanged ? field : []));
  const differences: SchemaDifference[] = fields.length > 0 ? [{ ...whole, op: "modified", fields }] : [];
  for (const [a, b] of pairs) {
    const [before, after] = [a ? describeColumn(a, [a, b]) : null, b ? describeColumn(b, [a, b]) : null];
    differences.push(...compare({ table, column: ((b ?? a) as ColumnSchema).name }, before, after));
  }
  return differences;
}
