/** Checks that the dates and timestamps in a result are in the range that Coppice supports. */
import { CoppiceError, show } from "../errors.js";
import {
  dataViewOf,
  isNullAt,
  type PlainArray,
  type ResultColumn,
  type ResultType,
} from "../schema/arrow/plain-arrays.js";
import { MAX_DAY, MIN_DAY } from "../schema/values.js";

const MICROSECONDS_PER_DAY = 86_400_000_000n;
const [MIN_TIME, END_OF_TIME] = [BigInt(MIN_DAY) * MICROSECONDS_PER_DAY, BigInt(MAX_DAY + 1) * MICROSECONDS_PER_DAY];

function isInRange(type: ResultType, array: PlainArray): boolean {
  if (typeof type !== "string") {
    const types = "list" in type ? [type.list] : type.struct.map((field) => field.type);
    return types.every((inner, i) => isInRange(inner, array.children?.[i] as PlainArray));
  }
  if (type !== "date" && type !== "timestamp" && type !== "timestamp_ntz") return true;
  const values = dataViewOf(array.values as Uint8Array);
  const [least, end] = type === "date" ? [MIN_DAY, MAX_DAY + 1] : [MIN_TIME, END_OF_TIME];
  for (let row = 0; row < array.length; row++) {
    const value = type === "date" ? values.getInt32(row * 4, true) : values.getBigInt64(row * 8, true);
    if ((value < least || value >= end) && !isNullAt(array, row)) return false;
  }
  return true;
}

/** Throws OUT_OF_RANGE for a time outside the years 0001 to 9999. DuckDB allows those, and infinity too. */
export function checkTimes(columns: readonly ResultColumn[], arrays: readonly PlainArray[]): void {
  const beyond = columns.find(({ type }, i) => !isInRange(type, arrays[i] as PlainArray));
  if (beyond)
    throw new CoppiceError("OUT_OF_RANGE", `column ${show(beyond.name)} holds a time outside the years 0001 to 9999`);
}
