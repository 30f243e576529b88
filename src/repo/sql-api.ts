/** The public types of SQL. */
import type { Value } from "../schema/types.js";
import type {
  Cancellable,
  CommitOptions,
  CommitResult,
  EmptyCommitOptions,
  Params,
  WriteOptions,
  WriteResult,
} from "./api.js";

export interface SqlOptions extends Cancellable {
  /** The marks `?` of several statements are counted through all of them. */
  params?: Params | undefined;
}

export interface ExecuteOptions extends SqlOptions, CommitOptions, EmptyCommitOptions, WriteOptions {
  /** `main` unless set. */
  branch?: string | undefined;
}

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

/** What SQL may use. The last three hold for SPARQL requests too. These are not stored. */
export interface SqlLimits {
  /** Lets SQL read this machine's files, and spill to its temporary folder. False unless set. */
  sqlFiles?: boolean | undefined;
  /** How long one statement may take, with the reading of its result. No limit unless set. */
  sqlTimeoutMs?: number | undefined;
  /** The memory for one statement. Four fifths of the machine's unless set. */
  sqlMemoryBytes?: number | undefined;
  /** How many statements run at once, while others wait. No limit unless set. */
  sqlConcurrency?: number | undefined;
}
