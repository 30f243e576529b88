import { type CsvError, Parser } from "csv-parse";
import { type CoppiceError, option, show } from "../../errors.js";
import { countLineEnds, textOf } from "../../util/io/decode.js";
import type { InputFile } from "../../util/io/input-file.js";
import { quoteCell } from "../csv-text.js";
import { type GridRow, isBlank } from "./grid.js";

/** Bounds the memory that a quote left open can take. */
const MAX_ROW_MIB = 64;
const QUOTING_RULE = 'put the whole cell in quotes, and write each quote inside it twice ("")';
const END_OF_FILE_MARK = "\x1a";

export interface Dialect {
  readonly delimiter: string;
  /** False when a quote is an ordinary character. */
  readonly quotes: boolean;
  /** Whether the spaces around a cell are only there to lay the file out. */
  readonly isSpaced: boolean;
}

export interface CsvRow extends GridRow {
  /** The number of quoted cells. An unquoted empty cell is null. */
  readonly quoted: number;
}

/** Collects rows in an array, since a stream costs a promise for each. */
class CellCollector extends Parser {
  rows: string[][] = [];

  override push(row: string[] | null): boolean {
    if (row) this.rows.push(row);
    return true;
  }
}

/**
 * Splits text into rows with csv-parse, and leaves out those that are blank. Its `cast` and `info` options would tell
 * quoted cells and line numbers, but make it several times slower. A cell has one spelling in quotes and one without,
 * so a cursor follows the parser through the text and finds both.
 */
export class CsvParser {
  private readonly collector: CellCollector;
  private text = "";
  private cursor = 0;
  private line = 1;

  constructor(
    private readonly file: InputFile,
    private readonly dialect: Dialect,
  ) {
    this.collector = new CellCollector({
      delimiter: dialect.delimiter,
      quote: dialect.quotes,
      trim: dialect.isSpaced,
      record_delimiter: ["\n", "\r\n", "\r"],
      relax_column_count: true,
      relax_quotes: true,
      max_record_size: MAX_ROW_MIB << 20,
    });
    // The callbacks in `parse` receive the same error.
    this.collector.on("error", () => {});
  }

  /** Yields the rows that `text` completes, then throws if what follows them is malformed. Null ends the input. */
  async *parse(text: string | null): AsyncGenerator<CsvRow[]> {
    this.text = this.text.slice(this.cursor) + (text ?? "");
    this.cursor = 0;
    const error = await new Promise<Error | null | undefined>((resolve) => {
      if (text === null) this.collector.end(resolve);
      else this.collector.write(text, resolve);
    });
    const rows: CsvRow[] = [];
    try {
      for (const cells of this.collector.rows.splice(0)) {
        const row = this.follow(cells);
        const isEnd =
          cells.length === 1 && cells[0] === END_OF_FILE_MARK && this.cursor >= this.text.length && text === null;
        if (!isEnd && (row.quoted > 0 || !cells.every(isBlank))) rows.push(row);
      }
    } finally {
      if (rows.length > 0) yield rows;
    }
    if (error) throw this.explain(error as CsvError);
  }

  private follow(cells: (string | null)[]): CsvRow {
    const { text, line } = this;
    const { delimiter, quotes, isSpaced } = this.dialect;
    let quoted = 0;
    for (let i = 0; i < cells.length; i++) {
      const cell = cells[i] as string;
      if (i > 0) this.cursor += delimiter.length;
      if (isSpaced) this.skipSpaces();
      if (quotes && text[this.cursor] === '"') quoted += this.skipQuoted(cell, i);
      else if (cell === "") cells[i] = null;
      else this.cursor += cell.length;
      if (isSpaced) this.skipSpaces();
    }
    this.cursor += text.startsWith("\r\n", this.cursor) ? 2 : 1;
    this.line++;
    return { line, cells, quoted };
  }

  private skipSpaces(): void {
    while (/[^\S\r\n]/.test(this.text.charAt(this.cursor)) && this.text[this.cursor] !== this.dialect.delimiter)
      this.cursor++;
  }

  private skipQuoted(cell: string, index: number): number {
    const written = quoteCell(cell);
    if (!this.text.startsWith(written, this.cursor)) {
      throw this.file.errorAt(
        this.line,
        `${this.describeCell(index)} goes on after its closing quote; ${this.wayOut()}`,
      );
    }
    this.cursor += written.length;
    this.line += countLineEnds(cell);
    return 1;
  }

  private describeCell(index: number): string {
    return `cell ${index + 1}, from ${show(/.*/.exec(this.text.slice(this.cursor))?.[0])} on,`;
  }

  private wayOut(): string {
    return `${QUOTING_RULE}, or give ${option("quotes", false)} if quotes mean nothing in this file`;
  }

  private explain(cause: CsvError): CoppiceError {
    const cell = `cell ${Number(cause.index) + 1} of ${show(/.*/.exec(this.text.slice(this.cursor))?.[0])}`;
    const problems: Partial<Record<CsvError["code"], string>> = {
      CSV_NON_TRIMABLE_CHAR_AFTER_CLOSING_QUOTE: `${cell} goes on after its closing quote; ${this.wayOut()}`,
      CSV_QUOTE_NOT_CLOSED: `${cell} opens a quote that is never closed; ${this.wayOut()}`,
      CSV_MAX_RECORD_SIZE: `the row is longer than ${MAX_ROW_MIB} MiB; look for a quote left open in ${cell}`,
    };
    return this.file.errorAt(this.line, problems[cause.code] ?? cause.message, "INVALID_FILE", { cause });
  }
}

/** Yields the rows of a UTF-8 file. `onRead` receives the number of characters in each chunk. */
export async function* csvRows(
  input: InputFile,
  dialect: Dialect,
  chunkBytes?: number,
  onRead?: (characters: number) => void,
): AsyncGenerator<CsvRow[]> {
  const parser = new CsvParser(input, dialect);
  for await (const text of textOf(input, chunkBytes)) {
    onRead?.(text.length);
    yield* parser.parse(text);
  }
  yield* parser.parse(null);
}
