/**
 * The public interface. `open` and `connect` both return a `Repository`, and one test suite runs against both. A later
 * release may add options, fields of results, and members of a union that a result or an error holds.
 */
import type { RecordBatch, Table } from "apache-arrow";
import type { SchemaDifference } from "../schema/differences.js";
import type { TableChange } from "../schema/table-change.js";
import type { InputRow, InputValue, Row, TableDefinition, TableSchema, Value } from "../schema/types.js";
import type { Documents } from "./documents.js";
import type * as history from "./history.js";
import type { Maintenance } from "./maintenance.js";
import type { Conflict, ConflictOptions, MergeOptions, MergeResult, PickOptions } from "./merge.js";
import type { Rdf } from "./rdf.js";
import type { ExecuteOptions, ExecuteResult, QueryLimits, SqlOptions, SqlRow, Statement } from "./sql.js";
import type { Transfers } from "./transfer.js";

/** A branch, a tag, a commit id or its unique prefix, then any of `~N`, `^N` and `@{ISO date}`. */
export type Revision = string;

/** Row objects, Arrow data, or Arrow IPC bytes (stream or file format). */
export type RowBatch = readonly InputRow[] | Table | RecordBatch | Uint8Array;
/** One batch, or a stream of them for data larger than memory. Either way it is one all-or-nothing write. */
export type RowSource = RowBatch | AsyncIterable<RowBatch>;

/** Values for an expression: an array for `?` or `$1`, an object for `$name`. */
export type Params = readonly InputValue[] | Readonly<Record<string, InputValue>>;

export interface Cancellable {
  signal?: AbortSignal | undefined;
}

export interface ReadOptions extends Cancellable {
  /** `main` unless set. */
  at?: Revision | undefined;
}

/** Bounds on the key. A bound may give only the first columns of a composite key. */
export interface KeyRange {
  gt?: InputRow | undefined;
  gte?: InputRow | undefined;
  lt?: InputRow | undefined;
  lte?: InputRow | undefined;
}

export interface FilterOptions extends Cancellable {
  /** An SQL expression. Rows for which it is true are kept. */
  where?: string | undefined;
  params?: Params | undefined;
}

export interface ScanOptions extends FilterOptions {
  columns?: readonly string[] | undefined;
  /** Reads through the key index, in key order; `{}` is the whole table. Without it the order is unspecified. */
  range?: KeyRange | undefined;
  limit?: number | undefined;
  /**
   * Promises that a batch is not used once the next is asked for. Its memory is then reused at once rather than left
   * to the garbage collector, which makes a large embedded scan faster.
   */
  transient?: boolean | undefined;
}

export interface PartOptions {
  /**
   * Reads one of `count` parts, counted from 0, which together hold each row once. A row's key decides its part, so
   * the parts may come from different replicas. `at` must then be a whole commit id.
   */
  part?: { index: number; count: number } | undefined;
}

export interface AggregateOptions extends FilterOptions {
  /** Result names, each with `count(*)`, or `count`, `sum`, `min`, `max` or `avg` of an expression. */
  select: Readonly<Record<string, string>>;
}

/** What the scans of several versions share. Their order is unspecified. */
export type UnorderedScanOptions = Omit<ScanOptions, "range">;

export interface DifferenceOptions extends UnorderedScanOptions, ReadOptions {
  except: Revision;
  /** `row`, the default, leaves out a row that `except` holds too; `key` one whose key it holds, with any values. */
  by?: "row" | "key" | undefined;
}

/** `where` tests the left row, and `columns` applies to both. */
export interface JoinOptions extends UnorderedScanOptions {
  left: Revision;
  right: Revision;
}

export interface JoinRow {
  readonly key: Row;
  readonly left: Row;
  readonly right: Row;
}

/** Give one of the two. A version that lacks the table holds no rows. */
export interface Versions {
  /** Each is named in the result as it is written here. */
  at?: readonly Revision[] | undefined;
  /** Every branch, by name. */
  heads?: boolean | undefined;
}

export interface VersionScanOptions extends UnorderedScanOptions, Versions {
  /** How many of the versions must hold a row: `any` (the default), `all`, or at least a number. */
  in?: "any" | "all" | number | undefined;
}

/** The row's columns, and in `_versions` the names of the versions that hold it. */
export type VersionedRow = Record<string, Value | string[]> & { _versions: string[] };

export interface VersionAggregate {
  readonly version: string;
  readonly commit: string;
  readonly values: Row;
}

/** The users whom a server authenticated for a commit. Unlike the author, a client cannot choose them. */
export interface CommitUsers {
  /** The user who made the commit on a server. */
  readonly committer?: string;
  /** The user who sent the commit to this repository. It is no part of the id, and a clone does not get it. */
  readonly pusher?: string;
}

export interface Commit extends CommitUsers {
  /** 64 hex digits. */
  readonly id: string;
  readonly parents: readonly string[];
  readonly author: string;
  /** ISO 8601 in UTC, to the millisecond. */
  readonly date: string;
  readonly message: string;
}

export interface Ref {
  readonly name: string;
  readonly commit: string;
}

export interface CommitOptions {
  message?: string | undefined;
  author?: string | undefined;
  /** A Date or an ISO 8601 string. Now, unless set. */
  date?: Date | string | undefined;
}

export interface EmptyCommitOptions {
  /** Commits though no row has changed, so that the statements are kept for a later merge by statements. */
  allowEmpty?: boolean | undefined;
}

export interface CommitResult {
  /** The branch's head afterwards. */
  readonly id: string;
  /** False when nothing had changed, so no commit was made. */
  readonly changed: boolean;
}

/** `signal` ends the wait for the lock, a merge, and `transaction` before it commits. */
export interface LockOptions extends Cancellable {
  /** Fail with `HEAD_MOVED` unless the branch is at this commit id, or a prefix of it, once its lock is held. */
  expectedHead?: string | undefined;
  /** How long to queue for the branch before failing with `LOCK_TIMEOUT`. 30 seconds unless set. */
  lockTimeoutMs?: number | undefined;
}

export interface WriteOptions extends LockOptions {
  /**
   * Makes a retry safe. Once a call with this id has moved the branch, any other fails with `ALREADY_APPLIED`, whose
   * `commit` says where to. It is remembered for at least 7 days.
   */
  requestId?: string | undefined;
}

export interface TransactionOptions extends CommitOptions, EmptyCommitOptions, WriteOptions {}

/** For a call that makes one commit. */
export interface BranchWriteOptions extends CommitOptions, WriteOptions {
  /** `main` unless set. */
  branch?: string | undefined;
}

export interface BranchOptions extends Cancellable {
  /** `main` unless set. */
  from?: Revision | undefined;
}

export interface LogOptions extends Cancellable {
  limit?: number | undefined;
}

export type Layout = "hybrid" | "tuple-first" | "version-first";

export interface RepositoryInfo {
  /** Of Coppice, in the process that has the repository open. */
  readonly version: string;
  /** The number of the stored format. */
  readonly format: number;
  readonly layout: Layout;
}

/** What one write did. Rows equal to the current ones are not counted, and not stored. */
export interface WriteResult {
  readonly added: number;
  readonly modified: number;
  readonly removed: number;
}

export interface CompareOptions extends Cancellable {
  /** Each is `main` unless set. */
  from?: Revision | undefined;
  to?: Revision | undefined;
}

export interface DiffOptions extends CompareOptions {
  limit?: number | undefined;
}

export interface DiffRow {
  readonly op: "added" | "removed" | "modified";
  readonly key: Row;
  /** Each has the columns of its own version. */
  readonly before: Row | null;
  readonly after: Row | null;
  /** The columns of `after` that differ. Empty unless the row is modified. */
  readonly fields: readonly string[];
}

export interface DiffStat extends WriteResult {
  readonly table: string;
}

export interface TableDiffOptions extends CompareOptions {
  /** Every table unless set. */
  table?: string | undefined;
}

export interface ResetOptions extends LockOptions {
  /** `main` unless set. */
  branch?: string | undefined;
}

/** A move of a branch or tag other than by a commit, which `log` shows. */
export interface RefMove {
  readonly name: string;
  readonly kind: "branch" | "tag";
  /** A rename is two moves: the old name goes, and the new one comes. */
  readonly action: "create" | "delete" | "reset" | "rename" | "fast-forward";
  /** Commit ids, or null where the ref does not exist. */
  readonly from: string | null;
  readonly to: string | null;
  /** ISO 8601 in UTC, to the millisecond. */
  readonly date: string;
  /** The user who moved the ref, if a server authenticated one. */
  readonly user?: string;
}

export interface ReflogOptions extends Cancellable {
  /** Every ref unless set. */
  name?: string | undefined;
  limit?: number | undefined;
}

/** Reads of one version. A repository's reads also take `at`; a transaction's see its own writes. */
export interface Reader<Where> {
  tables(options?: Where): Promise<TableSchema[]>;
  table(name: string, options?: Where): Promise<TableSchema>;
  get(table: string, key: InputRow, options?: Where): Promise<Row | undefined>;
  /** Nothing is read, and no error raised, until iteration starts. Leaving the loop stops the work. */
  scan(table: string, options?: ScanOptions & Where): AsyncIterable<RecordBatch>;
  /** `scan`, as plain objects. */
  rows(table: string, options?: ScanOptions & Where): AsyncIterable<Row>;
  aggregate(table: string, options: AggregateOptions & Where): Promise<Row>;
}

/**
 * Holds its branch's lock until it commits or rolls back. Calls run in the order in which they are made,
 * except that while a write reads a stream, reads run at once and see the state before that write.
 * A write that fails or is cancelled changes nothing, and the transaction stays usable.
 */
export interface Transaction extends Reader<Cancellable> {
  readonly branch: string;
  /** The commit that it started from. */
  readonly head: string;
  createTable(name: string, definition: TableDefinition, options?: Cancellable): Promise<TableSchema>;
  /** Makes one change, and returns the new schema. Only a change of type that is no widening rewrites rows. */
  alterTable(name: string, change: TableChange, options?: Cancellable): Promise<TableSchema>;
  dropTable(name: string, options?: Cancellable): Promise<void>;
  /** Adds rows; a key that exists is an error. A column left out gets its default. */
  insert(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** Adds rows or overwrites them whole. A column left out gets its default. */
  upsert(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** Makes the table equal to `rows`, and stores only what changed. */
  replace(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** Each row gives a key and the fields to change; a key that does not exist is an error. */
  update(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** Like `update`, but adds a row whose key does not exist. A column left out of such a row gets its default. */
  patch(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** Each row gives a key. Other columns, and keys that do not exist, are ignored. */
  delete(table: string, keys: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** A query that sees the transaction's writes up to now. */
  sql(query: string, options?: SqlOptions): AsyncIterable<RecordBatch>;
  sqlRows(query: string, options?: SqlOptions): AsyncIterable<SqlRow>;
  /** Runs statements that write, which the commit keeps. One that fails changes nothing, but those before it stand. */
  execute(statements: string, options?: SqlOptions): Promise<WriteResult>;
  /** Resolves once the commit is durable. It ends the transaction unless its options are refused. */
  commit(options?: CommitOptions & EmptyCommitOptions): Promise<CommitResult>;
  /** Does nothing when the transaction has already ended. */
  rollback(): Promise<void>;
}

export interface Repository extends Reader<ReadOptions>, Maintenance, Transfers {
  /** RDF graphs, and SPARQL. */
  readonly rdf: Rdf;
  /** Keyed XML and JSON documents. */
  readonly doc: Documents;

  scan(table: string, options?: ScanOptions & ReadOptions & PartOptions): AsyncIterable<RecordBatch>;
  rows(table: string, options?: ScanOptions & ReadOptions & PartOptions): AsyncIterable<Row>;

  begin(branch?: string, options?: WriteOptions): Promise<Transaction>;
  /** Runs `work` in a transaction, then commits unless `work` has ended it; rolls back what is open if it throws. */
  transaction(
    branch: string,
    work: (transaction: Transaction) => unknown,
    options?: TransactionOptions,
  ): Promise<CommitResult>;

  branch(name: string, options?: BranchOptions): Promise<Ref>;
  /** Sorted by name, as `tags` is. */
  branches(options?: Cancellable): Promise<Ref[]>;
  /** Returns the branch as it was. Its commits stay readable by id until `gc` removes them. */
  deleteBranch(name: string, options?: LockOptions): Promise<Ref>;
  /** Returns the branch under its new name. */
  renameBranch(from: string, to: string, options?: LockOptions): Promise<Ref>;
  /** Moves a branch to any commit, and returns it as it is afterwards. `reflog` keeps where it was. */
  reset(to: Revision, options?: ResetOptions): Promise<Ref>;
  /** Undoes the last deletion or reset of a branch, unless `gc` has removed its commits. Returns it as it is afterwards. */
  restoreBranch(name: string, options?: LockOptions): Promise<Ref>;
  /** Newest first. */
  reflog(options?: ReflogOptions): AsyncIterable<RefMove>;
  tag(name: string, options?: ReadOptions): Promise<Ref>;
  tags(options?: Cancellable): Promise<Ref[]>;
  deleteTag(name: string, options?: LockOptions): Promise<Ref>;

  /** The commit that a revision names. */
  resolve(revision?: Revision, options?: Cancellable): Promise<Commit>;
  /** A commit and its ancestors, newest first; no commit comes after its parent. */
  log(revision?: Revision, options?: LogOptions): AsyncIterable<Commit>;

  /** One row per changed key, in key order, with the columns of `DiffRow`. */
  diff(table: string, options: DiffOptions): AsyncIterable<RecordBatch>;
  /** `diff`, as plain objects. */
  diffRows(table: string, options: DiffOptions): AsyncIterable<DiffRow>;
  /** Counts for each table whose rows differ, sorted by name. A table on one side only is always listed. */
  diffStat(options: TableDiffOptions): Promise<DiffStat[]>;
  /** The tables and columns that were added, removed or changed, by table name. */
  diffSchema(options: TableDiffOptions): Promise<SchemaDifference[]>;

  /** The rows of one version that another lacks. */
  difference(table: string, options: DifferenceOptions): AsyncIterable<RecordBatch>;
  differenceRows(table: string, options: DifferenceOptions): AsyncIterable<Row>;
  /** One row for each key that both versions hold, with the columns of `JoinRow` as structs. */
  join(table: string, options: JoinOptions): AsyncIterable<RecordBatch>;
  joinRows(table: string, options: JoinOptions): AsyncIterable<JoinRow>;
  /**
   * Each distinct row of several versions, once. A last, Binary column `_versions` has one bit for each version,
   * lowest first; its field's metadata lists their names, as JSON under the key `versions`.
   */
  scanVersions(table: string, options: VersionScanOptions): AsyncIterable<RecordBatch>;
  versionRows(table: string, options: VersionScanOptions): AsyncIterable<VersionedRow>;
  /** `aggregate` for each of several versions, in their order, in one pass. */
  aggregateVersions(table: string, options: AggregateOptions & Versions): Promise<VersionAggregate[]>;

  /** One SQL query over any revisions. It gives at least one batch, so an empty result has its columns too. */
  sql(query: string, options?: SqlOptions & ReadOptions): AsyncIterable<RecordBatch>;
  sqlRows(query: string, options?: SqlOptions & ReadOptions): AsyncIterable<SqlRow>;
  /** Runs SQL statements that write as one transaction, and commits it. */
  execute(statements: string, options?: ExecuteOptions): Promise<ExecuteResult>;
  /** The SQL statements that made a commit, in their order. */
  statements(revision?: Revision, options?: Cancellable): Promise<Statement[]>;

  /** The commits that led to a row as it is, or to its absence, oldest first. */
  history(table: string, key: InputRow, options?: history.HistoryOptions): AsyncIterable<history.RowChange>;
  /** For each field of a row, the commit that gave it its value. A merge that only took the value over does not count. */
  blame(table: string, key: InputRow, options?: ReadOptions): Promise<history.FieldBlame[]>;
  /** Every row that has ever matched on a branch's own line of commits, once for each interval in which it held. */
  intervals(table: string, options?: history.IntervalOptions): AsyncIterable<history.RowInterval>;
  /** The pairs of rows from two tables that agreed `on` some columns while both held. */
  temporalJoin(left: string, right: string, options: history.TemporalJoinOptions): AsyncIterable<history.PairInterval>;
  /** A branch's commits as they come, each with its changes. It goes on until the loop is left or `signal` is aborted. */
  watch(branch?: string, options?: history.WatchOptions): AsyncIterable<history.WatchEvent>;

  /** A three-way merge, of rows or of statements. It happens wholly or not at all. */
  merge(source: Revision, options?: MergeOptions): Promise<MergeResult>;
  /** Commits the changes that one commit made, with its message and author unless others are given. */
  cherryPick(commit: Revision, options?: PickOptions): Promise<MergeResult>;
  /** Commits the undoing of the changes that one commit made. */
  revert(commit: Revision, options?: PickOptions): Promise<MergeResult>;
  /** The conflicts that one of those three would leave open. It changes nothing and takes no lock. */
  conflicts(source: Revision, options?: ConflictOptions): AsyncIterable<Conflict>;

  info(options?: Cancellable): Promise<RepositoryInfo>;
  /** Rolls back open transactions and ends open streams. Closing twice is harmless. */
  close(): Promise<void>;
}

/** Each is PEM text. */
export interface TlsOptions {
  /** The authorities that may have signed the server's certificate. Node's own unless set. */
  ca?: string | Uint8Array | undefined;
  /** For a server that asks clients for a certificate. */
  cert?: string | Uint8Array | undefined;
  key?: string | Uint8Array | undefined;
}

/** Something that the caller may not expect, though the call succeeds. */
export interface Note {
  /**
   * `BACKDATED_COMMIT`: the call made a commit that is dated before one of its ancestors.
   * `NEWER_THAN_DATE`: a revision with `@{date}` includes a commit that is dated after that date.
   */
  readonly code: "BACKDATED_COMMIT" | "NEWER_THAN_DATE";
  readonly message: string;
  /** The commit that was made, or that the revision names. */
  readonly commit: string;
  /** The commit with the latest date among that one and its ancestors. */
  readonly latestCommit: string;
  /** ISO 8601 in UTC, to the millisecond. */
  readonly latestDate: string;
}

export interface NoteOptions {
  /** Gets the notes of every call, possibly more than once. An exception that it throws is ignored. */
  onNote?: ((note: Note) => void) | undefined;
}

export interface ConnectOptions extends NoteOptions {
  token?: string | undefined;
  tls?: boolean | TlsOptions | undefined;
  /** Lets a token travel beyond loopback without TLS. */
  insecure?: boolean | undefined;
}

export interface OpenOptions extends QueryLimits, NoteOptions {
  /** Chosen when the repository is made; `hybrid` unless set. Naming another than it has is an error. */
  layout?: Layout | undefined;
  /** For tuple-first: how the bitmaps of branch heads lie in memory. It is not stored. `branch-oriented` unless set. */
  bitmaps?: "branch-oriented" | "tuple-oriented" | undefined;
  /** False refuses a folder that holds no repository. True unless set. */
  create?: boolean | undefined;
  /** The memory for cached pages. 1 GiB, or a quarter of the machine's memory if that is less. */
  bufferPoolBytes?: number | undefined;
  /** How much is logged between checkpoints, and how much a transaction keeps in memory. 16 MiB unless set. */
  writeBufferBytes?: number | undefined;
  /** The most worker threads that one scan uses. One per core unless set. */
  workers?: number | undefined;
  /** When a commit's bitmaps are stored whole rather than as a delta. It is not stored. `time` unless set. */
  snapshotPolicy?: "periodic" | "change-ratio" | "time" | undefined;
  /** The policy's bound: 256 commits, a summed change ratio of 4, or 8 times a snapshot's reading, unless set. */
  snapshotThreshold?: number | undefined;
}
