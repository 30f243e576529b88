/** A table within lines of cells, as CSV and spreadsheets hold it: under a title, among empty rows and columns. */
import { show } from "../../errors.js";
import type { InputFile } from "../../files/input-file.js";
import { type KnownNames, looseName } from "./row-file.js";

/** How many rows are searched for the header, and tell which columns without a name are empty. */
export const SAMPLE_ROWS = 100;

export interface GridRow {
  /** On which it starts, counted from 1. */
  readonly line: number;
  readonly cells: readonly (string | null)[];
  /** Where the format stores numbers as such. */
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

/** The row with the most known names, if what lies above it can be a title. Else the first that is about as wide as any. */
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
  /** Of the named columns among a row's cells. */
  readonly places: readonly number[];
  readonly notes: string[] = [];
  readonly #isPlace: readonly boolean[];

  /** `unit` is what a line is called. */
  constructor(
    private readonly input: InputFile,
    private readonly unit: (line: number) => string,
    sample: readonly GridRow[],
    { line, cells }: GridRow,
  ) {
    this.headerLine = line;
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

  /** The rows below the header. Where `delimiter` is given, each must have a cell for every column. */
  async *rowsOf(groups: AsyncIterable<readonly GridRow[]>, delimiter?: string): AsyncGenerator<GridRow[]> {
    const width = (this.places.at(-1) ?? -1) + 1;
    const hasGaps = this.places.length < width;
    for await (const all of groups) {
      const rows = all.filter(({ line }) => line > this.headerLine);
      for (const row of rows) {
        const { cells } = row;
        const isShort = delimiter !== undefined && cells.length < width;
        const spills =
          (hasGaps || cells.length > width) && cells.some((cell, i) => !this.#isPlace[i] && !isBlank(cell));
        if (isShort || spills) throw this.#misfit(row, delimiter);
      }
      if (rows.length > 0) yield rows;
    }
  }

  #misfit({ line, cells }: GridRow, delimiter: string | undefined): Error {
    const header = `the header on ${this.unit(this.headerLine)}`;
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
    const count = `${cells.length} ${cells.length === 1 ? "cell" : "cells"}`;
    return this.input.errorAt(
      line,
      `the row ${show(cells.join(delimiter))} has ${count}, but ${header} has ${this.#isPlace.length}; ${wayOut}`,
    );
  }
}
