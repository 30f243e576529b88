/**
 * Parses DuckDB's syntax tree. A long statement has a large tree, so this runs in the SQL process, where the timeout
 * can end it.
 */
import type { Serialized } from "../tree.js";

/**
 * Matches integers, which JSON.parse would round, and Infinity and NaN, which it would refuse. It cannot match inside a
 * string, where the quotes would be escaped.
 */
const INEXACT_VALUE = /"value":(-?\d+|-?Infinity|NaN)(?=[,}])/g;

function revive(key: string, value: unknown): unknown {
  if (key === "query_location") return undefined;
  if (typeof value !== "object" || value === null) return value;
  if ("wholeNumber" in value) return BigInt(value.wholeNumber as string);
  // Of the rows of a VALUES, only a subquery can name a table.
  if (key === "values" && Array.isArray(value)) return value.filter(hasSubquery);
  return value;
}

function hasSubquery(item: unknown): boolean {
  return typeof item === "object" && item !== null && ("subquery" in item || Object.values(item).some(hasSubquery));
}

export function readTree(json: string): Serialized {
  const exact = json.replace(INEXACT_VALUE, (_, number: string) =>
    /\d/.test(number) ? `"value":{"wholeNumber":"${number}"}` : '"value":null',
  );
  return JSON.parse(exact, revive);
}
