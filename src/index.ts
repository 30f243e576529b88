import type { DumpOptions, DumpResult, LoadOptions, LoadResult } from "./api/databases.js";
import type { DocumentSource, SuggestionOptions } from "./api/documents.js";
import type { ExportOptions, ExportResult, ImportOptions, ImportResult } from "./api/files.js";
import type * as remote from "./api/remote.js";
import type { ConnectOptions, OpenOptions, Repository } from "./api/repository.js";
import type { ServeOptions, Server } from "./api/server.js";
import { DOCUMENT_EXTENSION } from "./documents/extension.js";
import { RDF_EXTENSION } from "./rdf/graph-tables.js";
import { Extensions } from "./repository/extensions.js";
import type { Features } from "./repository/features.js";

export type { ApplyResult, Operation } from "./api/apply.js";
export type { DumpOptions, DumpResult, LoadOptions, LoadResult } from "./api/databases.js";
export type {
  DocumentAddOptions,
  DocumentAddResult,
  DocumentChange,
  DocumentDiffOptions,
  DocumentSource,
  Documents,
  DocumentText,
  NodeInterval,
  SubtreeOptions,
  SuggestionOptions,
} from "./api/documents.js";
export type {
  ExportOptions,
  ExportResult,
  FileFormat,
  FileProgress,
  ImportOptions,
  ImportResult,
} from "./api/files.js";
export type {
  FieldBlame,
  HistoryOptions,
  Interval,
  IntervalOptions,
  PairInterval,
  RowChange,
  RowInterval,
  RowSelection,
  TemporalJoinOptions,
  WatchEvent,
  WatchOptions,
} from "./api/history.js";
export type {
  BackupChunk,
  BackupOptions,
  BackupProgress,
  BackupResult,
  EraseOptions,
  Erasure,
  GcOptions,
  GcResult,
  RetentionOptions,
  RetentionPolicy,
  VerifyResult,
} from "./api/maintenance.js";
export type {
  Choice,
  Conflict,
  ConflictOptions,
  DetailedChoice,
  InvolvedRow,
  MergeOperation,
  MergeOptions,
  MergePreview,
  MergeResult,
  MergeSide,
  MergeStep,
  OrderDecision,
  OrderEffect,
  OrderFault,
  OrderQuestion,
  PickOptions,
  Resolution,
} from "./api/merge.js";
export type {
  Changeset,
  GraphExportOptions,
  GraphExportResult,
  GraphFormat,
  GraphImportOptions,
  GraphSource,
  GraphWriteResult,
  InputTerm,
  InputTriple,
  MatchOptions,
  Rdf,
  Solution,
  SparqlQueryOptions,
  SparqlRange,
  SparqlResult,
  SparqlUpdateOptions,
  Triple,
  TripleChange,
  TripleDiffOptions,
  TripleHistory,
  TripleHistoryOptions,
  TriplePattern,
  TripleSource,
  TripleText,
  TripleVersionOptions,
  VersionedTriple,
} from "./api/rdf.js";
export type { BranchOptions, LogOptions, ReflogOptions, ResetOptions } from "./api/refs.js";
export type {
  CloneOptions,
  FetchOptions,
  FetchResult,
  PullOptions,
  PullResult,
  PushedRef,
  PushOptions,
  PushResult,
  TransferProgress,
} from "./api/remote.js";
export type {
  AggregateOptions,
  BranchWriteOptions,
  Cancellable,
  CascadeOptions,
  Commit,
  CommitOptions,
  CommitResult,
  CommitUsers,
  ConnectOptions,
  ConstraintOptions,
  DifferenceOptions,
  DiffOptions,
  DiffRow,
  DiffStat,
  Isolation,
  IsolationOptions,
  JoinOptions,
  JoinRow,
  KeyRange,
  Layout,
  LockOptions,
  Note,
  NoteOptions,
  OpenOptions,
  Params,
  Reader,
  ReadOptions,
  Ref,
  RefMove,
  Repository,
  RepositoryInfo,
  Revision,
  RowBatch,
  RowSource,
  ScanOptions,
  Sequence,
  TableDiffOptions,
  TlsOptions,
  Transaction,
  TransactionOptions,
  VersionAggregate,
  VersionedRow,
  VersionScanOptions,
  Versions,
  ViewOptions,
  WriteOptions,
  WriteResult,
} from "./api/repository.js";
export type { S3Options } from "./api/s3.js";
export type { FollowOptions, Logger, ServeOptions, Server, ServerTlsOptions } from "./api/server.js";
export type { ExecuteOptions, ExecuteResult, SqlOptions, SqlRow, SqlValue, Statement } from "./api/sql.js";
export type {
  CommitChunk,
  CommitRange,
  ReceiveOptions,
  RefUpdate,
  Remote,
  RemoteSettings,
  Sample,
} from "./api/transfer.js";
export { CoppiceError, type ErrorCode } from "./errors.js";
export type { SchemaDifference } from "./schema/differences.js";
export type { ColumnChange, TableChange } from "./schema/table-change.js";
export type {
  ColumnDefinition,
  ColumnSchema,
  ConstraintDefinition,
  ConstraintMode,
  ConstraintSchema,
  ForeignKeySchema,
  Identity,
  IndexDefinition,
  IndexSchema,
  InputRow,
  InputValue,
  MergeRule,
  ReferentialAction,
  Row,
  SequenceDefinition,
  TableDefinition,
  TableSchema,
  TypeName,
  Value,
  ViewQuery,
} from "./schema/types.js";

const FEATURES = {
  extensions: new Extensions([RDF_EXTENSION, DOCUMENT_EXTENSION]),
  sql: async (admission) => new (await import("./sql/engine.js")).DuckDbEngine(admission),
  rdf: async (host) => (await import("./rdf/embedded-rdf.js")).embeddedRdf(host),
  doc: async (host) => (await import("./documents/embedded-documents.js")).embeddedDocuments(host),
  transfers: async (host) => (await import("./sync/transfer/transfers.js")).embeddedTransfers(host),
} satisfies Features;

/** Opens the repository in `directory` inside this process, and creates it if it is absent. */
export async function open(directory: string, options: OpenOptions = {}): Promise<Repository> {
  const { openEmbedded } = await import("./repository/open.js");
  const repository = await openEmbedded(directory, options, FEATURES);
  const { onNote } = options;
  if (!onNote) return repository;
  return (await import("./repository/repository.js")).EmbeddedRepository.actingAs(repository, { onNote });
}

/** Connects to the Coppice server at `address`, which is HOST:PORT. Fails with `UNAVAILABLE` when none answers. */
export async function connect(address: string, options: ConnectOptions = {}): Promise<Repository> {
  const client = await import("./client/repository.js");
  return client.connect(address, options);
}

/** Commits a file of this machine as a table, which it creates if need be. The path `-` is standard input. */
export async function importFile(
  repository: Repository,
  table: string,
  path: string,
  options?: ImportOptions,
): Promise<ImportResult> {
  return (await import("./files/import/import-file.js")).importFile(repository, table, path, options);
}

/** Writes a table, or its diff, to a file of this machine. */
export async function exportFile(
  repository: Repository,
  table: string,
  path: string,
  options?: ExportOptions,
): Promise<ExportResult> {
  return (await import("./files/export/export-file.js")).exportFile(repository, table, path, options);
}

/** Commits a whole database from a file of this machine: a PostgreSQL script, plain `pg_dump` output or a SQLite file. */
export async function loadDatabase(repository: Repository, path: string, options?: LoadOptions): Promise<LoadResult> {
  return (await import("./databases/load.js")).loadDatabase(repository, path, options);
}

/** Writes a revision to a file of this machine, as a script that PostgreSQL restores. */
export async function dumpDatabase(repository: Repository, path: string, options?: DumpOptions): Promise<DumpResult> {
  return (await import("./databases/dump.js")).dumpDatabase(repository, path, options);
}

/** Reads an XML or JSON document, and gives a key file that it satisfies. */
export async function suggestKeys(source: DocumentSource, options?: SuggestionOptions): Promise<string> {
  return (await import("./documents/suggestion.js")).suggestKeys(source, options);
}

const OPENER = { open, connect, extensions: FEATURES.extensions };

/** Copies a remote, or a sample of one table, into a new repository, and opens that. Run again, it resumes. */
export async function clone(source: string, directory: string, options?: remote.CloneOptions): Promise<Repository> {
  return (await import("./sync/clone.js")).clone(OPENER, source, directory, options);
}

/** Brings a remote's new commits and tags. Its branches are then revisions, such as `origin/main`. */
export async function fetch(repository: Repository, options?: remote.FetchOptions): Promise<remote.FetchResult> {
  return (await import("./sync/fetch.js")).fetch(OPENER, repository, options);
}

/** Fetches, and merges a remote's branch into the local one. */
export async function pull(repository: Repository, options?: remote.PullOptions): Promise<remote.PullResult> {
  return (await import("./sync/pull.js")).pull(OPENER, repository, options);
}

/** Sends a branch to a remote, which takes only a fast-forward. From a sample, it merges the statements there. */
export async function push(repository: Repository, options?: remote.PushOptions): Promise<remote.PushResult> {
  return (await import("./sync/push.js")).push(OPENER, repository, options);
}

/** Serves a repository that this process has opened over gRPC, until `stop` is called. */
export async function serve(repository: Repository, options?: ServeOptions): Promise<Server> {
  return (await import("./server/serve.js")).serve(OPENER, repository, options);
}
