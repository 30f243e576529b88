/** Finds when fields got the values that they have. */

import { plainRows } from "../../api/operations/plain-rows.js";
import type { DiffRow } from "../../api/repository.js";
import { type Check, pacer } from "../../engine/pace.js";
import type { Column, Table } from "../../schema/table.js";
import type { Commits } from "../commits/commits.js";
import type { Snapshot } from "../commits/snapshot.js";
import { Comparison } from "../reads/comparison.js";
import { earlierTable, originsOf } from "./context.js";

/** One column of some rows at one commit. `keys` holds the `Table.keyText` of each row. */
export interface TracedFields {
  readonly snapshot: Snapshot;
  readonly table: Table;
  readonly column: Column;
  readonly keys: Set<string>;
}

/** The column in a parent, if that has it. */
function inParent(
  snapshot: Snapshot,
  { snapshot: child, table: later, column }: TracedFields,
): Omit<TracedFields, "keys"> | undefined {
  const table = earlierTable(snapshot.tables, later, child.tables);
  if (!table) return undefined;
  const origin = originsOf(table, later)[column.position];
  return origin && { snapshot, table, column: origin };
}

/** The keys of the fields that have the same value in the parent. */
async function findUnchanged(
  fields: TracedFields,
  parent: Omit<TracedFields, "keys">,
  check: Check,
): Promise<Set<string>> {
  const versionOf = ({ snapshot, table }: typeof parent) => ({ table, view: snapshot.view(table) });
  const comparison = Comparison.ofColumn(versionOf(parent), parent.column, versionOf(fields), fields.column);
  const unchanged = new Set(fields.keys);
  for await (const { key } of plainRows<DiffRow>(comparison.batches(check)))
    unchanged.delete(fields.table.keyText(key));
  return unchanged;
}

/**
 * Returns, by key, the date of the commit that gave the field its value. A merge that took the value from a parent does
 * not count. If both parents have the value, the later date wins. This reads each commit's changes, back to the oldest
 * commit that it finds. A field has no date if a commit that retention has dropped may have set it.
 */
export async function datesOfLastChange(
  commits: Commits,
  start: TracedFields,
  check: Check,
): Promise<Map<string, number>> {
  const dates = new Map<string, number>();
  const undated = new Set<string>();
  const pace = pacer(check);
  const frontier = [{ ...start, keys: new Set(start.keys) }];
  for (let fields = frontier.pop(); fields; fields = frontier.pop()) {
    const { commit } = fields.snapshot;
    if (commits.gaps.isCut(commit.version)) {
      for (const key of fields.keys) undated.add(key);
      continue;
    }
    const own = new Set(fields.keys);
    for (const id of commit.parents) {
      await pace();
      const parent = inParent(await commits.checkout(id), fields);
      if (!parent) continue;
      const inherited = await findUnchanged(fields, parent, check);
      for (const key of inherited) own.delete(key);
      const known = frontier.find(({ snapshot }) => snapshot.commit.id === id);
      if (known) for (const key of inherited) known.keys.add(key);
      else if (inherited.size > 0) frontier.push({ ...parent, keys: inherited });
    }
    for (const key of own) dates.set(key, Math.max(commit.dateMs, dates.get(key) ?? commit.dateMs));
    frontier.sort((a, b) => a.snapshot.commit.version - b.snapshot.commit.version);
  }
  for (const key of undated) dates.delete(key);
  return dates;
}
