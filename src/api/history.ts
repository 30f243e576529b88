/** The queries on history, with their types and declarations. */

import { CoppiceError } from "../errors.js";
import type { SchemaDifference } from "../schema/differences.js";
import type { InputRow, Row, Value } from "../schema/types.js";
import { at, columns, KEY, limit, params, READ, signal, since, TABLE, where } from "./common-options.js";
import { declareCalls, optionOf, textArgument } from "./declaration.js";
import type { Cancellable, Commit, CommitUsers, DiffRow, FilterOptions, ReadOptions, Revision } from "./types.js";
import { checkRules, flag, isObject, object, ruleOf, text, wholeNumber } from "./validation/rules.js";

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
  /** Set if retention has dropped a parent of the commit, so that a dropped commit may have made the change. */
  readonly afterGap?: true;
}

export interface RowChange extends Attribution, Pick<DiffRow, "op" | "fields"> {
  /** The table's name at that commit, or its last name if the commit dropped it. */
  readonly table: string;
  /** The row, with the columns that the table had at that commit. Null when the commit removed the row. */
  readonly row: Row | null;
}

export interface FieldBlame extends Attribution {
  readonly field: string;
  readonly value: Value;
}

/** Which rows of a table to follow. */
export interface RowSelection extends Pick<FilterOptions, "where" | "params"> {
  /** The columns to follow. A change to any other column does not end an interval. */
  columns?: readonly string[] | undefined;
}

/** The commits from `since` to `at`, by first parents. */
export interface TimelineOptions extends ReadOptions {
  /** An interval that began earlier is reported as starting at this revision. The first commit unless set. */
  since?: Revision | undefined;
  limit?: number | undefined;
}

export interface IntervalOptions extends RowSelection, TimelineOptions {}

/** An interval runs from the commit `from`, dated `start`, up to but not including the commit `to`, dated `end`. */
export interface Interval {
  readonly from: string;
  /** Null while the interval has not ended. `end` is then null too. */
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
  /** Maps each join column of the left table to the column of the right table that it must equal. */
  on: Readonly<Record<string, string>>;
  left?: RowSelection | undefined;
  right?: RowSelection | undefined;
}

/** Two rows, and the interval in which both existed. */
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
      /**
       * The commit that the changes are compared with: the first parent, unless the branch was reset or fast-forwarded
       * past a merge.
       */
      readonly from: string;
      readonly schema: readonly SchemaDifference[];
    }
  | ({ readonly type: "change"; readonly table: string } & DiffRow)
  | {
      readonly type: "end";
      /** Give it as `after` to resume. */
      readonly commit: string;
    };

export interface HistoryCalls {
  /** Lists the commits that added, changed or removed one row, oldest first. */
  history(table: string, key: InputRow, options?: HistoryOptions): AsyncIterable<RowChange>;
  /** Finds the commit that set each field of a row. A merge that only copied the value from a parent does not count. */
  blame(table: string, key: InputRow, options?: ReadOptions): Promise<FieldBlame[]>;
  /** Lists every row that has ever matched along first parents, once for each interval in which the row existed. */
  intervals(table: string, options?: IntervalOptions): AsyncIterable<RowInterval>;
  /** Pairs the rows of two tables that existed at the same time and had equal values in the columns of `on`. */
  temporalJoin(left: string, right: string, options: TemporalJoinOptions): AsyncIterable<PairInterval>;
  /**
   * Streams a branch's commits as they are made, each with its changes, until the loop is left or `signal` is aborted.
   */
  watch(branch?: string, options?: WatchOptions): AsyncIterable<WatchEvent>;
}

export const HISTORY = { signal, at, limit: optionOf(wholeNumber(0), "Only this many of the latest changes.") };
const TIMELINE = { signal, at: { ...at, field: "timeline.at" }, since, limit };
const SELECTION = {
  where: { ...where, field: "rows.where" },
  params: { ...params, field: "rows.params" },
  columns: { ...columns, field: "rows.columns" },
};

function checkJoin(options: TemporalJoinOptions | undefined): void {
  for (const side of [options?.left, options?.right]) checkRules(SELECTION, side);
  if (Object.keys(options?.on ?? {}).length > 0) return;
  throw new CoppiceError("INVALID_ARGUMENT", 'a temporal join needs "on", such as { plot: "id" }');
}

const query = { result: "stream", permission: "read", handWritten: "history" } as const;

export const HISTORY_CALLS = declareCalls<HistoryCalls>({
  history: {
    ...query,
    summary: "Lists the commits that changed a row, oldest first.",
    arguments: [TABLE, KEY],
    options: HISTORY,
    rpc: "History",
  },
  blame: {
    ...query,
    summary: "Finds the commit that gave each field of a row its value.",
    arguments: [TABLE, KEY],
    options: READ,
    result: "list",
    rpc: "Blame",
  },
  intervals: {
    ...query,
    summary: "Lists every row that has matched, with the interval in which it existed.",
    arguments: [{ ...TABLE, field: "rows.table" }],
    options: { ...TIMELINE, ...SELECTION },
    rpc: "Intervals",
  },
  temporalJoin: {
    ...query,
    summary: "Pairs the rows of two tables that existed at the same time.",
    arguments: [
      textArgument("left", "the table name", "left.table"),
      textArgument("right", "the table name", "right.table"),
    ],
    options: {
      ...TIMELINE,
      on: optionOf(
        ruleOf<TemporalJoinOptions["on"]>(
          'an object such as { plot: "id" }',
          (value) => isObject(value) && Object.entries(value).flat().every(text.accepts),
        ),
        "Required. Each column of the left table, with the column of the right table that it must equal.",
      ),
      left: optionOf(object, "`where`, `params` and `columns` for the left table."),
      right: optionOf(object, "`where`, `params` and `columns` for the right table."),
    },
    checkTogether: checkJoin,
    rpc: "TemporalJoin",
  },
  watch: {
    ...query,
    summary: "Follows a branch, and gives each new commit with its changes.",
    arguments: [{ ...textArgument("branch", "the branch name"), isOptional: true }],
    options: {
      signal,
      after: optionOf(text, "The last commit that the caller has seen. The default is the branch's head."),
      table: optionOf(text, "Gives only the changes to this table."),
      wait: optionOf(flag, "False ends the stream at the branch's head.", "stopAtHead"),
    },
    rpc: "Watch",
    handWritten: "watch",
  },
});
