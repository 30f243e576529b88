/** The calls on keyed documents, with their types and declarations. */

import { checkName } from "../schema/checks.js";
import { at, BRANCH_WRITE, COMPARE, limit, READ, signal } from "./common-options.js";
import { type Argument, declareCalls, optionOf, textArgument } from "./declaration.js";
import type { HistoryOptions, Interval } from "./history.js";
import { HISTORY } from "./history.js";
import type { BranchWriteOptions, Cancellable, CommitResult, DiffOptions, ReadOptions, WriteResult } from "./types.js";
import { checkText, text } from "./validation/rules.js";

/** XML or JSON that comes in pieces. Bytes are in the encoding that the document declares. */
export interface DocumentText {
  readonly text: Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;
  /** The text's name, for error messages. */
  readonly name?: string | undefined;
}

/**
 * The path of a file (`-` is standard input), or a `DocumentText`. The content is XML if it starts with `<`, and
 * otherwise JSON.
 */
export type DocumentSource = string | DocumentText;

export interface SuggestionOptions extends Cancellable {
  /** Overrides the encoding that XML declares, and the default of UTF-8. A byte order mark overrides this option. */
  encoding?: string | undefined;
}

export interface DocumentAddOptions extends BranchWriteOptions, SuggestionOptions {
  /** The text of a key file. Unless it is set, an existing document keeps its keys, and a new document has none. */
  keys?: string | undefined;
}

/** The counts are of nodes: elements, attributes, members and items. */
export interface DocumentAddResult extends CommitResult, WriteResult {
  /** The paths, without keys, of the first few elements and arrays of objects that were kept whole for lack of a key. */
  readonly unkeyed: readonly string[];
}

export interface SubtreeOptions extends ReadOptions {
  /** Such as `/db/dept[name="finance"]`. The whole document unless set. */
  path?: string | undefined;
}

export interface DocumentDiffOptions extends DiffOptions {
  /** Returns only the changes at or below this path. */
  path?: string | undefined;
}

export interface DocumentChange {
  /** The descendants of an added or removed node are not listed separately. */
  readonly op: "added" | "removed" | "modified";
  /** Empty for a change of the keys or the format. */
  readonly path: string;
  /**
   * A modified node's own value, or the whole subtree of an added or removed node. Null if absent, or if over 16 MiB.
   */
  readonly before: string | null;
  readonly after: string | null;
}

/** A run of versions in which a node existed with one value. */
export interface NodeInterval extends Interval {
  /**
   * The interval's first and last versions, both included. A document's versions are the commits that changed it along
   * first parents, counted from 1.
   */
  readonly firstVersion: number;
  readonly lastVersion: number;
  /** An element as XML, an attribute's text, or JSON. */
  readonly value: string;
}

/** A repository's documents. Its streams read nothing, and raise no error, until iteration starts. */
export interface Documents {
  /** The documents of a version, sorted by name. */
  list(options?: ReadOptions): Promise<string[]>;
  /** Commits a version of a document, which it creates if need be, and stores only the nodes that changed. */
  add(name: string, source: DocumentSource, options?: DocumentAddOptions): Promise<DocumentAddResult>;
  drop(name: string, options?: BranchWriteOptions): Promise<CommitResult>;
  /** Returns the key file that is stored with the document. */
  keys(name: string, options?: ReadOptions): Promise<string>;

  /** A version, or one subtree of it, as XML or JSON. Fails with `UNKNOWN_KEY` when nothing is at `path`. */
  get(name: string, options?: SubtreeOptions): Promise<string>;
  /** Like `get`, but streams the text in pieces, so the document may have any size. */
  read(name: string, options?: SubtreeOptions): AsyncIterable<string>;
  /** The nodes that differ between two versions, by path. */
  diff(name: string, options?: DocumentDiffOptions): AsyncIterable<DocumentChange>;
  /** Lists when a node existed and with which values, oldest first. It follows first parents. */
  history(name: string, path: string, options?: HistoryOptions): AsyncIterable<NodeInterval>;
  /**
   * Streams all versions along first parents as one XML text. `<T t="1-3,5">` wraps content that is in versions 1 to 3
   * and 5.
   */
  archive(name: string, options?: ReadOptions): AsyncIterable<string>;
}

export function checkDocumentName(name: unknown): void {
  checkText("the document's name", name);
  checkName("a document", name);
}

const DOCUMENT: Argument = { name: "name", field: "document", check: checkDocumentName };
const encoding = optionOf(text, "Overrides the encoding that the XML declares, or UTF-8.");
const path = optionOf(text, 'A node, such as `/db/dept[name="finance"]`. The default is the whole document.');
const onDocument = { arguments: [DOCUMENT], argumentsFirst: true };
const reading = { ...onDocument, result: "stream", permission: "read", handWritten: "documents" } as const;
const subtree = { ...reading, options: { at, path, signal }, rpc: "ReadDocument" };

export const DOCUMENT_CALLS = declareCalls<Documents>({
  list: {
    summary: "Lists a version's documents by name.",
    arguments: [],
    options: READ,
    result: "list",
    permission: "read",
    rpc: "ListDocuments",
    resultField: "documents",
    pins: { at: "commit" },
  },
  add: {
    ...onDocument,
    summary: "Commits a version of a document.",
    arguments: [DOCUMENT, { name: "source", field: null }],
    options: {
      ...BRANCH_WRITE,
      keys: optionOf(text, "The text of a key file. The default is the document's present keys."),
      encoding,
    },
    result: "value",
    permission: "commit",
    rpc: "AddDocument",
    within: "start",
    handWritten: "documents",
  },
  drop: {
    ...onDocument,
    summary: "Drops a document.",
    options: BRANCH_WRITE,
    result: "value",
    permission: "commit",
    rpc: "DropDocument",
  },
  keys: {
    ...onDocument,
    summary: "Returns a document's key file.",
    options: READ,
    result: "value",
    permission: "read",
    rpc: "GetDocumentKeys",
    resultField: "keys",
    pins: { at: "commit" },
  },
  get: { ...subtree, summary: "Returns a document, or one subtree, as one string.", result: "value" },
  read: { ...subtree, summary: "Reads a document, or one subtree, in pieces." },
  diff: {
    ...reading,
    summary: "Lists the nodes that differ between two versions.",
    options: { from: COMPARE.from, to: COMPARE.to, path, limit, signal },
    rpc: "DiffDocument",
  },
  history: {
    ...reading,
    summary: "Lists when a node existed, and with which values.",
    arguments: [DOCUMENT, textArgument("path", "the path")],
    options: HISTORY,
    rpc: "DocumentHistory",
  },
  archive: {
    ...reading,
    summary: "Reads all versions of a document as one XML text.",
    options: READ,
    rpc: "ArchiveDocument",
  },
});

export const SUGGESTION_CALLS = declareCalls<{
  suggestKeys(source: DocumentSource, options?: SuggestionOptions): Promise<string>;
}>({
  suggestKeys: {
    summary: "Reads a document, and returns a key file that it satisfies.",
    arguments: [{ name: "source", field: "text" }],
    options: { encoding, signal },
    result: "value",
    permission: "none",
    rpc: "SuggestKeys",
    handWritten: "documents",
  },
});
