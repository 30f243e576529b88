/** The public types of SQL. */

import type { Value } from "../schema/types.js";
import type {
  BranchWriteOptions,
  Cancellable,
  CommitResult,
  EmptyCommitOptions,
  Params,
  WriteResult,
} from "./repository.js";

export interface SqlOptions extends Cancellable {
  /** The marks `?` of several statements are counted through all of them. */
  params?: Params | undefined;
}

export interface ExecuteOptions extends SqlOptions, BranchWriteOptions, EmptyCommitOptions {}

/** The counts are summed over the statements. */
export interface ExecuteResult extends CommitResult, WriteResult {}

/** A list is an array, and a struct an object. */
export type SqlValue = Value | SqlValue[] | SqlRow;
export type SqlRow = { [name: string]: SqlValue };

/** A statement as it was given, with the parameters that run it again. */
export interface Statement {
  readonly sql: string;
  readonly params?: Params;
}

/** What a query may use: an SQL statement, a SPARQL request, or a file that a server imports or makes as Parquet. None is stored. */
export interface QueryLimits {
  /** Lets SQL read this machine's files, and spill to its temporary folder. False unless set. */
  sqlFiles?: boolean | undefined;
  /** How long one query may take, with the reading of its result. No limit unless set. */
  queryTimeoutMs?: number | undefined;
  /** The memory for one query. Four fifths of the machine's unless set. */
  queryMemoryBytes?: number | undefined;
  /** How many queries run at once, while others wait. No limit unless set. */
  queryConcurrency?: number | undefined;
}
