/** Exact conversions between the values that users see and the numbers that the engine stores. */
import { CoppiceError, show } from "../errors.js";
import { jsonOfObject } from "./json.js";
import { expectedOfSubtype, storedText } from "./text-types.js";
import type { ColumnType, Value } from "./types.js";

/** bool, int32, date (days) and float64 are numbers; int64, timestamp (microseconds) and decimal (unscaled) bigints. */
export type StoredValue = number | bigint | string | Uint8Array;

const MS_PER_DAY = 86_400_000;
/** Dates and timestamps cover the years 0001 to 9999, as `native/column/type.h` does. */
export const [MIN_DAY, MAX_DAY] = [-719_162, 2_932_896];
const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,3}))?$/;
const DATE = /^(\d{4})-(\d\d)-(\d\d)$/;
const TIMESTAMP =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,6})0*)?)? ?(?:Z|([+-])(\d\d)(?::?(\d\d))?)?)?$/;
/** A time without a zone could keep either the clock or the instant of such a time, so it takes neither. */
const OTHER_ZONE = /:.*[+-](?!00(?::?00)?$)/;

const EXPECTED: Readonly<Record<ColumnType["kind"], string>> = {
  bool: "true or false",
  int32: "a whole number from -2147483648 to 2147483647",
  int64: "a whole number within 64 bits; in JavaScript, a bigint or a safe integer",
  float64: "a number",
  decimal: "a number or decimal string that fits without rounding",
  text: "a well-formed string",
  bytes: "bytes; in JavaScript, a Uint8Array",
  date: 'a day such as "2026-01-31", or a Date at midnight UTC',
  timestamp: 'a Date, or a time such as "2026-01-31T08:00:00Z"',
};

/** The stored form of a value that is not NULL, or undefined when the type cannot hold it exactly. */
export function toStored(type: ColumnType, value: unknown): StoredValue | undefined {
  switch (type.kind) {
    case "bool":
      return typeof value === "boolean" ? Number(value) : undefined;
    case "int32": {
      const number = typeof value === "bigint" ? Number(value) : value;
      return typeof number === "number" && (number | 0) === number ? number | 0 : undefined;
    }
    case "int64":
      if (typeof value === "bigint") return BigInt.asIntN(64, value) === value ? value : undefined;
      return Number.isSafeInteger(value) ? BigInt(value as number) : undefined;
    case "float64":
      if (typeof value === "bigint") return exactFloat(value);
      return typeof value === "number" ? value : undefined;
    case "decimal":
      return ["string", "number", "bigint"].includes(typeof value) ? parseDecimal(String(value), type) : undefined;
    case "text": {
      const text = type.subtype === "json" ? (jsonOfObject(value) ?? value) : value;
      if (typeof text !== "string" || !text.isWellFormed()) return undefined;
      return type.subtype ? storedText(type, text) : text;
    }
    case "bytes":
      return value instanceof Uint8Array ? value : undefined;
    case "date":
      if (value instanceof Date) return dayInRange(value.getTime() / MS_PER_DAY);
      return typeof value === "string" ? parseDate(value) : undefined;
    case "timestamp":
      if (value instanceof Date) return microsecondsInRange(value.getTime(), 0);
      return typeof value === "string" && !(type.subtype && OTHER_ZONE.test(value)) ? parseTimestamp(value) : undefined;
  }
}

export function fromStored(type: ColumnType, stored: StoredValue): NonNullable<Value> {
  switch (type.kind) {
    case "bool":
      return stored !== 0;
    case "decimal":
      return formatDecimal(stored as bigint, type.scale);
    case "date":
      return new Date((stored as number) * MS_PER_DAY).toISOString().slice(0, 10);
    case "timestamp":
      return formatTimestamp(stored as bigint).slice(0, type.subtype ? -1 : undefined);
    default:
      return stored;
  }
}

/** `place` names what holds the value, such as `column "age" of table "people"`. */
export function wrongType(place: string, type: ColumnType, value: unknown, row?: number): CoppiceError {
  const message = `${place} is ${type.name} and cannot hold ${show(value)}; give ${expectedOfSubtype(type) ?? EXPECTED[type.kind]}`;
  return new CoppiceError("WRONG_TYPE", message, row === undefined ? {} : { row });
}

function exactFloat(value: bigint): number | undefined {
  const number = Number(value);
  return Number.isFinite(number) && BigInt(number) === value ? number : undefined;
}

function parseDecimal(text: string, { precision, scale }: ColumnType): bigint | undefined {
  const [matched, sign, whole = "", fraction = "", exponent = "0"] = DECIMAL.exec(text) ?? [];
  if (matched === undefined) return undefined;
  let digits = (whole + fraction).replace(/^0+/, "");
  if (digits === "") return 0n;
  const shift = scale - fraction.length + Number(exponent);
  if (digits.length + shift > precision) return undefined;
  if (shift < 0 && /[1-9]/.test(digits.slice(shift))) return undefined;
  digits = shift < 0 ? digits.slice(0, shift) : digits + "0".repeat(shift);
  return sign === "-" ? -BigInt(digits) : BigInt(digits);
}

export function formatDecimal(unscaled: bigint, scale: number): string {
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, "0");
  const text = scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  return unscaled < 0n ? `-${text}` : text;
}

function dayInRange(day: number): number | undefined {
  return Number.isInteger(day) && day >= MIN_DAY && day <= MAX_DAY ? day : undefined;
}

function parseDate(text: string): number | undefined {
  const match = DATE.exec(text);
  if (!match) return undefined;
  const date = new Date(`${text}T00:00:00Z`);
  // Date rolls 30 February over into March.
  return date.getUTCDate() === Number(match[3]) ? dayInRange(date.getTime() / MS_PER_DAY) : undefined;
}

function microsecondsInRange(ms: number, microseconds: number): bigint | undefined {
  return dayInRange(Math.floor(ms / MS_PER_DAY)) === undefined ? undefined : BigInt(ms) * 1000n + BigInt(microseconds);
}

/** Microseconds since 1970 of an ISO 8601 time. A time without an offset is UTC. */
export function parseTimestamp(text: string): bigint | undefined {
  const [, date = "", hour = 0, minute = 0, second = 0, fraction = "", sign, offsetHour = 0, offsetMinute = 0] =
    TIMESTAMP.exec(text) ?? [];
  const day = parseDate(date);
  if (day === undefined || +hour > 23 || +minute > 59 || +second > 59) return undefined;
  if (+offsetHour > 23 || +offsetMinute > 59) return undefined;
  const offset = (sign === "-" ? -1 : 1) * (+offsetHour * 60 + +offsetMinute);
  const ms = day * MS_PER_DAY + ((+hour * 60 + +minute - offset) * 60 + +second) * 1000;
  return microsecondsInRange(ms, Number(fraction.padEnd(6, "0")));
}

function formatTimestamp(microseconds: bigint): string {
  const rest = ((microseconds % 1000n) + 1000n) % 1000n;
  const text = new Date(Number((microseconds - rest) / 1000n)).toISOString();
  return rest === 0n ? text : `${text.slice(0, -1)}${rest.toString().padStart(3, "0")}Z`;
}
