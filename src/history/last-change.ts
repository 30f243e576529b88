/** Finds when fields got the values that they have. */
import { type Check, pacer } from "../engine/pace.js";
import type { DiffRow } from "../repo/api.js";
import type { Commits } from "../repo/commits.js";
import { Comparison } from "../repo/comparison.js";
import { plainRows } from "../repo/conveniences.js";
import type { Snapshot } from "../repo/snapshot.js";
import { BY_ID, BY_NAME, findOrigins, haveSameKey, matchUp } from "../schema/matching.js";
import type { Column, Table } from "../schema/table.js";

/** One column of some rows at one commit. The rows go by their `Table.keyText`. */
export interface TracedFields {
  readonly snapshot: Snapshot;
  readonly table: Table;
  readonly column: Column;
  keys: Set<string>;
}

/** The column in a parent, if that has it. */
function inParent(snapshot: Snapshot, { table: later, column }: TracedFields): Omit<TracedFields, "keys"> | undefined {
  const matches = matchUp([[later.schema], snapshot.tables.schemas], [...BY_ID, BY_NAME]);
  const schema = matches[0]?.[1];
  if (!schema || !haveSameKey(schema, later.schema)) return undefined;
  const table = snapshot.tables.get(schema.name);
  const origin = table.columns[findOrigins(schema, later.schema)[column.position] as number];
  return origin && { snapshot, table, column: origin };
}

/** Takes out of `fields` those that differ in the parent, and returns them. */
async function takeChanged(
  fields: TracedFields,
  parent: Omit<TracedFields, "keys">,
  check: Check,
): Promise<Set<string>> {
  const versionOf = ({ snapshot, table }: typeof parent) => ({ table, view: snapshot.view(table) });
  const comparison = Comparison.ofColumn(versionOf(parent), parent.column, versionOf(fields), fields.column);
  const changed = new Set<string>();
  for await (const { key } of plainRows<DiffRow>(comparison.batches(check))) {
    const text = fields.table.keyText(key);
    if (fields.keys.delete(text)) changed.add(text);
  }
  return changed;
}

/**
 * By key, the date of the commit that gave the field its value. A merge that took the value from a parent does not
 * count. It reads each commit's changes, back to the oldest such commit.
 */
export async function datesOfLastChange(
  commits: Commits,
  start: TracedFields,
  check: Check,
): Promise<Map<string, number>> {
  const dates = new Map<string, number>();
  const pace = pacer(check);
  const frontier = [{ ...start, keys: new Set(start.keys) }];
  for (let fields = frontier.pop(); fields; fields = frontier.pop()) {
    const { commit } = fields.snapshot;
    for (const id of commit.parents) {
      await pace();
      const parent = fields.keys.size > 0 && inParent(await commits.checkout(id), fields);
      if (!parent) continue;
      const changed = await takeChanged(fields, parent, check);
      const inherited = fields.keys;
      fields.keys = changed;
      const known = frontier.find(({ snapshot }) => snapshot.commit.id === id);
      if (known) for (const key of inherited) known.keys.add(key);
      else if (inherited.size > 0) frontier.push({ ...parent, keys: inherited });
    }
    for (const key of fields.keys) dates.set(key, commit.dateMs);
    frontier.sort((a, b) => a.snapshot.commit.version - b.snapshot.commit.version);
  }
  return dates;
}
