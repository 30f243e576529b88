import type { RecordBatch } from "apache-arrow";
import type { Documents } from "../api/documents.js";
import type * as history from "../api/history.js";
import type * as maintenance from "../api/maintenance.js";
import type { Conflict, ConflictOptions, MergeOptions, MergeResult, PickOptions } from "../api/merge.js";
import type { Rdf } from "../api/rdf.js";
import type {
  AggregateOptions,
  BranchOptions,
  Cancellable,
  Commit,
  CommitResult,
  ConnectOptions,
  DifferenceOptions,
  DiffOptions,
  DiffRow,
  DiffStat,
  JoinOptions,
  JoinRow,
  LockOptions,
  LogOptions,
  ReadOptions,
  Ref,
  ReflogOptions,
  RefMove,
  Repository,
  RepositoryInfo,
  ResetOptions,
  Revision,
  TableDiffOptions,
  Transaction,
  TransactionOptions,
  VersionAggregate,
  VersionedRow,
  VersionScanOptions,
  Versions,
  WriteOptions,
} from "../api/repository.js";
import { DEFAULT_BRANCH } from "../api/shared/default-branch.js";
import { lazyDocuments, lazyRdf } from "../api/shared/lazy-features.js";
import { type MergeCall, type MergeOutcome, runMerge } from "../api/shared/merging.js";
import { checkOptions } from "../api/shared/options.js";
import { plainRows } from "../api/shared/plain-rows.js";
import { checkOrder, checkResolutions } from "../api/shared/resolutions.js";
import { checkText } from "../api/shared/rules.js";
import { runTransaction } from "../api/shared/transactions.js";
import type { ExecuteOptions, ExecuteResult, Statement } from "../api/sql.js";
import type * as transfer from "../api/transfer.js";
import { decodeCommit } from "../protocol/history-messages.js";
import { decodeConflict, decodeMove, decodeOutcome, decodeStats, encodeRules } from "../protocol/merge-messages.js";
import { encodeCommitOptions, encodeLock, required } from "../protocol/messages.js";
import { SERVICE, type Sent, toEnum } from "../protocol/protocol.js";
import { decodeDifference } from "../protocol/schema-messages.js";
import type { SchemaDifference } from "../schema/differences.js";
import type { InputRow, Row } from "../schema/types.js";
import { arrowBatches } from "./arrow-batches.js";
import { Connection } from "./connection.js";
import * as remote from "./history.js";
import * as whole from "./maintenance.js";
import { aggregateVersions, difference, join, scanVersions } from "./queries.js";
import { RemoteReader } from "./reader.js";
import { execute, listStatements } from "./sql.js";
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
  return new RemoteRepository(connection);
}

function diffRequest(options: TableDiffOptions): Sent<"DiffStatRequest"> {
  checkOptions("diffStat", options);
  return { table: options.table, fromRevision: options.from, toRevision: options.to };
}

class RemoteRepository extends RemoteReader implements Repository {
  readonly rdf: Rdf = lazyRdf(async () => (await import("./graphs.js")).remoteRdf(this, this.#connection));
  readonly doc: Documents = lazyDocuments(async () =>
    (await import("./documents.js")).remoteDocuments(this, this.#connection),
  );
  readonly #connection: Connection;

  constructor(connection: Connection) {
    super("repository", {
      listTables: (request, signal) => connection.unary(SERVICE.ListTables, request, { signal }),
      getTable: (request, signal) => connection.unary(SERVICE.GetTable, request, { signal }),
      get: (request, signal) => connection.unary(SERVICE.Get, request, { signal }),
      aggregate: (request, signal) => connection.unary(SERVICE.Aggregate, request, { signal }),
      scan: (request, signal) => connection.stream(SERVICE.Scan, request, signal),
      sql: (request, signal) => connection.stream(SERVICE.Sql, request, signal),
    });
    this.#connection = connection;
  }

  async begin(branch: string = DEFAULT_BRANCH, options: WriteOptions = {}): Promise<Transaction> {
    checkOptions("begin", options);
    checkText("the branch name", branch);
    return begin(this.#connection, branch, options);
  }

  transaction(
    branch: string,
    work: (transaction: Transaction) => unknown,
    options?: TransactionOptions,
  ): Promise<CommitResult> {
    return runTransaction(this, branch, work, options);
  }

  async branch(name: string, options?: BranchOptions): Promise<Ref> {
    checkOptions("branch", options);
    checkText("the branch name", name);
    return required(
      (
        await this.#connection.unary(
          SERVICE.CreateBranch,
          { name, fromRevision: options?.from },
          { signal: options?.signal },
        )
      ).branch,
    );
  }

  async branches(options?: Cancellable): Promise<Ref[]> {
    checkOptions("cancellable", options);
    const refs: Ref[] = [];
    for await (const { branches } of this.#connection.stream(SERVICE.ListBranches, {}, options?.signal))
      refs.push(...branches);
    return refs;
  }

  async deleteBranch(name: string, options: LockOptions = {}): Promise<Ref> {
    checkOptions("lock", options);
    checkText("the branch name", name);
    const request = { name, lock: encodeLock(options) };
    return required((await this.#connection.unary(SERVICE.DeleteBranch, request, { signal: options.signal })).branch);
  }

  async renameBranch(name: string, newName: string, options: LockOptions = {}): Promise<Ref> {
    checkOptions("lock", options);
    for (const given of [name, newName]) checkText("the branch name", given);
    const request = { fromName: name, toName: newName, lock: encodeLock(options) };
    return required((await this.#connection.unary(SERVICE.RenameBranch, request, { signal: options.signal })).branch);
  }

  async reset(revision: Revision, options: ResetOptions = {}): Promise<Ref> {
    checkOptions("reset", options);
    checkText("the revision", revision);
    const request = { branch: options.branch, toRevision: revision, lock: encodeLock(options) };
    return required((await this.#connection.unary(SERVICE.Reset, request, { signal: options.signal })).branch);
  }

  async restoreBranch(name: string, options: LockOptions = {}): Promise<Ref> {
    checkOptions("lock", options);
    checkText("the branch name", name);
    const request = { name, lock: encodeLock(options) };
    return required((await this.#connection.unary(SERVICE.RestoreBranch, request, { signal: options.signal })).branch);
  }

  async *reflog(options: ReflogOptions = {}): AsyncGenerator<RefMove> {
    checkOptions("reflog", options);
    const { name, limit, signal } = options;
    for await (const { moves } of this.#connection.stream(SERVICE.Reflog, { name, limit }, signal)) {
      yield* this.#connection.oneByOne(moves.map(decodeMove), signal);
    }
  }

  async tag(name: string, options?: ReadOptions): Promise<Ref> {
    checkOptions("read", options);
    checkText("the tag name", name);
    return required(
      (await this.#connection.unary(SERVICE.CreateTag, { name, at: options?.at }, { signal: options?.signal })).tag,
    );
  }

  async tags(options?: Cancellable): Promise<Ref[]> {
    checkOptions("cancellable", options);
    const refs: Ref[] = [];
    for await (const { tags } of this.#connection.stream(SERVICE.ListTags, {}, options?.signal)) refs.push(...tags);
    return refs;
  }

  async deleteTag(name: string, options: LockOptions = {}): Promise<Ref> {
    checkOptions("lock", options);
    checkText("the tag name", name);
    return required(
      (await this.#connection.unary(SERVICE.DeleteTag, { name, lock: encodeLock(options) }, { signal: options.signal }))
        .tag,
    );
  }

  async resolve(revision: Revision = DEFAULT_BRANCH, options?: Cancellable): Promise<Commit> {
    checkOptions("cancellable", options);
    checkText("the revision", revision);
    return decodeCommit(
      required((await this.#connection.unary(SERVICE.Resolve, { revision }, { signal: options?.signal })).commit),
    );
  }

  async *log(revision: Revision = DEFAULT_BRANCH, options: LogOptions = {}): AsyncGenerator<Commit> {
    checkOptions("log", options);
    checkText("the revision", revision);
    const { limit, signal } = options;
    for await (const { commits } of this.#connection.stream(SERVICE.Log, { revision, limit }, signal)) {
      yield* this.#connection.oneByOne(commits.map(decodeCommit), signal);
    }
  }

  async *diff(table: string, options: DiffOptions = {}): AsyncGenerator<RecordBatch> {
    checkOptions("diff", options);
    checkText("the table name", table);
    const request = { table, fromRevision: options.from, toRevision: options.to, limit: options.limit };
    yield* arrowBatches(this.#connection.stream(SERVICE.Diff, request, options.signal));
  }

  diffRows(table: string, options: DiffOptions): AsyncIterable<DiffRow> {
    return plainRows(this.diff(table, options));
  }

  async diffStat(options: TableDiffOptions = {}): Promise<DiffStat[]> {
    const { tables } = await this.#connection.unary(SERVICE.DiffStat, diffRequest(options), { signal: options.signal });
    return decodeStats(tables);
  }

  async diffSchema(options: TableDiffOptions = {}): Promise<SchemaDifference[]> {
    const response = await this.#connection.unary(SERVICE.DiffSchema, diffRequest(options), { signal: options.signal });
    return response.differences.map(decodeDifference);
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

  execute(statements: string, options?: ExecuteOptions): Promise<ExecuteResult> {
    return execute(this.#connection, statements, options);
  }

  statements(revision: Revision = DEFAULT_BRANCH, options?: Cancellable): Promise<Statement[]> {
    return listStatements(this.#connection, revision, options);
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
    return runMerge(this, this.#attemptMerge, "merge", source, options);
  }

  cherryPick(commit: Revision, options?: PickOptions): Promise<MergeResult> {
    return runMerge(this, this.#attemptMerge, "cherry-pick", commit, options);
  }

  revert(commit: Revision, options?: PickOptions): Promise<MergeResult> {
    return runMerge(this, this.#attemptMerge, "revert", commit, options);
  }

  async *conflicts(source: Revision, options: ConflictOptions = {}): AsyncGenerator<Conflict> {
    checkOptions("conflicts", options);
    checkText("the source of a merge", source);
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

  deleteRemote(name: string, options?: Cancellable): Promise<void> {
    return transfers.deleteRemote(this.#connection, name, options);
  }

  heldCommits(ids: readonly string[], options?: Cancellable): Promise<string[]> {
    return transfers.heldCommits(this.#connection, ids, options);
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

  gc(options?: maintenance.GcOptions): Promise<maintenance.GcResult> {
    return whole.gc(this.#connection, options);
  }

  verify(options?: Cancellable): Promise<maintenance.VerifyResult> {
    return whole.verify(this.#connection, options);
  }

  async backup(directory: string, options?: maintenance.BackupOptions): Promise<maintenance.BackupResult> {
    return (await import("../api/shared/backup.js")).writeBackup(this, directory, options);
  }

  backupChunks(options?: Cancellable): AsyncIterable<maintenance.BackupChunk> {
    return whole.backupChunks(this.#connection, options);
  }

  erase(table: string, key: InputRow, options?: maintenance.EraseOptions): Promise<maintenance.Erasure> {
    return whole.erase(this.#connection, table, key, options);
  }

  erasures(options?: Cancellable): Promise<maintenance.Erasure[]> {
    return whole.erasures(this.#connection, options);
  }

  info(options?: Cancellable): Promise<RepositoryInfo> {
    return whole.info(this.#connection, options);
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
