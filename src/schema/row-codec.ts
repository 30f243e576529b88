/** Converts row objects to and from the bytes of `native/column/row_codec.h`. */
import { ByteReader, ByteWriter } from "../engine/bytes.js";
import { CoppiceError, show } from "../errors.js";
import { DEFAULT_FIELD, OMITTED_FIELD, readField, writeField } from "./fields.js";
import type { Defaults } from "./generated.js";
import type { Column, Table } from "./table.js";
import type { Row, Value } from "./types.js";
import { toStored, wrongType } from "./values.js";

type RowReader = (reader: ByteReader) => Row;
const rowReaders = new WeakMap<Table, RowReader>();

/**
 * Generates a reader with one assignment for each column, which is several times faster than a loop over the names. The
 * generated source contains only positions, never the user's text.
 */
function makeRowReader({ columns }: Table): RowReader {
  // Copying a template that has every field is fast, and preserves a field named `__proto__`.
  const blank = Object.fromEntries(columns.map(({ name }) => [name, null]));
  const statements = columns.map((_, i) => `row[names[${i}]] = readField(reader, types[${i}]);`);
  const source = `return (reader) => { const row = { ...blank }; ${statements.join(" ")} return row; };`;
  const [names, types] = [columns.map(({ name }) => name), columns.map(({ type }) => type)];
  return new Function("blank", "names", "types", "readField", source)(blank, names, types, readField);
}

export function readRow(table: Table, reader: ByteReader): Row {
  let read = rowReaders.get(table);
  if (!read) {
    read = makeRowReader(table);
    rowReaders.set(table, read);
  }
  return read(reader);
}

/** Returns the row's values in column order. `index` is the row's position in a write, for errors. */
function valuesOf(table: Table, row: unknown, index?: number): unknown[] {
  if (typeof row !== "object" || row === null || Array.isArray(row)) {
    const message = `a row or key of table ${show(table.name)} must be an object by column name, not ${show(row)}`;
    throw new CoppiceError("INVALID_ARGUMENT", message, index === undefined ? {} : { row: index });
  }
  const values: unknown[] = new Array(table.columns.length);
  for (const name of Object.keys(row)) {
    const value = (row as Record<string, unknown>)[name];
    if (value !== undefined) values[table.column(name, index).position] = value;
  }
  return values;
}

function writeValue(out: ByteWriter, table: Table, column: Column, value: unknown, index?: number): void {
  const stored = value === null ? null : toStored(column.type, value);
  if (stored === undefined) throw wrongType(table.describe(column), column.type, value, index);
  writeField(out, column.type, stored);
}

/** With `keyOnly`, the other columns are sent as left out. `defaults` has, by position, those that the engine lacks. */
export function writeRow(
  out: ByteWriter,
  table: Table,
  row: unknown,
  index: number,
  keyOnly: boolean,
  defaults?: Defaults,
): void {
  const values = valuesOf(table, row, index);
  for (const column of table.columns) {
    const value = keyOnly && !table.key.includes(column) ? undefined : values[column.position];
    const next = value === undefined && defaults?.[column.position];
    if (next) {
      out.uint8(DEFAULT_FIELD);
      writeField(out, column.type, next());
    } else {
      value === undefined ? out.uint8(OMITTED_FIELD) : writeValue(out, table, column, value, index);
    }
  }
}

function writeKeyFields(
  out: ByteWriter,
  table: Table,
  columns: readonly Column[],
  values: readonly unknown[],
  count = columns.length,
): void {
  for (let part = 0; part < count; part++) {
    const column = columns[part] as Column;
    const value = values[column.position];
    if (value === undefined || (value === null && columns === table.key)) {
      throw new CoppiceError(
        "NULL_KEY",
        `${table.describe(column)} is part of the ${columns === table.key ? "key" : "index"}, so it needs a value`,
      );
    }
    writeValue(out, table, column, value);
  }
}

/** Columns outside the key are ignored, so a whole row serves as its key. */
export function keyWriter(
  table: Table,
  key: unknown,
  columns: readonly Column[] = table.key,
): (out: ByteWriter) => void {
  const values = valuesOf(table, key);
  return (out) => writeKeyFields(out, table, columns, values);
}

/** Checks a key, and returns its values in key order and in the form that reads return. */
export function keyValues(table: Table, key: unknown): Value[] {
  const out = new ByteWriter();
  keyWriter(table, key)(out);
  const reader = new ByteReader(out.bytes());
  return table.key.map(({ type }) => readField(reader, type));
}

/** In the order of `KeyRange::Bound` in `native/ops/key_reads.h`. */
export const BOUNDS = ["gt", "gte", "lt", "lte"] as const;

/** `columns` are those of the index that is read. */
export function encodeBounds(
  table: Table,
  range: { [Bound in (typeof BOUNDS)[number]]?: unknown },
  columns: readonly Column[] = table.key,
): Uint8Array {
  const out = new ByteWriter();
  for (const [number, bound] of BOUNDS.entries()) {
    if (range[bound] === undefined) continue;
    const values = valuesOf(table, range[bound]);
    const given = Math.max(1, 1 + columns.findLastIndex((column) => values[column.position] !== undefined));
    out.uint8(number);
    out.int32(given);
    writeKeyFields(out, table, columns, values, given);
  }
  return out.bytes();
}
