/** The commits of a branch's own line, oldest first, at which some tables may change. */

import { pacer } from "../../engine/pace.js";
import type { Trace } from "../../engine/view.js";
import { CoppiceError } from "../../errors.js";
import type { Table } from "../../schema/table.js";
import type { Snapshot, TableMoment } from "../commits/snapshot.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { Comparison, type TableVersion } from "../reads/comparison.js";
import { earlierTable, lastChange, type Past } from "./past.js";

/** The commits from `since`, or the first, to `at`. */
export interface Span {
  readonly at: StoredCommit;
  readonly since: StoredCommit | undefined;
}

export interface Moment {
  readonly snapshot: Snapshot;
  /** What the commit has of each table. */
  readonly tables: readonly (Table | undefined)[];
}

/** The commits that have one schema, newest first. */
interface Era extends Pick<Moment, "tables"> {
  readonly versions: number[];
}

/** It goes backward, since only that way can a table be followed through its renames. */
async function findEras(past: Past, { at, since }: Span, latest: readonly Table[]): Promise<Era[]> {
  const { commits, store } = past;
  const floor = since?.version ?? 0;
  const eras: Era[] = [];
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
    eras.push({ tables, versions });
    while (commit?.schema === schema) {
      const change: StoredCommit = await commits.atVersion(await lastChange(past, commit.version, traces, floor));
      if (change.version < floor) {
        const message = `commit ${since?.id} is not among the first parents of ${at.id}; give "since" as one of those, such as REV~10 or REV@{date}`;
        throw new CoppiceError("INVALID_ARGUMENT", message);
      }
      versions.push(change.version);
      commit = change.version === floor ? undefined : await commits.get(change.parents[0] as string);
    }
  }
  return eras;
}

/** `latest` are tables of `span.at`. Between two moments they do not change. */
export async function* timeline(past: Past, span: Span, latest: readonly Table[]): AsyncGenerator<Moment> {
  const { commits, check } = past;
  const pace = pacer(check);
  for (const { tables, versions } of (await findEras(past, span, latest)).reverse()) {
    for (const version of versions.reverse()) {
      yield { snapshot: await commits.checkout(await commits.lineage.idOf(version)), tables };
      await pace();
    }
  }
}

async function differ(a: TableVersion | undefined, b: TableVersion | undefined, { check }: Past): Promise<boolean> {
  if (!a || !b) return a !== b;
  const { added, modified, removed } = await new Comparison(a, b).counts(check);
  return added + modified + removed > 0;
}

/** Oldest first. `latest` is a table of `at`. */
export async function momentsOf(past: Past, at: StoredCommit, latest: Table): Promise<TableMoment[]> {
  const moments: TableMoment[] = [];
  let previous: { schema?: string; version?: TableVersion | undefined } = {};
  for await (const { snapshot, tables } of timeline(past, { at, since: undefined }, [latest])) {
    const [[table], { schema }] = [tables, snapshot.commit];
    const version = table && { table, view: snapshot.view(table) };
    // The timeline also stops where any other table's schema changes.
    if (schema === previous.schema || (await differ(previous.version, version, past)))
      moments.push({ snapshot, table });
    previous = { schema, version };
  }
  return moments;
}
