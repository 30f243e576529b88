/** `Documents` over gRPC. */

import type * as api from "../api/documents.js";
import { DOCUMENT_CALLS } from "../api/documents.js";
import type { HistoryOptions } from "../api/history.js";
import type { BranchWriteOptions, CommitResult, ReadOptions, Repository } from "../api/repository.js";
import { CheckedDocuments, type DocumentCalls } from "../documents/checked-documents.js";
import type { OpenSource } from "../documents/read/input.js";
import { decodeInterval, decodeOp } from "../protocol/history-messages.js";
import { decodeCounts, encodeCommitCall } from "../protocol/messages.js";
import { SERVICE, type Sent } from "../protocol/protocol.js";
import type { Connection } from "./connection.js";
import { send } from "./declared-calls.js";
import { sendAll } from "./request-stream.js";

async function* textIn(responses: AsyncIterable<{ text: string }>): AsyncGenerator<string> {
  for await (const { text } of responses) if (text) yield text;
}

class RemoteDocuments implements DocumentCalls {
  constructor(private readonly connection: Connection) {}

  async add(document: string, source: OpenSource, options: api.DocumentAddOptions): Promise<api.DocumentAddResult> {
    const { keys, encoding, signal } = options;
    async function* requests(): AsyncGenerator<Sent<"AddDocumentRequest">> {
      yield { start: { document, keys, encoding, name: source.name, ...encodeCommitCall(options) } };
      for await (const piece of "bytes" in source ? source.bytes : source.chunks()) yield { piece };
      yield { finish: true };
    }
    const { id, changed, counts, unkeyed } = await sendAll(this.connection, SERVICE.AddDocument, requests(), signal);
    return { id, changed, ...decodeCounts(counts), unkeyed };
  }

  drop(document: string, options: BranchWriteOptions): Promise<CommitResult> {
    return send(this.connection, DOCUMENT_CALLS.drop, document, options);
  }

  keys(document: string, options: ReadOptions): Promise<string> {
    return send(this.connection, DOCUMENT_CALLS.keys, document, options);
  }

  read(document: string, { path, at, signal }: api.SubtreeOptions): AsyncIterable<string> {
    return textIn(this.connection.stream(SERVICE.ReadDocument, { document, path, at }, signal));
  }

  async *diff(
    document: string,
    { from, to, path: below, limit, signal }: api.DocumentDiffOptions,
  ): AsyncGenerator<api.DocumentChange> {
    const request = { document, fromRevision: from, toRevision: to, path: below, limit };
    for await (const { changes } of this.connection.stream(SERVICE.DiffDocument, request, signal)) {
      for (const { op, path, before = null, after = null } of changes) yield { op: decodeOp(op), path, before, after };
    }
  }

  async *history(
    document: string,
    path: string,
    { at, limit, signal }: HistoryOptions,
  ): AsyncGenerator<api.NodeInterval> {
    for await (const { intervals } of this.connection.stream(
      SERVICE.DocumentHistory,
      { document, path, at, limit },
      signal,
    )) {
      for (const { interval, ...rest } of intervals) yield { ...rest, ...decodeInterval(interval) };
    }
  }

  archive(document: string, { at, signal }: ReadOptions): AsyncIterable<string> {
    return textIn(this.connection.stream(SERVICE.ArchiveDocument, { document, at }, signal));
  }
}

export function remoteDocuments(repository: Repository, connection: Connection): api.Documents {
  return new CheckedDocuments(repository, new RemoteDocuments(connection));
}
