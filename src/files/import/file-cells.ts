/** Reads a file's column as cells of text. */
import { type Data, Type } from "apache-arrow";
import type { SpellingOptions } from "../../api/files.js";
import { storedArray } from "../../schema/arrow/array-builder.js";
import type { PlainArray } from "../../schema/arrow/plain-arrays.js";
import { fromData } from "../../schema/arrow/plain-arrow.js";
import { TEXT } from "../../schema/types.js";
import { spellingReader } from "../read/cells.js";
import type { FileColumn } from "../read/row-file.js";

/** Whether the file gives the column a type other than text, so that no notation applies to its values. */
export function isReadAsItIs({ type = "text" }: FileColumn): boolean {
  return type !== "text";
}

export function cellsOf(data: Data, { nulls = [] }: SpellingOptions): PlainArray {
  if (data.typeId === Type.Utf8 && nulls.length === 0) return fromData(data);
  const read = spellingReader(data);
  return storedArray(
    TEXT,
    Array.from({ length: data.length }, (_, row) => {
      const cell = read(row);
      return cell !== null && nulls.includes(cell) ? null : cell;
    }),
  );
}
