/** Tables, columns, their changes and their differences on the wire. Each encoder is next to its decoder. */
import { CoppiceError } from "../errors.js";
import type { SchemaDifference } from "../schema/differences.js";
import type { TableChange } from "../schema/table-change.js";
import type { ColumnDefinition, ColumnSchema, MergeRule, TableSchema, TypeName } from "../schema/types.js";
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
  const defaultValue = column.default === undefined ? undefined : encodeValue(column.default, type === "int32");
  return { id, name, type, nullable, defaultValue, merge, provisional, aliases: [...aliases] };
}

/** The result is not validated here, because the repository validates it. */
export function decodeDefinition(column: Received<"Column">): ColumnDefinition {
  const { name, type, nullable, defaultValue, merge, provisional } = column;
  const fallback = defaultValue ? decodeValue(defaultValue) : undefined;
  return {
    name,
    type: type as TypeName,
    nullable,
    default: fallback,
    merge: merge as MergeRule | undefined,
    provisional,
  };
}

function decodeColumn(column: Received<"Column">): ColumnSchema {
  const { default: fallback, merge, name, type, nullable = true } = decodeDefinition(column);
  const { id, provisional, aliases } = column;
  return {
    ...{ id, name, type, nullable },
    ...(fallback !== undefined && { default: fallback as NonNullable<ColumnSchema["default"]> }),
    ...(merge && merge !== "conflict" && { merge }),
    ...(provisional && { provisional }),
    ...(aliases.length > 0 && { aliases }),
  };
}

export function encodeTable({ id, name, columns, key, mergeBy, aliases = [] }: TableSchema): Sent<"Table"> {
  const rest = { mergeBy: encodeMergeBy(mergeBy), aliases: [...aliases] };
  return { id, name, columns: columns.map(encodeColumn), key: [...key], ...rest };
}

export function decodeTable(table: Received<"Table"> | null | undefined): TableSchema {
  const { id, name, columns, key, mergeBy, aliases } = required(table);
  return {
    ...{ id, name, columns: columns.map(decodeColumn), key },
    ...(mergeBy === "MERGE_BY_ROW" && { mergeBy: "row" }),
    ...(aliases.length > 0 && { aliases }),
  };
}

export function encodeChange(change: TableChange): Sent<"AlterTableRequest"> {
  if ("addColumn" in change) return { addColumn: encodeColumn(change.addColumn as ColumnSchema) };
  if ("renameColumn" in change)
    return { renameColumn: { fromName: change.renameColumn.from, toName: change.renameColumn.to } };
  if ("reorderColumns" in change) return { reorderColumns: { names: [...change.reorderColumns] } };
  return "mergeBy" in change ? { mergeBy: encodeMergeBy(change.mergeBy) } : change;
}

export function decodeChange(request: Received<"AlterTableRequest">): TableChange {
  const { addColumn, dropColumn, renameColumn, reorderColumns, alterColumn, rename, mergeBy } = request;
  if (addColumn) return { addColumn: decodeDefinition(addColumn) };
  if (dropColumn !== undefined) return { dropColumn };
  if (renameColumn) return { renameColumn: { from: renameColumn.fromName, to: renameColumn.toName } };
  if (reorderColumns) return { reorderColumns: reorderColumns.names };
  if (alterColumn) {
    const { name, type, nullable, merge, provisional } = alterColumn;
    return {
      alterColumn: {
        name,
        type: type as TypeName | undefined,
        nullable,
        merge: merge as MergeRule | undefined,
        provisional,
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
}: SchemaDifference): Sent<"SchemaDifference"> {
  const rows = { before: encodeRow(before), after: encodeRow(after) };
  return { table, column: column ?? "", op: toEnum("OP", op), ...rows, fields: [...fields] };
}

export function decodeDifference({
  table,
  column,
  op,
  before,
  after,
  fields,
}: Received<"SchemaDifference">): SchemaDifference {
  return {
    table,
    column: column || null,
    op: required(fromEnum("OP", ["added", "removed", "modified"], op)),
    before: decodeResult(before),
    after: decodeResult(after),
    fields,
  };
}
