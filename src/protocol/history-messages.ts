/** Converts the parts of the calls on history. Each encoder is next to its decoder. */

import type { Attribution, Interval, RowSelection } from "../api/history.js";
import type { Commit, DiffRow } from "../api/repository.js";
import { checkText } from "../api/validation/rules.js";
import { nonEmpty } from "../util/objects.js";
import { decodeQuery, encodeQuery, required } from "./messages.js";
import { fromEnum, type Received, type Sent, toEnum } from "./protocol.js";
import { decodeResult, encodeRow, rowBytes, textBytes } from "./values.js";

export function encodeCommit(commit: Commit): Sent<"Commit"> {
  return { ...commit, parents: [...commit.parents] };
}

export function decodeCommit({ committer, pusher, afterGap, ...commit }: Received<"Commit">): Commit {
  return { ...commit, ...nonEmpty({ committer, pusher }), ...(afterGap && { afterGap }) };
}

export function encodeAttribution({
  commit,
  author,
  date,
  committer,
  pusher,
  afterGap,
}: Attribution): Sent<"Attribution"> {
  return { commit, author, date, committer, pusher, afterGap };
}

export function decodeAttribution(by: Received<"Attribution"> | null): Attribution {
  const { committer, pusher, afterGap, ...claimed } = required(by);
  return { ...claimed, ...nonEmpty({ committer, pusher }), ...(afterGap && { afterGap }) };
}

export function decodeOp(op: string): DiffRow["op"] {
  return required(fromEnum("OP", ["added", "removed", "modified"], op));
}

/** Takes the names of the int32 columns before and after. */
export function encodeChange(
  { op, key, before, after, fields }: DiffRow,
  [earlier, later]: ReadonlySet<string>[],
): Sent<"Change"> {
  return {
    op: toEnum("OP", op),
    key: encodeRow(key, later),
    before: encodeRow(before, earlier),
    after: encodeRow(after, later),
    fields: [...fields],
  };
}

export function decodeChange({ op, key, before, after, fields }: Received<"Change">): DiffRow {
  return {
    op: decodeOp(op),
    key: required(decodeResult(key)),
    before: decodeResult(before),
    after: decodeResult(after),
    fields,
  };
}

export function changeBytes({ key, before, after, fields }: Sent<"Change">): number {
  return rowBytes(key) + rowBytes(before) + rowBytes(after) + textBytes(fields);
}

export function encodeSelection(table: string, selection: RowSelection = {}): Sent<"RowSelection"> {
  checkText("the table name", table);
  const { columns, where, params } = encodeQuery(selection);
  return { table, columns, where, params };
}

export function decodeSelection(
  given: Received<"RowSelection"> | null,
  signal: AbortSignal,
): [table: string, RowSelection] {
  if (!given) return ["", {}];
  const { columns, where, params } = decodeQuery(given, signal);
  return [given.table, { columns, where, params }];
}

export function encodeInterval(interval: Interval): Sent<"Interval"> {
  const { from, to, start, end, fromCommitter, toCommitter, fromPusher, toPusher } = interval;
  const users = { fromCommitter, toCommitter, fromPusher, toPusher };
  return { fromCommit: from, toCommit: to ?? "", startDate: start, endDate: end ?? "", ...users };
}

export function decodeInterval(interval: Received<"Interval"> | null): Interval {
  const { fromCommit, toCommit, startDate, endDate, ...users } = required(interval);
  return { from: fromCommit, to: toCommit || null, start: startDate, end: endDate || null, ...nonEmpty(users) };
}

/** An upper estimate for an interval: two commit ids, their dates, and users' names of an ordinary length. */
export const INTERVAL_BYTES = 512;
