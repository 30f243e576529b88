/** Steps back through history, skipping the commits that do not change a table or a row. */
import type { Check } from "../../engine/pace.js";
import type { Store } from "../../engine/store.js";
import type { Trace } from "../../engine/view.js";
import { BY_ID, findOrigins, haveSameKey, matchUp } from "../../schema/matching.js";
import type { Column, Table } from "../../schema/table.js";
import type { Commits } from "../commits/commits.js";
import type { TableSet } from "../commits/table-set.js";

const MAX_BATCH_COMMITS = 1024;

/** The parts of the repository that a history query uses. */
export interface HistoryContext {
  readonly store: Store;
  readonly commits: Commits;
  readonly check: Check;
}

/**
 * Finds `later` among an earlier commit's `tables`, or returns undefined if it is absent or has another key. It matches
 * by id first. Otherwise it matches by name, unless the table of that name still exists in `next`, the child commit.
 */
export function earlierTable(tables: TableSet, later: Table, next: TableSet): Table | undefined {
  const sameName = tables.find(later.name);
  if (sameName === later) return later;
  const same = matchUp([[later.schema], tables.relatedTo(later.schema).map(({ schema }) => schema)], BY_ID)[0]?.[1];
  const isFree = sameName && next.relatedTo(sameName.schema).length === 0;
  const table = same ? tables.get(same.name) : isFree ? sameName : undefined;
  return table && haveSameKey(table.schema, later.schema) ? table : undefined;
}

/** For each column of `later`, its column in `earlier`, if any. */
export function originsOf(earlier: Table, later: Table): readonly (Column | undefined)[] {
  return earlier === later ? later.columns : findOrigins(earlier.schema, later.schema).map((i) => earlier.columns[i]);
}

/**
 * Walks from `start` along first parents, and returns the version of the first commit that changes a schema or may
 * change a traced row. It also stops at a gap, and at the first version that is at most `floor`. No commit is checked out.
 */
export async function lastChange(
  context: HistoryContext,
  start: number,
  traces: readonly Trace[],
  floor = 0,
): Promise<number> {
  const { store, commits, check } = context;
  const line: number[] = [];
  // A change is often near, so the batches of commits that the engine examines start small.
  let batchSize = 2;
  for await (const steps of commits.lineage.firstParents(start, check)) {
    for (const { version, changesSchema, isStoredOnNext } of steps) {
      const isLast = changesSchema || !isStoredOnNext || version <= floor;
      if (line.push(version) < batchSize && !isLast) continue;
      let place: number;
      try {
        place = await store.firstChange(traces, line);
      } finally {
        commits.pins.checkIsKept(start);
      }
      if (isLast || place < line.length - 1) return line[place] as number;
      line.splice(0, place);
      batchSize = Math.min(2 * batchSize, MAX_BATCH_COMMITS);
    }
  }
  return 0;
}
