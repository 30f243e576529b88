/** Tables, columns, their changes and their differences on the wire. Each encoder is next to its decoder. */

import type { Sequence } from "../api/repository.js";
import { CoppiceError, show } from "../errors.js";
import { flattenRule, ruleFrom } from "../schema/constraints.js";
import type { SchemaDifference } from "../schema/differences.js";
import type { TableChange } from "../schema/table-change.js";
import type {
  ColumnDefinition,
  ColumnSchema,
  ConstraintDefinition,
  ConstraintSchema,
  Identity,
  IndexDefinition,
  IndexSchema,
  MergeRule,
  SequenceDefinition,
  SequenceSettings,
  TableDefinition,
  TableSchema,
  TypeName,
  Value,
  ViewInput,
  ViewQuery,
} from "../schema/types.js";
import { nonEmpty } from "../util/objects.js";
import { required } from "./messages.js";
import { chosen, fromEnum, type Received, type Sent, toEnum } from "./protocol.js";
import { decodeResult, decodeValue, encodeRow, encodeValue } from "./values.js";

export function encodeMergeBy(by: "field" | "row" = "field"): Sent<"Table">["mergeBy"] {
  return toEnum("MERGE_BY", by);
}

export function decodeMergeBy(by: Received<"Table">["mergeBy"]): "field" | "row" {
  return chosen("way to merge", "MERGE_BY", ["field", "row"], by);
}

export function encodeColumn(column: ColumnDefinition & Partial<ColumnSchema>): Sent<"Column"> {
  const { id, name, type, nullable, merge, provisional, aliases = [] } = column;
  const { defaultExpression, identity, declaredType } = column;
  const [defaultValue, backfill] = [column.default, column.backfill].map((value) =>
    value === undefined ? value : encodeValue(value, type === "int32"),
  );
  return {
    id,
    name,
    type,
    nullable,
    defaultValue,
    merge,
    provisional,
    aliases: [...aliases],
    defaultExpression,
    identity,
    backfill,
    declaredType,
  };
}

/** The result is not validated here, because the repository validates it. */
export function decodeDefinition(column: Received<"Column">): ColumnDefinition {
  const { name, type, nullable, defaultValue, merge, provisional, defaultExpression, identity, declaredType } = column;
  const fallback = defaultValue ? decodeValue(defaultValue) : undefined;
  return {
    name,
    type: type as TypeName,
    nullable,
    default: fallback,
    merge: merge as MergeRule | undefined,
    provisional,
    ...(nonEmpty({ defaultExpression, identity, declaredType }) as Partial<ColumnDefinition>),
  };
}

function decodeColumn(column: Received<"Column">): ColumnSchema {
  const { default: fallback, merge, name, type, nullable = true } = decodeDefinition(column);
  const { id, provisional, aliases, backfill, defaultExpression, identity, declaredType } = column;
  return {
    ...{ id, name, type, nullable },
    ...(fallback !== undefined && { default: fallback as NonNullable<ColumnSchema["default"]> }),
    ...(backfill && { backfill: decodeValue(backfill) as Value }),
    ...(nonEmpty({ defaultExpression, identity, declaredType }) as Partial<ColumnSchema>),
    ...(merge && merge !== "conflict" && { merge }),
    ...(provisional && { provisional }),
    ...(aliases.length > 0 && { aliases }),
  };
}

function encodeRule(rule: IndexDefinition | ConstraintDefinition): Sent<"Constraint"> {
  return flattenRule(rule) as Sent<"Constraint">;
}

export function encodeSequence({ name, type, start, increment, next }: Sequence): Sent<"Sequence"> {
  return { name, type, start: `${start}`, increment: `${increment}`, next: next === undefined ? next : `${next}` };
}

export function decodeSequenceDefinition({ type, start, increment }: Received<"Sequence">): SequenceDefinition {
  const [first, step] = [start, increment].map((digits) => (digits === undefined ? digits : BigInt(digits)));
  return { type: (type || undefined) as SequenceDefinition["type"], start: first, increment: step };
}

export function decodeSequence(sequence: Received<"Sequence">): Sequence {
  const { name, next } = sequence;
  return {
    name,
    ...(decodeSequenceDefinition(sequence) as SequenceSettings),
    ...(next !== undefined && { next: BigInt(next) }),
  };
}

function encodeView({ query, reads }: ViewQuery): Sent<"ViewQuery"> {
  const input = ({ name, as }: ViewInput): { name: string; nameInQuery: string } => ({ name, nameInQuery: as });
  return { query, reads: reads.map((table) => ({ ...input(table), columns: table.columns.map(input) })) };
}

function decodeView({ query, reads }: Received<"ViewQuery">): ViewQuery {
  const input = ({ name, nameInQuery }: (typeof reads)[number]): ViewInput => ({ name, as: nameInQuery });
  return { query, reads: reads.map((table) => ({ ...input(table), columns: table.columns.map(input) })) };
}

export function encodeTableDefinition(
  definition: TableDefinition,
): Omit<Sent<"CreateTableRequest">, "table" | "hasNoKey"> {
  const { columns, key, mergeBy, keyName, indexes = [], constraints = [] } = definition;
  const rules = { indexes: indexes.map(encodeRule), constraints: constraints.map(encodeRule) };
  return {
    columns: (columns as ColumnSchema[]).map(encodeColumn),
    key: [...key],
    mergeBy: encodeMergeBy(mergeBy),
    keyName,
    ...rules,
  };
}

/** The indexes and constraints are not validated here, because the repository validates them. */
function decodeRules({
  keyName,
  indexes,
  constraints,
}: Received<"Table" | "CreateTableRequest">): Pick<TableSchema, "keyName" | "indexes" | "constraints"> {
  return {
    ...nonEmpty({ keyName }),
    ...(indexes.length > 0 && { indexes: indexes.map(ruleFrom) as IndexSchema[] }),
    ...(constraints.length > 0 && { constraints: constraints.map(ruleFrom) as ConstraintSchema[] }),
  };
}

export function decodeTableDefinition(request: Received<"CreateTableRequest">): TableDefinition {
  const { table, columns, key, hasNoKey, mergeBy } = request;
  // Protobuf cannot tell an empty key from a forgotten one.
  if (hasNoKey !== (key.length === 0))
    throw new CoppiceError("INVALID_SCHEMA", `table ${show(table)} needs a key or "has_no_key", and not both`);
  return { columns: columns.map(decodeDefinition), key, mergeBy: decodeMergeBy(mergeBy), ...decodeRules(request) };
}

export function encodeTable(schema: TableSchema): Sent<"Table"> {
  const { id, name, aliases = [], view, sequence } = schema;
  return {
    id,
    name,
    ...encodeTableDefinition(schema),
    aliases: [...aliases],
    view: view && encodeView(view),
    sequence: sequence && encodeSequence({ name, ...sequence }),
  };
}

export function decodeTable(given: Received<"Table"> | null | undefined): TableSchema {
  const table = required(given);
  const { id, name, columns, key, mergeBy, aliases, view, sequence } = table;
  return {
    ...{ id, name, columns: columns.map(decodeColumn), key },
    ...(mergeBy === "MERGE_BY_ROW" && { mergeBy: "row" }),
    ...(aliases.length > 0 && { aliases }),
    ...decodeRules(table),
    ...(view && { view: decodeView(view) }),
    ...(sequence && { sequence: decodeSequenceDefinition(sequence) as SequenceSettings }),
  };
}

export function encodeChange(change: TableChange): Sent<"AlterTableRequest"> {
  if ("addColumn" in change) return { addColumn: encodeColumn(change.addColumn as ColumnSchema) };
  if ("renameColumn" in change)
    return { renameColumn: { fromName: change.renameColumn.from, toName: change.renameColumn.to } };
  if ("reorderColumns" in change) return { reorderColumns: { names: [...change.reorderColumns] } };
  if ("addIndex" in change) return { addIndex: encodeRule(change.addIndex) };
  if ("addConstraint" in change) return { addConstraint: encodeRule(change.addConstraint) };
  if ("renameConstraint" in change)
    return { renameConstraint: { fromName: change.renameConstraint.from, toName: change.renameConstraint.to } };
  if ("setKey" in change) return { setKey: { columns: [...change.setKey.columns], name: change.setKey.name } };
  if ("alterColumn" in change) {
    const { default: value, identity, ...rest } = change.alterColumn;
    return {
      alterColumn: {
        ...rest,
        defaultValue: value === undefined ? value : encodeValue(value),
        identity: identity === null ? "" : identity,
      },
    };
  }
  return "mergeBy" in change ? { mergeBy: encodeMergeBy(change.mergeBy) } : change;
}

export function decodeChange(request: Received<"AlterTableRequest">): TableChange {
  const { addColumn, dropColumn, renameColumn, reorderColumns, alterColumn, rename, mergeBy } = request;
  if (addColumn) return { addColumn: decodeDefinition(addColumn) };
  if (dropColumn !== undefined) return { dropColumn };
  if (renameColumn) return { renameColumn: { from: renameColumn.fromName, to: renameColumn.toName } };
  if (reorderColumns) return { reorderColumns: reorderColumns.names };
  if (request.addIndex) return { addIndex: ruleFrom(request.addIndex) as IndexSchema };
  if (request.dropIndex !== undefined) return { dropIndex: request.dropIndex };
  if (request.addConstraint) return { addConstraint: ruleFrom(request.addConstraint) as ConstraintSchema };
  if (request.dropConstraint !== undefined) return { dropConstraint: request.dropConstraint };
  if (request.renameConstraint)
    return { renameConstraint: { from: request.renameConstraint.fromName, to: request.renameConstraint.toName } };
  if (request.setKey) return { setKey: { columns: request.setKey.columns, name: request.setKey.name || undefined } };
  if (alterColumn) {
    const { name, type, nullable, merge, provisional, defaultValue, defaultExpression, identity } = alterColumn;
    return {
      alterColumn: {
        name,
        type: type as TypeName | undefined,
        nullable,
        merge: merge as MergeRule | undefined,
        provisional,
        default: defaultValue ? decodeValue(defaultValue) : undefined,
        defaultExpression,
        identity: identity === "" ? null : (identity as Identity | undefined),
      },
    };
  }
  if (rename !== undefined) return { rename };
  if (mergeBy !== undefined) return { mergeBy: decodeMergeBy(mergeBy) };
  throw new CoppiceError(
    "INVALID_ARGUMENT",
    'the change is empty, or newer than this server; set one field of "change"',
  );
}

export function encodeDifference({
  table,
  column,
  op,
  before,
  after,
  fields,
  object,
}: SchemaDifference): Sent<"SchemaDifference"> {
  const rows = { before: encodeRow(before), after: encodeRow(after) };
  return { table, column: column ?? "", op: toEnum("OP", op), ...rows, fields: [...fields], object };
}

export function decodeDifference({
  table,
  column,
  op,
  before,
  after,
  fields,
  object,
}: Received<"SchemaDifference">): SchemaDifference {
  return {
    table,
    column: column || null,
    ...(object && { object: object as NonNullable<SchemaDifference["object"]> }),
    op: required(fromEnum("OP", ["added", "removed", "modified"], op)),
    before: decodeResult(before),
    after: decodeResult(after),
    fields,
  };
}
