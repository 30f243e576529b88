/** Arrow's memory layout as plain objects, which need no library and can be sent to another process. */
import type { TypeName } from "../types.js";

/** A column type, an `integer` of up to 38 digits, or a nesting of those. */
export type ResultType =
  TypeName | "integer" | { readonly list: ResultType } | { readonly struct: readonly ResultColumn[] };

export interface ResultColumn {
  readonly name: string;
  readonly type: ResultType;
}

export interface PlainArray {
  readonly length: number;
  /** Left out when no value is NULL. */
  readonly validity?: Uint8Array | undefined;
  /** Where the array starts in `validity`, and in the `values` of a bool. */
  readonly firstBit?: number | undefined;
  readonly offsets?: Int32Array | undefined;
  readonly values?: Uint8Array | undefined;
  readonly children?: readonly PlainArray[] | undefined;
}

export interface PlainBatch {
  readonly rows: number;
  readonly arrays: readonly PlainArray[];
}

export function bitAt(bits: Uint8Array, at: number): number {
  return ((bits[at >> 3] as number) >> (at & 7)) & 1;
}

export function clearBit(bits: Uint8Array, at: number): void {
  bits[at >> 3] = (bits[at >> 3] as number) & ~(1 << (at & 7));
}

/** Returns a bitmap of ones, padded to whole 64-bit words as DuckDB requires. */
export function allBitsSet(count: number): Uint8Array {
  return new Uint8Array(Math.ceil(count / 64) * 8).fill(255);
}

export function isNullAt({ validity, firstBit = 0 }: PlainArray, row: number): boolean {
  return validity !== undefined && bitAt(validity, firstBit + row) === 0;
}

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

export function dataViewOf(view: ArrayBufferView): DataView {
  return new DataView(view.buffer, view.byteOffset, view.byteLength);
}

export function pick({ rows, arrays }: PlainBatch, columns: readonly number[]): PlainBatch {
  return { rows, arrays: columns.map((column) => arrays[column] as PlainArray) };
}
