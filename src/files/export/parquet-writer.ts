/** Writes a stream of rows to a Parquet file with DuckDB. */

import { createReadStream } from "node:fs";
import { join, resolve } from "node:path";
import { quoteText } from "../../sql/duckdb/quoting.js";
import { scratchFolder } from "../../util/io/scratch.js";
import { runOnRows } from "./duckdb-job.js";
import type { ExportedRows } from "./exported-rows.js";

/** DuckDB's own default. */
export const ROW_GROUP_ROWS = 122_880;

export async function writeParquet(
  path: string,
  rows: ExportedRows,
  { groupRows = ROW_GROUP_ROWS, signal }: { groupRows?: number; signal?: AbortSignal | undefined } = {},
): Promise<void> {
  const sql = `COPY exported TO ${quoteText(resolve(path))} (FORMAT parquet, ROW_GROUP_SIZE ${groupRows})`;
  await runOnRows(rows, "run", sql, signal).next();
}

export async function* contentOfFile(path: string): AsyncGenerator<Uint8Array> {
  yield* createReadStream(path, { highWaterMark: 1 << 20 });
}

export async function* parquetBytes(rows: ExportedRows): AsyncGenerator<Uint8Array> {
  const folder = await scratchFolder("coppice-export-");
  try {
    const path = join(folder.path, "rows.parquet");
    await writeParquet(path, rows);
    yield* contentOfFile(path);
  } finally {
    folder.remove();
  }
}
