/** Chooses a type for each column of SQLite, which lets a column hold any value whatever it declares. */
import { type ColumnType, parseType, type Value } from "../schema/types.js";
import { parseValue, spell } from "../schema/value-text.js";
import { fromStored, toStored } from "../schema/values.js";

export type SqliteValue = null | number | bigint | string | Uint8Array;

/** The types to try, in order, for a declared type. Text holds anything, so it comes last. */
export function candidatesFor(declared: string): ColumnType[] {
  const [, precision, scale = "0"] =
    /^(?:DECIMAL|NUMERIC|NUMBER)\s*\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\)/i.exec(declared) ?? [];
  const isDecimal = Number(precision) >= Math.max(1, Number(scale)) && Number(precision) <= 38;
  const rules: readonly (readonly [boolean | RegExp, readonly string[]])[] = [
    [isDecimal, [`decimal(${precision},${scale})`, "float64"]],
    [/^BOOL/i, ["bool", "int64"]],
    [/^DATE$/i, ["date", "timestamp_ntz", "int64"]],
    [/DATETIME|TIMESTAMP/i, ["timestamp_ntz", "timestamp", "int64", "float64"]],
    [/INT/i, ["int64", "float64"]],
    [/CHAR|CLOB|TEXT/i, []],
    [/^JSON/i, ["json"]],
    [/^UUID$/i, ["uuid"]],
    [/^TIME$/i, ["time"]],
    [/BLOB/i, ["bytes"]],
    [/REAL|FLOA|DOUB/i, ["float64"]],
  ];
  const [, names = ["int64", "float64", "bytes"]] =
    rules.find(([test]) => (typeof test === "boolean" ? test : test.test(declared))) ?? [];
  return [...names, "text"].map(parseType);
}

/** Undefined if the type cannot hold the value exactly. */
export function convertFromSqlite(type: ColumnType, value: NonNullable<SqliteValue>): Value | undefined {
  if (type.name === "text") return spell(value);
  if (type.kind === "bool") return value === 0 || value === 1 ? value === 1 : undefined;
  if (typeof value === "string")
    return ["date", "timestamp", "text"].includes(type.kind) ? parseValue(type, value) : undefined;
  const stored =
    type.subtype === "json" && !(value instanceof Uint8Array) ? toStored(type, spell(value)) : toStored(type, value);
  return stored === undefined ? stored : fromStored(type, stored);
}
