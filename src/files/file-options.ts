/** Checks the options of imports and exports, and finds a file's format from its extension. */

import type { FileFormat, ImportOptions } from "../api/files.js";
import { RULES } from "../api/shared/options.js";
import { callback, checkRules, isObject, oneOf, wholeNumber } from "../api/shared/rules.js";
import { CoppiceError, option } from "../errors.js";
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
export const FILE_FORMATS = Object.keys(EXTENSIONS) as FileFormat[];
/** Catches a size that was meant in megabytes. */
export const MIN_FILE_BYTES = 64 << 10;

/** The rows of a footer wait in memory until the file ends. */
const MAX_FOOTER_ROWS = 10_000;

export function isGzipName(path: string): boolean {
  return /\.gz$/i.test(path);
}

export function formatOfName(path: string): FileFormat | undefined {
  const extension = /\.(\w+)(?:\.gz)?$/.exec(path.toLowerCase().replace(/\.gz$/, ""))?.[1] ?? "";
  return FILE_FORMATS.find((format) => EXTENSIONS[format].includes(extension));
}

export function isDelimiter(text: unknown): boolean {
  return typeof text === "string" && /^[^"\r\n\0]$/u.test(text);
}

const { at: text } = RULES.read;
const { columns: names, transient: flag, where, params, signal } = RULES.scan;
const texts = {
  expected: "an array of strings",
  accepts: (value: unknown) => Array.isArray(value) && value.every(text.accepts),
};
const byName = {
  expected: "an object of strings",
  accepts: (value: unknown) => isObject(value) && Object.values(value).every(text.accepts),
};
const shared = {
  signal,
  format: oneOf(...FILE_FORMATS),
  delimiter: { expected: "one character that is not a quote", accepts: isDelimiter },
  spreadsheetSafe: flag,
  onProgress: callback,
};

export function checkImportOptions(options: unknown): void {
  const rows = { header: flag, headerLine: wholeNumber(1), footerRows: wholeNumber(0, MAX_FOOTER_ROWS) };
  const layout = { ...rows, encoding: text, quotes: flag, sheet: text, jsonPath: text };
  const spelling = {
    decimalSeparator: oneOf(".", ","),
    dateOrder: oneOf("dmy", "mdy", "ymd"),
    firstYear: wholeNumber(1000, 9900),
    nulls: texts,
  };
  const schema = { key: names, rowKey: text, text: flag, types: byName, ignore: texts, evolve: flag, rename: byName };
  const writing = { ...RULES.transaction, branch: text, mode: oneOf("replace", "upsert", "insert") };
  const guards = { dryRun: flag, maxDeletions: wholeNumber(0) };
  checkRules({ ...shared, ...layout, ...spelling, ...schema, ...writing, ...guards }, options);
  const { header, headerLine } = (options ?? {}) as ImportOptions;
  if (header === false && headerLine !== undefined)
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `give ${option("header", false)} or ${option("headerLine")}, but not both`,
    );
}

export function checkExportOptions(options: unknown): void {
  const dataset = { partitionBy: texts, fileBytes: wholeNumber(MIN_FILE_BYTES), s3: S3_RULE };
  checkRules({ ...shared, ...dataset, at: text, from: text, columns: names, where, params }, options);
}
