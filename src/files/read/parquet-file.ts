/** Reads Parquet. The footer and the checksums are read here, and DuckDB decodes the pages. */
import type { ImportOptions } from "../../api/files.js";
import { show, throwIfCancelled } from "../../errors.js";
import type { PlainArray, PlainBatch } from "../../schema/arrow/plain-arrays.js";
import { describe } from "../../sql/duckdb/database.js";
import { quoteText } from "../../sql/duckdb/quoting.js";
import type { InputFile } from "../../util/io/input-file.js";
import { askDuckDb, DuckDbContentError, queryFile } from "./duckdb-reader.js";
import { type ParquetColumn, ParquetFooter } from "./parquet-footer.js";
import { checkPages, unsupported } from "./parquet-pages.js";
import { NO_READING, type Reading, readingOf, type Selection } from "./parquet-values.js";
import type { FileBatch, RowFile } from "./row-file.js";

type ParquetOptions = Pick<ImportOptions, "ignore" | "signal">;

/** Opening may replace an input's content by a copy with another footer, so it must happen only once. */
const opened = new WeakMap<InputFile, Promise<RowFile>>();

/** The earlier checks found no damage, so the message does not call the file damaged. */
function undecodable(input: InputFile, error: unknown): unknown {
  if (!(error instanceof DuckDbContentError)) return error;
  return input.error(`cannot be decoded as Parquet: ${error.message}`, error.cause);
}

async function readFile(input: InputFile, { ignore = [], signal }: ParquetOptions): Promise<RowFile> {
  const footer = await ParquetFooter.read(input);
  const { columns } = footer;
  if (columns.length === 0) throw input.error("is empty; it has no columns");
  // The importer may leave out more columns, by a looser match of names, but never fewer.
  const isLeftOut = ({ name }: ParquetColumn): boolean =>
    ignore.includes(name) && columns.filter((other) => other.name === name).length === 1;
  const wanted = new Set(columns.filter((column) => !isLeftOut(column)));
  for (const column of wanted) {
    if (column.repeatedName !== undefined)
      throw unsupported(input, column, `has two fields named ${show(column.repeatedName)}`);
  }
  await checkPages(input, footer, [...wanted], signal);
  if (footer.needsCopy) await input.replaceWith(footer.copy());

  const from = `FROM read_parquet(${quoteText(input.path)}, hive_partitioning = false)`;
  async function* select(selections: readonly Selection[]): AsyncGenerator<PlainBatch> {
    const types = selections.map(({ fetched }) => fetched);
    try {
      yield* queryFile(input, `SELECT ${selections.map(({ sql }) => sql)} ${from}`, types);
    } catch (error) {
      throw undecodable(input, error);
    }
  }
  async function* fetch(selection: Selection): AsyncGenerator<PlainArray> {
    for await (const { arrays } of select([selection])) {
      throwIfCancelled(signal);
      yield* arrays;
    }
  }

  const given = await askDuckDb(input, (connection) => describe(connection, from)).catch((error) => {
    throw undecodable(input, error);
  });
  if (given.length !== columns.length) throw input.error("has a schema whose nesting is not supported");
  const [readings, notes]: [Reading[], string[]] = [[], []];
  for (const [i, { type }] of given.entries()) {
    const column = columns[i] as ParquetColumn;
    const reading = wanted.has(column) ? await readingOf(column, `#${i + 1}`, type, fetch) : NO_READING;
    readings.push(reading);
    if (reading.note) notes.push(`${input.name}: column ${show(column.name)} ${reading.note}`);
  }
  return {
    input,
    headerPlace: "its schema",
    columns: columns.map(({ name }, i) => ({ name, type: readings[i]?.type })),
    notes,
    async *batches(): AsyncGenerator<FileBatch> {
      let done = 0;
      for await (const { rows, arrays } of select(readings)) {
        done += rows;
        const converted = readings.map((reading, i) => reading.convert(arrays[i] as PlainArray));
        yield { rows, columns: converted, fraction: done / footer.rows };
      }
      if (done !== footer.rows)
        throw input.error(`is damaged: it has ${done} rows, and its footer says ${footer.rows}`);
    },
    placeOf: async (row) => `row ${row + 1}`,
  };
}

/** The columns have the file's own names, even where two are the same. */
export function openParquet(input: InputFile, options: ParquetOptions = {}): Promise<RowFile> {
  const file = opened.get(input) ?? readFile(input, options);
  opened.set(input, file);
  return file;
}
