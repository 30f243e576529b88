/**
 * Adds the file's line to an error about a row. It reads the file again, so that an import need not remember line
 * numbers.
 */
import type { RecordBatch } from "apache-arrow";
import type { ImportOptions } from "../../api/files.js";
import { CoppiceError, option, show } from "../../errors.js";
import { spellingReader } from "../read/cells.js";
import type { RowFile } from "../read/row-file.js";
import type { ColumnPlan } from "./column-plans.js";
import { CellError, Converter } from "./converter.js";
import { NullAdvice } from "./null-advice.js";

/** Returns the first row for which `matches` is true. `matches` receives the row's key as text. */
async function findRow(
  file: RowFile,
  keyPlans: readonly ColumnPlan[],
  options: ImportOptions,
  matches: (key: string, row: number) => boolean,
): Promise<{ key: string; row: number } | undefined> {
  const converter = new Converter(file, keyPlans, options);
  let firstRow = 0;
  for await (const batch of file.batches()) {
    const { data }: RecordBatch = converter.convert(batch, firstRow);
    const readers = data.children.map(spellingReader);
    for (let row = 0; row < batch.rows; row++) {
      const key = keyPlans
        .map(
          ({ name, type }, i) =>
            `${name}=${type.kind === "text" ? JSON.stringify(readers[i]?.(row)) : readers[i]?.(row)}`,
        )
        .join(", ");
      if (matches(key, firstRow + row)) return { key, row: firstRow + row };
    }
    firstRow += batch.rows;
  }
  return undefined;
}

export async function locateError(
  error: unknown,
  file: RowFile,
  table: string,
  plans: readonly ColumnPlan[],
  options: ImportOptions,
): Promise<unknown> {
  if (!(error instanceof CoppiceError || error instanceof CellError) || error.row === undefined) return error;
  const { row, code, message } = error;
  const place = await file.placeOf(row);
  const located = (problem: string): CoppiceError => file.input.errorAt(place, problem, code, { cause: error, row });
  if (message.includes(" exactly: ")) {
    const column = plans.find(({ name }) => message.includes(`column ${show(name)}`));
    const where = column?.isNew ? "" : "in a new table, ";
    return located(`${message}; ${where}${option("types", { [column?.name ?? "COLUMN"]: "text" })} keeps every digit`);
  }
  if (error instanceof CellError && error.culprit) {
    const { column, cell } = error.culprit;
    return located(message + (await new NullAdvice(file, plans, options).forCell(column, cell, "give")));
  }
  if (code !== "DUPLICATE_KEY") return located(message);

  const keyPlans = plans.filter(({ isKey }) => isKey);
  const culprit = await findRow(file, keyPlans, options, (_, index) => index === row);
  const twin = await findRow(file, keyPlans, options, (key) => key === culprit?.key);
  const subject = `the key ${culprit?.key.slice(0, 400)}`;
  return twin && twin.row !== row
    ? located(
        `${subject} is also on ${await file.placeOf(twin.row)}; remove one of the rows, or use a key that is unique`,
      )
    : located(`${subject} is already in table ${show(table)}; give ${option("mode", "upsert")} to overwrite its row`);
}
