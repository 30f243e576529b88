/** The columns of a write that the engine cannot take from Arrow as they are: generated values, and types stored as text. */
import { isUtf8 } from "node:buffer";
import { type Data, type Dictionary, type Time, Type } from "apache-arrow";
import { ARRAY_FORMS, type NativeArray } from "../../engine/arrow-arrays.js";
import { bufferOf, NO_BYTES } from "../../util/bytes.js";
import type { Column, Table } from "../table.js";
import { spellClock, storedText } from "../text-types.js";
import type { ColumnType } from "../types.js";
import { type StoredValue, wrongType } from "../values.js";
import { storedArray, VALUE_BYTES } from "./array-builder.js";
import { malformed } from "./errors.js";
import { bitAt, bytesOf } from "./plain-arrays.js";
import { spellUuids, UUID_BYTES } from "./uuid.js";

const VIEW_BYTES = 16;
const MAX_INLINE_BYTES = 12;

/** Whether the values need no check of their spelling or their length. */
export function isStoredAsGiven(
  type: ColumnType,
  { typeId, valueOffsets }: Data,
  start: number,
  length: number,
): boolean {
  if (type.kind !== "text" || !type.subtype) return true;
  if (type.subtype !== "varchar" || typeId !== Type.Utf8) return false;
  for (let row = start; row < start + length; row++)
    if (!(valueOffsets[row + 1] - valueOffsets[row] <= type.length)) return false;
  return true;
}

function bytesIn(buffer: Uint8Array | undefined, start: number, end: number): Buffer {
  if (!(start >= 0 && start <= end && end <= (buffer?.length ?? 0))) malformed("a string lies outside its buffer");
  return bufferOf(buffer ?? NO_BYTES).subarray(start, end);
}

function viewedBytes({ values, variadicBuffers }: Data, row: number): Buffer {
  const view = bytesIn(values, row * VIEW_BYTES, (row + 1) * VIEW_BYTES);
  const [size, buffer, offset] = [0, 8, 12].map((at) => view.readInt32LE(at)) as [number, number, number];
  return size <= MAX_INLINE_BYTES
    ? bytesIn(view, 4, 4 + size)
    : bytesIn(variadicBuffers[buffer], offset, offset + size);
}

/** Gives bytes that are not UTF-8 as they are. `findConversion` must have accepted the array's type. */
function textAt(data: Data, row: number): string | Uint8Array | null {
  const { values, valueOffsets, nullBitmap } = data;
  if (data.typeId === Type.Null || (data.nullCount > 0 && bitAt(nullBitmap, data.offset + row) === 0)) return null;
  if (data.typeId === Type.Dictionary) {
    let index = Number(values[row]);
    for (const chunk of (data as Data<Dictionary>).dictionary?.data ?? []) {
      if (index >= 0 && index < chunk.length) return textAt(chunk, index);
      index -= chunk.length;
    }
    malformed("an index lies outside its dictionary");
  }
  if (data.typeId === Type.FixedSizeBinary)
    return spellUuids(bytesIn(values, row * UUID_BYTES, (row + 1) * UUID_BYTES));
  if (data.typeId === Type.Time) {
    const nanoseconds =
      BigInt(values[row] ?? malformed("an array of times is too short")) *
      1000n ** BigInt(3 - (data.type as Time).unit);
    return nanoseconds % 1000n === 0n ? spellClock(nanoseconds / 1000n) : `${nanoseconds} ns`;
  }
  const bytes =
    data.typeId === Type.Utf8View
      ? viewedBytes(data, row)
      : bytesIn(values, Number(valueOffsets[row]), Number(valueOffsets[row + 1]));
  return isUtf8(bytes) ? bytes.toString() : bytes;
}

/** `firstRow` is the place of the array's first row in the write, for errors. */
export function storedTexts(
  table: Table,
  column: Column,
  data: Data,
  start: number,
  length: number,
  firstRow: number,
): (string | null)[] {
  return Array.from({ length }, (_, i) => {
    const given = textAt(data, start + i);
    const stored = typeof given === "string" ? storedText(column.type, given) : given && undefined;
    if (stored === undefined) throw wrongType(table.describe(column), column.type, given, firstRow + start + i);
    return stored;
  });
}

export function arrayOfValues(type: ColumnType, stored: readonly (StoredValue | null)[]): NativeArray {
  const { kind } = type;
  const { length, validity = NO_BYTES, offsets, values = NO_BYTES } = storedArray(type, stored);
  const form = ARRAY_FORMS[offsets ? "string" : kind === "bool" ? "bits" : kind === "float64" ? "float" : "signed"];
  const how = {
    form,
    width: offsets ? 4 : (VALUE_BYTES[kind] ?? 0),
    multiplier: 1,
    divisor: 1,
    multiplierExponent: 0,
    divisorExponent: 0,
  };
  return { how, length, firstBit: 0, validity, offsets: bytesOf(offsets ?? NO_BYTES), values, dictionary: undefined };
}
