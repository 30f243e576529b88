/** Reads CSV and TSV. */

import type { FileReadOptions, SpellingOptions } from "../../api/files.js";
import { option } from "../../errors.js";
import type { InputFile } from "../../util/io/input-file.js";
import { unguardFormula } from "../csv-text.js";
import { findLayout } from "./csv-dialect.js";
import { type CsvRow, csvRows, type Dialect } from "./csv-parser.js";
import { Grid, type GridRow } from "./grid.js";
import { LastRows } from "./last-rows.js";
import { batchOfCells, type FileBatch, type FileColumn, type KnownNames, lineOfRow, type RowFile } from "./row-file.js";

/** csv-parse finishes a smaller file in less time than DuckDB takes to start. */
const DUCKDB_FROM_BYTES = 256 << 10;
const SAMPLE_CHUNK_BYTES = 32 << 10;

/** The input is UTF-8. */
export class CsvFile implements RowFile {
  readonly columns: readonly FileColumn[];
  readonly headerPlace: string;
  readonly notes: readonly string[];
  readonly delimiter: string;
  readonly quotesAll: boolean;
  readonly #grid: Grid;
  readonly #dialect: Dialect;
  readonly #isGuarded: boolean;
  readonly #footerRows: number;
  /** Unset unless the file is plain enough for DuckDB. */
  readonly #firstRow: GridRow | undefined;
  readonly hasHeaderRow = true;

  private constructor(
    readonly input: InputFile,
    dialect: Dialect,
    sample: readonly CsvRow[],
    header: GridRow,
    { spreadsheetSafe = false, nulls, footerRows = 0 }: FileReadOptions & SpellingOptions,
  ) {
    this.#grid = new Grid(input, (line) => `line ${line}`, sample, header, footerRows);
    this.#footerRows = footerRows;
    this.#dialect = dialect;
    this.#isGuarded = spreadsheetSafe;
    this.columns = this.#grid.names.map((name) => ({ name: spreadsheetSafe ? unguardFormula(name) : name }));
    this.headerPlace = `line ${sample.find(({ line }) => line >= header.line)?.line}`;

    this.delimiter = dialect.delimiter;
    const rows = sample.filter(({ line }) => line >= header.line);
    this.quotesAll =
      !spreadsheetSafe &&
      rows.every(({ cells, quoted }) => quoted === cells.length) &&
      !!rows[0]?.cells.some((cell) => /^\w+$/.test(cell ?? ""));
    const hasEmptyText = this.quotesAll && rows.some(({ cells }) => cells.includes(""));
    const emptyText = `${input.name} has every cell in quotes, so in a column of text "" is empty text; for NULL, give ${option("nulls", [""])}`;
    this.notes = [...this.#grid.notes, ...(hasEmptyText && !nulls?.includes("") ? [emptyText] : [])];
    const firstRow = rows.find(({ line }) => line > header.line);
    const isPlain =
      !dialect.isSpaced &&
      !spreadsheetSafe &&
      [header, firstRow].every((row) => row?.cells.length === this.columns.length);
    this.#firstRow = isPlain && input.sizeBytes >= DUCKDB_FROM_BYTES ? firstRow : undefined;
  }

  static async open(input: InputFile, known: KnownNames, options: FileReadOptions): Promise<CsvFile> {
    const { dialect, sample, header, error } = await findLayout(input, known, options);
    if (header) return new CsvFile(input, dialect, sample, header.row, options);
    const { headerLine } = options;
    throw (
      error ??
      input.error(headerLine ? `has nothing from line ${headerLine} on` : "is empty; it has neither rows nor a header")
    );
  }

  /** The rows below the header, with all their cells. */
  async *rows(onRead?: (characters: number) => void, chunkBytes?: number): AsyncGenerator<GridRow[]> {
    const { input, quotesAll } = this;
    const all = csvRows(input, this.#dialect, chunkBytes, onRead);
    async function* filled(): AsyncGenerator<GridRow[]> {
      for await (const rows of all) yield quotesAll ? rows.filter(({ cells }) => cells.some(Boolean)) : rows;
    }
    for await (const rows of this.#grid.rowsOf(filled(), this.delimiter)) {
      yield this.#isGuarded
        ? rows.map(({ line, cells }) => ({ line, cells: cells.map((cell) => cell && unguardFormula(cell)) }))
        : rows;
    }
  }

  /** DuckDB reads the file until it meets anything unusual. csv-parse reads the rest, and reports any syntax error. */
  async *batches(isSample = false): AsyncGenerator<FileBatch> {
    let done = 0;
    if (this.#firstRow && !isSample) {
      const { plainBatches } = await import("./csv-duckdb.js");
      const last = new LastRows(this.#footerRows);
      for await (const batch of plainBatches(this.input, this.#dialect, this.#firstRow)) {
        if (batch === "end") return yield* last.rest(this.#footerRows);
        for (const ready of last.add(batch)) {
          done += ready.rows;
          yield ready;
        }
      }
    }
    let characters = 0;
    for await (const all of this.rows((count) => (characters += count), isSample ? SAMPLE_CHUNK_BYTES : undefined)) {
      const rows = all.slice(Math.min(done, all.length));
      done -= all.length - rows.length;
      if (rows.length > 0) yield batchOfCells(rows, this.#grid.places, characters / this.input.sizeBytes);
    }
  }

  async placeOf(row: number): Promise<string> {
    return `line ${await lineOfRow(this.rows(undefined, SAMPLE_CHUNK_BYTES), row)}`;
  }

  /** A row's cell in one of `columns`. */
  cellOf({ cells }: GridRow, column: number): string | null {
    return cells[this.#grid.places[column] as number] ?? null;
  }
}
