/** What a repository needs of `src/sql`, which lies above it and is handed in when the repository opens. */
import type { RecordBatch } from "apache-arrow";
import type { Params, Reader, Repository, Revision, Transaction, WriteResult } from "./api.js";
import type { Statement } from "./sql-api.js";

export interface SqlCall {
  readonly repository: Repository;
  /** The revision of the tables that are named without one. */
  readonly at: Revision;
  /** A transaction's tables, which take the place of those at `at`. */
  readonly own?: Reader<Record<never, never>> | undefined;
  readonly params: Params | undefined;
  /** The caller's. */
  readonly signal: AbortSignal | undefined;
  /** Aborted, with the error to give, when the repository closes or the transaction ends. */
  readonly closing: AbortSignal;
}

export interface WriteCall extends SqlCall {
  readonly own: Transaction;
  /** Whether the statements are all of their transaction. */
  readonly isWhole: boolean;
  /** Runs a statement's write, and keeps the statement if that succeeds. */
  record(statement: Statement, write: () => Promise<WriteResult>): Promise<WriteResult>;
}

export interface SqlEngine {
  query(sql: string, call: SqlCall): AsyncIterable<RecordBatch>;
  execute(sql: string, call: WriteCall): Promise<WriteResult>;
}
