/** Lists the first-parent ancestors of a commit at which some tables may change, oldest first. */

import { pacer } from "../../engine/pace.js";
import type { Trace } from "../../engine/view.js";
import { CoppiceError } from "../../errors.js";
import type { Table } from "../../schema/table.js";
import type { Snapshot, TableRevision } from "../commits/snapshot.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { Comparison, type TableVersion } from "../reads/comparison.js";
import { earlierTable, type HistoryContext, lastChange } from "./context.js";

/** The commits from `since`, or the first, to `at`. */
export interface Span {
  readonly at: StoredCommit;
  readonly since: StoredCommit | undefined;
}

export interface TimelineEntry {
  readonly snapshot: Snapshot;
  /** Each tracked table as this commit has it, or undefined if it is absent. */
  readonly tables: readonly (Table | undefined)[];
}

/** Consecutive commits with the same schema, newest first. */
interface SchemaPeriod extends Pick<TimelineEntry, "tables"> {
  readonly versions: number[];
}

/** Walks backward, because the tables are known by their latest names and must be followed through renames. */
async function findSchemaPeriods(
  context: HistoryContext,
  { at, since }: Span,
  latest: readonly Table[],
): Promise<SchemaPeriod[]> {
  const { commits, store } = context;
  const floor = since?.version ?? 0;
  const periods: SchemaPeriod[] = [];
  let known = latest;
  let next = await commits.tablesOf(at);
  for (let commit: StoredCommit | undefined = at; commit; ) {
    const set = await commits.tablesOf(commit);
    const tables = known.map((table) => earlierTable(set, table, next));
    next = set;
    known = known.map((table, i) => tables[i] ?? table);
    const traces: Trace[] = await Promise.all(tables.flatMap((table) => (table ? store.traceTable(table.native) : [])));
    const { schema }: StoredCommit = commit;
    const versions: number[] = [];
    periods.push({ tables, versions });
    while (commit?.schema === schema) {
      const change: StoredCommit = await commits.atVersion(await lastChange(context, commit.version, traces, floor));
      if (change.version < floor) {
        const message = `commit ${since?.id} is not among the first parents of ${at.id}; give "since" as one of those, such as REV~10 or REV@{date}`;
        throw new CoppiceError("INVALID_ARGUMENT", message);
      }
      versions.push(change.version);
      commit =
        change.version === floor ? undefined : await commits.get((await commits.predecessorsOf(change))[0] as string);
    }
  }
  return periods;
}

/** `latest` are tables of `span.at`. They do not change between two consecutive entries. */
export async function* timeline(
  context: HistoryContext,
  span: Span,
  latest: readonly Table[],
): AsyncGenerator<TimelineEntry> {
  const { commits, check } = context;
  const pace = pacer(check);
  const release = commits.pins.holdFrom(span.since?.version ?? 0);
  try {
    const periods = await commits.gaps.consistently(() => findSchemaPeriods(context, span, latest));
    for (const { tables, versions } of periods.reverse()) {
      for (const version of versions.reverse()) {
        yield { snapshot: await commits.checkout(await commits.lineage.idOf(version)), tables };
        await pace();
      }
    }
  } finally {
    release();
  }
}

async function differ(
  a: TableVersion | undefined,
  b: TableVersion | undefined,
  { check }: HistoryContext,
): Promise<boolean> {
  if (!a || !b) return a !== b;
  const { added, modified, removed } = await new Comparison(a, b).counts(check);
  return added + modified + removed > 0;
}

/** Returns the commits that created, changed or dropped a table, oldest first. `latest` is the table in `at`. */
export async function revisionsOf(context: HistoryContext, at: StoredCommit, latest: Table): Promise<TableRevision[]> {
  const revisions: TableRevision[] = [];
  let previous: { schema?: string; version?: TableVersion | undefined } = {};
  for await (const { snapshot, tables } of timeline(context, { at, since: undefined }, [latest])) {
    const [[table], { schema }] = [tables, snapshot.commit];
    const version = table && { table, view: snapshot.view(table) };
    // The timeline also stops where any other table's schema changes, and at gaps.
    const isChange = schema === previous.schema && !context.commits.gaps.of(snapshot.commit.version);
    if (isChange || (await differ(previous.version, version, context))) revisions.push({ snapshot, table });
    previous = { schema, version };
  }
  return revisions;
}
