import { show } from "../errors.js";
import type { Transaction, WriteResult } from "../repo/api.js";
import type { Row } from "../schema/types.js";
import type { CsvFile } from "./csv-file.js";
import { checkFileSuitsTable, defineTable, type SchemaChoices } from "./import-schema.js";
import { locateError } from "./locate-error.js";
import { RowConverter } from "./row-converter.js";

export type ImportMode = "replace" | "upsert" | "insert";

export interface ImportOptions extends SchemaChoices {
  readonly mode: ImportMode;
  readonly onProgress?: (step: "inferring types" | "importing", fraction: number) => void;
}

export interface ImportResult extends WriteResult {
  /** Things that the user should hear about, though they did not stop the import. */
  readonly remarks: readonly string[];
}

/** Streams a file into a table, which it creates if need be. After a failure the caller rolls back. */
export async function importCsv(
  transaction: Transaction,
  name: string,
  csv: CsvFile,
  options: ImportOptions,
): Promise<ImportResult> {
  const { mode, types, text, onProgress } = options;
  const remarks: string[] = [];
  let table = (await transaction.tables()).find((existing) => existing.name === name);
  if (table) {
    checkFileSuitsTable(csv, table, options);
    if (text && table.columns.some((column) => column.type !== "text" && !types.has(column.name))) {
      remarks.push(`table ${show(name)} keeps its types; --text applies only to a new table`);
    }
  } else {
    const defined = await defineTable(csv, name, options, (fraction) => onProgress?.("inferring types", fraction));
    table = await transaction.createTable(name, defined.definition);
    // One odd cell turns a column of numbers into text, and this is where the user sees that.
    remarks.push(
      `created table ${name} (${table.columns.map((column) => `${column.name} ${column.type}`).join(", ")})`,
      ...defined.remarks,
    );
  }

  const converter = new RowConverter(csv, table, new Set(types.keys()));
  async function* batches(): AsyncGenerator<Row[]> {
    for await (const rows of csv.batches((fraction) => onProgress?.("importing", fraction))) {
      yield rows.map((row) => converter.convert(row));
    }
  }
  try {
    const counts = await transaction[mode](name, batches());
    return { ...counts, remarks: [...remarks, ...converter.respelled.values()] };
  } catch (error) {
    throw await locateError(error, csv, table, converter);
  }
}
