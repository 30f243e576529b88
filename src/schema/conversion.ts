/** Converts single values between types. The engine does the conversion, so the rules are those for whole columns. */
import { ByteReader, ByteWriter } from "../engine/bytes.js";
import { convertField, typeWidens } from "../engine/view.js";
import { readField, writeField, writeType } from "./fields.js";
import { storedText } from "./text-types.js";
import { type ColumnType, TEXT, type Value } from "./types.js";
import { type StoredValue, toStored } from "./values.js";

function typePair(from: ColumnType, to: ColumnType): ByteWriter {
  const out = new ByteWriter();
  writeType(out, from);
  writeType(out, to);
  return out;
}

/** Whether every value of `from` is the same value in `to`, so that no row has to be rewritten. */
export function widens(from: ColumnType, to: ColumnType): boolean {
  if (from.name === to.name) return true;
  if (to.kind !== "text" || !to.subtype) return typeWidens(typePair(from, to).bytes());
  const isAlike = from.subtype === to.subtype || (from.subtype === "char" && to.subtype === "varchar");
  return isAlike && from.length <= to.length;
}

/** Undefined when `to` cannot hold the value exactly. */
export function convertValue(value: Value, from: ColumnType, to: ColumnType): Value | undefined {
  if (value === null || from.name === to.name) return value;
  if (to.kind === "text" && to.subtype) {
    const text = convertValue(value, from, TEXT);
    return text === undefined ? undefined : storedText(to, text as string);
  }
  const out = typePair(from, to);
  writeField(out, from, toStored(from, value) as StoredValue);
  const converted = convertField(out.bytes());
  return converted && readField(new ByteReader(converted), to);
}

/** Compares two values of one type. NaN equals NaN, and 0 differs from -0. */
export function sameValue(a: Value | undefined, b: Value | undefined): boolean {
  return a instanceof Uint8Array && b instanceof Uint8Array ? Buffer.compare(a, b) === 0 : Object.is(a, b);
}
