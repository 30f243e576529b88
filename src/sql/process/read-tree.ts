/** Reads DuckDB's syntax tree. A long statement's is large, so this is done where the time limit can end it. */
import type { Serialized } from "../tree.js";

/** JSON.parse would round the first, and refuse the others. Within a string, these quotes would have backslashes. */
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
