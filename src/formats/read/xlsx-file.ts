/** Reads a sheet of an Excel workbook. */
import { readXlsx, streamXlsxRows } from "hucre/xlsx";
import type { FileReadOptions } from "../../api/files.js";
import { CoppiceError, show } from "../../errors.js";
import type { InputFile } from "../../files/input-file.js";
import { listNames } from "../../schema/names.js";
import { findHeader, Grid, type GridRow, SAMPLE_ROWS, sampleOf } from "./grid.js";
import { batchOfCells, type FileBatch, type KnownNames, lineOfRow, type RowFile } from "./row-file.js";
import { type Calendar, COUNTING, cellText, findDurationColumns, mayBeDuration } from "./xlsx-cells.js";

const BATCH_CELLS = 1 << 16;

interface SheetRow extends GridRow {
  readonly mayHoldDuration: boolean;
}

function unreadable(input: InputFile, cause: unknown): CoppiceError {
  return cause instanceof CoppiceError
    ? cause
    : input.error(`is not an xlsx workbook, or is damaged: ${(cause as Error).message}`, cause);
}

async function* sheetRows(
  input: InputFile,
  workbook: Uint8Array,
  sheet: string,
  calendar: Calendar,
): AsyncGenerator<SheetRow[]> {
  let [rows, cells]: [SheetRow[], number] = [[], 0];
  try {
    for await (const { index, values } of streamXlsxRows(workbook, { ...COUNTING, sheet })) {
      if (values.some((value) => value !== null)) {
        rows.push({
          line: index + 1,
          cells: values.map((value, column) => cellText(value, column, calendar)),
          areNumbers: values.map((value) => typeof value === "number"),
          mayHoldDuration: values.some(mayBeDuration),
        });
      }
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

/** Of the sheets, those that are hidden come last. */
async function outlineOf(input: InputFile, workbook: Uint8Array): Promise<{ names: string[]; is1904: boolean }> {
  const [shown, hidden]: [string[], string[]] = [[], []];
  const { dateSystem } = await readXlsx(workbook, {
    sheets: (sheet) => (sheet.hidden || sheet.veryHidden ? hidden : shown).push(sheet.name) < 0,
  }).catch((cause) => {
    throw unreadable(input, cause);
  });
  return { names: [...shown, ...hidden], is1904: dateSystem === "1904" };
}

/** Without `sheet`, the first that has the known names. The workbook is held as it is compressed; a sheet streams from it. */
export async function openXlsx(
  input: InputFile,
  known: KnownNames,
  { sheet: chosen, headerLine }: FileReadOptions,
): Promise<RowFile> {
  const workbook = await input.read(0, input.sizeBytes);
  const { names, is1904 } = await outlineOf(input, workbook);
  const calendar = { is1904, durationColumns: new Set<number>() };
  if (chosen !== undefined && !names.includes(chosen))
    throw input.error(`has no sheet ${show(chosen)}; it has ${listNames(names)}`);
  const found = [];
  for (const sheet of chosen === undefined ? names : [chosen]) {
    const sample = await sampleOf(sheetRows(input, workbook, sheet, calendar), headerLine ?? 1);
    const header = findHeader(sample, known, headerLine);
    if (header) found.push({ sheet, sample, header });
    if (header?.isKnown) break;
  }
  const best = found.find(({ header }) => header.isKnown) ?? found[0];
  if (!best) throw input.error("is empty; a row must name the columns");
  const { sheet, sample, header } = best;
  if (sample.some((row) => row.mayHoldDuration)) {
    const lastLine = sample.at(-1)?.line ?? SAMPLE_ROWS;
    calendar.durationColumns = await findDurationColumns(workbook, sheet, lastLine).catch((cause) => {
      throw unreadable(input, cause);
    });
  }
  const unit = (line: number): string => `row ${line} of sheet ${show(sheet)}`;
  const grid = new Grid(input, unit, sample, header.row);
  const rows = (): AsyncGenerator<GridRow[]> => grid.rowsOf(sheetRows(input, workbook, sheet, calendar));
  const choice = `${input.name} has ${names.length} sheets, and ${show(sheet)} was read; choose another with --sheet`;
  return {
    input,
    columns: grid.names.map((name) => ({ name })),
    headerPlace: unit(grid.headerLine),
    hasHeaderRow: true,
    notes: [...(chosen === undefined && names.length > 1 ? [choice] : []), ...grid.notes],
    async *batches(): AsyncGenerator<FileBatch> {
      for await (const group of rows()) yield batchOfCells(group, grid.places);
    },
    placeOf: async (row) => unit((await lineOfRow(rows(), row)) as number),
  };
}
