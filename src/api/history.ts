/** The public types of the queries on history. */
import type { SchemaDifference } from "../schema/differences.js";
import type { Row, Value } from "../schema/types.js";
import type { Cancellable, Commit, CommitUsers, DiffRow, FilterOptions, ReadOptions, Revision } from "./repository.js";

export interface HistoryOptions extends ReadOptions {
  /** Only this many of the latest changes. */
  limit?: number | undefined;
}

/** The commit that made a change. */
export interface Attribution extends CommitUsers {
  readonly commit: string;
  readonly author: string;
  /** ISO 8601 in UTC, to the millisecond. */
  readonly date: string;
}

export interface RowChange extends Attribution, Pick<DiffRow, "op" | "fields"> {
  /** The table's name at that commit, or its last name if the commit dropped it. */
  readonly table: string;
  /** In the columns of that commit. Null when it was removed. */
  readonly row: Row | null;
}

export interface FieldBlame extends Attribution {
  readonly field: string;
  readonly value: Value;
}

/** Which rows of a table to follow. */
export interface RowSelection extends Pick<FilterOptions, "where" | "params"> {
  /** A change to any other column does not end an interval. */
  columns?: readonly string[] | undefined;
}

/** The commits from `since` to `at`, by first parents. */
export interface TimelineOptions extends ReadOptions {
  /** What held here counts as starting here. The first commit unless set. */
  since?: Revision | undefined;
  limit?: number | undefined;
}

export interface IntervalOptions extends RowSelection, TimelineOptions {}

/** It holds from the commit `from`, dated `start`, up to but not including `to`, dated `end`. */
export interface Interval {
  readonly from: string;
  /** Null, as `end` is, while it still holds. */
  readonly to: string | null;
  readonly start: string;
  readonly end: string | null;
  /** The `committer` and `pusher` of the commits `from` and `to`, where they have them. */
  readonly fromCommitter?: string;
  readonly toCommitter?: string;
  readonly fromPusher?: string;
  readonly toPusher?: string;
}

export interface RowInterval extends Interval {
  readonly row: Row;
}

export interface TemporalJoinOptions extends TimelineOptions {
  /** Each column of the left table that must equal one of the right. */
  on: Readonly<Record<string, string>>;
  left?: RowSelection | undefined;
  right?: RowSelection | undefined;
}

/** Two rows, and the interval in which both held. */
export interface PairInterval extends Interval {
  readonly left: Row;
  readonly right: Row;
}

export interface WatchOptions extends Cancellable {
  /** The commit that the watcher has already seen. The branch's head unless set. */
  after?: Revision | undefined;
  /** Only the changes to the table of this name. Every commit is still reported. */
  table?: string | undefined;
  /** False ends the stream at the branch's head. True unless set. */
  wait?: boolean | undefined;
}

/** Each step of a branch is a `begin`, its `change`s by table and key, and an `end`. */
export type WatchEvent =
  | {
      readonly type: "begin";
      readonly commit: Commit;
      /** What the changes are against: the first parent, unless the branch was reset or fast-forwarded past a merge. */
      readonly from: string;
      readonly schema: readonly SchemaDifference[];
    }
  | ({ readonly type: "change"; readonly table: string } & DiffRow)
  | {
      readonly type: "end";
      /** Give it as `after` to resume. */
      readonly commit: string;
    };
