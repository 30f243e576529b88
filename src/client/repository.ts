/** `Repository` over gRPC. */

import type { RecordBatch } from "apache-arrow";
import { type ApplyResult, checkOperations, type Operation } from "../api/apply.js";
import { CALLS } from "../api/calls.js";
import { checkCall } from "../api/declaration.js";
import { DEFAULT_BRANCH } from "../api/default-branch.js";
import type { Documents } from "../api/documents.js";
import type * as history from "../api/history.js";
import type * as maintenance from "../api/maintenance.js";
import type { Conflict, ConflictOptions, MergeOptions, MergeResult, PickOptions } from "../api/merge.js";
import { lazyDocuments, lazyRdf } from "../api/operations/lazy-features.js";
import { type MergeCall, type MergeOutcome, runMerge } from "../api/operations/merging.js";
import { plainRows } from "../api/operations/plain-rows.js";
import { runTransaction } from "../api/operations/transactions.js";
import type { Rdf } from "../api/rdf.js";
import type {
  AggregateOptions,
  BranchWriteOptions,
  Cancellable,
  CommitResult,
  ConnectOptions,
  DifferenceOptions,
  DiffOptions,
  DiffRow,
  IsolationOptions,
  JoinOptions,
  JoinRow,
  ReadOptions,
  Repository,
  Revision,
  Transaction,
  TransactionOptions,
  VersionAggregate,
  VersionedRow,
  VersionScanOptions,
  Versions,
  WriteOptions,
} from "../api/repository.js";
import type * as transfer from "../api/transfer.js";
import { checkOrder, checkResolutions } from "../api/validation/resolutions.js";
import { encodeOperations } from "../protocol/apply-messages.js";
import { decodeConflict, decodeOutcome, encodeRules } from "../protocol/merge-messages.js";
import { decodeCounts, encodeCommitCall, encodeCommitOptions, encodeLock } from "../protocol/messages.js";
import { SERVICE, toEnum } from "../protocol/protocol.js";
import type { InputRow, Row } from "../schema/types.js";
import { arrowBatches } from "./arrow-batches.js";
import { Connection } from "./connection.js";
import { declaredMethods } from "./declared-calls.js";
import * as remote from "./history.js";
import { aggregateVersions, difference, join, scanVersions } from "./queries.js";
import { RemoteReader } from "./reader.js";
import { begin } from "./transaction.js";
import * as transfers from "./transfers.js";

/** Fails with UNAVAILABLE unless a Coppice server answers at `address`, which is HOST:PORT. */
export async function connect(address: string, options: ConnectOptions): Promise<Repository> {
  const connection = new Connection(address, options);
  try {
    await connection.checkServer();
  } catch (error) {
    await connection.close();
    throw error;
  }
  return new RemoteRepository(connection).whole;
}

/**
 * Defines the calls that have a hand-written transport or no rpc. The constructor adds the others from their
 * declarations.
 */
class RemoteRepository extends RemoteReader implements Partial<Repository> {
  readonly rdf: Rdf = lazyRdf(async () => (await import("./graphs.js")).remoteRdf(this.whole, this.#connection));
  readonly doc: Documents = lazyDocuments(async () =>
    (await import("./documents.js")).remoteDocuments(this.whole, this.#connection),
  );
  readonly #connection: Connection;

  constructor(connection: Connection) {
    super(CALLS, {
      listTables: (request, signal) => connection.unary(SERVICE.ListTables, request, { signal }),
      getTable: (request, signal) => connection.unary(SERVICE.GetTable, request, { signal }),
      get: (request, signal) => connection.unary(SERVICE.Get, request, { signal }),
      getMany: (request, signal) => connection.unary(SERVICE.GetMany, request, { signal }),
      aggregate: (request, signal) => connection.unary(SERVICE.Aggregate, request, { signal }),
      scan: (request, signal) => connection.stream(SERVICE.Scan, request, signal),
      sql: (request, signal) => connection.stream(SERVICE.Sql, request, signal),
    });
    this.#connection = connection;
    Object.assign(this, declaredMethods(connection, CALLS));
  }

  /** This object, typed with the methods that the constructor adds. */
  get whole(): Repository {
    return this as Partial<Repository> as Repository;
  }

  async begin(branch: string = DEFAULT_BRANCH, options: WriteOptions & IsolationOptions = {}): Promise<Transaction> {
    checkCall(CALLS.begin, branch, options);
    return begin(this.#connection, branch, options);
  }

  transaction(
    branch: string,
    work: (transaction: Transaction) => unknown,
    options?: TransactionOptions,
  ): Promise<CommitResult> {
    return runTransaction(this.whole, branch, work, options);
  }

  async apply(operations: readonly Operation[], options: BranchWriteOptions = {}): Promise<ApplyResult> {
    checkCall(CALLS.apply, operations, options);
    const request = { operations: encodeOperations(checkOperations(operations)), ...encodeCommitCall(options) };
    const { id, changed, counts } = await this.#connection.unary(SERVICE.Apply, request, { signal: options.signal });
    return { id, changed, counts: counts.map(decodeCounts) };
  }

  async *diff(table: string, options: DiffOptions = {}): AsyncGenerator<RecordBatch> {
    checkCall(CALLS.diff, table, options);
    const request = { table, fromRevision: options.from, toRevision: options.to, limit: options.limit };
    yield* arrowBatches(this.#connection.stream(SERVICE.Diff, request, options.signal));
  }

  diffRows(table: string, options: DiffOptions): AsyncIterable<DiffRow> {
    return plainRows(this.diff(table, options));
  }

  difference(table: string, options: DifferenceOptions): AsyncIterable<RecordBatch> {
    return difference(this.#connection, table, options);
  }

  differenceRows(table: string, options: DifferenceOptions): AsyncIterable<Row> {
    return plainRows(this.difference(table, options));
  }

  join(table: string, options: JoinOptions): AsyncIterable<RecordBatch> {
    return join(this.#connection, table, options);
  }

  joinRows(table: string, options: JoinOptions): AsyncIterable<JoinRow> {
    return plainRows(this.join(table, options));
  }

  scanVersions(table: string, options: VersionScanOptions): AsyncIterable<RecordBatch> {
    return scanVersions(this.#connection, table, options);
  }

  versionRows(table: string, options: VersionScanOptions): AsyncIterable<VersionedRow> {
    return plainRows(this.scanVersions(table, options));
  }

  aggregateVersions(table: string, options: AggregateOptions & Versions): Promise<VersionAggregate[]> {
    return aggregateVersions(this.#connection, table, options);
  }

  history(table: string, key: InputRow, options?: history.HistoryOptions): AsyncIterable<history.RowChange> {
    return remote.history(this.#connection, table, key, options);
  }

  blame(table: string, key: InputRow, options?: ReadOptions): Promise<history.FieldBlame[]> {
    return remote.blame(this.#connection, table, key, options);
  }

  intervals(table: string, options?: history.IntervalOptions): AsyncIterable<history.RowInterval> {
    return remote.intervals(this.#connection, table, options);
  }

  temporalJoin(left: string, right: string, options: history.TemporalJoinOptions): AsyncIterable<history.PairInterval> {
    return remote.temporalJoin(this.#connection, left, right, options);
  }

  watch(branch?: string, options?: history.WatchOptions): AsyncIterable<history.WatchEvent> {
    return remote.watch(this.#connection, branch, options);
  }

  merge(source: Revision, options?: MergeOptions): Promise<MergeResult> {
    return runMerge(this.whole, this.#attemptMerge, "merge", source, options);
  }

  cherryPick(commit: Revision, options?: PickOptions): Promise<MergeResult> {
    return runMerge(this.whole, this.#attemptMerge, "cherry-pick", commit, options);
  }

  revert(commit: Revision, options?: PickOptions): Promise<MergeResult> {
    return runMerge(this.whole, this.#attemptMerge, "revert", commit, options);
  }

  async *conflicts(source: Revision, options: ConflictOptions = {}): AsyncGenerator<Conflict> {
    checkCall(CALLS.conflicts, source, options);
    const { into, limit, signal } = options;
    const request = {
      source,
      into,
      limit,
      rules: encodeRules({
        ...options,
        resolutions: checkResolutions(options.resolutions),
        order: checkOrder(options),
      }),
    };
    for await (const { conflicts } of this.#connection.stream(SERVICE.Conflicts, request, signal)) {
      yield* this.#connection.oneByOne(conflicts.map(decodeConflict), signal);
    }
  }

  remotes(options?: Cancellable): Promise<transfer.Remote[]> {
    return transfers.remotes(this.#connection, options);
  }

  setRemote(name: string, settings: transfer.RemoteSettings, options?: Cancellable): Promise<void> {
    return transfers.setRemote(this.#connection, name, settings, options);
  }

  listCommits(range: transfer.CommitRange & { limit?: number | undefined }): Promise<string[]> {
    return transfers.listCommits(this.#connection, range);
  }

  sendCommits(range: transfer.CommitRange): AsyncIterable<transfer.CommitChunk> {
    return transfers.sendCommits(this.#connection, range);
  }

  receiveCommits(stream: AsyncIterable<Uint8Array>, options?: transfer.ReceiveOptions): Promise<{ commits: number }> {
    return transfers.receiveCommits(this.#connection, stream, options);
  }

  async backup(directory: string, options?: maintenance.BackupOptions): Promise<maintenance.BackupResult> {
    return (await import("../api/operations/backup.js")).writeBackup(this.whole, directory, options);
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  readonly #attemptMerge = async (call: MergeCall): Promise<MergeOutcome> => {
    const { source, into, fastForward = "allow", squash, dryRun, signal } = call;
    const request = {
      ...{ source, into, squash, dryRun, fastForward: toEnum("FAST_FORWARD", fastForward) },
      ...{ rules: encodeRules(call), options: encodeCommitOptions(call), lock: encodeLock(call) },
    };
    return decodeOutcome(await this.#connection.unary(SERVICE.Merge, request, { signal }));
  };
}
