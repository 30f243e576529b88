/** What a repository needs of `src/sql`, which lies above it and is handed in when the repository opens. */
import type { RecordBatch } from "apache-arrow";
import type { Conflict, OrderOptions, OrderQuestion, SettlingOptions } from "../api/merge.js";
import type { Params, Reader, Repository, Revision, Transaction, WriteResult } from "../api/repository.js";
import type { Statement } from "../api/sql.js";
import type { Check } from "../engine/pace.js";
import type { Store } from "../engine/store.js";
import type { ColumnDefinition, ViewQuery } from "../schema/types.js";
import type { AdmittedQuery, QuerySlot } from "./admission/admission.js";
import type { Commits } from "./commits/commits.js";
import type { Snapshot } from "./commits/snapshot.js";
import type { Moves } from "./constraints/cascades.js";
import type { Extensions } from "./extensions.js";
import type { WorkingSet } from "./working-set.js";

export interface SqlCall {
  readonly repository: Repository;
  /** The revision of the tables that are named without one. */
  readonly at: Revision;
  /** A transaction's tables, which take the place of those at `at`. */
  readonly own?: Reader<Record<never, never>> | undefined;
  readonly params: Params | undefined;
  /** Takes values of a sequence. Only a transaction has it. */
  readonly draw?: ((sequence: string, count: number) => Promise<() => bigint>) | undefined;
  /** The caller's cancellation signal. */
  readonly signal: AbortSignal | undefined;
  /** Aborted, with the error to give, when the repository closes or the transaction ends. */
  readonly closing: AbortSignal;
}

export interface WriteCall extends SqlCall {
  readonly own: Transaction;
  /** Whether the transaction consists of these statements alone. */
  readonly isWhole: boolean;
  /** The slot for the first statement, if the transaction was admitted together with its branch lock. */
  readonly slot: QuerySlot | undefined;
  /**
   * Runs a statement's writes as one, and keeps the statement if they succeed. They must add to `moves` the rows whose
   * keys they change, if a foreign key references the table.
   */
  record(
    statement: Statement,
    slot: QuerySlot,
    write: (moves: Map<string, Moves>) => Promise<WriteResult>,
  ): Promise<WriteResult>;
  /** Throws if one of these rows lacks a required value or breaks a CHECK of the table. It stores nothing. */
  checkRows(table: string, batches: AsyncIterable<unknown>): Promise<void>;
}

export interface DescribedView extends ViewQuery {
  readonly columns: readonly ColumnDefinition[];
}

export interface StatementRequest extends Omit<OrderOptions, "chooseOrder">, Pick<SettlingOptions, "prefer"> {
  readonly store: Store;
  readonly commits: Commits;
  readonly extensions: Extensions;
  readonly check: Check;
  readonly base: Snapshot;
  readonly ours: Snapshot;
  readonly theirs: Snapshot;
}

/** Merges the tables that both sides changed, by their statements. Make one call at a time, and `release` last. */
export interface StatementMerge {
  readonly tableIds: ReadonlySet<string>;
  /** Counts the conflicts, and finds the first question that would settle some. */
  survey(): Promise<{ conflictCount: number; question: OrderQuestion | undefined }>;
  /** Lists the conflicts by table and key. The search starts with this call, and only `release` may follow it. */
  conflicts(): AsyncIterable<Conflict>;
  /** Writes the merged tables to `work`, which holds them as ours has them. Call it only if there are no conflicts. */
  apply(work: WorkingSet): Promise<void>;
  release(): Promise<void>;
}

export interface MergeCall extends Pick<SqlCall, "signal" | "closing"> {
  /** The slot that the merge got together with its branch lock. Without one, the call waits for a slot. */
  readonly slot: AdmittedQuery | undefined;
}

export interface SqlEngine {
  query(sql: string, call: SqlCall): AsyncIterable<RecordBatch>;
  execute(sql: string, call: WriteCall): Promise<WriteResult>;
  /** Finds what a view's query reads and gives. `slot` is that of the statement which creates the view, if one does. */
  describeView(
    query: string,
    names: readonly string[],
    call: SqlCall,
    slot: QuerySlot | undefined,
  ): Promise<DescribedView>;
  mergeStatements(request: StatementRequest, call: MergeCall): Promise<StatementMerge>;
}
