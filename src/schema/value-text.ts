/** Prints and parses values as text. A value prints in one way, but several spellings parse. */
import { expectedOfSubtype, storedText } from "./text-types.js";
import type { ColumnType, TypeKind, Value } from "./types.js";
import { fromStored, toStored } from "./values.js";

const WHOLE = /^([+-]?\d+)(?:\.0*)?$/;
const FLOAT = /^[+-]?(?=\.?\d)(\d*)(?:\.(\d*))?(?:e[+-]?\d+)?$/i;
const HEX = /^\\x[\da-f]*$/i;
const MAX_TO_PRECISION = 100;
const BOOLS = new Map([
  ["true", true],
  ["false", false],
]);
const NOT_FINITE = new Map([
  ["nan", Number.NaN],
  ["inf", Number.POSITIVE_INFINITY],
  ["infinity", Number.POSITIVE_INFINITY],
  ["-inf", Number.NEGATIVE_INFINITY],
  ["-infinity", Number.NEGATIVE_INFINITY],
]);

const EXPECTED_TEXT: Readonly<Record<TypeKind, string>> = {
  bool: "true or false",
  int32: "a whole number that fits in 32 bits",
  int64: "a whole number that fits in 64 bits",
  float64: "a number such as 1234.5",
  decimal: "a number such as 1234.5 that fits without rounding",
  text: "well-formed text",
  bytes: "\\x and then two hex digits for each byte",
  date: "a day such as 2026-01-31",
  timestamp: "a time such as 2026-01-31T08:00:00Z",
};

/** What `parseValue` takes, for messages. */
export function expectedText(type: ColumnType): string {
  return expectedOfSubtype(type) ?? EXPECTED_TEXT[type.kind];
}

export function spell(value: NonNullable<Value>): string {
  if (typeof value === "string") return value;
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString("hex")}`;
  return Object.is(value, -0) ? "-0" : String(value);
}

/** The value as a scan would return it, or undefined when the text is not one of this type. */
export function parseValue(type: ColumnType, text: string): NonNullable<Value> | undefined {
  switch (type.kind) {
    case "text":
      return storedText(type, text);
    case "bool":
      return BOOLS.get(text.toLowerCase());
    case "int32":
    case "int64": {
      const digits = WHOLE.exec(text)?.[1];
      return digits === undefined ? undefined : toStored(type, BigInt(digits));
    }
    case "float64":
      if (!FLOAT.test(text)) return NOT_FINITE.get(text.toLowerCase());
      return Number.isFinite(Number(text)) ? Number(text) : undefined;
    case "bytes":
      return HEX.test(text) && text.length % 2 === 0 ? new Uint8Array(Buffer.from(text.slice(2), "hex")) : undefined;
    case "date":
      return toStored(type, text) === undefined ? undefined : text;
    case "decimal":
    case "timestamp": {
      const stored = toStored(type, text);
      return stored === undefined ? undefined : fromStored(type, stored);
    }
  }
}

/**
 * Whether reading `text` as a number drops something that may matter: the zeros of 007, the sign of +4420, or digits
 * that a float cannot keep. Dropping the last zero of 2.50 does not count.
 */
export function losesInformation(type: ColumnType, text: string): boolean {
  if (!["int32", "int64", "float64", "decimal"].includes(type.kind)) return false;
  if (/^(?:\+|-?0\d)/.test(text)) return true;
  if (type.kind !== "float64") return false;
  const [, whole = "", fraction = ""] = FLOAT.exec(text) ?? [];
  const digits = (whole + fraction).replace(/^0+|0+$/g, "");
  if (digits === "") return false;
  if (digits.length > MAX_TO_PRECISION) return true;
  const kept = Math.abs(Number(text)).toExponential(digits.length - 1);
  return !kept.replace(".", "").startsWith(`${digits}e`);
}
