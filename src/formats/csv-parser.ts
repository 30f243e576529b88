import { type CsvError, Parser } from "csv-parse";
import { type CoppiceError, show } from "../errors.js";
import { countLineEnds } from "./decode.js";
import type { InputFile } from "./input-file.js";

/** Bounds the memory that a quote left open can take. */
const MAX_ROW_MIB = 64;
const QUOTING_RULE = 'put the whole cell in quotes, and write each quote inside it twice ("")';

export interface CsvRow {
  /** The line on which the row starts, counted from 1. */
  readonly line: number;
  /** An unquoted empty cell is null. */
  readonly cells: readonly (string | null)[];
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
 * Splits text into rows with csv-parse. Its `cast` and `info` options would tell quoted cells and line numbers, but
 * make it several times slower. Strict CSV has one spelling for a quoted cell and one for a plain cell, so a cursor
 * follows the parser through the text and finds both.
 */
export class CsvParser {
  private readonly collector: CellCollector;
  private text = "";
  private cursor = 0;
  private line = 1;

  constructor(
    private readonly file: InputFile,
    private readonly delimiter: string,
  ) {
    this.collector = new CellCollector({
      delimiter,
      record_delimiter: ["\n", "\r\n", "\r"],
      skip_empty_lines: true,
      relax_column_count: true,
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
    const rows = this.collector.rows.splice(0).map((cells) => this.follow(cells));
    if (rows.length > 0) yield rows;
    if (error) throw this.explain(error as CsvError);
  }

  private follow(cells: (string | null)[]): CsvRow {
    this.skipLineEnds();
    const { text, line } = this;
    for (let i = 0; i < cells.length; i++) {
      const cell = cells[i] as string;
      if (i > 0) this.cursor += this.delimiter.length;
      if (text[this.cursor] === '"') this.skipQuoted(cell, i);
      else if (cell === "") cells[i] = null;
      else this.cursor += cell.length;
    }
    return { line, cells };
  }

  private skipQuoted(cell: string, index: number): void {
    this.cursor += cell.length + 2;
    if (/["\r\n]/.test(cell)) {
      this.cursor += cell.split('"').length - 1;
      this.line += countLineEnds(cell);
    }
    // csv-parse lets a zero byte, and whatever comes after it, follow a closing quote.
    if (this.text[this.cursor - 1] !== '"') {
      throw this.file.errorAt(this.line, `cell ${index + 1} goes on after its closing quote; ${QUOTING_RULE}`);
    }
  }

  private skipLineEnds(): void {
    for (; ; this.cursor++) {
      const character = this.text[this.cursor];
      if (character !== "\n" && character !== "\r") return;
      if (character === "\n" || this.text[this.cursor + 1] !== "\n") this.line++;
    }
  }

  private explain(cause: CsvError): CoppiceError {
    this.skipLineEnds();
    const cell = `cell ${Number(cause.index) + 1} of ${show(/.*/.exec(this.text.slice(this.cursor))?.[0])}`;
    const wayOut = `${QUOTING_RULE}, or give --delimiter if cells are not separated by ${show(this.delimiter)}`;
    const problems: Partial<Record<CsvError["code"], string>> = {
      INVALID_OPENING_QUOTE: `${cell} has a quote but does not start with one; ${wayOut}`,
      CSV_INVALID_CLOSING_QUOTE: `${cell} goes on after its closing quote; ${wayOut}`,
      CSV_QUOTE_NOT_CLOSED: `${cell} opens a quote that is never closed; ${QUOTING_RULE}`,
      CSV_MAX_RECORD_SIZE: `the row is longer than ${MAX_ROW_MIB} MiB; look for a quote left open in ${cell}`,
    };
    return this.file.errorAt(this.line, problems[cause.code] ?? cause.message, "INVALID_FILE", { cause });
  }
}
