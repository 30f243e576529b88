/** Copies rows of plain arrays into DuckDB's vectors. */
import duckdb, { type Vector } from "@duckdb/node-bindings";
import { flatType, VALUE_BYTES } from "../../schema/arrow/array-builder.js";
import {
  allBitsSet,
  bitAt,
  clearBit,
  dataViewOf,
  isNullAt,
  type PlainArray,
  type ResultType,
} from "../../schema/arrow/plain-arrays.js";
import { parseClock, parseInterval } from "../../schema/text-types.js";
import { bufferOf } from "../../util/bytes.js";
import { decimalBytes, INLINE_BYTES, STRING_WORDS } from "./types.js";

function copyInto(vector: Vector, { buffer, byteOffset, byteLength }: ArrayBufferView): void {
  duckdb.copy_data_to_vector(vector, 0, buffer as ArrayBuffer, byteOffset, byteLength);
}

function writeValidity(
  vector: Vector,
  array: PlainArray,
  start: number,
  rows: number,
  present?: Uint8Array,
): Uint8Array | undefined {
  if (!array.validity && !present) return undefined;
  const bits = present?.slice() ?? allBitsSet(rows);
  for (let i = 0; i < rows; i++) if (isNullAt(array, start + i)) clearBit(bits, i);
  duckdb.vector_ensure_validity_writable(vector);
  duckdb.copy_data_to_vector_validity(vector, 0, bits.buffer as ArrayBuffer, 0, bits.length);
  return bits;
}

/** Gives DuckDB all the bytes as one string, which the vector then owns, and points each row into that copy. */
function writeStrings(vector: Vector, offsets: Int32Array, values: Uint8Array): void {
  const rows = offsets.length - 1;
  const first = offsets[0] as number;
  const strings = new Uint32Array(rows * STRING_WORDS);
  const bytes = new Uint8Array(strings.buffer);
  let base: number | undefined;
  for (let row = 0, word = 0; row < rows; row++, word += STRING_WORDS) {
    const from = offsets[row] as number;
    const size = (offsets[row + 1] as number) - from;
    strings[word] = size;
    const inlined = size > INLINE_BYTES ? 4 : size;
    for (let i = 0; i < inlined; i++) bytes[word * 4 + 4 + i] = values[from + i] as number;
    if (size <= INLINE_BYTES) continue;
    if (base === undefined) {
      duckdb.vector_assign_string_element_len(vector, 0, values.subarray(first, offsets[rows]));
      base = Number(dataViewOf(duckdb.vector_get_data(vector, STRING_WORDS * 4)).getBigUint64(8, true));
    }
    const address = base + from - first;
    strings[word + 2] = address;
    strings[word + 3] = address / 2 ** 32;
  }
  copyInto(vector, strings);
}

/** Gives DuckDB's binary form to the values of a type that Coppice stores as text. */
function writeParsed(
  vector: Vector,
  type: "uuid" | "time" | "interval",
  offsets: Int32Array,
  values: Uint8Array,
): void {
  const [rows, width, bytes] = [offsets.length - 1, type === "time" ? 8 : 16, bufferOf(values)];
  const out = Buffer.alloc(rows * width);
  for (let row = 0, at = 0; row < rows; row++, at += width) {
    const text = bytes.toString("latin1", offsets[row], offsets[row + 1]);
    if (type === "time") out.writeBigInt64LE(parseClock(text) ?? 0n, at);
    else if (type === "uuid") {
      // A signed 128-bit number with its top bit flipped, so that it sorts as the text does.
      out.write(text.replaceAll("-", ""), at, width, "hex");
      out.subarray(at, at + width).reverse();
      out.writeUInt8(out.readUInt8(at + 15) ^ 0x80, at + 15);
    } else {
      const { months = 0n, days = 0n, microseconds = 0n } = parseInterval(text) ?? {};
      out.writeBigInt64LE(microseconds, out.writeInt32LE(Number(days), out.writeInt32LE(Number(months), at)));
    }
  }
  copyInto(vector, out);
}

function writeDecimals(vector: Vector, values: Uint8Array, width: number): void {
  const narrow = new Uint8Array((values.length / 16) * width);
  for (let from = 0, to = 0; to < narrow.length; from += 16) {
    for (let i = 0; i < width; i++) narrow[to++] = values[from + i] as number;
  }
  copyInto(vector, narrow);
}

function writeLists(vector: Vector, item: ResultType, offsets: Int32Array, items: PlainArray): void {
  const rows = offsets.length - 1;
  const first = offsets[0] as number;
  const entries = new Uint32Array(rows * 4);
  for (let row = 0; row < rows; row++) {
    entries[row * 4] = (offsets[row] as number) - first;
    entries[row * 4 + 2] = (offsets[row + 1] as number) - (offsets[row] as number);
  }
  copyInto(vector, entries);
  const count = (offsets[rows] as number) - first;
  duckdb.list_vector_reserve(vector, count);
  duckdb.list_vector_set_size(vector, count);
  if (count > 0) writeVector(duckdb.list_vector_get_child(vector), item, items, first, count);
}

/** `present` says in which rows the struct that holds the vector is not NULL; DuckDB wants its fields to agree. */
export function writeVector(
  vector: Vector,
  type: ResultType,
  array: PlainArray,
  start: number,
  rows: number,
  present?: Uint8Array,
): void {
  const validity = writeValidity(vector, array, start, rows, present);
  const { values = new Uint8Array(0), children = [], firstBit = 0 } = array;
  const offsets = array.offsets?.subarray(start, start + rows + 1) as Int32Array;
  if (typeof type !== "string") {
    if ("list" in type) writeLists(vector, type.list, offsets, children[0] as PlainArray);
    else {
      for (const [i, field] of type.struct.entries()) {
        writeVector(
          duckdb.struct_vector_get_child(vector, i),
          field.type,
          children[i] as PlainArray,
          start,
          rows,
          validity,
        );
      }
    }
    return;
  }
  const { kind, precision } = flatType(type);
  const width = VALUE_BYTES[kind] ?? 0;
  const fixed = values.subarray(start * width, (start + rows) * width);
  if (type === "uuid" || type === "time" || type === "interval") writeParsed(vector, type, offsets, values);
  else if (kind === "text" || kind === "bytes") writeStrings(vector, offsets, values);
  else if (kind === "bool")
    copyInto(
      vector,
      new Uint8Array(rows).map((_, i) => bitAt(values, firstBit + start + i)),
    );
  else if (kind === "decimal") writeDecimals(vector, fixed, decimalBytes(precision));
  else copyInto(vector, fixed);
}
