/** Finds a file's format, and loads only the reader for that. */
import type { FileFormat, FileReadOptions } from "../../api/files.js";
import { convertToUtf8, textOf } from "../../files/decode.js";
import type { InputFile } from "../../files/input-file.js";
import { formatOfName } from "../file-options.js";
import type { KnownNames, RowFile } from "./row-file.js";

/** By the bytes with which they start, in hex. */
const BINARY_FORMATS: Readonly<Record<string, FileFormat>> = {
  "5041523115": "parquet",
  "4152524f57310000": "arrow",
  ffffffff: "arrow",
  "504b0304": "xlsx",
};
const UNREAD_FORMATS: Readonly<Record<string, string>> = {
  d0cf11e0: "an old .xls workbook, or one with a password; save it as .xlsx without one",
  "28b52ffd": "compressed with zstd; decompress it first",
  fd377a585a00: "compressed with xz; decompress it first",
};

/** Opens the file for a table with these names. It may be called again. */
export type FileOpener = (known: KnownNames) => Promise<RowFile>;

export async function prepareFile(input: InputFile, options: FileReadOptions): Promise<FileOpener> {
  const start = (await input.read(0, 8)).toString("hex");
  const byStart = <T>(table: Readonly<Record<string, T>>): T | undefined =>
    Object.entries(table).find(([magic]) => start.startsWith(magic))?.[1];
  const unread = byStart(UNREAD_FORMATS);
  if (unread) throw input.error(`is ${unread}`);
  const named = options.format ?? byStart(BINARY_FORMATS) ?? formatOfName(input.name);
  if (named === "parquet") return async () => (await import("./parquet-file.js")).openParquet(input);
  if (named === "arrow") return async () => (await import("./arrow-file.js")).openArrow(input);
  if (named === "xlsx") return async (known) => (await import("./xlsx-file.js")).openXlsx(input, known, options);

  const notes = await convertToUtf8(input, options.encoding);
  const format =
    named ?? (/^\s*(?:\[\s*[{\]]|\{\s*["}])/.test((await textOf(input, 1024).next()).value) ? "json" : "csv");
  let json: Promise<RowFile> | undefined;
  return async (known) => {
    if (format === "json" || format === "jsonl") json ??= (await import("./json-file.js")).openJson(input);
    const file = await (json ?? (await import("./csv-file.js")).CsvFile.open(input, known, { ...options, format }));
    return Object.assign(file, { notes: [...new Set([...notes, ...file.notes])] });
  };
}
