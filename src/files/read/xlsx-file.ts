/** Reads a sheet of an Excel workbook. */
import type { FileReadOptions } from "../../api/files.js";
import { option, show } from "../../errors.js";
import { listNames } from "../../schema/names.js";
import type { InputFile } from "../../util/io/input-file.js";
import { findHeader, Grid, type GridRow, inventHeader, sampleOf } from "./grid.js";
import { batchOfCells, type FileBatch, type KnownNames, lineOfRow, type RowFile } from "./row-file.js";
import { damaged, XlsxPackage } from "./xlsx-package.js";
import { cellName, type SheetRow, type SheetTable, sheetRows, sheetTables } from "./xlsx-sheet.js";
import { readWorkbook, type Sheet, type Workbook } from "./xlsx-workbook.js";

/** The sheets to search for the table, with the hidden ones last. */
function candidates(input: InputFile, sheets: readonly Sheet[], chosen: string | undefined): Sheet[] {
  const withCells = sheets.filter(({ hasCells }) => hasCells);
  if (withCells.length === 0) throw input.error("has no sheet with cells");
  if (chosen === undefined) return withCells.toSorted((a, b) => Number(a.isHidden) - Number(b.isHidden));
  const sheet = withCells.find(({ name }) => name === chosen);
  if (sheet) return [sheet];
  const names = listNames(withCells.map(({ name }) => name));
  if (sheets.some(({ name }) => name === chosen))
    throw input.error(
      `has no cells on ${show(chosen)}, which is a chart or a macro; its sheets with cells are ${names}`,
    );
  throw input.error(`has no sheet ${show(chosen)}; it has ${names}`);
}

/** Excel allows no two names that differ only in letter case, but other writers do. */
function checkNameIsClear(input: InputFile, sheets: readonly Sheet[], { name }: Sheet, isChosen: boolean): void {
  const fold = (text: string): string => text.normalize().toLowerCase();
  const alike = sheets.filter((sheet) => sheet.hasCells && fold(sheet.name) === fold(name)).map((sheet) => sheet.name);
  if (alike.indexOf(name) !== alike.lastIndexOf(name)) throw damaged(input, `it has two sheets named ${show(name)}`);
  if (alike.length > 1 && !isChosen)
    throw input.error(`has the sheets ${listNames(alike)}, whose names are alike; choose one with ${option("sheet")}`);
}

/** A program that cannot calculate saves a formula with no result, or with 0. */
function formulaNotes({ parts, needsCalculation }: Workbook, sheet: Sheet, sample: readonly SheetRow[]): string[] {
  for (const { line, cells, formulas = [] } of sample) {
    const column = formulas.findIndex(
      (formula, i) => formula !== undefined && (cells[i] === null || (needsCalculation && cells[i] === "0")),
    );
    if (column < 0) continue;
    const cell = `${parts.input.name}: cell ${cellName(column, line)} of sheet ${show(sheet.name)}`;
    const problem =
      cells[column] === null
        ? "has no saved result, and was read as NULL"
        : "may not have been calculated, and was read as its saved result of 0";
    return [`${cell} holds a formula that ${problem}; recalculate and save the workbook in a spreadsheet program`];
  }
  return [];
}

/**
 * Returns the totals rows that Excel tables declare. A table with other columns beside it is skipped, because those may
 * have data in that row.
 */
function totalsLines(tables: readonly SheetTable[], { places, headerLine }: Grid): number[] {
  return tables.flatMap(({ firstColumn, lastColumn, totalsLine = 0 }) =>
    totalsLine > headerLine && places.every((place) => place >= firstColumn && place <= lastColumn) ? totalsLine : [],
  );
}

/** Without `sheet`, it reads the first sheet that has the known names. Only the table of strings is held in memory. */
export async function openXlsx(input: InputFile, known: KnownNames, options: FileReadOptions): Promise<RowFile> {
  const { sheet: chosen, headerLine } = options;
  const workbook = await readWorkbook(await XlsxPackage.open(input, options.signal));
  const sheets = candidates(input, workbook.sheets, chosen);
  const found = [];
  for (const sheet of sheets) {
    const sample = await sampleOf(sheetRows(workbook, sheet), headerLine ?? 1);
    const header = options.header === false ? inventHeader(sample, known) : findHeader(sample, known, headerLine);
    if (header) found.push({ sheet, sample, header });
    if (header?.isKnown) break;
  }
  const best = found.find(({ header }) => header.isKnown) ?? found[0];
  if (!best) throw input.error("is empty; it has neither rows nor a header");
  const { sheet, sample, header } = best;
  checkNameIsClear(input, workbook.sheets, sheet, chosen !== undefined);

  const unit = (line: number): string => `row ${line} of sheet ${show(sheet.name)}`;
  const grid = new Grid(input, unit, sample, header.row, options.footerRows);
  const totals = options.footerRows === undefined ? totalsLines(await sheetTables(workbook, sheet), grid) : [];
  async function* rows(): AsyncGenerator<GridRow[]> {
    for await (const all of grid.rowsOf(sheetRows(workbook, sheet))) {
      const kept = all.filter(({ line }) => !totals.includes(line));
      if (kept.length > 0) yield kept;
    }
  }
  const leftOut = totals.map(
    (line) =>
      `${input.name}, ${unit(line)}: the table's row of totals was left out; to keep it, give ${option("footerRows", 0)}`,
  );
  const choice = `${input.name} has ${sheets.length} sheets, and ${show(sheet.name)} was read; choose another with ${option("sheet")}`;
  const data = sample.filter(({ line }) => line > grid.headerLine && !totals.includes(line));
  return {
    input,
    columns: grid.names.map((name) => ({ name })),
    headerPlace: unit(sample.find(({ line }) => line >= grid.headerLine)?.line ?? 1),
    hasHeaderRow: true,
    notes: [...(sheets.length > 1 ? [choice] : []), ...grid.notes, ...leftOut, ...formulaNotes(workbook, sheet, data)],
    async *batches(): AsyncGenerator<FileBatch> {
      for await (const group of rows()) yield batchOfCells(group, grid.places);
    },
    placeOf: async (row) => unit((await lineOfRow(rows(), row)) as number),
  };
}
