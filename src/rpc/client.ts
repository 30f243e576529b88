/** `Repository` over gRPC. It checks what it must to encode a call, and leaves every other judgement to the server. */
import type { RecordBatch } from "apache-arrow";
import type {
  AggregateOptions,
  Cancellable,
  Commit,
  CommitOptions,
  CommitResult,
  ConnectOptions,
  DifferenceOptions,
  DiffOptions,
  DiffRow,
  DiffStat,
  EmptyCommitOptions,
  JoinOptions,
  JoinRow,
  LockOptions,
  ReadOptions,
  Ref,
  ReflogOptions,
  RefMove,
  Repository,
  ResetOptions,
  Revision,
  TableDiffOptions,
  Transaction,
  VersionAggregate,
  VersionedRow,
  VersionScanOptions,
  Versions,
  WriteOptions,
} from "../repo/api.js";
import { DEFAULT_BRANCH, plainRows, runTransaction } from "../repo/conveniences.js";
import type { Documents } from "../repo/doc-api.js";
import type * as history from "../repo/history-api.js";
import { lazyDocuments, lazyRdf } from "../repo/lazy-features.js";
import type { Conflict, ConflictOptions, MergeOptions, MergeResult, PickOptions } from "../repo/merge-api.js";
import { type MergeCall, type MergeOutcome, runMerge } from "../repo/merging.js";
import { checkOptions, checkText } from "../repo/options.js";
import type { Rdf } from "../repo/rdf-api.js";
import { checkOrder, checkResolutions } from "../repo/resolutions.js";
import type { ExecuteOptions, ExecuteResult, Statement } from "../repo/sql-api.js";
import type * as transfer from "../repo/transfer-api.js";
import type * as upkeep from "../repo/upkeep-api.js";
import type { SchemaDifference } from "../schema/differences.js";
import type { InputRow, Row } from "../schema/types.js";
import { arrowBatches } from "./client/arrow-batches.js";
import { Connection } from "./client/connection.js";
import * as remote from "./client/history.js";
import { aggregateVersions, difference, join, scanVersions } from "./client/queries.js";
import { RemoteReader } from "./client/reader.js";
import { execute, listStatements } from "./client/sql.js";
import { begin } from "./client/transaction.js";
import * as transfers from "./client/transfers.js";
import * as whole from "./client/upkeep.js";
import { decodeCommit } from "./history-messages.js";
import { decodeConflict, decodeMove, decodeOutcome, decodeStats, encodeRules } from "./merge-messages.js";
import { encodeCommitOptions, encodeLock, required } from "./messages.js";
import { SERVICE, type Sent, toEnum } from "./protocol.js";
import { decodeDifference } from "./schema-messages.js";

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
  readonly rdf: Rdf = lazyRdf(async () => (await import("./client/graphs.js")).remoteRdf(this, this.#connection));
  readonly doc: Documents = lazyDocuments(async () =>
    (await import("./client/documents.js")).remoteDocuments(this, this.#connection),
  );
  readonly #connection: Connection;

  constructor(connection: Connection) {
    super("repository", {
      listTables: (request) => connection.unary(SERVICE.ListTables, request),
      getTable: (request) => connection.unary(SERVICE.GetTable, request),
      get: (request) => connection.unary(SERVICE.Get, request),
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
    options?: CommitOptions & EmptyCommitOptions & WriteOptions,
  ): Promise<CommitResult> {
    return runTransaction(this, branch, work, options);
  }

  async branch(name: string, options?: { from?: Revision | undefined }): Promise<Ref> {
    checkOptions("branch", options);
    checkText("the branch name", name);
    return required((await this.#connection.unary(SERVICE.CreateBranch, { name, at: options?.from })).branch);
  }

  async branches(): Promise<Ref[]> {
    const refs: Ref[] = [];
    for await (const { branches } of this.#connection.stream(SERVICE.ListBranches, {})) refs.push(...branches);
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
    const request = { name, newName, lock: encodeLock(options) };
    return required((await this.#connection.unary(SERVICE.RenameBranch, request, { signal: options.signal })).branch);
  }

  async reset(revision: Revision, options: ResetOptions = {}): Promise<Ref> {
    checkOptions("reset", options);
    checkText("the revision", revision);
    const request = { branch: options.branch, revision, lock: encodeLock(options) };
    return required((await this.#connection.unary(SERVICE.Reset, request, { signal: options.signal })).branch);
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
    return required((await this.#connection.unary(SERVICE.CreateTag, { name, at: options?.at })).tag);
  }

  async tags(): Promise<Ref[]> {
    const refs: Ref[] = [];
    for await (const { tags } of this.#connection.stream(SERVICE.ListTags, {})) refs.push(...tags);
    return refs;
  }

  async deleteTag(name: string): Promise<Ref> {
    checkText("the tag name", name);
    return required((await this.#connection.unary(SERVICE.DeleteTag, { name })).tag);
  }

  async resolve(revision: Revision = DEFAULT_BRANCH): Promise<Commit> {
    checkText("the revision", revision);
    return decodeCommit(required((await this.#connection.unary(SERVICE.Resolve, { revision })).commit));
  }

  async *log(
    revision: Revision = DEFAULT_BRANCH,
    options: Cancellable & { limit?: number | undefined } = {},
  ): AsyncGenerator<Commit> {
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
    const request = { table, fromRevision: options.from, toRevision: options.to };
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

  statements(revision: Revision = DEFAULT_BRANCH): Promise<Statement[]> {
    return listStatements(this.#connection, revision);
  }

  history(table: string, key: InputRow, options?: history.HistoryOptions): AsyncIterable<history.RowChange> {
    return remote.history(this.#connection, table, key, options);
  }

  blame(table: string, key: InputRow, options?: history.BlameOptions): Promise<history.FieldBlame[]> {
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
    const { into, signal } = options;
    const request = {
      source,
      into,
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

  remotes(): Promise<transfer.Remote[]> {
    return transfers.remotes(this.#connection);
  }

  setRemote(name: string, settings: transfer.RemoteSettings): Promise<void> {
    return transfers.setRemote(this.#connection, name, settings);
  }

  deleteRemote(name: string): Promise<void> {
    return transfers.deleteRemote(this.#connection, name);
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

  gc(options?: upkeep.GcOptions): Promise<upkeep.GcResult> {
    return whole.gc(this.#connection, options);
  }

  verify(options?: Cancellable): Promise<upkeep.VerifyResult> {
    return whole.verify(this.#connection, options);
  }

  async backup(directory: string, options?: upkeep.BackupOptions): Promise<upkeep.BackupResult> {
    return (await import("../repo/backup.js")).writeBackup(this, directory, options);
  }

  backupChunks(options?: Cancellable): AsyncIterable<upkeep.BackupChunk> {
    return whole.backupChunks(this.#connection, options);
  }

  erase(table: string, key: InputRow, options?: upkeep.EraseOptions): Promise<upkeep.Erasure> {
    return whole.erase(this.#connection, table, key, options);
  }

  erasures(): Promise<upkeep.Erasure[]> {
    return whole.erasures(this.#connection);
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
