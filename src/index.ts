import type { ExportOptions, ExportResult, ImportOptions, ImportResult } from "./formats/file-api.js";
import type * as remote from "./remote/remote-api.js";
import type { ConnectOptions, OpenOptions, Repository } from "./repo/api.js";
import type { DocumentSource, SuggestionOptions } from "./repo/doc-api.js";
import type { Features } from "./repo/features.js";

export { CoppiceError, type ErrorCode } from "./errors.js";
export type * from "./formats/file-api.js";
export type { S3Options } from "./objects/object-store.js";
export type * from "./remote/remote-api.js";
export type * from "./repo/api.js";
export type * from "./repo/doc-api.js";
export type * from "./repo/history-api.js";
export type * from "./repo/merge-api.js";
export type * from "./repo/rdf-api.js";
export type * from "./repo/sql-api.js";
export type * from "./repo/transfer-api.js";
export type * from "./repo/upkeep-api.js";
export type { SchemaDifference } from "./schema/differences.js";
export type { ColumnChange, TableChange } from "./schema/table-change.js";
export type {
  ColumnDefinition,
  ColumnSchema,
  InputRow,
  InputValue,
  MergeRule,
  Row,
  TableDefinition,
  TableSchema,
  TypeName,
  Value,
} from "./schema/types.js";

const FEATURES: Features = {
  sql: async (admission) => new (await import("./sql/engine.js")).DuckDbEngine(admission),
  rdf: async (host) => (await import("./rdf/embedded-rdf.js")).embeddedRdf(host),
  doc: async (host) => (await import("./doc/embedded-documents.js")).embeddedDocuments(host),
};

/** Opens the repository in `directory` inside this process, and creates it if it is absent. */
export async function open(directory: string, options: OpenOptions = {}): Promise<Repository> {
  const { openEmbedded } = await import("./repo/open.js");
  return openEmbedded(directory, options, FEATURES);
}

/** Connects to the Coppice server at `address`, which is HOST:PORT. Fails with `UNAVAILABLE` when none answers. */
export async function connect(address: string, options: ConnectOptions = {}): Promise<Repository> {
  const client = await import("./rpc/client.js");
  return client.connect(address, options);
}

/** Commits a file of this machine as a table, which it creates if need be. The path `-` is standard input. */
export async function importFile(
  repository: Repository,
  table: string,
  path: string,
  options?: ImportOptions,
): Promise<ImportResult> {
  return (await import("./formats/import/import-file.js")).importFile(repository, table, path, options);
}

/** Writes a table, or its diff, to a file of this machine. */
export async function exportFile(
  repository: Repository,
  table: string,
  path: string,
  options?: ExportOptions,
): Promise<ExportResult> {
  return (await import("./formats/export/export-file.js")).exportFile(repository, table, path, options);
}

/** Reads an XML or JSON document, and gives a key file that it satisfies. */
export async function suggestKeys(source: DocumentSource, options?: SuggestionOptions): Promise<string> {
  return (await import("./doc/suggestion.js")).suggestKeys(source, options);
}

const WAYS = { open, connect };

/** Copies a remote, or a sample of one table, into a new repository, and opens that. Run again, it resumes. */
export async function clone(source: string, directory: string, options?: remote.CloneOptions): Promise<Repository> {
  return (await import("./remote/clone.js")).clone(WAYS, source, directory, options);
}

/** Brings a remote's new commits and tags. Its branches are then revisions, such as `origin/main`. */
export async function fetch(repository: Repository, options?: remote.FetchOptions): Promise<remote.FetchResult> {
  return (await import("./remote/fetch.js")).fetch(WAYS, repository, options);
}

/** Fetches, and merges a remote's branch into the local one. */
export async function pull(repository: Repository, options?: remote.PullOptions): Promise<remote.PullResult> {
  return (await import("./remote/pull.js")).pull(WAYS, repository, options);
}

/** Sends a branch to a remote, which takes only a fast-forward. From a sample, it merges the statements there. */
export async function push(repository: Repository, options?: remote.PushOptions): Promise<remote.PushResult> {
  return (await import("./remote/push.js")).push(WAYS, repository, options);
}
