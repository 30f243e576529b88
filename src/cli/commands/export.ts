import { closeSync, constants, openSync, statSync } from "node:fs";
import { isatty } from "node:tty";
import type { ExportOptions, FileFormat } from "../../api/files.js";
import { type Content, exportFile, exportTo } from "../../files/export/export-file.js";
import { isS3Url } from "../../sync/s3/object-store.js";
import { removeScratchOnSignals } from "../../util/io/scratch.js";
import { UsageError } from "../exit-status.js";
import type { QueryFlags, ReadFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { isStandardOutput, write } from "../output/print.js";
import { withProgress } from "../output/progress.js";
import { counted, escapeControls, shortId, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";

interface ExportFlags
  extends ReadFlags,
    QueryFlags,
    Pick<ExportOptions, "from" | "delimiter" | "spreadsheetSafe" | "partitionBy"> {
  fileSize?: number;
  fileFormat?: FileFormat;
}

const BINARY_FORMATS: readonly FileFormat[] = ["parquet", "arrow", "xlsx"];

async function toStandardOutput(content: Content): Promise<void> {
  for await (const piece of content) if (!(await write(piece))) return;
}

function isTerminal(path: string): boolean {
  let descriptor: number | undefined;
  try {
    if (!statSync(path).isCharacterDevice()) return false;
    descriptor = openSync(path, constants.O_WRONLY | constants.O_NOCTTY | constants.O_NONBLOCK);
    return isatty(descriptor);
  } catch {
    return false;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Lets a signal cancel an export to S3, and waits until the uploaded objects are removed before the process ends. */
function cancelledBySignals<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const working = work(controller.signal);
  removeScratchOnSignals(() => {
    controller.abort();
    return working;
  });
  return working;
}

export function exportTable(flags: ExportFlags, table: string, path: string): Promise<void> {
  const {
    at,
    from,
    columns,
    where,
    param: params,
    delimiter,
    spreadsheetSafe,
    fileFormat,
    partitionBy,
    fileSize,
  } = flags;
  const options = { at, from, columns, where, params, delimiter, spreadsheetSafe };
  const printsRows = path === "-" || path === "/dev/stdout";
  if (!printsRows && isTerminal(path)) throw new UsageError(`${path} is a terminal; give - to show the rows`);
  if (printsRows && (partitionBy || fileSize)) {
    throw new UsageError("--partition-by and --file-size write several files; give a folder, or s3://BUCKET/PREFIX");
  }
  if (!isS3Url(path)) removeScratchOnSignals();
  return withRepository(flags, async (repository) => {
    if (!printsRows) {
      const layout = { format: fileFormat, partitionBy, fileBytes: fileSize };
      const work = (signal?: AbortSignal) =>
        withProgress((onProgress) =>
          exportFile(repository, table, path, { ...options, ...layout, onProgress, signal }),
        );
      const { rows, commit, files } = await (isS3Url(path) ? cancelledBySignals(work) : work());
      const place = files === undefined ? path : `${counted(files, "file")} in ${path}`;
      tell(`wrote ${counted(rows, "row")} of ${table} at ${shortId(commit)} to ${place}`);
      if (!isStandardOutput(path)) await printResult(flags, { commit, rows, files, table, path });
      return;
    }
    const format = fileFormat ?? (flags.format === "jsonl" ? "jsonl" : "csv");
    const { isTTY } = process.stdout;
    if (isTTY && BINARY_FORMATS.includes(format))
      throw new UsageError(`${format} is not for a terminal; give a file, or a pipe`);
    const showLine = isTTY ? (line: string): string => line.split("\t").map(escapeControls).join("\t") : undefined;
    await exportTo(repository, table, { format, showLine, write: toStandardOutput }, options);
  });
}
