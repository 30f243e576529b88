/** The public types that calls of several areas share. */

import type { RecordBatch, Table } from "apache-arrow";
import type { InputRow, InputValue, Row, Value } from "../schema/types.js";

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
