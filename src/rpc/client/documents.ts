/** `Documents` over gRPC. */
import { CheckedDocuments, type DocumentCalls } from "../../doc/checked-documents.js";
import type { OpenSource } from "../../doc/read/input.js";
import type { CommitResult, ReadOptions, Repository } from "../../repo/api.js";
import type * as api from "../../repo/doc-api.js";
import { decodeInterval, decodeOp } from "../history-messages.js";
import { decodeCounts, encodeCommitCall } from "../messages.js";
import { SERVICE, type Sent } from "../protocol.js";
import type { Connection } from "./connection.js";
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

  async drop(document: string, options: api.DocumentWriteOptions): Promise<CommitResult> {
    const request = { document, ...encodeCommitCall(options) };
    return {
      ...(await this.connection.unary(SERVICE.DropDocument, request, { signal: options.signal })),
      changed: true,
    };
  }

  async keys(document: string, { at }: ReadOptions): Promise<string> {
    return (await this.connection.unary(SERVICE.GetDocumentKeys, { document, at })).keys;
  }

  read(document: string, { path, at, signal }: api.SubtreeOptions): AsyncIterable<string> {
    return textIn(this.connection.stream(SERVICE.ReadDocument, { document, path, at }, signal));
  }

  async *diff(
    document: string,
    { from, to, path: below, signal }: api.DocumentDiffOptions,
  ): AsyncGenerator<api.DocumentChange> {
    const request = { document, fromRevision: from, toRevision: to, path: below };
    for await (const { changes } of this.connection.stream(SERVICE.DiffDocument, request, signal)) {
      for (const { op, path, before = null, after = null } of changes) yield { op: decodeOp(op), path, before, after };
    }
  }

  async *history(
    document: string,
    path: string,
    { at, signal }: api.DocumentReadOptions,
  ): AsyncGenerator<api.NodeInterval> {
    for await (const { intervals } of this.connection.stream(SERVICE.DocumentHistory, { document, path, at }, signal)) {
      for (const { interval, ...rest } of intervals) yield { ...rest, ...decodeInterval(interval) };
    }
  }

  archive(document: string, { at, signal }: api.DocumentReadOptions): AsyncIterable<string> {
    return textIn(this.connection.stream(SERVICE.ArchiveDocument, { document, at }, signal));
  }
}

export function remoteDocuments(repository: Repository, connection: Connection): api.Documents {
  return new CheckedDocuments(repository, new RemoteDocuments(connection));
}
