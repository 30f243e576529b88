/** Text and types as DuckDB's SQL spells them, and its rule for comparing names. */

import type { ResultType } from "../../schema/arrow/plain-arrays.js";
import { quoteName } from "../../schema/names.js";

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
  integer: "DECIMAL(38,0)",
};

export function quoteText(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

export function sqlType(type: ResultType): string {
  if (typeof type === "string") return SQL_TYPES[type] ?? type;
  if ("list" in type) return `${sqlType(type.list)}[]`;
  return `STRUCT(${type.struct.map((field) => `${quoteName(field.name)} ${sqlType(field.type)}`).join(", ")})`;
}

/** DuckDB compares names without regard to the case of ASCII letters. */
export function foldName(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}
