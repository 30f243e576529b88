/**
 * Converts between the engine's batches and the buffers of a row block. The engine validates the contents of a block.
 */
import { type NativeBatch, NODE } from "../../engine/addon.js";
import { ARRAY_FORMS, type NativeArray } from "../../engine/arrow-arrays.js";
import type { Column, Table } from "../../schema/table.js";
import type { ColumnType } from "../../schema/types.js";
import { damagedStream } from "./pieces.js";

/** A column's validity, offsets and values. */
const BUFFERS_PER_COLUMN = 3;
/** The most rows in one write to the engine. See `native/store/group.h`. */
const MAX_ROWS = 65_536;
const UNSCALED = { multiplier: 1, multiplierExponent: 0, divisor: 1, divisorExponent: 0 };
const { bits, signed, float, string } = ARRAY_FORMS;
const FORMS: Readonly<Record<ColumnType["kind"], readonly [form: number, width: number]>> = {
  bool: [bits, 0],
  int32: [signed, 4],
  int64: [signed, 8],
  float64: [float, 8],
  decimal: [signed, 16],
  text: [string, 4],
  bytes: [string, 4],
  date: [signed, 4],
  timestamp: [signed, 8],
};

/** Returns each column's buffers, as views into the batch's memory. */
export function buffersOf({ rows, nodes, body }: NativeBatch, columns: readonly Column[]): Uint8Array[] {
  return columns.flatMap(({ type }, i) => {
    const field = (place: number): number => nodes[i * NODE.size + place] as number;
    return [
      new Uint8Array(body, field(NODE.validity), field(NODE.nullCount) > 0 ? Math.ceil(rows / 8) : 0),
      new Uint8Array(body, field(NODE.offsets), FORMS[type.kind][0] === string ? 4 * (rows + 1) : 0),
      new Uint8Array(body, field(NODE.values), field(NODE.valueBytes)),
    ];
  });
}

function sliceOf(type: ColumnType, buffers: readonly Uint8Array[], first: number, length: number): NativeArray {
  const [validity, offsets, values] = buffers as [Uint8Array, Uint8Array, Uint8Array];
  const [form, width] = FORMS[type.kind];
  const someBits = (all: Uint8Array): Uint8Array => all.subarray(first / 8, Math.ceil((first + length) / 8));
  const bounds = offsets.subarray(4 * first, 4 * (first + length + 1));
  if (form === string && bounds.length < 4 * (length + 1)) throw damagedStream("a block is cut short");
  if (validity.length > 0 && validity.length * 8 < first + length) throw damagedStream("a block is cut short");
  const bound = (row: number): number => new DataView(bounds.buffer, bounds.byteOffset).getUint32(4 * row, true);
  const [start, end] = form === string ? [bound(0), bound(length)] : [first * width, (first + length) * width];
  return {
    how: { form, width, ...UNSCALED },
    length,
    firstBit: 0,
    validity: someBits(validity),
    offsets: bounds,
    values: form === bits ? someBits(values) : values.subarray(start, end),
    dictionary: undefined,
  };
}

/**
 * Splits a block into slices that fit one write. Each slice has an array at the table position of each of `columns`.
 */
export function* arraysOf(
  table: Table,
  columns: readonly Column[],
  rows: number,
  buffers: readonly Uint8Array[],
): Generator<[arrays: (NativeArray | undefined)[], rows: number]> {
  if (buffers.length !== columns.length * BUFFERS_PER_COLUMN) throw damagedStream("a block has the wrong columns");
  for (let first = 0; first < rows; first += MAX_ROWS) {
    const length = Math.min(MAX_ROWS, rows - first);
    const arrays: (NativeArray | undefined)[] = table.columns.map(() => undefined);
    for (const [i, { type, position }] of columns.entries())
      arrays[position] = sliceOf(
        type,
        buffers.slice(i * BUFFERS_PER_COLUMN, (i + 1) * BUFFERS_PER_COLUMN),
        first,
        length,
      );
    yield [arrays, length];
  }
}
