/** Gives lines to an error that the engine raised for a row. It reads the file again, so imports need not keep them. */
import { isDeepStrictEqual } from "node:util";
import { CoppiceError, show } from "../errors.js";
import type { TableSchema } from "../schema/types.js";
import type { CsvFile } from "./csv-file.js";
import type { CsvRow } from "./csv-parser.js";
import { describeKey } from "./key-text.js";
import type { RowConverter } from "./row-converter.js";

export async function locateError(
  error: unknown,
  csv: CsvFile,
  table: TableSchema,
  converter: RowConverter,
): Promise<unknown> {
  if (!(error instanceof CoppiceError) || error.row === undefined) return error;
  const culprit = await findRow(csv, (_, index) => index === error.row);
  if (!culprit) return error;
  const located = (problem: string) => csv.input.errorAt(culprit.line, problem, error.code, { cause: error });
  if (error.code !== "DUPLICATE_KEY") return located(error.message);

  const key = converter.convert(culprit);
  const twin = await findRow(csv, (row) => {
    const other = converter.convert(row);
    return table.key.every((name) => isDeepStrictEqual(other[name], key[name]));
  });
  const subject = `the key ${describeKey(table, key)}`;
  return twin && twin.line !== culprit.line
    ? located(`${subject} is also on line ${twin.line}; remove one of the rows, or use a key that is unique`)
    : located(`${subject} is already in table ${show(table.name)}; use --mode upsert to overwrite its row`);
}

async function findRow(csv: CsvFile, matches: (row: CsvRow, index: number) => boolean): Promise<CsvRow | undefined> {
  let index = 0;
  for await (const rows of csv.batches()) {
    const found = rows.find((row) => matches(row, index++));
    if (found) return found;
  }
  return undefined;
}
