/** Answers the calls that upload or download a whole file. The code for file formats loads on the first such call. */
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { FileFormat, ImportOptions } from "../../api/files.js";
import { FILE_FORMATS } from "../../api/files.js";
import type { Repository } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import type { Content } from "../../files/export/export-file.js";
import { checkExportOptions, checkImportOptions } from "../../files/file-options.js";
import { MAX_FILE_BYTES, MESSAGE_BYTES } from "../../protocol/limits.js";
import { decodeCommitCall, decodeParams } from "../../protocol/messages.js";
import { chosen, chosenIfSet, type Received, type Sent } from "../../protocol/protocol.js";
import { EmbeddedRepository } from "../../repository/repository.js";
import { writeFailure } from "../../util/io/output-file.js";
import { scratchFolder } from "../../util/io/scratch.js";
import { awaitedLater, untilAborted } from "../../util/waiting.js";
import type { RequestStream } from "./calls.js";
import { decodeGraphFormat } from "./graphs.js";
import { withHeader } from "./pages.js";
import { Upload } from "./upload.js";

type ImportStart = NonNullable<Received<"ImportFileRequest">["start"]>;

const unlessEmpty = (list: string[]): string[] | undefined => (list.length > 0 ? list : undefined);

function decodeImport(start: ImportStart, signal: AbortSignal): ImportOptions {
  const { text, types, ignore, evolve, rename, encoding, delimiter, quotes, headerLine, sheet, firstYear } = start;
  const options = {
    ...decodeCommitCall(start, signal),
    ...{ text, types, ignore, evolve, rename, encoding, delimiter, quotes, headerLine, sheet, firstYear },
    ...{ key: unlessEmpty(start.key), nulls: unlessEmpty(start.nulls), spreadsheetSafe: start.spreadsheetSafe },
    ...{ decimalSeparator: start.decimalSeparator, dateOrder: start.dateOrder },
    ...{ header: start.header, footerRows: start.footerRows, jsonPath: start.jsonPath, rowKey: start.rowKey },
    ...{
      dryRun: start.dryRun,
      maxDeletions: start.maxDeletions === undefined ? undefined : Number(start.maxDeletions),
    },
    mode: chosenIfSet("mode", "MODE", ["replace", "upsert", "insert"], start.mode),
    format: chosenIfSet("format", "FILE_FORMAT", FILE_FORMATS, start.format),
  };
  checkImportOptions(options);
  return options as ImportOptions;
}

async function* bounded(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let total = 0;
  for await (const piece of pieces) {
    total += piece.length;
    if (total > MAX_FILE_BYTES)
      throw new CoppiceError(
        "LIMIT_EXCEEDED",
        "the file is larger than 1 GiB; gzip it, or send its rows in a transaction",
      );
    yield piece;
  }
}

export async function* importFile(
  repository: Repository,
  call: RequestStream,
  callSignal: AbortSignal,
  timeoutMs: number,
): AsyncGenerator<Sent<"ImportFileResponse">> {
  const upload = new Upload<Received<"ImportFileRequest">>(call, callSignal, timeoutMs);
  const folder = await scratchFolder("coppice-import-");
  try {
    const start = await upload.start();
    const { signal, ...options } = decodeImport(start, callSignal);
    const { branch, expectedHead, lockTimeoutMs, requestId } = options;
    // A caller who may not write to the branch is refused before any of the file is stored.
    await (await repository.begin(branch, { expectedHead, lockTimeoutMs, requestId, signal })).rollback();
    const path = join(folder.path, "file");
    await writeFile(path, bounded(upload.pieces("piece", true))).catch((cause) =>
      Promise.reject(writeFailure("the server's copy of the file", cause)),
    );
    const { importInChildProcess } = await import("../../files/import/process/import-process.js");
    const { admission, closing } = EmbeddedRepository.featureHostOf(repository as EmbeddedRepository);
    const job = { table: start.table, path, name: start.name ?? "the file", options };
    const { id, changed, notes, ...counts } = await importInChildProcess(repository, job, {
      admission,
      closing,
      signal: callSignal,
    });
    yield { id, changed, counts, notes: [...notes] };
  } finally {
    upload.close();
    folder.remove();
  }
}

/** Runs an export. Yields its content in pieces, as fast as the client reads them, and then the export's result. */
async function* streamed<Last>(
  run: (write: (content: Content) => Promise<void>) => Promise<Last>,
  signal: AbortSignal,
): AsyncGenerator<{ piece: Uint8Array } | Last> {
  const pipe = new PassThrough({ highWaterMark: MESSAGE_BYTES });
  const running = awaitedLater(
    untilAborted(
      run((content) => pipeline(content, pipe)),
      signal,
    ),
  );
  running.catch((error) => pipe.destroy(error));
  for await (const bytes of pipe as AsyncIterable<Buffer>) {
    for (let at = 0; at < bytes.length; at += MESSAGE_BYTES) yield { piece: bytes.subarray(at, at + MESSAGE_BYTES) };
  }
  yield await running;
}

export async function* exportFile(
  repository: Repository,
  request: Received<"ExportFileRequest">,
  callSignal: AbortSignal,
): AsyncGenerator<Sent<"ExportFileResponse">> {
  const { table, where, fromRevision: from, delimiter, spreadsheetSafe } = request;
  const format: FileFormat = chosen("format", "FILE_FORMAT", FILE_FORMATS, request.format);
  const { id: at } = await repository.resolve(request.at);
  const options = {
    at,
    from,
    where,
    delimiter,
    spreadsheetSafe,
    columns: unlessEmpty(request.columns),
    params: decodeParams(request.params),
  };
  checkExportOptions(options);
  const { exportTo } = await import("../../files/export/export-file.js");
  const { admission, closing } = EmbeddedRepository.featureHostOf(repository as EmbeddedRepository);
  // Only Parquet needs a query slot, because DuckDB writes the whole file first. Other formats stream from a scan.
  const slot = format === "parquet" ? await admission.admit("the export", { signal: callSignal, closing }) : undefined;
  const signal = slot?.signal ?? callSignal;
  try {
    const body = streamed(
      async (write) => ({ rows: (await exportTo(repository, table, { format, write }, { ...options, signal })).rows }),
      signal,
    );
    for await (const response of withHeader<Sent<"ExportFileResponse">>(
      async () => ({ header: { commit: at } }),
      body,
    )) {
      slot?.leave();
      yield response;
    }
  } finally {
    slot?.leave();
  }
}

export async function* exportGraph(
  repository: Repository,
  { graph, exceptRevision: except, prefixes, ...request }: Received<"ExportGraphRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"ExportGraphResponse">> {
  const { id: at } = await repository.resolve(request.at);
  const options = { at, except, prefixes, format: decodeGraphFormat(request.format), signal };
  const { exportGraphTo } = await import("../../rdf/export.js");
  const body = streamed(
    async (write) => ({ triples: (await exportGraphTo(repository, graph, write, options)).triples }),
    signal,
  );
  yield* withHeader<Sent<"ExportGraphResponse">>(async () => ({ header: { commit: at } }), body);
}
