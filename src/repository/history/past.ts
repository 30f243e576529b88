/** Steps back through history, past the commits that leave a table or a row alone. */
import type { Check } from "../../engine/pace.js";
import type { Store } from "../../engine/store.js";
import type { Trace } from "../../engine/view.js";
import { areRelated, BY_ID, findOrigins, haveSameKey, matchUp } from "../../schema/matching.js";
import type { Column, Table } from "../../schema/table.js";
import type { Commits } from "../commits/commits.js";
import type { TableSet } from "../commits/table-set.js";

const MAX_STRETCH = 1024;

/** What a query on history works with. */
export interface Past {
  readonly store: Store;
  readonly commits: Commits;
  readonly check: Check;
}

/**
 * The table among an earlier commit's `tables`, if one's rows can be lined up with it. Failing its id, its name counts,
 * unless the table of that name goes on as another of the `next` commit's.
 */
export function earlierTable(tables: TableSet, later: Table, next: TableSet): Table | undefined {
  const namesake = tables.find(later.name);
  if (namesake === later) return later;
  const same = matchUp([[later.schema], tables.schemas], BY_ID)[0]?.[1];
  const isFree = namesake && !next.all.some(({ schema }) => areRelated(schema, namesake.schema));
  const table = same ? tables.get(same.name) : isFree ? namesake : undefined;
  return table && haveSameKey(table.schema, later.schema) ? table : undefined;
}

/** For each column of `later`, its column in `earlier`, if any. */
export function originsOf(earlier: Table, later: Table): readonly (Column | undefined)[] {
  return earlier === later ? later.columns : findOrigins(earlier.schema, later.schema).map((i) => earlier.columns[i]);
}

/**
 * From `start` back by first parents, the version of the first commit that changes a schema or may change what is traced.
 * It stops at the first that is no later than `floor`, too. No commit is checked out.
 */
export async function lastChange(past: Past, start: number, traces: readonly Trace[], floor = 0): Promise<number> {
  const { store, commits, check } = past;
  const line: number[] = [];
  // A change is often near, so the stretches that the engine is asked about start short.
  let stretch = 2;
  for await (const steps of commits.lineage.firstParents(start, check)) {
    for (const { version, changesSchema } of steps) {
      const isLast = changesSchema || version <= floor;
      if (line.push(version) < stretch && !isLast) continue;
      let place: number;
      try {
        place = await store.firstChange(traces, line);
      } finally {
        commits.retention.checkIsKept(start);
      }
      if (isLast || place < line.length - 1) return line[place] as number;
      line.splice(0, place);
      stretch = Math.min(2 * stretch, MAX_STRETCH);
    }
  }
  return 0;
}
