/** Copies DuckDB's vectors into plain arrays. Its Node bindings have no Arrow interface. */
import duckdb, { type Vector } from "@duckdb/node-bindings";
import { flatType, VALUE_BYTES } from "../../schema/arrow/array-builder.js";
import {
  allBitsSet,
  bitAt,
  bytesOf,
  clearBit,
  type PlainArray,
  type ResultType,
} from "../../schema/arrow/plain-arrays.js";
import { decimalBytes, INLINE_BYTES, STRING_WORDS } from "./types.js";

/** Two strings that are closer than this have only mapped memory between them, so one view can cover both. */
const PAGE_BYTES = 4096;
const SHORT_COPY_BYTES = 32;

/** Consecutive rows of a flat vector. */
export interface Stretch {
  readonly vector: Vector;
  readonly start: number;
  readonly rows: number;
}

/** A stretch, and the row of the array at which it goes. */
interface Placed extends Stretch {
  readonly at: number;
}

function dataOf({ vector, start, rows }: Stretch, width: number): Uint8Array {
  return duckdb.vector_get_data(vector, (start + rows) * width).subarray(start * width);
}

function wordsOf(stretch: Stretch, words: number): Uint32Array {
  const { buffer, byteOffset } = dataOf(stretch, words * 4);
  return new Uint32Array(buffer, byteOffset, stretch.rows * words);
}

function readValidity(stretches: readonly Placed[], length: number): Uint8Array | undefined {
  let validity: Uint8Array | undefined;
  for (const { vector, start, rows, at } of stretches) {
    const bits = duckdb.vector_get_validity(vector, Math.ceil((start + rows) / 64) * 8);
    if (!bits) continue;
    for (let i = 0; i < rows; i++) {
      if (bitAt(bits, start + i)) continue;
      validity ??= allBitsSet(length);
      clearBit(validity, at + i);
    }
  }
  return validity;
}

function readFixed(stretches: readonly Placed[], length: number, width: number): Uint8Array {
  const values = new Uint8Array(length * width);
  for (const stretch of stretches) values.set(dataOf(stretch, width), stretch.at * width);
  return values;
}

function readBools(stretches: readonly Placed[], length: number): Uint8Array {
  const [bytes, bits] = [readFixed(stretches, length, 1), allBitsSet(length)];
  for (let i = 0; i < length; i++) if (!bytes[i]) clearBit(bits, i);
  return bits;
}

function readDecimals(stretches: readonly Placed[], length: number, width: number): Uint8Array {
  const narrow = readFixed(stretches, length, width);
  if (width === 16) return narrow;
  const [from, to] = [new Int16Array(narrow.buffer), new Int16Array(length * 8)];
  const step = width / 2;
  for (let i = 0; i < length; i++) {
    const sign = (from[(i + 1) * step - 1] as number) >> 15;
    for (let part = 0; part < 8; part++) to[i * 8 + part] = part < step ? (from[i * step + part] as number) : sign;
  }
  return bytesOf(to);
}

/** Copies the strings that do not lie in their vector, with one view for each run of neighbours in memory. */
function copyLongStrings(words: Uint32Array, offsets: Int32Array, values: Uint8Array): void {
  const sizeOf = (row: number): number => (offsets[row + 1] as number) - (offsets[row] as number);
  const addressOf = (row: number): number =>
    (words[row * STRING_WORDS + 2] as number) + ((words[row * STRING_WORDS + 3] as number) & 0xffff) * 2 ** 32;
  const rows = words.length / STRING_WORDS;
  for (let row = 0; row < rows; ) {
    if (sizeOf(row) <= INLINE_BYTES) {
      row++;
      continue;
    }
    const base = addressOf(row);
    let [end, next] = [base + sizeOf(row), row + 1];
    for (; next < rows; next++) {
      if (sizeOf(next) <= INLINE_BYTES) continue;
      const address = addressOf(next);
      if (address < base || address >= end + PAGE_BYTES) break;
      end = Math.max(end, address + sizeOf(next));
    }
    const pointerAt = words.byteOffset + (row * STRING_WORDS + 2) * 4;
    const memory = duckdb.get_data_from_pointer(words.buffer as ArrayBuffer, pointerAt, end - base);
    for (; row < next; row++) {
      const size = sizeOf(row);
      if (size <= INLINE_BYTES) continue;
      const from = addressOf(row) - base;
      const to = offsets[row] as number;
      if (size > SHORT_COPY_BYTES) values.set(memory.subarray(from, from + size), to);
      else for (let i = 0; i < size; i++) values[to + i] = memory[from + i] as number;
    }
  }
}

/**
 * Copies the inline strings, and returns whether any string was too long to be inline. Each copy overruns its string,
 * into bytes that are written later.
 */
function copyInlineStrings(words: Uint32Array, offsets: Int32Array, values: DataView): boolean {
  let hasLong = false;
  for (let row = 0, word = 0; word < words.length; row++, word += STRING_WORDS) {
    const to = offsets[row] as number;
    if ((offsets[row + 1] as number) - to > INLINE_BYTES) hasLong = true;
    values.setUint32(to, words[word + 1] as number, true);
    values.setUint32(to + 4, words[word + 2] as number, true);
    values.setUint32(to + 8, words[word + 3] as number, true);
  }
  return hasLong;
}

function readStrings(stretches: readonly Placed[], length: number, validity: Uint8Array | undefined): PlainArray {
  const offsets = new Int32Array(length + 1);
  let end = 0;
  const parts = stretches.map((stretch) => {
    const { at, rows } = stretch;
    const words = wordsOf(stretch, STRING_WORDS);
    for (let i = 0; i < rows; i++) {
      // The slot of a NULL may hold any bytes.
      if (!validity || bitAt(validity, at + i)) end += words[i * STRING_WORDS] as number;
      offsets[at + i + 1] = end;
    }
    return { words, own: offsets.subarray(at, at + rows + 1) };
  });
  if (end >= 2 ** 31) throw new RangeError("the text of a few thousand neighbouring rows passes 2 GiB");
  const values = new Uint8Array(end + INLINE_BYTES);
  const view = new DataView(values.buffer);
  for (const { words, own } of parts) if (copyInlineStrings(words, own, view)) copyLongStrings(words, own, values);
  return { length, validity, offsets, values: values.subarray(0, end) };
}

function readLists(item: ResultType, stretches: readonly Placed[], length: number, validity?: Uint8Array): PlainArray {
  const offsets = new Int32Array(length + 1);
  const items: { vector: Vector; start: number; rows: number }[] = [];
  for (const stretch of stretches) {
    const [entries, vector] = [wordsOf(stretch, 4), duckdb.list_vector_get_child(stretch.vector)];
    for (let i = 0, row = stretch.at; i < stretch.rows; i++, row++) {
      const start = entries[i * 4] as number;
      const rows = !validity || bitAt(validity, row) ? (entries[i * 4 + 2] as number) : 0;
      offsets[row + 1] = (offsets[row] as number) + rows;
      const last = items.at(-1);
      if (last?.vector === vector && last.start + last.rows === start) last.rows += rows;
      else if (rows > 0) items.push({ vector, start, rows });
    }
  }
  return { length, validity, offsets, children: [readVectors(item, items)] };
}

/** One array for all the stretches. `present` says in which rows the struct that holds them is not NULL. */
export function readVectors(type: ResultType, given: readonly Stretch[], present?: Uint8Array): PlainArray {
  let length = 0;
  const stretches = given.map(({ vector, start, rows }) => {
    length += rows;
    return { vector, start, rows, at: length - rows };
  });
  const own = readValidity(stretches, length);
  const validity = own && present ? own.map((bits, i) => bits & (present[i] as number)) : (own ?? present);
  if (typeof type !== "string") {
    if ("list" in type) return readLists(type.list, stretches, length, validity);
    const children = type.struct.map((field, i) => {
      const inner = given.map((stretch) => ({ ...stretch, vector: duckdb.struct_vector_get_child(stretch.vector, i) }));
      return readVectors(field.type, inner, validity);
    });
    return { length, validity, children };
  }
  const { kind, precision } = flatType(type);
  if (kind === "text" || kind === "bytes") return readStrings(stretches, length, validity);
  if (kind === "bool") return { length, validity, values: readBools(stretches, length) };
  if (kind === "decimal") return { length, validity, values: readDecimals(stretches, length, decimalBytes(precision)) };
  return { length, validity, values: readFixed(stretches, length, VALUE_BYTES[kind] as number) };
}
