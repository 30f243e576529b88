/** What both implementations of `Documents` share: the checks of arguments, and the calls that follow from the others. */

import { constants } from "node:buffer";
import type * as api from "../api/documents.js";
import type { HistoryOptions } from "../api/history.js";
import type { BranchWriteOptions, CommitResult, ReadOptions, Repository } from "../api/repository.js";
import { RULES } from "../api/shared/options.js";
import { checkRules, checkText, type Rule } from "../api/shared/rules.js";
import { CoppiceError, show } from "../errors.js";
import { documentsIn } from "../schema/document-tables.js";
import { checkDocumentName, DOCUMENT_RULES } from "./model/options.js";
import { type OpenSource, withSource } from "./read/input.js";

/** The calls that differ. Their arguments are sound. */
export interface DocumentCalls {
  add(name: string, source: OpenSource, options: api.DocumentAddOptions): Promise<api.DocumentAddResult>;
  drop(name: string, options: BranchWriteOptions): Promise<CommitResult>;
  keys(name: string, options: ReadOptions): Promise<string>;
  read(name: string, options: api.SubtreeOptions): AsyncIterable<string>;
  diff(name: string, options: api.DocumentDiffOptions): AsyncIterable<api.DocumentChange>;
  history(name: string, path: string, options: HistoryOptions): AsyncIterable<api.NodeInterval>;
  archive(name: string, options: ReadOptions): AsyncIterable<string>;
}

function checked<Options extends object>(
  rules: Readonly<Record<string, Rule>>,
  name: string,
  options: Options,
): Options {
  checkDocumentName(name);
  checkRules(rules, options);
  return { ...options };
}

export class CheckedDocuments implements api.Documents {
  constructor(
    private readonly repository: Repository,
    private readonly calls: DocumentCalls,
  ) {}

  async list(options?: ReadOptions): Promise<string[]> {
    return documentsIn(await this.repository.tables(options));
  }

  async add(
    name: string,
    source: api.DocumentSource,
    options: api.DocumentAddOptions = {},
  ): Promise<api.DocumentAddResult> {
    const own = checked(DOCUMENT_RULES.add, name, options);
    return withSource(source, (opened) => this.calls.add(name, opened, own));
  }

  async drop(name: string, options: BranchWriteOptions = {}): Promise<CommitResult> {
    return this.calls.drop(name, checked(DOCUMENT_RULES.write, name, options));
  }

  async keys(name: string, options: ReadOptions = {}): Promise<string> {
    return this.calls.keys(name, checked(RULES.read, name, options));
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
    yield* this.calls.read(name, checked(DOCUMENT_RULES.subtree, name, options));
  }

  async *diff(name: string, options: api.DocumentDiffOptions = {}): AsyncGenerator<api.DocumentChange> {
    yield* this.calls.diff(name, checked(DOCUMENT_RULES.diff, name, options));
  }

  async *history(name: string, path: string, options: HistoryOptions = {}): AsyncGenerator<api.NodeInterval> {
    checkText("the path", path);
    yield* this.calls.history(name, path, checked(RULES.history, name, options));
  }

  async *archive(name: string, options: ReadOptions = {}): AsyncGenerator<string> {
    yield* this.calls.archive(name, checked(RULES.read, name, options));
  }
}
