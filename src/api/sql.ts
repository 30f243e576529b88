/** The calls of SQL, with their types and declarations. */

import type { RecordBatch } from "apache-arrow";
import type { Value } from "../schema/types.js";
import { allowEmpty, at, BRANCH_WRITE, CANCELLABLE, params, REVISION, SQL, signal } from "./common-options.js";
import { declareCalls } from "./declaration.js";
import type {
  BranchWriteOptions,
  Cancellable,
  CommitResult,
  EmptyCommitOptions,
  Params,
  ReadOptions,
  Revision,
  WriteResult,
} from "./types.js";

export interface SqlOptions extends Cancellable {
  /** With several statements, the `?` placeholders are numbered across all of them. */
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

/**
 * The limits on a query: an SQL statement, a SPARQL request, or a server's import of a file or export to Parquet. The
 * limits are not stored in the repository.
 */
export interface QueryLimits {
  /** Lets SQL read this machine's files, and spill to its temporary folder. False unless set. */
  sqlFiles?: boolean | undefined;
  /** How long one query may take, including the time to read its result. No limit unless set. */
  queryTimeoutMs?: number | undefined;
  /** The memory for one query. Four fifths of the machine's memory unless set. */
  queryMemoryBytes?: number | undefined;
  /** How many queries run at once, while others wait. No limit unless set. */
  queryConcurrency?: number | undefined;
}

export interface SqlCalls {
  /** One SQL query over any revisions. It gives at least one batch, so an empty result has its columns too. */
  sql(query: string, options?: SqlOptions & ReadOptions): AsyncIterable<RecordBatch>;
  sqlRows(query: string, options?: SqlOptions & ReadOptions): AsyncIterable<SqlRow>;
  /** Runs SQL statements that write as one transaction, and commits it. */
  execute(statements: string, options?: ExecuteOptions): Promise<ExecuteResult>;
  /** The SQL statements that made a commit, in their order. */
  statements(revision?: Revision, options?: Cancellable): Promise<Statement[]>;
}

const query = {
  arguments: [SQL],
  options: { signal, params, at },
  result: "stream",
  permission: "read",
  rpc: "Sql",
  handWritten: "sql",
} as const;

export const SQL_CALLS = declareCalls<SqlCalls>({
  sql: { ...query, summary: "Runs one SQL query over any revisions, and gives Arrow batches." },
  sqlRows: { ...query, summary: "Runs one SQL query over any revisions, and gives plain objects." },
  execute: {
    summary: "Runs SQL statements that write, as one commit.",
    arguments: [SQL],
    options: { ...CANCELLABLE, params, ...BRANCH_WRITE, allowEmpty },
    result: "value",
    permission: "commit",
    rpc: "Execute",
  },
  statements: {
    summary: "Lists the SQL statements that made a commit.",
    arguments: [REVISION],
    options: CANCELLABLE,
    result: "list",
    permission: "read",
    rpc: "ListStatements",
    resultField: "statements",
    pins: { revision: "header.commit" },
  },
});
