/**
 * Finds a table in the rows of a CSV file or a sheet, where it may lie below a title and among empty rows and columns.
 */
import { option, show } from "../../errors.js";
import type { InputFile } from "../../util/io/input-file.js";
import { type KnownNames, looseName } from "./row-file.js";

/** The number of rows that are searched for the header. They also decide which unnamed columns count as empty. */
export const SAMPLE_ROWS = 100;

/** A short row this near the end may start a footer. */
const LIKELY_FOOTER_ROWS = 10;

export interface GridRow {
  /** The line on which the row starts, counted from 1. */
  readonly line: number;
  readonly cells: readonly (string | null)[];
  /** Which cells are stored as numbers, in a format that has numbers. */
  readonly areNumbers?: readonly boolean[];
}

export interface Header {
  readonly row: GridRow;
  /** Whether it holds the names that were looked for. */
  readonly isKnown: boolean;
}

export function isBlank(cell: string | null | undefined): boolean {
  return !cell || cell.trim() === "";
}

function filledCells({ cells }: GridRow): number {
  return cells.filter((cell) => !isBlank(cell)).length;
}

export async function sampleOf<Row extends GridRow>(
  groups: AsyncIterable<readonly Row[]>,
  firstLine: number,
  sample: Row[] = [],
): Promise<Row[]> {
  for await (const rows of groups) {
    for (const row of rows) if (row.line >= firstLine && sample.push(row) === SAMPLE_ROWS) return sample;
  }
  return sample;
}

/**
 * Makes a header for a grid that has none. It uses the table's names if their count fits, and otherwise column1,
 * column2 and so on.
 */
export function inventHeader(sample: readonly GridRow[], { others }: KnownNames): Header | undefined {
  if (!sample[0]) return undefined;
  const width = Math.max(...sample.map(({ cells }) => cells.length));
  const cells = others.length === width ? others : Array.from({ length: width }, (_, i) => `column${i + 1}`);
  return { row: { line: sample[0].line - 1, cells }, isKnown: false };
}

/**
 * Picks the row with the most known names, provided that the rows above it can be a title. Failing that, picks the
 * first row that is more than half as wide as the widest.
 */
export function findHeader(
  sample: readonly GridRow[],
  { key, others }: KnownNames,
  headerLine?: number,
): Header | undefined {
  const widths = sample.map(filledCells);
  const [required, wanted] = [key.map(looseName), new Set([...key, ...others].map(looseName))];
  let best: { row: GridRow; score: number; width: number } | undefined;
  for (const [i, row] of (headerLine === undefined ? sample : sample.slice(0, 1)).entries()) {
    const names = new Set(row.cells.map((cell) => looseName(cell ?? "")));
    const score = [...names].filter((name) => wanted.has(name)).length;
    const followsGap = row.line > (sample[i - 1]?.line ?? 0) + 1;
    const width = widths[i] as number;
    const hasAll = score > 1 && score === wanted.size;
    const isBelowTitle = followsGap || hasAll || widths.slice(0, i).every((above) => above < width);
    const isBetter = score > (best?.score ?? 0) || (score === best?.score && followsGap && width > best.width);
    if (isBelowTitle && isBetter && required.every((name) => names.has(name))) best = { row, score, width };
  }
  if (best) return { row: best.row, isKnown: true };
  const row =
    headerLine === undefined ? sample[widths.findIndex((width) => width > Math.max(...widths) / 2)] : sample[0];
  return row && { row, isKnown: false };
}

/** A grid's columns, and the check of its rows against them. */
export class Grid {
  readonly headerLine: number;
  readonly names: readonly string[];
  /** The index of each column among a row's cells. */
  readonly places: readonly number[];
  readonly notes: string[] = [];
  readonly #isPlace: readonly boolean[];
  readonly #hasHeader: boolean;

  /** `unit` describes a line for messages, such as "line 3" or "row 3 of sheet …". */
  constructor(
    private readonly input: InputFile,
    private readonly unit: (line: number) => string,
    sample: readonly GridRow[],
    { line, cells }: GridRow,
    private readonly footerRows = 0,
  ) {
    this.headerLine = line;
    this.#hasHeader = sample.some((row) => row.line === line);
    const below = sample.filter((row) => row.line > line);
    this.#isPlace = cells.map((name, i) => !isBlank(name) || below.some((row) => !isBlank(row.cells[i])));
    this.places = [...cells.keys()].filter((i) => this.#isPlace[i]);
    this.names = this.places.map((i) => (isBlank(cells[i]) ? `column${i + 1}` : (cells[i] as string)));
    const [top = { line, cells }] = sample;
    if (top.line < line) {
      const title = top.cells.find((cell) => !isBlank(cell));
      this.notes.push(
        `${input.name}: the header is on ${unit(line)}; what is above it, from ${show(title)} on, was left out`,
      );
    }
  }

  /** The rows between the header and the footer. Where `delimiter` is given, each must have a cell for every column. */
  async *rowsOf(groups: AsyncIterable<readonly GridRow[]>, delimiter?: string): AsyncGenerator<GridRow[]> {
    const width = (this.places.at(-1) ?? -1) + 1;
    const hasGaps = this.places.length < width;
    const isShort = ({ cells }: GridRow): boolean => delimiter !== undefined && cells.length < width;
    const spills = ({ cells }: GridRow): boolean =>
      (hasGaps || cells.length > width) && cells.some((cell, i) => !this.#isPlace[i] && !isBlank(cell));
    let footer: GridRow[] = [];
    /** The first row that does not fit, and those after it. */
    let badRows: GridRow[] = [];
    try {
      for await (const all of groups) {
        const rows = footer.concat(all.filter(({ line }) => line > this.headerLine));
        footer = rows.splice(Math.max(0, rows.length - this.footerRows));
        const first = badRows.length > 0 ? 0 : rows.findIndex((row) => isShort(row) || spills(row));
        if (first >= 0) badRows = badRows.concat(rows.slice(first));
        else if (rows.length > 0) yield rows;
        if (badRows.length > LIKELY_FOOTER_ROWS) break;
      }
    } catch (error) {
      throw badRows[0] ? this.#badRowError(badRows[0], delimiter) : error;
    }
    const isFooter = badRows.length <= LIKELY_FOOTER_ROWS && badRows.every(isShort);
    if (badRows[0]) throw this.#badRowError(badRows[0], delimiter, isFooter ? badRows.length + this.footerRows : 0);
  }

  #badRowError({ line, cells }: GridRow, delimiter: string | undefined, footerRows = 0): Error {
    const header = this.#hasHeader ? `the header on ${this.unit(this.headerLine)}` : "the widest of the first rows";
    if (delimiter === undefined || cells.length === this.#isPlace.length) {
      const stray = cells.findIndex((cell, i) => !this.#isPlace[i] && !isBlank(cell));
      return this.input.errorAt(
        this.unit(line),
        `column ${stray + 1} holds ${show(cells[stray])}, but has no name in ${header}; give it one`,
      );
    }
    const wayOut =
      cells.length > this.#isPlace.length
        ? `put quotes around a cell that holds ${show(delimiter)}`
        : "give every row a cell for each column, even an empty one";
    const orFooter = footerRows
      ? `; the file may be cut short, or if this row starts a footer, give ${option("footerRows", footerRows)}`
      : "";
    const count = `${cells.length} ${cells.length === 1 ? "cell" : "cells"}`;
    return this.input.errorAt(
      line,
      `the row ${show(cells.join(delimiter))} has ${count}, but ${header} has ${this.#isPlace.length}; ${wayOut}${orFooter}`,
    );
  }
}
