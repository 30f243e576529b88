/** What the reader of every format gives. */

import type { Data } from "apache-arrow";
import { storedArray } from "../../schema/arrow/array-builder.js";
import type { PlainArray } from "../../schema/arrow/plain-arrays.js";
import { toData } from "../../schema/arrow/plain-arrow.js";
import { arrowType } from "../../schema/arrow/types.js";
import { TEXT, type TypeName } from "../../schema/types.js";
import type { InputFile } from "../../util/io/input-file.js";

export interface FileColumn {
  /** As written. */
  readonly name: string;
  /** Where the format has types. Otherwise the cells are text. */
  readonly type?: TypeName | undefined;
  /** Where the format says that the cells are all strings, or all numbers. */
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
  /** None when the file has neither rows nor a header. */
  readonly columns: readonly FileColumn[];
  /** Where the columns are named, such as "line 1". */
  readonly headerPlace: string;
  /** Whether they are named in a row, which `headerLine` can choose. */
  readonly hasHeaderRow?: boolean;
  /** Advice for a file whose rows may lie elsewhere than where they were read. */
  readonly layoutAdvice?: string | undefined;
  readonly notes: readonly string[];
  /** For a valid file that looks the same as one that was cut short: why it does, as words that follow its name. */
  readonly signOfCut?: string | undefined;
  /** Of CSV. */
  readonly delimiter?: string;
  /** Whether even empty cells are in quotes, so that they cannot be told from empty text. */
  readonly quotesAll?: boolean;
  /** From the start at each call. `isGlance` says that only the first rows are wanted. */
  batches(isGlance?: boolean): AsyncIterable<FileBatch>;
  /** Words such as "line 7" for a row counted from 0. It may read the file again. */
  placeOf(row: number): Promise<string>;
}

/** The names by which a header is known among the first lines. */
export interface KnownNames {
  readonly key: readonly string[];
  readonly others: readonly string[];
}

/** The file with some of its members replaced. */
export function withChanges(file: RowFile, changes: Partial<RowFile>): RowFile {
  return { ...file, batches: (isGlance) => file.batches(isGlance), placeOf: (row) => file.placeOf(row), ...changes };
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

/** What is left of a name once spacing, letter case and the way of joining words are set aside. */
export function looseName(name: string): string {
  return name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s_\-\u200b]+/g, "");
}
