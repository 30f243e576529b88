/** Text and types as DuckDB's SQL spells them, and its rule for comparing names. */

import type { ResultType } from "../../schema/arrow/plain-arrays.js";
import { quoteName } from "../../schema/names.js";
import { parseType } from "../../schema/types.js";

const SQL_TYPES: Readonly<Record<string, string>> = {
  bool: "BOOLEAN",
  int32: "INTEGER",
  int64: "BIGINT",
  float64: "DOUBLE",
  text: "VARCHAR",
  bytes: "BLOB",
  date: "DATE",
  // With a zone, so that the offset in '09:00+01:00' counts. Every connection's zone is UTC.
  timestamp: "TIMESTAMPTZ",
  timestamp_ntz: "TIMESTAMP",
  integer: "DECIMAL(38,0)",
};

export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** With `asStored`, a type that Coppice stores as text is given as text. */
export function sqlType(type: ResultType, asStored = false): string {
  if (typeof type === "string")
    return SQL_TYPES[type] ?? (asStored && parseType(type).kind === "text" ? "VARCHAR" : type);
  if ("list" in type) return `${sqlType(type.list, asStored)}[]`;
  return `STRUCT(${type.struct.map((field) => `${quoteName(field.name)} ${sqlType(field.type, asStored)}`).join(", ")})`;
}

/** DuckDB compares names without regard to the case of ASCII letters. */
export function foldName(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}
