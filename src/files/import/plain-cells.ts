/**
 * Parses numbers and ISO times directly from a column's bytes, if they are written as Coppice prints them. That covers
 * nearly every cell of a large file. The rows of all other cells are returned, for the caller to parse one by one.
 */
import { isNullAt, type PlainArray } from "../../schema/arrow/plain-arrays.js";
import type { ColumnType } from "../../schema/types.js";

const [ZERO, MINUS, POINT, COLON, SPACE, LETTER_T, LETTER_Z] = [..."0-.: TZ"].map((character) =>
  character.charCodeAt(0),
) as [number, number, number, number, number, number, number];
/** This many digits are exact in a float64, and print back from it. */
const EXACT_DIGITS = 15;
/** A smaller number prints with an exponent. */
const LEAST_PLAIN_FLOAT = 1e-6;
const POWERS_OF_TEN = Float64Array.from({ length: EXACT_DIGITS + 1 }, (_, i) => Number(`1e${i}`));
const DAYS_IN_MONTH = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/**
 * Fills `target`, a zeroed buffer with one value of the type for each cell. Returns the rows that it could not parse.
 */
export type BulkReader = (cells: PlainArray, target: ArrayBuffer) => number[];

/** Three 32-bit words hold four digits each. */
const SHORT_DIGITS = 12;
/**
 * For each count of digits, three masks that select those digits in the three words that end with them. The last word's
 * mask comes first.
 */
const DIGIT_MASKS = Int32Array.from({ length: 3 * (SHORT_DIGITS + 1) }, (_, i) => {
  const digits = Math.min(4, Math.floor(i / 3) - 4 * (i % 3));
  return digits > 0 ? -1 << (32 - 8 * digits) : 0;
});

/** Converts a word of four digits (bytes 0 to 9, the leading digit in the lowest byte) to a number. */
function fourDigits(word: number): number {
  const pairs = (Math.imul(word, 10) + (word >>> 8)) & 0x00ff00ff;
  return (Math.imul(pairs, 100) + (pairs >>> 16)) & 0xffff;
}

/**
 * Parses the 1 to 12 digits before `end`, or returns NaN if a byte is no digit. At least twelve bytes must precede
 * `end`. The code does not branch on `count`, because the processor could not predict that branch.
 */
function shortNumber(bytes: DataView, end: number, count: number): number {
  const low = (bytes.getInt32(end - 4, true) ^ 0x30303030) & (DIGIT_MASKS[3 * count] as number);
  const middle = (bytes.getInt32(end - 8, true) ^ 0x30303030) & (DIGIT_MASKS[3 * count + 1] as number);
  const high = (bytes.getInt32(end - 12, true) ^ 0x30303030) & (DIGIT_MASKS[3 * count + 2] as number);
  const overNine = low | middle | high | (low + 0x06060606) | (middle + 0x06060606) | (high + 0x06060606);
  if (overNine & 0xf0f0f0f0) return Number.NaN;
  return fourDigits(high) * 1e8 + (fourDigits(middle) * 1e4 + fourDigits(low));
}

/** Reads short whole numbers from row `start` on. Returns the first row that is not one. */
function readShortIntegers(
  cells: PlainArray,
  view: DataView,
  start: number,
  integers: Int32Array,
  words: number,
  most: number,
): number {
  const [offsets, bytes] = [cells.offsets as Int32Array, cells.values as Uint8Array];
  for (let row = start; row < cells.length; row++) {
    const end = offsets[row + 1] as number;
    const minus = (((bytes[offsets[row] as number] as number) ^ MINUS) - 1) >>> 31;
    const first = (offsets[row] as number) + minus;
    if ((end - first - 1) >>> 0 >= SHORT_DIGITS) return row;
    const size = shortNumber(view, end, end - first);
    if (!(size <= most) || (bytes[first] === ZERO && end - first + minus > 1)) return row;
    const value = size * (1 - 2 * minus);
    integers[row * words] = value;
    if (words > 1) integers[row * words + 1] = Math.floor(value / 2 ** 32);
  }
  return cells.length;
}

function numberReader({ kind, precision, scale }: ColumnType): BulkReader {
  const isFloat = kind === "float64";
  const isInteger = kind === "int32" || kind === "int64";
  const words = kind === "int32" ? 1 : kind === "decimal" ? 4 : 2;
  const most = kind === "int32" ? 2 ** 31 - 1 : kind === "decimal" ? 10 ** precision - 1 : Number.POSITIVE_INFINITY;
  return (cells, target) => {
    const [offsets, bytes] = [cells.offsets as Int32Array, cells.values as Uint8Array];
    const [integers, floats] = [new Int32Array(target), new Float64Array(target, 0, target.byteLength >> 3)];
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const others: number[] = [];
    for (let row = 0; row < cells.length; row++) {
      if (isInteger && (offsets[row] as number) >= SHORT_DIGITS)
        row = readShortIntegers(cells, view, row, integers, words, most);
      if (row === cells.length) break;
      const end = offsets[row + 1] as number;
      const isNegative = bytes[offsets[row] as number] === MINUS;
      const first = (offsets[row] as number) + (isNegative ? 1 : 0);
      let value = 0;
      let point = end;
      let at = first;
      for (; at < end; at++) {
        const digit = (bytes[at] as number) - ZERO;
        if (digit >>> 0 <= 9) value = value * 10 + digit;
        else if (digit === POINT - ZERO && point === end) point = at;
        else break;
      }
      const places = point === end ? 0 : end - point - 1;
      const isPlain =
        at === end &&
        point > first &&
        point !== end - 1 &&
        point - first + places <= EXACT_DIGITS &&
        (bytes[first] !== ZERO || point === first + 1) &&
        !(isNegative && value === 0);
      if (isPlain && isFloat) {
        value /= POWERS_OF_TEN[places] as number;
        if (places === 0 || (bytes[end - 1] !== ZERO && value >= LEAST_PLAIN_FLOAT)) {
          floats[row] = isNegative ? -value : value;
          continue;
        }
      } else if (isPlain && places === scale && value <= most) {
        if (isNegative) value = -value;
        integers[row * words] = value;
        if (words > 1) integers[row * words + 1] = Math.floor(value / 2 ** 32);
        if (words > 2 && isNegative) integers.fill(-1, row * words + 2, row * words + 4);
        continue;
      }
      if (!isNullAt(cells, row)) others.push(row);
    }
    return others;
  };
}

/** Parses `count` digits, or returns NaN if a byte is no digit. */
function digitsAt(bytes: Uint8Array, start: number, count: number): number {
  let value = 0;
  for (let at = start; at < start + count; at++) {
    const digit = (bytes[at] as number) - ZERO;
    value = digit >>> 0 <= 9 ? value * 10 + digit : Number.NaN;
  }
  return value;
}

/** Days since 1970 of YYYY-MM-DD, or NaN. */
function dayAt(bytes: Uint8Array, at: number): number {
  const year = digitsAt(bytes, at, 4);
  const month = digitsAt(bytes, at + 5, 2);
  const day = digitsAt(bytes, at + 8, 2);
  const isLeap = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const isValid =
    bytes[at + 4] === MINUS &&
    bytes[at + 7] === MINUS &&
    year >= 1 &&
    day >= 1 &&
    day <= (DAYS_IN_MONTH[month] ?? 0) + Number(isLeap);
  if (!isValid) return Number.NaN;
  // Counted from March, so that a leap day ends its year.
  const years = month > 2 ? year : year - 1;
  const dayOfYear = Math.floor((153 * ((month + 9) % 12) + 2) / 5) + day - 1;
  return years * 365 + Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400) + dayOfYear - 719_468;
}

/** Microseconds into the day of THH:MM:SS, with up to six places and a Z; or NaN. */
function timeAt(bytes: Uint8Array, at: number, last: number): number {
  const end = bytes[last - 1] === LETTER_Z ? last - 1 : last;
  const places = Math.max(0, end - at - 10);
  const hour = digitsAt(bytes, at + 1, 2);
  const minute = digitsAt(bytes, at + 4, 2);
  const second = digitsAt(bytes, at + 7, 2);
  const hasMarks =
    (bytes[at] === LETTER_T || bytes[at] === SPACE) && bytes[at + 3] === COLON && bytes[at + 6] === COLON;
  const hasEnd = end === at + 9 || (bytes[at + 9] === POINT && places >= 1 && places <= 6);
  if (!(hasMarks && hasEnd && hour < 24 && minute < 60 && second < 60)) return Number.NaN;
  return (
    ((hour * 60 + minute) * 60 + second) * 1e6 +
    digitsAt(bytes, at + 10, places) * (POWERS_OF_TEN[6 - places] as number)
  );
}

function timeReader({ kind }: ColumnType): BulkReader {
  return (cells, target) => {
    const [offsets, bytes] = [cells.offsets as Int32Array, cells.values as Uint8Array];
    const [days, times] = [new Int32Array(target), new BigInt64Array(target, 0, target.byteLength >> 3)];
    const others: number[] = [];
    for (let row = 0; row < cells.length; row++) {
      const start = offsets[row] as number;
      const end = offsets[row + 1] as number;
      const day = end - start >= 10 ? dayAt(bytes, start) : Number.NaN;
      const time = end - start === 10 ? 0 : kind === "date" ? Number.NaN : timeAt(bytes, start + 10, end);
      if (Number.isNaN(day + time)) {
        if (!isNullAt(cells, row)) others.push(row);
      } else if (kind === "date") days[row] = day;
      else times[row] = BigInt(day) * 86_400_000_000n + BigInt(time);
    }
    return others;
  };
}

/** Returns undefined for a type that has no fast parser. */
export function bulkReader(type: ColumnType): BulkReader | undefined {
  if (type.kind === "date" || type.kind === "timestamp") return timeReader(type);
  return ["int32", "int64", "float64", "decimal"].includes(type.kind) ? numberReader(type) : undefined;
}
