/** Writes CSV, TSV and JSON. */

import { resultSchema, toBatch } from "../../schema/arrow/plain-arrow.js";
import { rowSlices } from "../../schema/arrow/rows.js";
import { parseType, type Row, type Value } from "../../schema/types.js";
import { guardFormula, quoteCell, toCsvCell } from "../csv-text.js";
import { jsonColumnsOf, jsonObjectWriter } from "../json-text.js";
import type { ExportedRows } from "./exported-rows.js";

/** Batches of lines, without their line endings. */
export type Lines = AsyncIterable<readonly string[]>;

export async function* rowGroups({ columns, batches }: ExportedRows): AsyncGenerator<Row[]> {
  const schema = resultSchema(columns);
  for await (const batch of batches) yield* rowSlices(toBatch(schema, batch));
}

export async function* csvLines(rows: ExportedRows, delimiter: string, isSafe: boolean): Lines {
  // Text is quoted, so that a spreadsheet that splits at another delimiter cannot find a formula inside a cell.
  const cellOf = (value: Value, isText: boolean): string =>
    isSafe && isText && value !== null ? quoteCell(guardFormula(value as string)) : toCsvCell(value, delimiter);
  yield [rows.columns.map(({ name }) => cellOf(name, true)).join(delimiter)];
  for await (const group of rowGroups(rows)) {
    yield group.map((row) =>
      rows.columns.map(({ name, type }) => cellOf(row[name] as Value, parseType(type).kind === "text")).join(delimiter),
    );
  }
}

export async function* jsonLines(rows: ExportedRows): Lines {
  const toObject = jsonObjectWriter(
    rows.columns.map(({ name }) => name),
    jsonColumnsOf(rows.columns),
  );
  for await (const group of rowGroups(rows)) yield group.map(toObject);
}

export async function* jsonArrayLines(rows: ExportedRows): Lines {
  yield ["["];
  let last: string[] = [];
  for await (const group of jsonLines(rows)) {
    const lines = [...last, ...group];
    last = lines.splice(-1);
    yield lines.map((line) => `${line},`);
  }
  yield [...last, "]"];
}
