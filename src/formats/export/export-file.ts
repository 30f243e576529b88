/** Writes a table or its diff as a file. */
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { CoppiceError } from "../../errors.js";
import type { Repository } from "../../repo/api.js";
import { checkText } from "../../repo/options.js";
import type { PlainBatch } from "../../schema/plain-arrays.js";
import type { ExportOptions, ExportResult, FileFormat } from "../file-api.js";
import { checkExportOptions, FILE_FORMATS, formatOfName, isGzipName } from "../file-options.js";
import { diffRows, type ExportedRows, tableRows } from "./exported-rows.js";
import { writeWhole } from "./output-file.js";
import { csvLines, jsonArrayLines, jsonLines, type Lines } from "./text-writers.js";

export type Content = AsyncIterable<Uint8Array | string>;

export interface Destination {
  readonly format: FileFormat;
  /** Applied to each line of a text format. */
  readonly showLine?: ((line: string) => string) | undefined;
  write(content: Content): Promise<void>;
}

async function* contentOf(
  rows: ExportedRows,
  table: string,
  { format, showLine }: Destination,
  options: ExportOptions,
): Content {
  if (format === "parquet") return yield* (await import("./parquet-writer.js")).parquetBytes(rows);
  if (format === "arrow") return yield* (await import("./arrow-writer.js")).arrowBytes(rows);
  if (format === "xlsx") return yield* (await import("./xlsx-writer.js")).xlsxBytes(rows, table);
  const { spreadsheetSafe = false, delimiter = format === "tsv" ? "\t" : "," } = options;
  const isCsv = format === "csv" || format === "tsv";
  const lines: Lines = isCsv
    ? csvLines(rows, delimiter, spreadsheetSafe)
    : format === "json"
      ? jsonArrayLines(rows)
      : jsonLines(rows);
  // Excel takes a file without the mark for the system's code page.
  if (isCsv && spreadsheetSafe && !showLine) yield "\ufeff";
  for await (const group of lines) yield group.map((line) => `${showLine?.(line) ?? line}\n`).join("");
}

export async function exportTo(
  repository: Repository,
  table: string,
  destination: Destination,
  options: ExportOptions,
): Promise<ExportResult> {
  const { from, where, onProgress } = options;
  const { id: commit } = await repository.resolve(options.at);
  const { columns, batches } = await (from === undefined ? tableRows : diffRows)(repository, table, commit, options);
  const counted =
    onProgress &&
    from === undefined &&
    where === undefined &&
    (await repository.aggregate(table, { at: commit, select: { rows: "count(*)" } }));
  let rows = 0;
  async function* reported(): AsyncGenerator<PlainBatch> {
    for await (const batch of batches) {
      yield batch;
      rows += batch.rows;
      onProgress?.({ step: "exporting", rows, fraction: counted ? rows / Number(counted.rows) : undefined });
    }
  }
  await destination.write(contentOf({ columns, batches: reported() }, table, destination, options));
  return { commit, rows };
}

export async function exportFile(
  repository: Repository,
  table: string,
  path: string,
  options: ExportOptions = {},
): Promise<ExportResult> {
  checkExportOptions(options);
  checkText("the table name", table);
  checkText("the file's path", path);
  const format = options.format ?? formatOfName(path);
  if (!format) {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `the name ${path} does not tell a format; end it in .${FILE_FORMATS.join(", .")}, or give --file-format`,
    );
  }
  const write = (content: Content): Promise<void> =>
    isGzipName(path) ? pipeline(content, createGzip(), (bytes) => writeWhole(path, bytes)) : writeWhole(path, content);
  return exportTo(repository, table, { format, write }, options);
}
