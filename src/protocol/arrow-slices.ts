/** Cuts Arrow data into runs of rows by the bytes that they really take. */
import { type Data, DataType } from "apache-arrow";

type Measure = (start: number, end: number) => number;

/** Yields runs of about `targetBytes`: never more than one and a half times that, unless a run is a single row. */
export function* runsByBytes(
  data: Data,
  targetBytes: number,
  measure: Measure = (start, end) => bytesOfRows(data, start, end),
): Generator<[start: number, end: number]> {
  let remainingBytes = measure(0, data.length);
  for (let start = 0; start < data.length; ) {
    // The runs are of equal size, so that data just over the target does not end in a tiny run.
    const runs = Math.max(1, Math.round(remainingBytes / targetBytes));
    const share = remainingBytes / runs;
    // Rows usually have similar sizes, so an equal share of the rows is tried first. That saves a search, which visits
    // every column at each step.
    let end = start + Math.ceil((data.length - start) / runs);
    let bytes = runs === 1 ? share : measure(start, end);
    if (Math.abs(bytes - share) > share / 8) {
      end = furthestEnd(measure, start, data.length, share);
      bytes = measure(start, end);
    }
    yield [start, end];
    start = end;
    remainingBytes -= bytes;
  }
}

function furthestEnd(measure: Measure, start: number, rows: number, maxBytes: number): number {
  let [low, high] = [start + 1, rows];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (measure(start, middle) <= maxBytes) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** The bytes that a run of rows takes, without the data that all rows share, such as a dictionary. */
export function bytesOfRows(data: Data, start: number, end: number): number {
  const { valueOffsets, values, children } = data;
  const rows = end - start;
  // One bit a row covers the validity bitmap, and another the values of a bool.
  let bytes = rows / 4;
  if (valueOffsets?.length > 0 && !DataType.isUnion(data.type)) {
    const [first, last] = [Number(valueOffsets[start]), Number(valueOffsets[end])];
    const items = children[0];
    return bytes + rows * valueOffsets.BYTES_PER_ELEMENT + (items ? bytesOfRows(items, first, last) : last - first);
  }
  if (values && !DataType.isBool(data.type)) bytes += rows * data.stride * values.BYTES_PER_ELEMENT;
  for (const child of children) bytes += bytesOfRows(child, start, end);
  return bytes;
}

/** `length` bits from bit `offset` on, moved to the start of a byte. */
export function sliceBits(bits: Uint8Array, offset: number, length: number): Uint8Array {
  const [first, shift] = [offset >> 3, offset & 7];
  const whole = bits.subarray(first, first + ((length + 7) >> 3));
  return shift === 0 ? whole : whole.map((byte, i) => (byte >> shift) | ((bits[first + i + 1] ?? 0) << (8 - shift)));
}
