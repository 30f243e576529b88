/** The public types of `importFile` and `exportFile`. */

import type { TypeName } from "../schema/types.js";
import type {
  BranchWriteOptions,
  Cancellable,
  CommitResult,
  FilterOptions,
  ReadOptions,
  Revision,
  WriteResult,
} from "./repository.js";
import type { S3Options } from "./s3.js";

export type FileFormat = "csv" | "tsv" | "jsonl" | "json" | "parquet" | "arrow" | "xlsx";

export interface FileProgress {
  readonly step: "examining" | "importing" | "sorting" | "exporting";
  readonly rows: number;
  /** From 0 to 1, where the end is known. */
  readonly fraction: number | undefined;
}

export interface FileOptions extends Cancellable {
  /** Found from the file's name, or in an import its content, unless set. */
  format?: FileFormat | undefined;
  /** What separates cells in CSV. */
  delimiter?: string | undefined;
  /** In CSV, a `'` stands before any text that a spreadsheet would take for a formula. */
  spreadsheetSafe?: boolean | undefined;
  onProgress?: ((progress: FileProgress) => void) | undefined;
}

/** How a file is laid out. What is left out is found from the file. */
export interface FileReadOptions extends FileOptions {
  encoding?: string | undefined;
  /** False reads quotes in CSV as ordinary characters. */
  quotes?: boolean | undefined;
  /** The line, or a sheet's row, that names the columns. Counted from 1. */
  headerLine?: number | undefined;
  /** False says that no row names the columns. They are then the table's, in its order, or else `column1` and so on. */
  header?: boolean | undefined;
  /** How many rows at the end are not data. Unless it is set, only a last row that clearly holds totals is left out. */
  footerRows?: number | undefined;
  /** A workbook's sheet, by name. */
  sheet?: string | undefined;
  /** Where the array of rows lies in a JSON file: `data`, `result.items`, or a JSON Pointer such as `/a.b/items`. */
  jsonPath?: string | undefined;
}

/** How a file spells its values. What is left out is found from the file, unless that is ambiguous. */
export interface SpellingOptions {
  decimalSeparator?: "." | "," | undefined;
  dateOrder?: "dmy" | "mdy" | "ymd" | undefined;
  /** A year of two digits is one of the hundred from this one on. */
  firstYear?: number | undefined;
  /** The texts that stand for NULL, such as "NA". */
  nulls?: readonly string[] | undefined;
}

export interface ImportOptions extends FileReadOptions, SpellingOptions, BranchWriteOptions {
  /** The key of a new table. */
  key?: readonly string[] | undefined;
  /** Adds a column of this name that numbers the rows from 1, as the key. An `insert` goes on from the table's last number. */
  rowKey?: string | undefined;
  /** `replace` unless set. In the other two, the file may leave columns out: a row keeps its value there, or gets the default. */
  mode?: "replace" | "upsert" | "insert" | undefined;
  /** Makes every new column text. */
  text?: boolean | undefined;
  /** By column name. They take the place of inference and of `text`. */
  types?: Readonly<Record<string, TypeName>> | undefined;
  /** The file's columns to leave out. */
  ignore?: readonly string[] | undefined;
  /** Adds the columns that only the file has, and drops those that it lacks. */
  evolve?: boolean | undefined;
  /** The table's columns to rename first, each with its new name. */
  rename?: Readonly<Record<string, string>> | undefined;
  /** Checks the file and counts its changes, but commits nothing. The result's `changed` is false. */
  dryRun?: boolean | undefined;
  /** The import fails with `LIMIT_EXCEEDED`, and commits nothing, if it would remove more rows than this. */
  maxDeletions?: number | undefined;
}

export interface ImportResult extends CommitResult, WriteResult {
  /** What was assumed or respelt, for people to read. */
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
  /** Of a dataset: how many Parquet files it has. */
  readonly files?: number;
}
