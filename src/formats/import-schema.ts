/** Decides the table for a file: a new definition, or a check that the file suits the table that exists. */
import { CoppiceError, show } from "../errors.js";
import type { TableDefinition, TableSchema, TypeName } from "../schema/types.js";
import type { CsvFile, ReadProgress } from "./csv-file.js";
import { NearType } from "./near-type.js";
import { TypeInference } from "./type-inference.js";

export interface SchemaChoices {
  readonly key?: readonly string[] | undefined;
  /** Types by column name. They take the place of inference and of `text`. */
  readonly types: ReadonlyMap<string, TypeName>;
  /** Makes the columns of a new table text. */
  readonly text?: boolean | undefined;
}

/** Reads the whole file, unless no type is left to infer: the last row can rule a type out. */
export async function defineTable(
  csv: CsvFile,
  table: string,
  { key, types, text }: SchemaChoices,
  onProgress?: ReadProgress,
): Promise<{ definition: TableDefinition; remarks: string[] }> {
  const padded = csv.header.find((name) => name !== name.trim());
  if (padded !== undefined) {
    throw csv.input.errorAt(csv.headerLine, `the column name ${show(padded)} has spaces around it; remove them`);
  }
  if (!key) {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `table ${show(table)} is new and needs a key; give --key with one or more of ${list(csv.header)}`,
    );
  }
  checkInHeader(csv, "--key", key);
  checkInHeader(csv, "--type", types.keys());
  const inferences = csv.header.map((name) => (text || types.has(name) ? null : new TypeInference(key.includes(name))));
  const nearTypes = csv.header.map((name, i) => inferences[i] && new NearType(key.includes(name)));
  if (inferences.some(Boolean)) {
    for await (const rows of csv.batches(onProgress)) {
      for (const { cells } of rows) {
        cells.forEach((cell, i) => {
          if (cell === null) return;
          inferences[i]?.see(cell);
          nearTypes[i]?.see(cell);
        });
      }
    }
  }
  const columns = csv.header.map((name, i) => ({ name, type: types.get(name) ?? inferences[i]?.type.name ?? "text" }));
  const remarks = csv.header.flatMap((name, i) => {
    const [cell, type] = [inferences[i]?.spoiler, nearTypes[i]?.name];
    if (cell === undefined || type === undefined) return [];
    return (
      `column ${show(name)} is text, because no other type prints ${show(cell)} and its other cells back as written; ` +
      `for ${type === "timestamp" ? "times" : "numbers"}, import into a new table with --type ${shellWord(`${name}=${type}`)}`
    );
  });
  return { definition: { columns, key }, remarks };
}

function shellWord(text: string): string {
  return /^[\w=]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

export function checkFileSuitsTable(csv: CsvFile, table: TableSchema, { key, types }: SchemaChoices): void {
  const names = table.columns.map((column) => column.name);
  const missing = names.filter((name) => !csv.header.includes(name));
  const extra = csv.header.filter((name) => !names.includes(name));
  if (missing.length + extra.length > 0) {
    const differences = [
      ...(missing.length > 0 ? [`the file lacks ${list(missing)}`] : []),
      ...(extra.length > 0 ? [`the table lacks ${list(extra)}`] : []),
    ];
    throw csv.input.errorAt(
      csv.headerLine,
      `the header does not match table ${show(table.name)}: ${differences.join(", and ")}; ` +
        "correct the header, change the table with add-column, drop-column or rename-column, or import into a new table",
      "SCHEMA_MISMATCH",
    );
  }
  if (key && JSON.stringify(key) !== JSON.stringify(table.key)) {
    throw mismatch(`the key of table ${show(table.name)} is ${list(table.key)}, not ${list(key)}`, "--key");
  }
  checkInHeader(csv, "--type", types.keys());
  for (const { name, type } of table.columns) {
    const asked = types.get(name) ?? type;
    if (asked !== type) {
      throw mismatch(`column ${show(name)} of table ${show(table.name)} is ${type}, not ${asked}`, "--type");
    }
  }
}

function checkInHeader(csv: CsvFile, flag: string, names: Iterable<string>): void {
  for (const name of names) {
    if (csv.header.includes(name)) continue;
    const problem = `${flag} names ${show(name)}, which is not in the header; the columns are ${list(csv.header)}`;
    throw csv.input.errorAt(csv.headerLine, problem, "UNKNOWN_COLUMN");
  }
}

function mismatch(problem: string, flag: string): CoppiceError {
  return new CoppiceError("SCHEMA_MISMATCH", `${problem}; leave out ${flag}, or import into a new table`);
}

function list(names: readonly string[]): string {
  return names.map(show).join(", ");
}
