/** The changes that led to a row, and the commit that set each of its fields. */

import type { Attribution, FieldBlame, RowChange } from "../api/history.js";
import { CoppiceError, show } from "../errors.js";
import { compareCommits } from "../repo/commits/graph.js";
import { publicCommit, type StoredCommit } from "../repo/commits/stored-commit.js";
import type { Column } from "../schema/table.js";
import type { InputRow, Row, Value } from "../schema/types.js";
import { originsOf, type Past } from "./past.js";
import { isKept, type RowState, RowTrail } from "./row-trail.js";

function attributionOf(stored: StoredCommit): Attribution {
  const { id, author, date } = publicCommit(stored);
  return { commit: id, author, date };
}

async function follow(past: Past, at: StoredCommit, name: string, key: InputRow): Promise<[RowTrail, RowState]> {
  const table = (await past.commits.tablesOf(at)).get(name);
  const trail = new RowTrail(past, table, key);
  return [trail, await trail.read(at, table)];
}

/** As a diff has it. Undefined if nothing differs. */
function changeBetween(earlier: RowState, later: RowState): Pick<RowChange, "op" | "fields"> | undefined {
  if (!earlier.row || !later.row) {
    return earlier.row || later.row ? { op: later.row ? "added" : "removed", fields: [] } : undefined;
  }
  const origins = originsOf(earlier.table, later.table);
  const changed = later.table.columns.filter((column, i) => !isKept(earlier, origins[i], later, column));
  return changed.length > 0 ? { op: "modified", fields: changed.map(({ name }) => name) } : undefined;
}

/** Oldest first. Where a merge has the row of one parent, only that parent's history led to it. */
export async function rowHistory(
  past: Past,
  at: StoredCommit,
  name: string,
  key: InputRow,
  limit: number = Number.POSITIVE_INFINITY,
): Promise<RowChange[]> {
  const [trail, start] = await follow(past, at, name, key);
  const changes: RowChange[] = [];
  const frontier = [await trail.rewind(start)];
  for (let state = frontier.pop(); state && changes.length < limit; state = frontier.pop()) {
    let sources: RowState[] = [];
    let change: ReturnType<typeof changeBetween>;
    for await (const parent of trail.parentsOf(state)) {
      const own = changeBetween(parent, state);
      if (!own) {
        [sources, change] = [[parent], undefined];
        break;
      }
      sources.push(parent);
      change ??= own;
    }
    if (change)
      changes.push({ ...attributionOf(state.commit), table: state.table.name, ...change, row: state.row ?? null });
    for (const source of sources) {
      const next = await trail.rewind(source);
      if (!frontier.some(({ commit }) => commit.id === next.commit.id)) frontier.push(next);
    }
    frontier.sort((a, b) => compareCommits(a.commit, b.commit));
  }
  return changes.reverse();
}

/** In column order. A field goes back through the first parent that has its value. */
export async function blame(past: Past, at: StoredCommit, name: string, key: InputRow): Promise<FieldBlame[]> {
  const [trail, start] = await follow(past, at, name, key);
  const { table, row } = start;
  if (!row) {
    const parts = table.key.map((part) => `${part.name} = ${show((key as Row)[part.name])}`).join(", ");
    throw new CoppiceError(
      "UNKNOWN_KEY",
      `table ${show(name)} has no row with the key (${parts}); see its history instead`,
    );
  }
  const blamed: FieldBlame[] = new Array(table.columns.length);
  // Each field still to be placed, with its column at that commit.
  const pending: [RowState, Map<Column, Column>][] = [
    [start, new Map(table.columns.map((column) => [column, column]))],
  ];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [state, fields] = [await trail.rewind(next[0]), next[1]];
    for await (const parent of trail.parentsOf(state)) {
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
      blamed[position] = { field, value: row[field] as Value, ...attributionOf(state.commit) };
    }
  }
  return blamed;
}
