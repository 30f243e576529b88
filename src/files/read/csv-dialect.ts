/** Finds how a CSV file separates its cells, and where its header is. */
import type { FileReadOptions } from "../../api/files.js";
import { textOf } from "../../util/io/decode.js";
import type { InputFile } from "../../util/io/input-file.js";
import { type CsvRow, csvRows, type Dialect } from "./csv-parser.js";
import { findHeader, type Header, inventHeader, sampleOf } from "./grid.js";
import type { KnownNames } from "./row-file.js";

const DELIMITERS = [",", ";", "\t", "|"];
const SAMPLE_CHUNK_BYTES = 16 << 10;
const START_BYTES = 64 << 10;

export interface CsvLayout {
  readonly dialect: Dialect;
  readonly sample: readonly CsvRow[];
  readonly header: Header | undefined;
  /** The error that ended the sample early, if any. */
  readonly error: unknown;
}

/**
 * Scores a layout. Known names in the header count most, then rows that are as wide as the header, then the header's
 * width.
 */
function layoutScore({ sample, header }: CsvLayout): number {
  if (!header) return -1;
  const { line, cells } = header.row;
  const rows = sample.filter((row) => row.line >= line);
  const even = cells.length > 1 ? rows.filter((row) => row.cells.length === cells.length).length / rows.length : 0;
  return Number(header.isKnown) * 4 + even * 2 + 1 - 1 / cells.length;
}

/** Every cell after the first starts with a space, as in `a, b, c`, or the cells are padded to line up. */
function isSpaced({ sample, header }: CsvLayout): boolean {
  const rows = sample.filter(({ line }) => line >= (header?.row.line ?? 0));
  const isPadded = (cell: string | null): boolean => cell === null || cell.startsWith(" ");
  const [names = [], first = []] = rows.map(({ cells }) => cells);
  return (
    names.length > 1 &&
    names[1] !== null &&
    names.slice(1).every(isPadded) &&
    (first.length === 0 || isPadded(first[1] ?? null))
  );
}

export async function findLayout(input: InputFile, known: KnownNames, options: FileReadOptions): Promise<CsvLayout> {
  const start: string = (await textOf(input, START_BYTES).next()).value ?? "";
  const [, declared] =
    /^sep=([^\r\n])[,;\t ]*(?:[\r\n]|$)/i.exec(start) ?? /^"sep=([^\r\n])"[\r\n](?=.*\1)/i.exec(start) ?? [];
  const { quotes = true, headerLine, delimiter = declared } = options;

  async function attempt(dialect: Dialect): Promise<CsvLayout> {
    const sample: CsvRow[] = [];
    const firstLine = headerLine ?? (declared ? 2 : 1);
    const error = await sampleOf(csvRows(input, dialect, SAMPLE_CHUNK_BYTES), firstLine, sample).then(
      () => undefined,
      (caught) => caught,
    );
    const header = options.header === false ? inventHeader(sample, known) : findHeader(sample, known, headerLine);
    return { dialect, sample, header, error };
  }

  const usual = options.format === "tsv" ? "\t" : ",";
  const candidates = delimiter
    ? [delimiter]
    : [...new Set([usual, ...DELIMITERS.filter((each) => start.includes(each))])];
  let best: CsvLayout | undefined;
  for (const candidate of candidates) {
    const dialect = { delimiter: candidate, quotes, isSpaced: false };
    const plain = await attempt(dialect);
    const layout = candidate !== " " && isSpaced(plain) ? await attempt({ ...dialect, isSpaced: true }) : plain;
    if (!best || layoutScore(layout) > layoutScore(best)) best = layout;
  }
  return best as CsvLayout;
}
