/** Exports a table or its diff. Single files are written here, and datasets in `dataset.ts`. */
import { stat } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import type { ExportOptions, ExportResult, FileFormat } from "../../api/files.js";
import { FILE_FORMATS } from "../../api/files.js";
import type { Repository } from "../../api/repository.js";
import { checkPath, checkText } from "../../api/validation/rules.js";
import { CoppiceError, option } from "../../errors.js";
import { isS3Url } from "../../sync/s3/object-store.js";
import { parseS3Url } from "../../sync/s3/s3-url.js";
import { writeWhole } from "../../util/io/output-file.js";
import { checkExportOptions, formatOfName, isGzipName } from "../file-options.js";
import { counting, type ExportedRows, pinRows } from "./exported-rows.js";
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
  // Without a byte order mark, Excel reads the file in the system's code page.
  if (isCsv && spreadsheetSafe && !showLine) yield "\ufeff";
  for await (const group of lines) yield group.map((line) => `${showLine?.(line) ?? line}\n`).join("");
}

export async function exportTo(
  repository: Repository,
  table: string,
  destination: Destination,
  options: ExportOptions,
): Promise<ExportResult> {
  const { commit, columns, batches, report } = await pinRows(repository, table, options);
  let rows = 0;
  const reported = counting(batches, (total) => {
    rows = total;
    report("exporting", rows);
  });
  await destination.write(contentOf({ columns, batches: reported }, table, destination, options));
  return { commit, rows };
}

async function isDataset(path: string, { partitionBy, fileBytes, format }: ExportOptions): Promise<boolean> {
  if (partitionBy || fileBytes || path.endsWith("/")) return true;
  if (isS3Url(path)) return !parseS3Url(path).prefix || (!formatOfName(path) && (format ?? "parquet") === "parquet");
  return (await stat(path).catch(() => undefined))?.isDirectory() ?? false;
}

export async function exportFile(
  repository: Repository,
  table: string,
  path: string,
  options: ExportOptions = {},
): Promise<ExportResult> {
  checkExportOptions(options);
  checkText("the table name", table);
  checkPath("the file's path", path);
  const scheme = /^([a-z][a-z\d]+):\/\//i.exec(path)?.[1];
  if (scheme && !isS3Url(path)) {
    throw new CoppiceError("INVALID_ARGUMENT", `an export cannot write to ${scheme}://; give a path, or an s3:// URL`);
  }
  if (await isDataset(path, options)) {
    return (await import("./dataset.js")).exportDataset(repository, table, path, options);
  }
  const format = options.format ?? formatOfName(path);
  if (!format) {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `the name ${path} does not tell a format; end it in .${FILE_FORMATS.join(", .")}, give ${option("format")}, or end it in / for a folder of Parquet files`,
    );
  }
  const store = async (content: Content): Promise<void> =>
    isS3Url(path) ? (await import("./s3-target.js")).writeObject(path, content, options) : writeWhole(path, content);
  const write = (content: Content): Promise<void> =>
    isGzipName(path) ? pipeline(content, createGzip(), store) : store(content);
  return exportTo(repository, table, { format, write }, options);
}
