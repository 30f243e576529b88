/** Applies an `alterTable` change to a table's own schema. */
import { CoppiceError, show } from "../errors.js";
import { invalid } from "./checks.js";
import * as constraints from "./constraints.js";
import { convertValue, widens } from "./conversion.js";
import { backfillOf, constantExpressionOf, sequenceOf } from "./defaults.js";
import {
  checkColumn,
  checkColumnCount,
  checkKey,
  checkMergeBy,
  defineColumn,
  deriveId,
  withKeyName,
} from "./definition.js";
import { renameInCheck } from "./expression/check.js";
import { areKeyCompatible } from "./matching.js";
import { listNames } from "./names.js";
import type { Column, Table } from "./table.js";
import type { ColumnChange, TableChange } from "./table-change.js";
import { type ColumnSchema, type ConstraintDefinition, parseType, type TableSchema, type Value } from "./types.js";

const { rulesOf, withRule, withRules } = constraints;

/**
 * Returns the schema as users see it. `change` must have passed `checkChange`, and a foreign key must name the columns
 * that it references. A new id is derived from `origin`.
 */
export function alterSchema(table: Table, change: TableChange, origin: string): TableSchema {
  const schema = table.visible;
  if ("rename" in change) return { ...schema, name: change.rename };
  if ("mergeBy" in change) {
    const { mergeBy: _, ...rest } = schema;
    return { ...rest, ...checkMergeBy(change.mergeBy) };
  }
  if ("addIndex" in change) return withRule(schema, change.addIndex as constraints.Rule);
  if ("addConstraint" in change) return withRule(schema, inOwnNames(table, change.addConstraint));
  if ("dropIndex" in change) return withoutRule(schema, "index", change.dropIndex);
  if ("dropConstraint" in change) return withoutRule(schema, "constraint", change.dropConstraint);
  if ("renameConstraint" in change) return renameRule(schema, change.renameConstraint.from, change.renameConstraint.to);
  if ("setKey" in change) return withKey(table, change.setKey.columns, change.setKey.name, origin);
  if ("addColumn" in change) {
    checkNameIsFree(table, change.addColumn.name);
    checkColumnCount(table.name, schema.columns.length + 1);
    return { ...schema, columns: [...schema.columns, defineColumn(origin, schema, change.addColumn)] };
  }
  if ("dropColumn" in change) {
    const column = visibleColumn(table, change.dropColumn);
    if (table.key.includes(column)) refuseKeyChange(table, `${show(column.name)} cannot be dropped`);
    if (schema.columns.length === 1) invalid(`${table.describe(column)} is its last; drop the table instead`);
    const kept = rulesOf(schema).filter((rule) => !constraints.columnsOf(rule).includes(column.name));
    return withRules({ ...schema, columns: schema.columns.filter((other) => other !== column.schema) }, kept);
  }
  if ("renameColumn" in change) {
    const { from, to } = change.renameColumn;
    const column = visibleColumn(table, from).schema;
    if (to !== from) checkNameIsFree(table, to);
    const rename = (name: string): string => (name === from ? to : name);
    const rules = rulesOf(schema).map((rule) => constraints.withColumnsRenamed(rule, rename));
    return withRules({ ...withColumn(schema, { ...column, name: to }), key: schema.key.map(rename) }, rules);
  }
  if ("reorderColumns" in change) {
    const first = change.reorderColumns.map((name) => visibleColumn(table, name).schema);
    return { ...schema, columns: [...new Set([...first, ...schema.columns])] };
  }
  return withColumn(schema, alterColumn(table, change.alterColumn));
}

/** Replaces the column that has the same id. */
export function withColumn(schema: TableSchema, next: ColumnSchema): TableSchema {
  return { ...schema, columns: schema.columns.map((column) => (column.id === next.id ? next : column)) };
}

function visibleColumn(table: Table, name: string): Column {
  const column = table.column(name);
  if (!table.visibleColumns.includes(column))
    invalid(`${table.describe(column)} holds the ids of its rows, and cannot be changed`);
  return column;
}

/** A check may spell a column in another case. It is stored with the column's own name. */
function inOwnNames(table: Table, definition: ConstraintDefinition): constraints.Rule {
  if (definition.kind !== "check") return definition as constraints.Rule;
  const ownName = (name: string, quoted: boolean): string => {
    const alike =
      quoted || table.find(name) ? [] : table.columns.filter((c) => c.name.toLowerCase() === name.toLowerCase());
    return alike.length === 1 ? (alike[0] as Column).name : name;
  };
  return { ...definition, expression: renameInCheck(definition.expression.trim(), ownName) } as constraints.Rule;
}

function ruleNamed(
  schema: TableSchema,
  what: string,
  rules: readonly constraints.Rule[],
  name: string,
): constraints.Rule {
  const rule = rules.find((each) => each.name === name);
  if (rule) return rule;
  const message = `table ${show(schema.name)} has no ${what} ${show(name)}; it has ${listNames(rules.map((each) => each.name))}`;
  throw new CoppiceError("UNKNOWN_CONSTRAINT", message);
}

function withoutRule(schema: TableSchema, what: "index" | "constraint", name: string): TableSchema {
  const rule = ruleNamed(schema, what, (what === "index" ? schema.indexes : schema.constraints) ?? [], name);
  return withRules(
    schema,
    rulesOf(schema).filter((other) => other !== rule),
  );
}

function renameRule(schema: TableSchema, from: string, to: string): TableSchema {
  const isKey = schema.key.length > 0 && from === constraints.keyNameOf(schema);
  const rule = isKey || ruleNamed(schema, "constraint or index", rulesOf(schema), from);
  if (to !== from) constraints.checkNameIsFree(schema, to);
  if (isKey) return withKeyName(schema, to);
  return withRules(
    schema,
    rulesOf(schema).map((each) => (each === rule ? { ...each, name: to } : each)),
  );
}

/** The table gets a new id, because stored records and their history belong to one key. */
function withKey(table: Table, given: readonly string[], name: string | undefined, origin: string): TableSchema {
  const { aliases: _, ...schema } = table.visible;
  const key = checkKey(table.name, given, (part) => schema.columns.some((column) => column.name === part));
  if (name !== undefined && name !== constraints.keyNameOf(schema)) constraints.checkNameIsFree(schema, name);
  if (JSON.stringify(key) === JSON.stringify(schema.key)) return withKeyName(table.visible, name ?? schema.keyName);
  const columns = schema.columns.map(({ id, aliases, ...column }) => {
    const { default: fallback, backfill: __, merge: ___, ...plain } = column;
    const asKey = {
      ...plain,
      nullable: false,
      ...(fallback !== undefined && { defaultExpression: constantExpressionOf(fallback) }),
    };
    return {
      id,
      ...(key.includes(column.name) ? checkColumn(table.name, asKey, key) : column),
      ...(aliases && { aliases }),
    };
  });
  return withKeyName({ ...schema, id: deriveId(origin, schema.id, key), columns, key }, name);
}

/** The fields of a column that say what new rows get. */
function defaultsAfter(old: ColumnSchema, change: ColumnChange, converted: () => Value, isKey: boolean): object {
  const { identity = old.identity, defaultExpression, default: fallback } = change;
  if (fallback === undefined && defaultExpression === undefined) {
    if (identity === null)
      return old.identity ? {} : { default: converted(), defaultExpression: old.defaultExpression };
    const draws = sequenceOf(old) !== undefined;
    if (identity && !draws) return { identity };
    return { identity, default: converted(), defaultExpression: old.defaultExpression };
  }
  if (defaultExpression !== undefined && sequenceOf(old) === (sequenceOf({ defaultExpression }) ?? null))
    return { identity: identity ?? undefined, defaultExpression };
  if (old.identity && old.identity !== "serial" && change.identity !== null)
    invalid(`column ${show(old.name)} is an identity; drop that before you change its default`);
  const own = { ...(change.identity && { identity: change.identity }), defaultExpression };
  if (!isKey || fallback === undefined || fallback === null) return { ...own, default: fallback };
  const { default: value } = checkColumn("", { name: old.name, type: change.type ?? old.type, default: fallback }, []);
  return { ...own, defaultExpression: defaultExpression ?? constantExpressionOf(value as NonNullable<Value>) };
}

function alterColumn(table: Table, change: ColumnChange): ColumnSchema {
  const column = visibleColumn(table, change.name);
  const { id, aliases, ...old } = column.schema;
  const [type, isKey] = [parseType(change.type ?? old.type), table.key.includes(column)];
  if (isKey && !(areKeyCompatible(column.type, type) && widens(column.type, type))) {
    refuseKeyChange(table, `${show(column.name)} cannot become ${type.name}`);
  }
  const convert = (value: Value): Value => {
    const converted = convertValue(value, column.type, type);
    if (converted !== undefined) return converted;
    const message = `${table.describe(column)} cannot become ${type.name}, because its default is ${show(value)}`;
    throw new CoppiceError("WRONG_TYPE", message);
  };
  const { nullable = old.nullable && !change.identity, merge = old.merge } = change;
  const { provisional = old.provisional && change.type === undefined } = change;
  const definition = {
    ...{ name: old.name, type: type.name, nullable, merge, provisional, backfill: convert(backfillOf(old)) },
    ...(change.type === undefined && { declaredType: old.declaredType }),
    ...defaultsAfter(column.schema, change, () => convert(old.default ?? null), isKey),
  };
  return { id, ...checkColumn(table.name, definition, table.schema.key), ...(aliases && { aliases }) };
}

function checkNameIsFree(table: Table, name: string): void {
  if (table.find(name)) invalid(`table ${show(table.name)} already has a column ${show(name)}`);
}

function refuseKeyChange(table: Table, what: string): never {
  throw new CoppiceError(
    "UNSUPPORTED",
    `the key of table ${show(table.name)} cannot change in this way, so ${what}; set another key first`,
  );
}
