/** Short descriptions, for people, of rows, schema changes, merge steps and users. */

import type { InvolvedRow, MergeStep } from "../../api/merge.js";
import type { CommitUsers } from "../../api/repository.js";
import { show } from "../../errors.js";
import { type Fields, type Printable, toJson } from "../../files/json-text.js";
import type { SchemaDifference } from "../../schema/differences.js";
import type { Row } from "../../schema/types.js";
import type { UserFlags } from "../flags/flags.js";
import { shortId } from "./terminal.js";

/**
 * Chooses what a table cell shows of one side of a diff, a join or a conflict: the named fields, or without any, all
 * but the key.
 */
export function sideToShow(row: Row | null, key: Row | null, fields: readonly string[]): Printable {
  if (!row) return "-";
  const shown = (name: string) => (fields.length > 0 ? fields.includes(name) : !Object.hasOwn(key ?? {}, name));
  return Object.fromEntries(Object.entries(row).filter(([name]) => shown(name)));
}

/** Differences between schemas, in words. */

function describeColumn({ type, nullable, default: fallback, defaultExpression, merge }: Row): string {
  const value = defaultExpression ?? (fallback === null ? null : show(fallback));
  const parts = [type, nullable ? "" : "NOT NULL", value === null ? "" : `default ${value}`];
  return [...parts, merge === "conflict" ? "" : `merged by ${merge}`].filter(Boolean).join(", ");
}

export function describeDifference({ column, object, op, before, after, fields }: SchemaDifference): string {
  if (object) {
    const changes =
      before && after
        ? fields.map((field) => `${before[field]} → ${after[field]}`).join(", ")
        : (before ?? after)?.definition;
    return `${object} ${show((after ?? before)?.name)} ${before && after ? "changed" : op}: ${changes}`;
  }
  const subject = column === null ? "table" : `column ${show(column)}`;
  if (before && after) {
    return `${subject} changed: ${fields.map((field) => `${field} ${show(before[field])} → ${show(after[field])}`).join(", ")}`;
  }
  const row = (before ?? after) as Row;
  return `${subject} ${op}: ${column === null ? `${row.columns}, ${row.key ? `with the key (${row.key})` : "without a key"}` : describeColumn(row)}`;
}

export function describeRows(rows: readonly InvolvedRow[]): string {
  return rows.map(({ table, key, merged }) => `${table} ${toJson(key)}${merged ? "" : " (deleted)"}`).join(", ");
}

const SHOWN_CHARACTERS = 200;

export function describeStep({ commit, sql, params }: MergeStep): string {
  if (sql === null) return `the rows that ${shortId(commit)} wrote`;
  const text = sql.replace(/\s+/g, " ") + (params ? ` with ${toJson(params as Fields)}` : "");
  return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS).toWellFormed()}…` : text;
}

export function userColumns({ committer, pusher }: UserFlags): Record<keyof CommitUsers, boolean | undefined> {
  return { committer, pusher };
}

/** The text that follows a commit's author and date, and names the users that a server authenticated. */
export function describeUsers({ committer, pusher }: CommitUsers): string {
  return (committer ? `, committed by ${committer}` : "") + (pusher ? `, pushed by ${pusher}` : "");
}
