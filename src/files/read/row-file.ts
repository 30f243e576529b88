/** The interface that the reader of every file format implements. */

import type { Data } from "apache-arrow";
import { storedArray } from "../../schema/arrow/array-builder.js";
import type { PlainArray } from "../../schema/arrow/plain-arrays.js";
import { toData } from "../../schema/arrow/plain-arrow.js";
import { arrowType } from "../../schema/arrow/types.js";
import { TEXT, type TypeName } from "../../schema/types.js";
import type { InputFile } from "../../util/io/input-file.js";

export interface FileColumn {
  /** The name exactly as the file has it. */
  readonly name: string;
  /** Set if the format has types. Otherwise the cells are text. */
  readonly type?: TypeName | undefined;
  /** Set if the format says that the cells are all strings, or all numbers. */
  readonly holds?: "strings" | "numbers" | undefined;
  /** Whether some JSON objects lack the member, which is then read as NULL. */
  readonly isSparse?: boolean;
}

export interface FileBatch {
  readonly rows: number;
  readonly columns: readonly Data[];
  /** By column and row, the cells that the file stores as numbers. No notation applies to their text. */
  readonly areNumbers?: readonly (readonly boolean[])[] | undefined;
  /** How much of the file has been read, where that is known. */
  readonly fraction?: number | undefined;
}

export interface RowFile {
  readonly input: InputFile;
  /** Empty if the file has neither rows nor a header. */
  readonly columns: readonly FileColumn[];
  /** Where the columns are named, such as "line 1". */
  readonly headerPlace: string;
  /** Whether the columns are named in a row, which `headerLine` can choose. */
  readonly hasHeaderRow?: boolean;
  /** Advice for a file whose rows may lie elsewhere than where they were read. */
  readonly layoutAdvice?: string | undefined;
  readonly notes: readonly string[];
  /**
   * Set if a valid file cannot be told from a truncated one. It gives the reason, as words that follow the file's name.
   */
  readonly signOfCut?: string | undefined;
  /** Set only for CSV. */
  readonly delimiter?: string;
  /** Whether even empty cells are in quotes, so that they cannot be told from empty text. */
  readonly quotesAll?: boolean;
  /** For a JSON file: makes the column's cells whole JSON values, so that a string keeps its quotes. */
  readonly keepAsJson?: (column: FileColumn) => void;
  /** Each call reads from the start of the file. `isSample` says that only the first rows are needed. */
  batches(isSample?: boolean): AsyncIterable<FileBatch>;
  /** Describes where a row is, such as "line 7". Rows count from 0. This may read the file again. */
  placeOf(row: number): Promise<string>;
}

/** The column names that identify the header among a file's first lines. */
export interface KnownNames {
  readonly key: readonly string[];
  readonly others: readonly string[];
}

/** The file with some of its members replaced. */
export function withChanges(file: RowFile, changes: Partial<RowFile>): RowFile {
  return { ...file, batches: (isSample) => file.batches(isSample), placeOf: (row) => file.placeOf(row), ...changes };
}

export function textData(array: PlainArray): Data {
  return toData(arrowType(TEXT), array);
}

function textColumn(cells: readonly (string | null)[]): Data {
  return textData(storedArray(TEXT, cells));
}

/** A cell that a row lacks is NULL. */
export function batchOfCells(
  rows: readonly { readonly cells: readonly (string | null | undefined)[]; readonly areNumbers?: readonly boolean[] }[],
  places: readonly number[],
  fraction?: number,
): FileBatch {
  return {
    rows: rows.length,
    columns: places.map((place) => textColumn(rows.map(({ cells }) => cells[place] ?? null))),
    areNumbers: rows[0]?.areNumbers && places.map((place) => rows.map((row) => row.areNumbers?.[place] ?? false)),
    fraction,
  };
}

export async function lineOfRow(
  groups: AsyncIterable<readonly { readonly line: number }[]>,
  row: number,
): Promise<number | undefined> {
  let first = 0;
  for await (const rows of groups) {
    if (row < first + rows.length) return rows[row - first]?.line;
    first += rows.length;
  }
  return undefined;
}

/** Normalizes a name for matching, by ignoring letter case, spaces, underscores and hyphens. */
export function looseName(name: string): string {
  return name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s_\-\u200b]+/g, "");
}
