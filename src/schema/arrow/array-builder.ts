/** Builds plain arrays from single values. */

import { type ColumnType, parseType, type TypeKind, type TypeName } from "../types.js";
import { type StoredValue, toStored } from "../values.js";
import { allBitsSet, bytesOf, clearBit, type PlainArray, type ResultColumn, type ResultType } from "./plain-arrays.js";

/** The bytes that a value of each fixed-width type takes in Arrow. */
export const VALUE_BYTES: Readonly<Partial<Record<TypeKind, number>>> = {
  int32: 4,
  date: 4,
  int64: 8,
  timestamp: 8,
  float64: 8,
  decimal: 16,
};

/** Returns the column type that has the same Arrow layout as `type`. */
export function flatType(type: TypeName | "integer"): ColumnType {
  return parseType(type === "integer" ? "decimal(38,0)" : type);
}

function validityOf(items: readonly unknown[]): Uint8Array | undefined {
  let validity: Uint8Array | undefined;
  for (let i = 0; i < items.length; i++) {
    if (items[i] !== null) continue;
    validity ??= allBitsSet(items.length);
    clearBit(validity, i);
  }
  return validity;
}

function offsetsOf<T>(items: readonly (T | null)[], sizeOf: (item: T) => number): Int32Array {
  const offsets = new Int32Array(items.length + 1);
  let end = 0;
  for (let i = 0; i < items.length; i++) {
    const item = items[i] as T | null;
    if (item !== null) end += sizeOf(item);
    offsets[i + 1] = end;
  }
  return offsets;
}

/** Writes one value into the `values` of a fixed-width array. */
export function setStored({ kind }: ColumnType, values: DataView, row: number, stored: StoredValue): void {
  if (kind === "float64") values.setFloat64(row * 8, stored as number, true);
  else if (kind === "int32" || kind === "date") values.setInt32(row * 4, stored as number, true);
  else if (kind !== "decimal") values.setBigInt64(row * 8, stored as bigint, true);
  else {
    values.setBigUint64(row * 16, BigInt.asUintN(64, stored as bigint), true);
    values.setBigInt64(row * 16 + 8, (stored as bigint) >> 64n, true);
  }
}

export function storedArray(type: ColumnType, stored: readonly (StoredValue | null)[]): PlainArray {
  const { length } = stored;
  const validity = validityOf(stored);
  if (type.kind === "text") {
    const offsets = offsetsOf(stored as (string | null)[], (text) => Buffer.byteLength(text));
    return { length, validity, offsets, values: Buffer.from(stored.join("")) };
  }
  if (type.kind === "bytes") {
    const items = stored as (Uint8Array | null)[];
    const values = Buffer.concat(items.filter((item) => item !== null));
    return { length, validity, offsets: offsetsOf(items, (item) => item.length), values };
  }
  if (type.kind === "bool") {
    const values = allBitsSet(length);
    for (let i = 0; i < length; i++) if (!stored[i]) clearBit(values, i);
    return { length, validity, values };
  }
  const values = new DataView(new ArrayBuffer(length * (VALUE_BYTES[type.kind] as number)));
  for (let i = 0; i < length; i++) if (stored[i] !== null) setStored(type, values, i, stored[i] as StoredValue);
  return { length, validity, values: bytesOf(values) };
}

/** Each item is null, a value of the type as a scan gives it, or an array or object of those. */
export function buildArray(type: ResultType, items: readonly unknown[]): PlainArray {
  if (typeof type === "string") {
    const flat = flatType(type);
    return storedArray(
      flat,
      items.map((item) => (item === null ? null : (toStored(flat, item) as StoredValue))),
    );
  }
  const shared = { length: items.length, validity: validityOf(items) };
  if ("struct" in type) return { ...shared, children: buildArrays(type.struct, items) };
  const lists = items as (unknown[] | null)[];
  const children = [
    buildArray(
      type.list,
      lists.flatMap((list) => list ?? []),
    ),
  ];
  return { ...shared, offsets: offsetsOf(lists, (list) => list.length), children };
}

export function buildArrays(columns: readonly ResultColumn[], rows: readonly unknown[]): PlainArray[] {
  return columns.map(({ name, type }) =>
    buildArray(
      type,
      rows.map((row) => (row as Record<string, unknown> | null)?.[name] ?? null),
    ),
  );
}
