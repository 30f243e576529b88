/** Suggests a key when a new table is imported without one. */
import type { Data } from "apache-arrow";
import { CoppiceError, option, show } from "../../errors.js";
import { spellingReader } from "../read/cells.js";
import { looseName, type RowFile } from "../read/row-file.js";
import type { ColumnMatch } from "./column-matching.js";

/** Bounds the memory and the time. */
const MAX_REMEMBERED_CELLS = 4_000_000;
const MAX_PAIRED_COLUMNS = 8;
const MAX_SUGGESTIONS = 8;

type Key = readonly ColumnMatch[];

/** Returns the keys that are unique in the file. `rows` is set if only that many rows were examined. */
async function uniqueAmong(file: RowFile, keys: readonly Key[]): Promise<{ unique: Key[]; rows?: number }> {
  let left = keys.map((key) => ({ key, seen: new Set<string>() }));
  let rows = 0;
  for await (const batch of file.batches()) {
    if (rows * left.length > MAX_REMEMBERED_CELLS) return { unique: left.map(({ key }) => key), rows };
    left = left.filter(({ key, seen }) => {
      const readers = key.map(({ place }) => spellingReader(batch.columns[place] as Data));
      for (let row = 0; row < batch.rows; row++) {
        const cells = readers.map((read) => read(row));
        if (cells.includes(null) || seen.size === seen.add(JSON.stringify(cells)).size) return false;
      }
      return true;
    });
    rows += batch.rows;
    if (left.length === 0) break;
  }
  return { unique: left.map(({ key }) => key) };
}

export async function missingKey(file: RowFile, table: string, matches: readonly ColumnMatch[]): Promise<CoppiceError> {
  const columns = matches.filter(({ given, fileColumn }) => (given?.name ?? fileColumn.type) !== "float64");
  const first = columns.slice(0, MAX_PAIRED_COLUMNS);
  let found = await uniqueAmong(
    file,
    columns.map((column) => [column]),
  );
  if (found.unique.length === 0)
    found = await uniqueAmong(
      file,
      first.flatMap((a, i) => first.slice(i + 1).map((b) => [a, b])),
    );
  const suggestions = found.unique
    .slice(0, MAX_SUGGESTIONS)
    .map((key) => key.map(({ name }) => show(name)).join(" with "));
  let freeName = "row";
  for (let n = 2; file.columns.some(({ name }) => looseName(name) === freeName); n++) freeName = `row${n}`;
  const advice =
    suggestions.length > 0
      ? `give ${option("key")} with what is unique in ${found.rows ? `the first ${found.rows} rows of ` : ""}${file.input.name}: ${suggestions.join(", or ")}`
      : `no column of ${file.input.name} is unique and always filled, nor any two of its first; give ${option("key")} with several of ${matches.map(({ name }) => show(name)).join(", ")}, or ${option("rowKey", freeName)} to number the rows, or ${option("key", [])} for a table without a key`;
  return new CoppiceError(
    "INVALID_ARGUMENT",
    `table ${show(table)} is new and needs a key; ${file.layoutAdvice ? `${file.layoutAdvice}; otherwise ` : ""}${advice}`,
  );
}
