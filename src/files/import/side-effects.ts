/** Rows that an import would remove although the file does not say so. */
import type { Transaction } from "../../api/transaction.js";
import { show } from "../../errors.js";
import { quoteName } from "../../schema/names.js";
import type { TableSchema } from "../../schema/types.js";
import type { RowFile } from "../read/row-file.js";

async function countOf(transaction: Transaction, table: string, where?: string): Promise<number> {
  return Number((await transaction.aggregate(table, { select: { rows: "count(*)" }, where })).rows);
}

/** The other tables from which a deletion in this one may cascade. */
async function cascadingFrom(transaction: Transaction, table: string): Promise<string[]> {
  const constrained = (await transaction.tables()).filter(({ constraints }) => constraints);
  const reached = new Set([table]);
  for (const parent of reached) {
    for (const { name, constraints = [] } of constrained) {
      if (
        constraints.some(
          (rule) => rule.kind === "foreign key" && rule.onDelete === "cascade" && rule.references.table === parent,
        )
      )
        reached.add(name);
    }
  }
  return [...reached].slice(1);
}

/**
 * Call before replacing a table's rows. The returned function then tells how many rows each other table has lost. It throws
 * if rows without any value are gone only because a CSV file or a sheet cannot hold them.
 */
export async function watchRemovals(
  transaction: Transaction,
  { name, key, columns }: TableSchema,
  file: RowFile,
): Promise<() => Promise<[table: string, removed: number][]>> {
  const isEmpty = columns.map((column) => `${quoteName(column.name)} IS NULL`).join(" AND ");
  const emptyRows = key.length === 0 && file.hasHeaderRow ? await countOf(transaction, name, isEmpty) : 0;
  const before = new Map<string, number>();
  for (const table of await cascadingFrom(transaction, name)) before.set(table, await countOf(transaction, table));
  return async () => {
    if (emptyRows > 0 && (await countOf(transaction, name, isEmpty)) < emptyRows)
      throw file.input.error(
        `cannot hold the rows of table ${show(name)} that are all NULL, since empty lines are skipped; delete those rows first, or use Parquet or JSON`,
      );
    const lost: [string, number][] = [];
    for (const [table, rows] of before) lost.push([table, rows - (await countOf(transaction, table))]);
    return lost.filter(([, removed]) => removed > 0);
  };
}
