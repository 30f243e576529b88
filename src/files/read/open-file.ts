/** Finds a file's format, and loads only the reader for that. */
import type { FileFormat, FileReadOptions } from "../../api/files.js";
import { CoppiceError, option } from "../../errors.js";
import { convertToUtf8, textOf } from "../../util/io/decode.js";
import type { InputFile } from "../../util/io/input-file.js";
import { formatOfName } from "../file-options.js";
import { type KnownNames, type RowFile, withChanges } from "./row-file.js";

/** Formats by the magic bytes with which they start, in hex. */
const BINARY_FORMATS: Readonly<Record<string, FileFormat>> = {
  "5041523115": "parquet",
  "50415245": "parquet",
  "4152524f57310000": "arrow",
  ffffffff: "arrow",
  "46454131": "arrow",
  "504b0304": "xlsx",
};
const UNREAD_FORMATS: Readonly<Record<string, string>> = {
  d0cf11e0: "an old .xls workbook, or one with a password; save it as .xlsx without one",
  "28b52ffd": "compressed with zstd; decompress it first",
  fd377a585a00: "compressed with xz; decompress it first",
};

/** Opens the file for a table with these names. It may be called again. */
export type FileOpener = (known: KnownNames) => Promise<RowFile>;

/** Rejects options that the format lacks. Ignoring one could import rows that the user meant to leave out. */
function checkOptionsApply(input: InputFile, format: FileFormat, options: FileReadOptions): void {
  const isJson = format === "json" || format === "jsonl";
  const isGrid = format === "csv" || format === "tsv" || format === "xlsx";
  const refuse = (name: string, formats: string): never => {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `${input.name} is read as ${format}, and ${name} applies only to ${formats}`,
    );
  };
  if (!isJson && options.jsonPath !== undefined) refuse(option("jsonPath"), "JSON");
  if (!isGrid && options.header === false) refuse(option("header", false), "CSV and xlsx");
  if (!isGrid && options.footerRows) refuse(option("footerRows"), "CSV and xlsx");
}

export async function prepareFile(input: InputFile, options: FileReadOptions): Promise<FileOpener> {
  const start = (await input.read(0, 8)).toString("hex");
  const byStart = <T>(table: Readonly<Record<string, T>>): T | undefined =>
    Object.entries(table).find(([magic]) => start.startsWith(magic))?.[1];
  const unread = byStart(UNREAD_FORMATS);
  if (unread) throw input.error(`is ${unread}`);
  const named = options.format ?? byStart(BINARY_FORMATS) ?? formatOfName(input.name);
  if (named) checkOptionsApply(input, named, options);
  if (named === "parquet") return async () => (await import("./parquet-file.js")).openParquet(input, options);
  if (named === "arrow") return async () => (await import("./arrow-file.js")).openArrow(input);
  if (named === "xlsx") return async (known) => (await import("./xlsx-file.js")).openXlsx(input, known, options);

  const notes = await convertToUtf8(input, options.encoding);
  const format =
    named ?? (/^\s*(?:\[\s*[{\]]|\{\s*["}])/.test((await textOf(input, 1024).next()).value) ? "json" : "csv");
  checkOptionsApply(input, format, options);
  let json: Promise<RowFile> | undefined;
  return async (known) => {
    if (format === "json" || format === "jsonl")
      json ??= (await import("./json-file.js")).openJson(input, options.jsonPath);
    const file = await (json ?? (await import("./csv-file.js")).CsvFile.open(input, known, { ...options, format }));
    return withChanges(file, { notes: [...notes, ...file.notes] });
  };
}
