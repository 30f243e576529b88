/** Checks the options of imports and exports, and finds a file's format from its extension. */

import { checkOptions } from "../api/declaration.js";
import { FILE_CALLS, FILE_FORMATS, type FileFormat } from "../api/files.js";
import { checkRules } from "../api/validation/rules.js";
import { S3_RULE } from "../sync/s3/s3-options.js";

const EXTENSIONS: Readonly<Record<FileFormat, readonly string[]>> = {
  csv: ["csv"],
  tsv: ["tsv", "tab"],
  jsonl: ["jsonl", "ndjson"],
  json: ["json"],
  parquet: ["parquet", "pq"],
  arrow: ["arrow", "arrows", "feather", "ipc"],
  xlsx: ["xlsx"],
};

export function isGzipName(path: string): boolean {
  return /\.gz$/i.test(path);
}

export function formatOfName(path: string): FileFormat | undefined {
  const extension = /\.(\w+)(?:\.gz)?$/.exec(path.toLowerCase().replace(/\.gz$/, ""))?.[1] ?? "";
  return FILE_FORMATS.find((format) => EXTENSIONS[format].includes(extension));
}

export function checkImportOptions(options: unknown): void {
  checkOptions(FILE_CALLS.importFile, options);
}

/** The declaration only describes `s3`, because the check of that option is in a higher layer. */
export function checkExportOptions(options: unknown): void {
  checkRules({ ...FILE_CALLS.exportFile.options, s3: S3_RULE }, options);
}
