/** Opens a file as the rows that go into a table: without a row of totals, and with any row numbers. */

import { Int64, makeData } from "apache-arrow";
import type { ImportOptions } from "../../api/files.js";
import type { Transaction } from "../../api/repository.js";
import { option, show } from "../../errors.js";
import { keyColumns } from "../../schema/matching.js";
import { quoteName } from "../../schema/names.js";
import { parseType, type TableSchema } from "../../schema/types.js";
import { parseValue } from "../../schema/value-text.js";
import { isBlank } from "../read/grid.js";
import type { FileOpener } from "../read/open-file.js";
import { type FileBatch, looseName, type RowFile, withChanges } from "../read/row-file.js";
import { placesOfName } from "./column-matching.js";
import { type KeyChecks, withoutTotals } from "./totals.js";

/** Whether the table has a row with the key that is in `cells`. */
async function isStored(
  transaction: Transaction,
  table: string,
  { columns }: RowFile,
  cells: readonly (string | null)[],
): Promise<boolean> {
  const names = columns.map(({ name }) => name);
  // The import may have chosen the key's type since the file was opened.
  const key = keyColumns(await transaction.table(table)).map(({ name, type }) => {
    const cell = cells[placesOfName(names, name)[0] ?? -1];
    return [name, typeof cell === "string" ? parseValue(parseType(type), cell) : undefined] as const;
  });
  if (key.length === 0 || key.some(([, value]) => value === undefined)) return false;
  return (await transaction.get(table, Object.fromEntries(key))) !== undefined;
}

/** Adds a first column that numbers the rows, for a file that has no key. */
function withRowNumbers(file: RowFile, name: string, first: bigint): RowFile {
  const twin = file.columns.find((column) => looseName(column.name) === looseName(name));
  if (twin) {
    const problem = `the file already has a column ${show(twin.name)}; give ${option("rowKey")} another name, or give ${option("key", [twin.name])} in its place`;
    throw file.input.errorAt(file.headerPlace, problem, "INVALID_ARGUMENT");
  }
  return withChanges(file, {
    columns: [{ name, type: "int64" }, ...file.columns],
    async *batches(isSample): AsyncGenerator<FileBatch> {
      let next = first;
      for await (const batch of file.batches(isSample)) {
        const data = new BigInt64Array(batch.rows);
        for (let row = 0; row < batch.rows; row++) data[row] = next++;
        const columns = [makeData({ type: new Int64(), data }), ...batch.columns];
        yield { ...batch, columns, areNumbers: batch.areNumbers && [[], ...batch.areNumbers] };
      }
    },
  });
}

/** Returns the first row number for an insert, which continues after the table's highest number. */
async function firstNumber(transaction: Transaction, table: TableSchema | undefined, rowKey: string): Promise<bigint> {
  const column = table?.columns.find(({ name }) => looseName(name) === looseName(rowKey));
  if (!table || !column || !["int32", "int64"].includes(column.type)) return 1n;
  const { last } = await transaction.aggregate(table.name, { select: { last: `max(${quoteName(column.name)})` } });
  return BigInt((last ?? 0) as number | bigint) + 1n;
}

/** `footerNotes` is filled once the file has been read to its end. */
export async function openRows(
  transaction: Transaction,
  table: TableSchema | undefined,
  open: FileOpener,
  { key = [], rowKey, footerRows, mode }: ImportOptions,
): Promise<{ file: RowFile; footerNotes: readonly string[] }> {
  const isInFile = (name: string): boolean => rowKey === undefined || looseName(name) !== looseName(rowKey);
  const whole = await open({
    key: (table?.key ?? key).filter(isInFile),
    others: table?.columns.map(({ name }) => name).filter(isInFile) ?? [],
  });
  const footerNotes: string[] = [];
  let file = whole;
  if (whole.hasHeaderRow && footerRows === undefined) {
    const names = whole.columns.map(({ name }) => name);
    const keyPlaces = (table?.key ?? key).flatMap((name) => placesOfName(names, name).slice(0, 1));
    const checks: KeyChecks = {
      lacksKey: (cells) => keyPlaces.some((place) => isBlank(cells[place])),
      isStored: async (cells) => !!table && isStored(transaction, table.name, whole, cells),
    };
    file = withoutTotals(whole, checks, footerNotes);
  }
  if (rowKey !== undefined && file.columns.length > 0)
    file = withRowNumbers(file, rowKey, mode === "insert" ? await firstNumber(transaction, table, rowKey) : 1n);
  return { file, footerNotes };
}
