/** Answers the calls on documents. */

import type { Repository } from "../../api/repository.js";
import { encodeInterval, INTERVAL_BYTES } from "../../protocol/history-messages.js";
import { MESSAGE_BYTES } from "../../protocol/limits.js";
import { decodeCommitCall, decodeLimit } from "../../protocol/messages.js";
import { type Received, type Sent, toEnum } from "../../protocol/protocol.js";
import { textBytes } from "../../protocol/values.js";
import type { RequestStream } from "./calls.js";
import { inPages, withHeader } from "./pages.js";
import { commitIds } from "./pinning.js";
import { Upload } from "./upload.js";

/** A UTF-16 code unit takes at most three bytes of UTF-8. */
const MESSAGE_CHARACTERS = Math.floor(MESSAGE_BYTES / 3);

function inPieces(commit: string, pieces: AsyncIterable<string>): AsyncGenerator<Sent<"ReadDocumentResponse">> {
  async function* body(): AsyncGenerator<Sent<"ReadDocumentResponse">> {
    for await (const piece of pieces) {
      for (let start = 0, end = 0; start < piece.length; start = end) {
        end = start + MESSAGE_CHARACTERS;
        if (/[\udc00-\udfff]/.test(piece.charAt(end))) end--;
        yield { text: piece.slice(start, end) };
      }
    }
  }
  return withHeader<Sent<"ReadDocumentResponse">>(async () => ({ header: { commit } }), body());
}

export async function* add(
  { doc }: Repository,
  call: RequestStream,
  signal: AbortSignal,
  timeoutMs: number,
): AsyncGenerator<Sent<"AddDocumentResponse">> {
  const upload = new Upload<Received<"AddDocumentRequest">>(call, signal, timeoutMs);
  try {
    const start = await upload.start();
    const options = { ...decodeCommitCall(start, signal), keys: start.keys, encoding: start.encoding };
    const { id, changed, unkeyed, ...counts } = await doc.add(
      start.document,
      { text: upload.pieces("piece", true), name: start.name },
      options,
    );
    yield { id, changed, counts, unkeyed: [...unkeyed] };
  } finally {
    upload.close();
  }
}

export async function suggest(
  _: Repository,
  { text, encoding }: Received<"SuggestKeysRequest">,
  signal: AbortSignal,
): Promise<Sent<"SuggestKeysResponse">> {
  return {
    keys: await (await import("../../documents/suggestion.js")).suggestKeys({ text: [text] }, { encoding, signal }),
  };
}

export async function* read(
  repository: Repository,
  request: Received<"ReadDocumentRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"ReadDocumentResponse">> {
  const { id: at } = await repository.resolve(request.at);
  yield* inPieces(at, repository.doc.read(request.document, { at, path: request.path, signal }));
}

export async function* diff(
  repository: Repository,
  request: Received<"DiffDocumentRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"DiffDocumentResponse">> {
  const [from, to] = await commitIds(repository, request.fromRevision, request.toRevision);
  yield* inPages(
    { fromCommit: from, toCommit: to },
    repository.doc.diff(request.document, { from, to, path: request.path, limit: decodeLimit(request.limit), signal }),
    ({ path, before, after }) => textBytes([path, before ?? "", after ?? ""]),
    (page) => ({
      changes: page.map(({ op, path, before, after }) => ({
        op: toEnum("OP", op),
        path,
        before: before ?? undefined,
        after: after ?? undefined,
      })),
    }),
  );
}

export async function* history(
  repository: Repository,
  request: Received<"DocumentHistoryRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"DocumentHistoryResponse">> {
  const { id: at } = await repository.resolve(request.at);
  yield* inPages(
    { commit: at },
    repository.doc.history(request.document, request.path, { at, limit: decodeLimit(request.limit), signal }),
    ({ value }) => INTERVAL_BYTES + textBytes([value]),
    (page) => ({ intervals: page.map((each) => ({ ...each, interval: encodeInterval(each) })) }),
  );
}

export async function* archive(
  repository: Repository,
  request: Received<"ArchiveDocumentRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"ArchiveDocumentResponse">> {
  const { id: at } = await repository.resolve(request.at);
  yield* inPieces(at, repository.doc.archive(request.document, { at, signal }));
}
