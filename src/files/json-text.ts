/** Prints values and rows as JSON without losing digits. */
import { storedJson } from "../schema/json.js";
import type { Value } from "../schema/types.js";
import { spell } from "../schema/value-text.js";

/** A value, or a row, key or list of them inside a diff, a conflict or a commit. */
export type Printable = Value | readonly Printable[] | Fields;
export type Fields = { readonly [name: string]: Printable };

export function isValue(value: Printable): value is Value {
  return typeof value !== "object" || value === null || value instanceof Uint8Array;
}

/** Unlike `JSON.stringify`, this keeps every digit of an int64, the sign of -0, and NaN and Infinity (as strings). */
export function toJson(value: Printable | Date): string {
  if (value === null || typeof value === "string" || value instanceof Date) return JSON.stringify(value);
  if (isValue(value)) {
    const needsQuotes = typeof value === "object" || (typeof value === "number" && !Number.isFinite(value));
    return needsQuotes ? JSON.stringify(spell(value)) : spell(value);
  }
  if (Array.isArray(value)) return `[${value.map(toJson).join(",")}]`;
  return jsonObjectWriter(Object.keys(value))(value as Fields);
}

/** Writes the fields in the order of `names`, which an object would lose for a name such as "2026". */
export function jsonObjectWriter(
  names: readonly string[],
  holdingJson: readonly string[] = [],
): (fields: Fields) => string {
  const labels = names.map((name) => `${JSON.stringify(name)}:`);
  const writers = names.map((name) => (holdingJson.includes(name) ? embedded : toJson));
  return (fields) =>
    `{${names.map((name, i) => labels[i] + (writers[i] as typeof toJson)(fields[name] ?? null)).join(",")}}`;
}

/** The value of a `json` column as part of the line, and not as a string in it. */
function embedded(value: Printable | Date): string {
  return (typeof value === "string" && storedJson(value)) || toJson(value);
}

export function jsonColumnsOf(columns: readonly { readonly name: string; readonly type: unknown }[]): string[] {
  return columns.flatMap(({ name, type }) => (type === "json" ? name : []));
}
