/** Splits plain CSV into cells with DuckDB, on all cores. It stops wherever csv-parse might read the file otherwise. */
import { existsSync } from "node:fs";
import { CoppiceError } from "../../errors.js";
import { isNullAt, type PlainArray, type PlainBatch } from "../../schema/arrow/plain-arrays.js";
import { quoteText } from "../../sql/duckdb/quoting.js";
import type { InputFile } from "../../util/io/input-file.js";
import { cellReader } from "./cells.js";
import type { Dialect } from "./csv-parser.js";
import { DuckDbContentError, queryFile } from "./duckdb-reader.js";
import { type GridRow, isBlank } from "./grid.js";
import { type FileBatch, textData } from "./row-file.js";

/** The buffer is smaller than DuckDB's own choice, so that both cores have work on a file of a few megabytes. */
const NARROW = { bufferBytes: 8 << 20, aheadBytes: undefined };
/**
 * For wide rows, one DuckDB chunk is a whole batch. DuckDB produces them one at a time, so each is ready when this
 * thread needs it.
 */
const WIDE = { bufferBytes: 32 << 20, aheadBytes: 1 << 20 };
const WIDE_FROM_COLUMNS = 128;
const MAX_LINE_BYTES = 1 << 20;
const CARRIED_BYTES = 64;
/** DuckDB's classes of error for odd quotes, line ends and lengths of rows. csv-parse reads those, or names the line. */
const SYNTAX_ERRORS = ["Invalid Input", "Conversion", "Not implemented"];

/**
 * Whether DuckDB might misread the file. It drops spaces between a delimiter and a quote, and may drop a NUL or what
 * follows a lone CR.
 */
async function hasPitfalls(input: InputFile, delimiter: string): Promise<boolean> {
  const edge = `[\\r\\n\\x${delimiter.charCodeAt(0).toString(16).padStart(2, "0")}]`;
  const pitfall = new RegExp(`${edge} +"|" +(?:${edge}|$)|\\r[^\\n]`);
  let carried = "\n";
  for await (const chunk of input.chunks()) {
    const mayHaveOne = chunk.includes('"') || chunk.includes("\r") || /["\r]/.test(carried);
    const text = carried + chunk.toString("latin1", mayHaveOne ? 0 : Math.max(0, chunk.length - CARRIED_BYTES));
    if (chunk.includes(0) || (mayHaveOne && pitfall.test(text))) return true;
    carried = text.slice(-CARRIED_BYTES);
  }
  return false;
}

/** A row whose cells are all empty or spaces. Only csv-parse can tell whether they were in quotes. */
function hasBlankRow({ rows, arrays }: PlainBatch): boolean {
  const first = arrays[0] as PlainArray;
  const [offsets, values] = [first.offsets as Int32Array, first.values as Uint8Array];
  let readers: ReturnType<typeof cellReader>[] | undefined;
  for (let row = 0; row < rows; row++) {
    const start = offsets[row] as number;
    const byte = values[start] as number;
    if (offsets[row + 1] !== start && byte > 32 && byte < 128 && !isNullAt(first, row)) continue;
    readers ??= arrays.map(cellReader);
    if (readers.every((read) => isBlank(read(row)) || read(row) === "\x1a")) return true;
  }
  return false;
}

/**
 * Yields "end" after the last row. If it stops without "end", csv-parse must read the rest of the file. Failures other
 * than syntax errors are thrown.
 */
export async function* plainBatches(
  input: InputFile,
  { delimiter, quotes }: Dialect,
  firstRow: GridRow,
): AsyncGenerator<FileBatch | "end"> {
  // Without /dev/fd, as in a bare chroot, DuckDB has no name for the file.
  if (!existsSync(input.path)) return;
  if (delimiter.charCodeAt(0) > 127 || delimiter === " " || (await hasPitfalls(input, delimiter))) return;
  const { bufferBytes, aheadBytes } = firstRow.cells.length < WIDE_FROM_COLUMNS ? NARROW : WIDE;
  const quote = quoteText(quotes ? '"' : "");
  const sql = `FROM read_csv(${quoteText(input.path)}, auto_detect = false, header = false, skip = ${firstRow.line - 1},
    delim = ${quoteText(delimiter)}, quote = ${quote}, escape = ${quote}, allow_quoted_nulls = false, strict_mode = true,
    compression = 'none', buffer_size = ${bufferBytes}, max_line_size = ${MAX_LINE_BYTES},
    columns = {${firstRow.cells.map((_, i) => `c${i}: 'VARCHAR'`)}})`;
  const types = firstRow.cells.map(() => "text" as const);
  let readBytes = 0;
  try {
    for await (const batch of queryFile(input, sql, types, aheadBytes)) {
      const isInStep = readBytes > 0 || batch.arrays.every((array, i) => cellReader(array)(0) === firstRow.cells[i]);
      if (!isInStep || hasBlankRow(batch)) return;
      for (const { values } of batch.arrays) readBytes += (values?.length ?? 0) + batch.rows;
      yield { rows: batch.rows, columns: batch.arrays.map(textData), fraction: readBytes / input.sizeBytes };
    }
  } catch (error) {
    // csv-parse makes smaller batches.
    if (error instanceof RangeError && error.message.includes("passes 2 GiB")) return;
    if (!(error instanceof DuckDbContentError)) throw error;
    if (SYNTAX_ERRORS.includes(error.kind)) return;
    throw new CoppiceError("INTERNAL", `DuckDB failed to read ${input.name}: ${error.message}`, { cause: error.cause });
  }
  if (readBytes > 0) yield "end";
}
