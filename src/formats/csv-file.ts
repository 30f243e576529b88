import { CoppiceError, show } from "../errors.js";
import { CsvParser, type CsvRow } from "./csv-parser.js";
import { decode } from "./decode.js";
import type { InputFile } from "./input-file.js";

/** Receives the part of the file that has been read, from 0 to 1. */
export type ReadProgress = (fraction: number) => void;

/** A CSV file whose first row names its columns. */
export class CsvFile {
  private constructor(
    readonly input: InputFile,
    private readonly delimiter: string,
    readonly header: readonly string[],
    readonly headerLine: number,
  ) {}

  /** Reads and checks the header. Without `delimiter`, a file that seems not to use commas is refused. */
  static async open(input: InputFile, delimiter?: string): Promise<CsvFile> {
    for await (const [first] of readRows(input, delimiter ?? ",")) {
      if (!first) continue;
      if (delimiter === undefined) checkCommas(input, first);
      return new CsvFile(input, delimiter ?? ",", columnNames(input, first), first.line);
    }
    throw new CoppiceError("INVALID_FILE", `${input.name} is empty; its first line must name the columns`);
  }

  /** The rows below the header, from the start at each call. Each has one cell for each column. */
  async *batches(onProgress?: ReadProgress): AsyncGenerator<CsvRow[]> {
    for await (const rows of readRows(this.input, this.delimiter, onProgress)) {
      if (rows[0]?.line === this.headerLine) rows.shift();
      for (const row of rows) {
        if (row.cells.length !== this.header.length) throw this.raggedRow(row);
      }
      if (rows.length > 0) yield rows;
    }
  }

  private raggedRow({ line, cells }: CsvRow): CoppiceError {
    const wayOut =
      cells.length > this.header.length
        ? `put quotes around a cell that holds ${show(this.delimiter)}`
        : "give every row a cell for each column, even an empty one";
    return this.input.errorAt(
      line,
      `the row ${show(cells.join(this.delimiter))} has ${cells.length} ${cells.length === 1 ? "cell" : "cells"}, ` +
        `but the header on line ${this.headerLine} has ${this.header.length}; ${wayOut}`,
    );
  }
}

async function* readRows(input: InputFile, delimiter: string, onProgress?: ReadProgress): AsyncGenerator<CsvRow[]> {
  const parser = new CsvParser(input, delimiter);
  for await (const { text, readBytes } of decode(input)) {
    yield* parser.parse(text);
    onProgress?.(readBytes / input.sizeBytes);
  }
  yield* parser.parse(null);
}

function checkCommas(input: InputFile, { line, cells }: CsvRow): void {
  if (/^sep=.?$/i.test(cells.join(","))) {
    throw input.errorAt(line, 'a "sep=" line is not a header; remove it, and give the separator with --delimiter');
  }
  const other = cells.length === 1 ? /[;\t|]/.exec(cells[0] ?? "")?.[0] : undefined;
  if (other) {
    throw input.errorAt(
      line,
      `the header has no comma but has ${show(other)}; give --delimiter ${other === "\t" ? "tab" : `'${other}'`}, ` +
        "or --delimiter , if it really is one column",
    );
  }
}

function columnNames(input: InputFile, { line, cells }: CsvRow): string[] {
  const names = new Set<string>();
  for (const name of cells) {
    if (!name) {
      throw input.errorAt(line, `column ${names.size + 1} has no name; the first row must name every column`);
    }
    if (names.has(name)) throw input.errorAt(line, `two columns are named ${show(name)}; rename one`);
    names.add(name);
  }
  return [...names];
}
