/** Differences between schemas, in words. */
import { show } from "../../errors.js";
import type { SchemaDifference } from "../../schema/differences.js";
import type { Row } from "../../schema/types.js";

function describeColumn({ type, nullable, default: fallback, merge }: Row): string {
  const parts = [type, nullable ? "" : "NOT NULL", fallback === null ? "" : `default ${show(fallback)}`];
  return [...parts, merge === "conflict" ? "" : `merged by ${merge}`].filter(Boolean).join(", ");
}

export function describeDifference({ column, op, before, after, fields }: SchemaDifference): string {
  const subject = column === null ? "table" : `column ${show(column)}`;
  if (before && after) {
    return `${subject} changed: ${fields.map((field) => `${field} ${show(before[field])} → ${show(after[field])}`).join(", ")}`;
  }
  const row = (before ?? after) as Row;
  return `${subject} ${op}: ${column === null ? `${row.columns}, with the key (${row.key})` : describeColumn(row)}`;
}
