/** Reads a sheet of an Excel workbook. */
import { type CellValue, readXlsx, streamXlsxRows } from "hucre/xlsx";
import { CoppiceError, show } from "../../errors.js";
import { listNames } from "../../schema/names.js";
import { spell } from "../../schema/value-text.js";
import type { LayoutOptions } from "../file-api.js";
import { findHeader, Grid, type GridRow, sampleOf } from "./grid.js";
import type { InputFile } from "./input-file.js";
import { batchOfCells, type FileBatch, type KnownNames, lineOfRow, type RowFile } from "./row-file.js";

const BATCH_CELLS = 1 << 16;
/** A time without a day is a fraction of the day before this. */
const FIRST_DAY_MS = Date.UTC(1900, 0, 1);

function cellText(value: CellValue): string | null {
  if (!(value instanceof Date)) return value === null ? null : spell(value);
  const time = value.toISOString();
  return value.getTime() < FIRST_DAY_MS ? time.slice(11, -1).replace(".000", "") : time.replace("T00:00:00.000Z", "");
}

function unreadable(input: InputFile, cause: unknown): CoppiceError {
  return cause instanceof CoppiceError
    ? cause
    : input.error(`is not an xlsx workbook, or is damaged: ${(cause as Error).message}`, cause);
}

async function* sheetRows(input: InputFile, workbook: Uint8Array, sheet: string): AsyncGenerator<GridRow[]> {
  let [rows, cells]: [GridRow[], number] = [[], 0];
  try {
    for await (const { index, values } of streamXlsxRows(workbook, { sheet })) {
      if (values.some((value) => value !== null)) rows.push({ line: index + 1, cells: values.map(cellText) });
      cells += values.length;
      if (cells < BATCH_CELLS) continue;
      yield rows;
      [rows, cells] = [[], 0];
    }
  } catch (cause) {
    throw unreadable(input, cause);
  }
  yield rows;
}

/** Those that are hidden come last. */
async function sheetNames(input: InputFile, workbook: Uint8Array): Promise<string[]> {
  const [shown, hidden]: [string[], string[]] = [[], []];
  await readXlsx(workbook, {
    sheets: (sheet) => (sheet.hidden || sheet.veryHidden ? hidden : shown).push(sheet.name) < 0,
  }).catch((cause) => {
    throw unreadable(input, cause);
  });
  return [...shown, ...hidden];
}

/** Without `sheet`, the first that has the known names. The workbook is held as it is compressed; a sheet streams from it. */
export async function openXlsx(
  input: InputFile,
  known: KnownNames,
  { sheet: chosen, headerLine }: LayoutOptions,
): Promise<RowFile> {
  const workbook = await input.read(0, input.sizeBytes);
  const names = await sheetNames(input, workbook);
  if (chosen !== undefined && !names.includes(chosen))
    throw input.error(`has no sheet ${show(chosen)}; it has ${listNames(names)}`);
  const found = [];
  for (const sheet of chosen === undefined ? names : [chosen]) {
    const sample = await sampleOf(sheetRows(input, workbook, sheet), headerLine ?? 1);
    const header = findHeader(sample, known, headerLine);
    if (header) found.push({ sheet, sample, header });
    if (header?.isKnown) break;
  }
  const best = found.find(({ header }) => header.isKnown) ?? found[0];
  if (!best) throw input.error("is empty; a row must name the columns");
  const { sheet, sample, header } = best;
  const unit = (line: number): string => `row ${line} of sheet ${show(sheet)}`;
  const grid = new Grid(input, unit, sample, header.row);
  const rows = (): AsyncGenerator<GridRow[]> => grid.rowsOf(sheetRows(input, workbook, sheet));
  const choice = `${input.name} has ${names.length} sheets, and ${show(sheet)} was read; choose another with --sheet`;
  return {
    input,
    columns: grid.names.map((name) => ({ name })),
    headerPlace: unit(grid.headerLine),
    notes: [...(chosen === undefined && names.length > 1 ? [choice] : []), ...grid.notes],
    async *batches(): AsyncGenerator<FileBatch> {
      for await (const group of rows()) yield batchOfCells(group, grid.places);
    },
    placeOf: async (row) => unit((await lineOfRow(rows(), row)) as number),
  };
}
