/** Streams the rows of one sheet. */
import { type CoppiceError, show } from "../../errors.js";
import type { GridRow } from "./grid.js";
import { daysText, isoText, numberText, unescapeText } from "./xlsx-cells.js";
import type { NumberKind } from "./xlsx-number-formats.js";
import { type Attributes, damaged, type PartListener } from "./xlsx-package.js";
import { RichText, type Sheet, type Workbook } from "./xlsx-workbook.js";

const BATCH_CELLS = 1 << 16;
const MAX_COLUMNS = 16_384;
const REFERENCE = /^\$?([A-Z]{1,3})\$?(\d+)$/i;
const BOOLS = new Map([
  ["0", "false"],
  ["1", "true"],
  ["false", "false"],
  ["true", "true"],
]);

export interface SheetRow extends GridRow {
  /** By cell, without the `=`. A cell that shares the formula of another has "". Unset if the row has none. */
  readonly formulas?: readonly (string | undefined)[];
}

/** A range that was formatted as a table in Excel. Columns count from 0. */
export interface SheetTable {
  readonly firstColumn: number;
  readonly lastColumn: number;
  readonly totalsLine: number | undefined;
}

interface OpenRow {
  line: number;
  cells: (string | null)[];
  areNumbers: boolean[];
  formulas?: (string | undefined)[];
}

function columnOf(letters: string): number {
  let column = 0;
  for (let i = 0; i < letters.length; i++) column = column * 26 + (letters.charCodeAt(i) & 31);
  return column - 1;
}

/** Such as "B7", for a column counted from 0. */
export function cellName(column: number, line: number): string {
  let letters = "";
  for (let rest = column; rest >= 0; rest = Math.floor(rest / 26) - 1)
    letters = String.fromCharCode(65 + (rest % 26)) + letters;
  return letters + line;
}

class SheetListener implements PartListener {
  /** The finished rows that hold a value, and the number of their cells. */
  rows: SheetRow[] = [];
  cellCount = 0;
  #row: OpenRow | undefined;
  #lastLine = 0;
  /** The attributes of the open cell. */
  #cell: Attributes | undefined;
  #column = -1;
  #value: string | undefined;
  #formula: string | undefined;
  #hasInline = false;
  #inside: string | undefined;
  readonly #inline = new RichText();

  constructor(
    private readonly workbook: Workbook,
    private readonly sheet: Sheet,
    private readonly hasTables: boolean,
  ) {}

  open(name: string, attributes: Attributes, parent: string | undefined): void {
    if (this.#cell) {
      this.#inside = parent === "c" ? name : undefined;
      if (this.#inside === "v") this.#value = "";
      else if (this.#inside === "f") this.#formula = "";
      else if (this.#inside === "is") this.#hasInline = true;
      else this.#inline.open(name, attributes, parent);
    } else if (name === "c" && this.#row && parent === "row") this.#openCell(this.#row, attributes);
    else if (name === "row" && parent === "sheetData") {
      // Without a number of its own, a row takes that of its first cell, or else follows the row before.
      const line = attributes.r === undefined ? 0 : this.#checkedLine(attributes.r);
      this.#row = { line, cells: [], areNumbers: [] };
      this.#column = -1;
    } else if (name === "tablePart" && !this.hasTables) throw this.#damaged("refers to a table that is missing");
    else if (parent === undefined && name !== "worksheet") throw this.#damaged("is not a worksheet");
  }

  text(text: string): void {
    if (this.#inside === "v") this.#value += text;
    else if (this.#inside === "f") this.#formula += text;
    else this.#inline.text(text);
  }

  close(name: string): void {
    const row = this.#row;
    this.#inside = undefined;
    if (!row) return;
    if (!this.#cell) {
      if (name === "row") this.#closeRow(row);
    } else if (name === "c") this.#closeCell(row, this.#cell);
    else this.#inline.close();
  }

  #checkedLine(given: string): number {
    const line = Number(given);
    if (Number.isSafeInteger(line) && line > this.#lastLine) return line;
    throw this.#damaged(`has a row ${show(given)} after row ${this.#lastLine}`);
  }

  #openCell(row: OpenRow, attributes: Attributes): void {
    const { r: reference } = attributes;
    if (reference === undefined) {
      row.line ||= this.#lastLine + 1;
      this.#column++;
    } else {
      const [, letters, digits = ""] = REFERENCE.exec(reference) ?? [];
      if (letters) row.line ||= this.#checkedLine(digits);
      if (!letters || Number(digits) !== row.line)
        throw this.#damaged(`has a cell ${show(reference)} in row ${row.line}`);
      this.#column = columnOf(letters);
    }
    if (this.#column >= MAX_COLUMNS) throw this.#damaged(`has more than ${MAX_COLUMNS} columns in row ${row.line}`);
    this.#cell = attributes;
    this.#value = this.#formula = undefined;
    this.#hasInline = false;
  }

  #closeCell(row: OpenRow, cell: Attributes): void {
    const column = this.#column;
    while (row.cells.length <= column) {
      row.cells.push(null);
      row.areNumbers.push(false);
    }
    if (row.cells[column] !== null) throw this.#damaged(`has two cells ${cellName(column, row.line)}`);
    const text = this.#textOf(row, cell);
    if (text === undefined) {
      const problem = `has ${show(this.#value)} in cell ${cellName(column, row.line)}`;
      throw this.#damaged(`${problem}, which is no value of the cell's type ${show(cell.t ?? "n")}`);
    }
    if (text?.isWellFormed() === false)
      throw this.#damaged(`has half a character in cell ${cellName(column, row.line)}`);
    row.cells[column] = text;
    if (this.#formula !== undefined) {
      row.formulas ??= [];
      row.formulas[column] = this.#formula;
    }
    this.#cell = undefined;
  }

  /** Undefined if the cell's value does not suit its type. */
  #textOf(row: OpenRow, { t: type = "n", s: style = "0" }: Attributes): string | null | undefined {
    if (this.#hasInline) return this.#inline.take();
    if (this.#value === undefined) return null;
    if (type === "str" || type === "inlineStr") return unescapeText(this.#value);
    const stored = this.#value.trim();
    if (stored === "") return null;
    const { strings, formats, dateSystem } = this.workbook;
    if (type === "s") return strings[Number(stored)];
    if (type === "b") return BOOLS.get(stored.toLowerCase());
    if (type === "e") return stored;
    const value = Number(stored);
    const kind: NumberKind = formats[Number(style)]?.(value) ?? "number";
    if (type === "d") return isoText(stored, kind);
    const number = type === "n" ? numberText(stored) : undefined;
    const days = number === undefined || kind === "number" ? undefined : daysText(value, kind, dateSystem);
    row.areNumbers[this.#column] = days === undefined;
    return days ?? number;
  }

  #closeRow(row: OpenRow): void {
    this.#lastLine = row.line || this.#lastLine + 1;
    this.#row = undefined;
    if (row.cells.every((cell) => cell === null)) return;
    this.rows.push(row);
    this.cellCount += row.cells.length;
  }

  #damaged(problem: string): CoppiceError {
    return damaged(this.workbook.parts.input, `sheet ${show(this.sheet.name)} ${problem}`);
  }
}

async function tableParts({ parts }: Workbook, sheet: Sheet): Promise<string[]> {
  return (await parts.relationshipsOf(sheet.part)).flatMap(({ kind, part }) => (kind === "table" ? part : []));
}

export async function sheetTables(workbook: Workbook, sheet: Sheet): Promise<SheetTable[]> {
  const tables: SheetTable[] = [];
  for (const part of await tableParts(workbook, sheet)) {
    await workbook.parts.read(part, {
      open(_, { ref = "", totalsRowCount }, parent) {
        const [first, last] = ref.split(":").map((corner) => REFERENCE.exec(corner));
        if (parent !== undefined || !first || !last) return;
        const totalsLine = Number(totalsRowCount) > 0 ? Number(last[2]) : undefined;
        tables.push({ firstColumn: columnOf(first[1] as string), lastColumn: columnOf(last[1] as string), totalsLine });
      },
    });
  }
  return tables;
}

/** Leaves out the rows that hold no value. The first group comes early, for a reader that wants only a sample. */
export async function* sheetRows(workbook: Workbook, sheet: Sheet): AsyncGenerator<SheetRow[]> {
  const listener = new SheetListener(workbook, sheet, (await tableParts(workbook, sheet)).length > 0);
  let wantedCells = 1;
  for await (const _ of workbook.parts.parse(sheet.part, listener)) {
    if (listener.cellCount < wantedCells) continue;
    const { rows, cellCount } = listener;
    wantedCells = Math.min(BATCH_CELLS, 2 * cellCount);
    listener.rows = [];
    listener.cellCount = 0;
    yield rows;
  }
  yield listener.rows;
}
