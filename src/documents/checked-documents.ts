/** What both implementations of `Documents` share: the checks of arguments, and the calls that follow from the others. */

import { constants } from "node:buffer";
import { type Call, checkCall } from "../api/declaration.js";
import type * as api from "../api/documents.js";
import { DOCUMENT_CALLS } from "../api/documents.js";
import type { HistoryOptions } from "../api/history.js";
import type { BranchWriteOptions, CommitResult, ReadOptions, Repository } from "../api/repository.js";
import { CoppiceError, show } from "../errors.js";
import { documentsIn } from "./model/tables.js";
import { type OpenSource, withSource } from "./read/input.js";

/** The calls that differ. Their arguments have been checked. */
export interface DocumentCalls {
  add(name: string, source: OpenSource, options: api.DocumentAddOptions): Promise<api.DocumentAddResult>;
  drop(name: string, options: BranchWriteOptions): Promise<CommitResult>;
  keys(name: string, options: ReadOptions): Promise<string>;
  read(name: string, options: api.SubtreeOptions): AsyncIterable<string>;
  diff(name: string, options: api.DocumentDiffOptions): AsyncIterable<api.DocumentChange>;
  history(name: string, path: string, options: HistoryOptions): AsyncIterable<api.NodeInterval>;
  archive(name: string, options: ReadOptions): AsyncIterable<string>;
}

/** Returns a copy of the options, because the caller may change them while the call runs. */
function checked<Options extends object>(call: Call, args: readonly unknown[], options: Options): Options {
  checkCall(call, ...args, options);
  return { ...options };
}

export class CheckedDocuments implements api.Documents {
  constructor(
    private readonly repository: Repository,
    private readonly calls: DocumentCalls,
  ) {}

  async list(options?: ReadOptions): Promise<string[]> {
    checkCall(DOCUMENT_CALLS.list, options);
    return documentsIn(await this.repository.tables(options));
  }

  async add(
    name: string,
    source: api.DocumentSource,
    options: api.DocumentAddOptions = {},
  ): Promise<api.DocumentAddResult> {
    const own = checked(DOCUMENT_CALLS.add, [name, source], options);
    return withSource(source, (opened) => this.calls.add(name, opened, own));
  }

  async drop(name: string, options: BranchWriteOptions = {}): Promise<CommitResult> {
    return this.calls.drop(name, checked(DOCUMENT_CALLS.drop, [name], options));
  }

  async keys(name: string, options: ReadOptions = {}): Promise<string> {
    return this.calls.keys(name, checked(DOCUMENT_CALLS.keys, [name], options));
  }

  async get(name: string, options?: api.SubtreeOptions): Promise<string> {
    let text = "";
    for await (const piece of this.read(name, options)) {
      if (text.length + piece.length > constants.MAX_STRING_LENGTH)
        throw new CoppiceError("LIMIT_EXCEEDED", `the document ${show(name)} is too large for one string; use read`);
      text += piece;
    }
    return text;
  }

  async *read(name: string, options: api.SubtreeOptions = {}): AsyncGenerator<string> {
    yield* this.calls.read(name, checked(DOCUMENT_CALLS.read, [name], options));
  }

  async *diff(name: string, options: api.DocumentDiffOptions = {}): AsyncGenerator<api.DocumentChange> {
    yield* this.calls.diff(name, checked(DOCUMENT_CALLS.diff, [name], options));
  }

  async *history(name: string, path: string, options: HistoryOptions = {}): AsyncGenerator<api.NodeInterval> {
    yield* this.calls.history(name, path, checked(DOCUMENT_CALLS.history, [name, path], options));
  }

  async *archive(name: string, options: ReadOptions = {}): AsyncGenerator<string> {
    yield* this.calls.archive(name, checked(DOCUMENT_CALLS.archive, [name], options));
  }
}
