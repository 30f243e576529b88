/** The public types that calls of several areas share. */

import type { RecordBatch, Table } from "apache-arrow";
import type { InputRow, InputValue, Row, SequenceSettings, Value } from "../schema/types.js";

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
  /** Reads in the order of this index or unique constraint, with NULL last. `range` then bounds its columns. */
  index?: string | undefined;
  limit?: number | undefined;
  /**
   * Set it if the caller never uses a batch after asking for the next. The batch's memory is then reused at once rather
   * than left to the garbage collector, which makes a large embedded scan faster.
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
export type UnorderedScanOptions = Omit<ScanOptions, "range" | "index">;

export interface DifferenceOptions extends UnorderedScanOptions, ReadOptions {
  except: Revision;
  /**
   * With `row`, the default, a row is left out if `except` has an equal row. With `key`, it is left out if `except` has
   * its key.
   */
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

/** Give either `at` or `heads`. A version that lacks the table holds no rows. */
export interface Versions {
  /** The revisions to read. The result names each one as it is written here. */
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
  /**
   * The user who sent the commit to this repository. The pusher is not part of the commit's id, and is not copied by a
   * clone.
   */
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
  /** Set if retention has dropped one of its parents. */
  readonly afterGap?: true;
}

export interface Ref {
  readonly name: string;
  readonly commit: string;
}

export interface Sequence extends SequenceSettings {
  readonly name: string;
  /** The value that it gives next. It is the same at every revision, and absent until a clone has drawn one. */
  readonly next?: bigint;
}

export interface CascadeOptions extends Cancellable {
  /** Also drops the foreign keys, defaults and views that depend on what is dropped. Otherwise they make the call fail. */
  cascade?: boolean | undefined;
}

export interface ViewOptions extends Cancellable {
  /** Names for the first columns of the query. */
  columns?: readonly string[] | undefined;
  /** Replaces the query of a view that has this name. */
  replace?: boolean | undefined;
}

export interface ConstraintOptions extends Cancellable {
  /** Every deferrable constraint unless set. */
  names?: readonly string[] | undefined;
}

export interface CommitOptions {
  message?: string | undefined;
  author?: string | undefined;
  /** A Date or an ISO 8601 string. Now, unless set. */
  date?: Date | string | undefined;
}

export interface EmptyCommitOptions {
  /** Commits even if no row has changed, so that the SQL statements are kept for a later merge by statements. */
  allowEmpty?: boolean | undefined;
}

export interface CommitResult {
  /** The branch's head afterwards. */
  readonly id: string;
  /** False when nothing had changed, so no commit was made. */
  readonly changed: boolean;
}

/** `signal` cancels the wait for the lock. It also cancels a merge, or a `transaction` that has not yet committed. */
export interface LockOptions extends Cancellable {
  /** Fail with `HEAD_MOVED` unless the branch is at this commit id, or a prefix of it, once its lock is held. */
  expectedHead?: string | undefined;
  /** How long to queue for the branch before failing with `LOCK_TIMEOUT`. 30 seconds unless set. */
  lockTimeoutMs?: number | undefined;
}

export interface WriteOptions extends LockOptions {
  /**
   * Makes a retry safe. Once a call with this id has moved the branch, any other call with the id fails with
   * `ALREADY_APPLIED`. That error's `commit` is the commit to which the branch moved. Ids are kept for at least 7 days.
   */
  requestId?: string | undefined;
}

export type Isolation = "lock" | "snapshot";

export interface IsolationOptions {
  /**
   * With `lock`, the default, the transaction holds its branch until it ends. With `snapshot`, it reads the head at
   * which it began, and its commit applies its writes to the newest head. That fails with `WRITE_CONFLICT` if another
   * commit has changed one of the rows that it wrote. A snapshot transaction cannot change a schema.
   */
  isolation?: Isolation | undefined;
}

export interface TransactionOptions extends CommitOptions, EmptyCommitOptions, WriteOptions, IsolationOptions {
  /** How often a snapshot transaction runs again after a `WRITE_CONFLICT`. 20 unless set. */
  retries?: number | undefined;
}

/** For a call that makes one commit. */
export interface BranchWriteOptions extends CommitOptions, WriteOptions {
  /** `main` unless set. */
  branch?: string | undefined;
}

export type Layout = "hybrid" | "tuple-first" | "version-first";

export interface RepositoryInfo {
  /** The version of Coppice in the process that has the repository open. */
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
  /** `before` and `after` each have the columns of their own version. */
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

/** A move of a branch or tag that was not made by a commit. `log` shows the commits. */
export interface RefMove {
  readonly name: string;
  readonly kind: "branch" | "tag";
  /** A rename is recorded as two moves: one removes the old name, and one creates the new name. */
  readonly action: "create" | "delete" | "reset" | "rename" | "fast-forward";
  /** Commit ids, or null where the ref does not exist. */
  readonly from: string | null;
  readonly to: string | null;
  /** ISO 8601 in UTC, to the millisecond. */
  readonly date: string;
  /** The user who moved the ref, if a server authenticated one. */
  readonly user?: string;
}

/** Each property is PEM text. */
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
   * `FORMAT_UPGRADE`: a step of upgrading the stored format. The three fields after `message` are empty.
   */
  readonly code: "BACKDATED_COMMIT" | "NEWER_THAN_DATE" | "FORMAT_UPGRADE";
  readonly message: string;
  /** The commit that was made, or that the revision names. */
  readonly commit: string;
  /** The commit with the latest date among `commit` and its ancestors. */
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
