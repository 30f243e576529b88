/** The changes that led to a row, and the commit that set each of its fields. */

import type { FieldBlame, RowChange } from "../../api/history.js";
import { CoppiceError, show } from "../../errors.js";
import type { Column } from "../../schema/table.js";
import type { InputRow, Row, Value } from "../../schema/types.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { attributionOf } from "./attribution.js";
import { type HistoryContext, originsOf } from "./context.js";
import { historySteps, KeySet } from "./lineage-walk.js";
import { changeBetween, isKept, type RowState, RowTracker, SINGLE_KEY } from "./row-tracker.js";

async function follow(
  context: HistoryContext,
  at: StoredCommit,
  name: string,
  key: InputRow,
): Promise<[RowTracker, RowState]> {
  const table = (await context.commits.tablesOf(at)).get(name);
  const tracker = new RowTracker(context, table, key);
  return [tracker, await tracker.read({ commit: at, table, hasTable: true })];
}

/** Returns the last `limit` changes of a row, oldest first. */
export async function rowHistory(
  context: HistoryContext,
  at: StoredCommit,
  name: string,
  key: InputRow,
  limit: number = Number.POSITIVE_INFINITY,
): Promise<RowChange[]> {
  const [tracker, start] = await follow(context, at, name, key);
  const changes: RowChange[] = [];
  if (limit === 0) return changes;
  for await (const { parent, state } of historySteps(tracker, start, new KeySet(SINGLE_KEY))) {
    const change = changeBetween(parent, state);
    if (!change) continue;
    changes.push({
      ...attributionOf(state.commit),
      ...context.commits.gapMarkOf(state.commit),
      table: state.table.name,
      ...change,
      row: state.row ?? null,
    });
    if (changes.length >= limit) break;
  }
  return changes.reverse();
}

/**
 * Returns the commit that set each field, in column order. A field is traced through the first parent that has its
 * value.
 */
export async function blame(
  context: HistoryContext,
  at: StoredCommit,
  name: string,
  key: InputRow,
): Promise<FieldBlame[]> {
  const [tracker, start] = await follow(context, at, name, key);
  const { table, row } = start;
  if (!row) {
    const parts = table.key.map((part) => `${part.name} = ${show((key as Row)[part.name])}`).join(", ");
    throw new CoppiceError(
      "UNKNOWN_KEY",
      `table ${show(name)} has no row with the key (${parts}); see its history instead`,
    );
  }
  const blamed: FieldBlame[] = new Array(table.columns.length);
  // The states to visit. Each has the fields that are not yet attributed, with their columns at that commit.
  const pending: [RowState, Map<Column, Column>][] = [
    [start, new Map(table.columns.map((column) => [column, column]))],
  ];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [state, fields] = [await tracker.rewind(next[0]), next[1]];
    for await (const parent of tracker.parentsOf(state)) {
      const origins = parent.row ? originsOf(parent.table, state.table) : [];
      const inherited = new Map<Column, Column>();
      for (const [field, column] of fields) {
        const origin = origins[column.position];
        if (origin && isKept(parent, origin, state, column) && fields.delete(field)) inherited.set(field, origin);
      }
      if (inherited.size > 0) pending.push([parent, inherited]);
      if (fields.size === 0) break;
    }
    for (const { name: field, position } of fields.keys()) {
      blamed[position] = {
        field,
        value: row[field] as Value,
        ...attributionOf(state.commit),
        ...context.commits.gapMarkOf(state.commit),
      };
    }
  }
  return blamed;
}
