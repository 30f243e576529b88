/** Writes a workbook with one sheet. No cell is a formula, and a value that Excel would round is written as text. */
import { type CellValue, writeXlsxStream, XLSX_MAX_ROWS_PER_SHEET } from "hucre/xlsx";
import { CoppiceError, option, show } from "../../errors.js";
import { parseType, type Value } from "../../schema/types.js";
import { spell } from "../../schema/value-text.js";
import type { ExportedRows, FlatColumn } from "./exported-rows.js";
import { rowGroups } from "./text-writers.js";

const EXCEL_DIGITS = 15;
const MAX_CELL_CHARACTERS = 32_767;
const MAX_SHEET_NAME_CHARACTERS = 31;
/** Excel counts a 29 February 1900, so programs disagree on the days before. */
const FIRST_DAY = "1900-03-01";
const TIME_FORMAT = "yyyy-mm-dd hh:mm:ss";

/** Escapes text that Excel would decode, such as _x0041_ for "A", and characters that XML forbids. */
function textCell(text: string): string {
  return text.replace(
    /_(?=x[\da-f]{4})|[\ufffe\uffff]/gi,
    (found) => `_x${found.charCodeAt(0).toString(16).padStart(4, "0").toUpperCase()}_`,
  );
}

function cellOf({ name, type }: FlatColumn, value: Value, line: number): CellValue {
  if (value === null || typeof value === "boolean") return value;
  const text = spell(value);
  const { kind, subtype } = parseType(type);
  if (kind === "date" || kind === "timestamp")
    return text >= FIRST_DAY && !/\.\d{4}/.test(text) ? new Date(subtype ? `${text}Z` : text) : text;
  if (typeof value === "number") return Number.isFinite(value) && !Object.is(value, -0) ? value : text;
  if (kind !== "text" && kind !== "bytes")
    return text.replace(/^[-0.]+|\./g, "").length <= EXCEL_DIGITS ? Number(text) : text;
  if (text.length <= MAX_CELL_CHARACTERS) return textCell(text);
  const problem = `column ${show(name)} has ${text.length} characters in row ${line}, and a cell of xlsx holds ${MAX_CELL_CHARACTERS}`;
  throw new CoppiceError("LIMIT_EXCEEDED", `${problem}; export to another format`);
}

export function xlsxBytes(rows: ExportedRows, table: string): AsyncIterable<Uint8Array> {
  async function* cells(): AsyncGenerator<CellValue[]> {
    yield rows.columns.map(({ name }) => textCell(name));
    let line = 1;
    for await (const group of rowGroups(rows)) {
      for (const row of group) {
        if (++line > XLSX_MAX_ROWS_PER_SHEET) {
          throw new CoppiceError(
            "LIMIT_EXCEEDED",
            `a sheet of xlsx holds ${XLSX_MAX_ROWS_PER_SHEET} rows; export to another format, or give ${option("where")}`,
          );
        }
        yield rows.columns.map((column) => cellOf(column, row[column.name] as Value, line));
      }
    }
  }
  // Excel reserves the sheet name "History".
  const name = table
    .replace(/[^\p{L}\p{N} _.-]|[^\0-\uffff]/gu, "_")
    .replace(/^history$/i, "$&_")
    .slice(0, MAX_SHEET_NAME_CHARACTERS);
  const columns = rows.columns.map(({ name, type }) => ({
    width: Math.max(name.length + 2, type.startsWith("timestamp") ? TIME_FORMAT.length + 2 : 12),
    ...(type.startsWith("timestamp") && { numFmt: TIME_FORMAT }),
  }));
  return writeXlsxStream(cells(), { name, columns, freezePane: { rows: 1 } });
}
