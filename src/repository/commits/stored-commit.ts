/** Commits to and from their stored bytes, which `proto/coppice/storage/metadata.proto` defines. */

import protobuf from "protobufjs";
import type { Commit } from "../../api/repository.js";
import { nonEmpty } from "../../util/objects.js";
import { codec, fromHex, sha256, toHex } from "./codec.js";

/** See `Remainder` in the .proto. */
export interface Remainder {
  readonly tableId: Uint8Array;
  readonly digest: Uint8Array;
  readonly rows: number;
}

/** What a commit keeps of how it was made. */
export interface KeptStatements {
  readonly statements: readonly Uint8Array[];
  readonly otherWrites: readonly { readonly tableId: Uint8Array; readonly after: number }[];
}

const commits = codec<
  Required<CommitBytes> & {
    version: number | protobuf.Long;
    generation: number;
    pusher: string;
    laterAncestor: Uint8Array;
    hasNoLaterAncestor: boolean;
    transfer: string;
  }
>("Commit");
const statementLists = codec<KeptStatements>("Statements");
const contents = codec<{
  parents: Uint8Array[];
  schema: Uint8Array;
  author: string;
  dateMs: number | protobuf.Long;
  message: string;
  changes: { tableId: Uint8Array; digest: Uint8Array }[];
  statementsHash: Uint8Array;
  committer: string;
}>("CommitContent");
/** All that a commit's id covers. */
export interface CommitContent {
  readonly parents: readonly string[];
  readonly schema: string;
  readonly author: string;
  readonly dateMs: number;
  readonly message: string;
  readonly committer?: string | undefined;
}

export interface TableDigest {
  readonly tableId: string;
  readonly digest: Uint8Array;
}

/** What one repository keeps about a commit. The commit's id does not cover it, and a transfer does not carry it. */
interface LocalFields {
  readonly version: number;
  /** Greater than that of any ancestor. */
  readonly generation: number;
  readonly pusher?: string | undefined;
  /** Names the transfer that brought the commit, if that crossed a gap. Read it through `Commits.transferOf`. */
  readonly transfer?: string | undefined;
  /** Null if there is none, and undefined if it is not stored. Read it through `Commits.laterAncestorOf`. */
  readonly laterAncestor?: string | null | undefined;
}

export interface StoredCommit extends CommitContent, LocalFields {
  readonly id: string;
  /** Whether SQL statements made it, though an erasure may have removed them. */
  readonly ranStatements: boolean;
}

/** What is stored of a commit besides its `LocalFields`. */
export interface CommitBytes {
  /** Its SHA-256 is the id. */
  readonly content: Uint8Array;
  readonly statements?: Uint8Array;
  readonly remainders?: readonly Remainder[];
}

export function encodeContent(
  content: CommitContent,
  changes: readonly TableDigest[],
  kept?: KeptStatements,
): CommitBytes {
  const otherWrites = (kept?.otherWrites ?? []).map(({ tableId, after }) => ({ tableId, after: after || undefined }));
  const statements = kept?.statements.length
    ? statementLists.encode({ statements: kept.statements, otherWrites })
    : undefined;
  const encoded = contents.encode({
    author: content.author || undefined,
    dateMs: content.dateMs || undefined,
    message: content.message || undefined,
    parents: content.parents.map(fromHex),
    schema: fromHex(content.schema),
    changes: changes.map(({ tableId, digest }) => ({ tableId: fromHex(tableId), digest })),
    statementsHash: statements && fromHex(sha256(statements)),
    committer: content.committer || undefined,
  });
  return statements ? { content: encoded, statements } : { content: encoded };
}

export function encodeCommit(
  { content, statements, remainders = [] }: CommitBytes,
  { version, generation, pusher, laterAncestor, transfer }: LocalFields,
): Uint8Array {
  return commits.encode({
    content,
    version,
    generation,
    statements,
    remainders,
    pusher: pusher || undefined,
    transfer: transfer || undefined,
    laterAncestor: laterAncestor ? fromHex(laterAncestor) : undefined,
    hasNoLaterAncestor: laterAncestor === null || undefined,
  });
}

export function decodeCommit(id: string, bytes: Uint8Array): StoredCommit {
  const stored = commits.decode(bytes);
  return { id, ...localFields(stored), ...decodeContent(stored.content) };
}

function localFields(stored: ReturnType<typeof commits.decode>): LocalFields {
  const { generation, pusher, transfer, laterAncestor, hasNoLaterAncestor } = stored;
  const version = protobuf.util.LongBits.from(stored.version).toNumber(true);
  const unnamed = hasNoLaterAncestor ? null : undefined;
  return {
    version,
    generation,
    pusher,
    transfer,
    laterAncestor: laterAncestor.length > 0 ? toHex(laterAncestor) : unnamed,
  };
}

export function decodeContent(content: Uint8Array): CommitContent & Pick<StoredCommit, "ranStatements"> {
  const { parents, schema, author, dateMs, message, committer, statementsHash } = contents.decode(content);
  const date = protobuf.util.LongBits.from(dateMs).toNumber();
  return {
    ranStatements: statementsHash.length > 0,
    parents: parents.map(toHex),
    schema: toHex(schema),
    author,
    dateMs: date,
    message,
    committer,
  };
}

export function commitBytesOf(commit: Uint8Array): Required<CommitBytes> {
  const { content, statements, remainders } = commits.decode(commit);
  return { content, statements, remainders };
}

export function decodeStatements(statements: Uint8Array): KeptStatements {
  return statements.length > 0 ? statementLists.decode(statements) : { statements: [], otherWrites: [] };
}

export function statementsIn(commit: Uint8Array): readonly Uint8Array[] {
  return decodeStatements(commits.decode(commit).statements).statements;
}

export function withoutStatements(commit: Uint8Array): Uint8Array {
  const stored = commits.decode(commit);
  return encodeCommit({ content: stored.content, remainders: stored.remainders }, localFields(stored));
}

/** Returns the digests that a commit's changes must have, or undefined if its bytes do not hash to `id`. */
export function provenChanges(
  id: string,
  { content, statements, remainders }: Required<CommitBytes>,
): TableDigest[] | undefined {
  const { changes, statementsHash } = contents.decode(content);
  if (sha256(content) !== id || (statements.length > 0 && sha256(statements) !== toHex(statementsHash)))
    return undefined;
  const byTable = new Map([...changes, ...remainders].map(({ tableId, digest }) => [toHex(tableId), digest]));
  return [...byTable].flatMap(([tableId, digest]) => (digest.length > 0 ? { tableId, digest } : []));
}

/** Whether `changes` has this digest for the table. An undefined digest means that the table did not change. */
export function hasDigest(changes: readonly TableDigest[], tableId: string, digest: Uint8Array | undefined): boolean {
  const claimed = changes.find((change) => change.tableId === tableId)?.digest;
  return digest && claimed ? Buffer.compare(digest, claimed) === 0 : digest === claimed;
}

export function publicCommit({ id, parents, author, dateMs, message, committer, pusher }: StoredCommit): Commit {
  return {
    id,
    parents: [...parents],
    author,
    date: new Date(dateMs).toISOString(),
    message,
    ...nonEmpty({ committer, pusher }),
  };
}
