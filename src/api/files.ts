/** The types and declarations of `importFile` and `exportFile`. */

import { CoppiceError, option } from "../errors.js";
import type { TypeName } from "../schema/types.js";
import {
  allowEmpty,
  at,
  branch,
  COMMIT,
  columns,
  onProgress,
  params,
  signal,
  TABLE,
  WRITE,
  where,
} from "./common-options.js";
import { declareCalls, optionOf } from "./declaration.js";
import type { S3Options } from "./s3.js";
import type {
  BranchWriteOptions,
  Cancellable,
  CommitResult,
  EmptyCommitOptions,
  FilterOptions,
  ReadOptions,
  Revision,
  WriteResult,
} from "./types.js";
import { checkedLater, flag, isObject, oneOf, type Rule, ruleOf, text, wholeNumber } from "./validation/rules.js";

export type FileFormat = "csv" | "tsv" | "jsonl" | "json" | "parquet" | "arrow" | "xlsx";

export interface FileProgress {
  readonly step: "examining" | "importing" | "sorting" | "exporting";
  readonly rows: number;
  /** The share of the work that is done, from 0 to 1. Undefined when the total is not known. */
  readonly fraction: number | undefined;
}

export interface FileOptions extends Cancellable {
  /** By default the format is detected from the file's name or, in an import, from its content. */
  format?: FileFormat | undefined;
  /** What separates cells in CSV. */
  delimiter?: string | undefined;
  /** In CSV, a `'` stands before any text that a spreadsheet would take for a formula. */
  spreadsheetSafe?: boolean | undefined;
  onProgress?: ((progress: FileProgress) => void) | undefined;
}

/** How a file is laid out. An option that is left out is detected from the file. */
export interface FileReadOptions extends FileOptions {
  encoding?: string | undefined;
  /** False reads quotes in CSV as ordinary characters. */
  quotes?: boolean | undefined;
  /** The line, or a sheet's row, that names the columns. Counted from 1. */
  headerLine?: number | undefined;
  /**
   * False says that the file has no header row. The columns then take the table's names, in order, if their number
   * fits. Otherwise they are named `column1` and so on.
   */
  header?: boolean | undefined;
  /** How many rows at the end are not data. Unless it is set, only a last row that clearly holds totals is left out. */
  footerRows?: number | undefined;
  /** A workbook's sheet, by name. */
  sheet?: string | undefined;
  /** Where the array of rows lies in a JSON file: `data`, `result.items`, or a JSON Pointer such as `/a.b/items`. */
  jsonPath?: string | undefined;
}

/** How a file spells its values. An option that is left out is detected from the file, unless the file is ambiguous. */
export interface SpellingOptions {
  decimalSeparator?: "." | "," | undefined;
  dateOrder?: "dmy" | "mdy" | "ymd" | undefined;
  /** A two-digit year is read as one of the hundred years that start with this year. */
  firstYear?: number | undefined;
  /** The texts that stand for NULL, such as "NA". */
  nulls?: readonly string[] | undefined;
}

export interface ImportOptions extends FileReadOptions, SpellingOptions, BranchWriteOptions {
  /** The key of a new table. With an empty array it has none, and its rows may repeat. */
  key?: readonly string[] | undefined;
  /**
   * Adds a key column of this name, which numbers the rows from 1. An `insert` continues from the table's last number.
   */
  rowKey?: string | undefined;
  /**
   * The default is `replace`. With `upsert` or `insert` the file may leave columns out. An existing row then keeps its
   * values in those columns, and a new row gets their defaults.
   */
  mode?: "replace" | "upsert" | "insert" | undefined;
  /** Makes every new column text. */
  text?: boolean | undefined;
  /** The types of columns, by name. They override inference and `text`. */
  types?: Readonly<Record<string, TypeName>> | undefined;
  /** The file's columns to leave out. */
  ignore?: readonly string[] | undefined;
  /** Adds the columns that only the file has, and drops the columns that only the table has. */
  evolve?: boolean | undefined;
  /** The table's columns to rename first, each with its new name. */
  rename?: Readonly<Record<string, string>> | undefined;
  /** Checks the file and counts its changes, but commits nothing. The result's `changed` is false. */
  dryRun?: boolean | undefined;
  /** The import fails with `LIMIT_EXCEEDED`, and commits nothing, if it would remove more rows than this. */
  maxDeletions?: number | undefined;
}

export interface ImportResult extends CommitResult, WriteResult {
  /** What the import assumed or respelt, for people to read. */
  readonly notes: readonly string[];
}

export interface ExportOptions extends FileOptions, ReadOptions, FilterOptions {
  columns?: readonly string[] | undefined;
  /** Writes the diff from this revision to `at`, in place of the rows. */
  from?: Revision | undefined;
  /** Writes a dataset, with a level of `column=value` folders for each of these. */
  partitionBy?: readonly string[] | undefined;
  /** Writes a dataset, whose files end at about this size. 256 MiB unless set. */
  fileBytes?: number | undefined;
  /** For a target that starts with `s3://`. */
  s3?: S3Options | undefined;
}

export interface ExportResult {
  /** The commit of `at`. */
  readonly commit: string;
  readonly rows: number;
  /** The number of Parquet files. It is set only for a dataset. */
  readonly files?: number;
}

export const FILE_FORMATS: readonly FileFormat[] = ["csv", "tsv", "jsonl", "json", "parquet", "arrow", "xlsx"];
/** The minimum catches a size that was given in megabytes by mistake. */
export const MIN_FILE_BYTES = 64 << 10;
/** The footer's size is limited, because its rows are held in memory until the file ends. */
const MAX_FOOTER_ROWS = 10_000;

export function isDelimiter(value: unknown): boolean {
  return typeof value === "string" && /^[^"\r\n\0]$/u.test(value);
}

const texts = ruleOf<readonly string[]>(
  "an array of strings",
  (value) => Array.isArray(value) && value.every(text.accepts),
);
const textsByName: Rule = {
  expected: "an object of strings",
  accepts: (value) => isObject(value) && Object.values(value).every(text.accepts),
};
const FILE = {
  signal,
  format: optionOf(
    oneOf(...FILE_FORMATS),
    "The default follows from the file's name, or in an import from its content.",
  ),
  delimiter: optionOf(ruleOf<string>("one character that is not a quote", isDelimiter), "What separates cells in CSV."),
  spreadsheetSafe: optionOf(flag, "In CSV, a `'` stands before any text that a spreadsheet would take for a formula."),
  onProgress,
};

function checkHeader({ header, headerLine }: ImportOptions = {}): void {
  if (header !== false || headerLine === undefined) return;
  throw new CoppiceError(
    "INVALID_ARGUMENT",
    `give ${option("header", false)} or ${option("headerLine")}, but not both`,
  );
}

/** The library's functions of these names also take the repository, as their first argument. */
interface FileCalls {
  importFile(table: string, path: string, options?: ImportOptions & EmptyCommitOptions): Promise<ImportResult>;
  exportFile(table: string, path: string, options?: ExportOptions): Promise<ExportResult>;
}

const onFile = {
  arguments: [{ name: "repository", field: null }, TABLE, { name: "path", field: null }],
  result: "value",
  handWritten: "files",
} as const;

export const FILE_CALLS = declareCalls<FileCalls>({
  importFile: {
    ...onFile,
    summary: "Commits a file as a table.",
    options: {
      ...FILE,
      header: optionOf(flag, "False says that no row names the columns."),
      headerLine: optionOf(wholeNumber(1), "The line, or the sheet's row, that names the columns."),
      footerRows: optionOf(wholeNumber(0, MAX_FOOTER_ROWS), "How many rows at the end are not data."),
      encoding: optionOf(text, "The text encoding. By default it is detected."),
      quotes: optionOf(flag, "False reads quotes in CSV as ordinary characters."),
      sheet: optionOf(text, "The name of a workbook's sheet."),
      jsonPath: optionOf(text, "Where the array of rows lies in a JSON file."),
      decimalSeparator: optionOf(oneOf(".", ","), "The decimal separator of numbers."),
      dateOrder: optionOf(oneOf("dmy", "mdy", "ymd"), "The order of day, month and year in dates."),
      firstYear: optionOf(wholeNumber(1000, 9900), "The earliest year that two digits can stand for."),
      nulls: optionOf(texts, "The texts that stand for NULL."),
      key: optionOf(
        ruleOf<readonly string[]>(
          "an array of column names",
          (value) => Array.isArray(value) && value.every(text.accepts),
        ),
        "The key of a new table. Empty for none.",
      ),
      rowKey: optionOf(text, "Adds a key column of this name, which numbers the rows."),
      text: optionOf(flag, "Makes every new column text."),
      types: optionOf(textsByName, "The types of columns, by name. They override inference."),
      ignore: optionOf(texts, "The file's columns to leave out."),
      evolve: optionOf(flag, "Adds the columns that only the file has, and drops those that only the table has."),
      rename: optionOf(textsByName, "The table's columns to rename first, each with its new name."),
      ...COMMIT,
      ...WRITE,
      allowEmpty,
      branch,
      mode: optionOf(oneOf("replace", "upsert", "insert"), "How the rows are written. The default is `replace`."),
      dryRun: optionOf(flag, "Checks the file and counts its changes, but commits nothing."),
      maxDeletions: optionOf(wholeNumber(0), "The import fails if it would remove more rows than this."),
    },
    checkTogether: checkHeader,
    permission: "commit",
    rpc: "ImportFile",
    within: "start",
  },
  exportFile: {
    ...onFile,
    summary: "Writes a table, or its diff, to a file or a dataset.",
    options: {
      ...FILE,
      partitionBy: optionOf(texts, "Writes a dataset, with a level of folders for each of these columns.", null),
      fileBytes: optionOf(
        wholeNumber(MIN_FILE_BYTES),
        "Writes a dataset with files of about this size. The default is 256 MiB.",
        null,
      ),
      s3: optionOf(checkedLater("an object"), "The endpoint, region and credentials for an `s3://` target.", null),
      at,
      from: optionOf(text, "Writes the diff from this revision to `at`, in place of the rows.", "fromRevision"),
      columns,
      where,
      params,
    },
    permission: "read",
    rpc: "ExportFile",
  },
});
