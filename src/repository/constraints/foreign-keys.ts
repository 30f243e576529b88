/** A foreign key with its two tables, and the lookups that lead from either table to the other. */
import type { Lookup } from "../../engine/view.js";
import { isForeignKey } from "../../schema/constraints.js";
import { convertValue } from "../../schema/conversion.js";
import type { Column, Table } from "../../schema/table.js";
import { type ForeignKeySchema, type Row, setField, type Value } from "../../schema/types.js";
import { referencedIndexOf } from "../../schema/validity.js";
import type { TableSet } from "../commits/table-set.js";

export interface ForeignKey {
  readonly rule: ForeignKeySchema;
  readonly child: Table;
  readonly parent: Table;
  /** Both in the order of the rule. */
  readonly childColumns: readonly Column[];
  readonly parentColumns: readonly Column[];
  /** From the child's rows into the parent. */
  readonly toParent: Lookup;
  /** From the parent's rows into the child, and into another version of the parent. */
  readonly toChild: Lookup;
  readonly amongParents: Lookup;
}

export const positionsOf = (columns: readonly Column[]): number[] => columns.map(({ position }) => position);

const resolved = new WeakMap<ForeignKeySchema, ForeignKey>();

/** The tables must have passed `problemOf`. */
export function resolveForeignKey(tables: TableSet, child: Table, rule: ForeignKeySchema): ForeignKey {
  const [parent, known] = [tables.get(rule.references.table), resolved.get(rule)];
  if (known?.parent === parent && known.child === child) return known;
  const childColumns = rule.columns.map((name) => child.column(name));
  const parentColumns = rule.references.columns.map((name) => parent.column(name));
  const indexed = (referencedIndexOf(parent.schema, rule.references.columns) ?? []).map((name) => parent.column(name));
  const indexIn = (table: Table, columns: readonly Column[]): number | undefined =>
    table.isKey(columns) ? undefined : table.indexOn(columns)?.position;
  const index = indexIn(parent, indexed);
  const key = {
    ...{ rule, child, parent, childColumns, parentColumns },
    toParent: {
      columns: indexed.map((column) => (childColumns[parentColumns.indexOf(column)] as Column).position),
      index,
    },
    toChild: { columns: positionsOf(parentColumns), index: indexIn(child, childColumns) },
    amongParents: { columns: positionsOf(indexed), index },
  };
  resolved.set(rule, key);
  return key;
}

/** The foreign keys that reference a table. */
export function referencesTo(tables: TableSet, { name }: Table): ForeignKey[] {
  return tables
    .dependentsOf(name)
    .flatMap((child) =>
      (child.schema.constraints ?? []).flatMap((rule) =>
        isForeignKey(rule) && rule.references.table === name ? resolveForeignKey(tables, child, rule) : [],
      ),
    );
}

/** A row's values in the columns `from`, as the columns `to` would hold them. Undefined if they cannot. */
export function valuesAs(row: Row, from: readonly Column[], to: readonly Column[]): Row | undefined {
  const values: Row = {};
  for (const [i, { name, type }] of to.entries()) {
    const source = from[i] as Column;
    const value = convertValue(row[source.name] as Value, source.type, type);
    if (value === undefined) return undefined;
    setField(values, name, value);
  }
  return values;
}
