/** Runs a DuckDB statement over an export's rows. The statement can read them once, from the view `exported`. */
import { tmpdir } from "node:os";
import { CoppiceError } from "../../errors.js";
import type { PlainBatch } from "../../schema/arrow/plain-arrays.js";
import { pick } from "../../schema/arrow/plain-arrays.js";
import { type Feed, runJob } from "../../sql/job.js";
import type { ExportedRows } from "./exported-rows.js";

/** Yields the statement's result if `is` is "query", and nothing if it is "run". */
export async function* runOnRows(
  { columns, batches }: ExportedRows,
  is: "query" | "run",
  sql: string,
  signal: AbortSignal = new AbortController().signal,
): AsyncGenerator<PlainBatch> {
  async function* scan(places: readonly number[]): ExportedRows["batches"] {
    for await (const batch of batches) yield pick(batch, places);
  }
  // Parquet's own intervals have neither microseconds nor a sign.
  const written = columns.map(({ name, type }) => ({ name, type: type === "interval" ? ("text" as const) : type }));
  const feed: Feed = { wantsEstimates: false, find: async () => ({ columns: written, scan }) };
  const job = runJob(
    { is, sql, parameters: [], views: ["exported"] },
    { memoryBytes: undefined, folder: tmpdir() },
    signal,
    feed,
  );
  try {
    for await (const event of job) if (event.is === "rows") yield event.batch;
  } catch (cause) {
    // In a user's SQL, this code blames a file that the user named. Here the cause is a failed write, such as a full
    // disk.
    if (!(cause instanceof CoppiceError) || cause.code !== "INVALID_FILE") throw cause;
    throw new CoppiceError("IO_ERROR", cause.message, { cause });
  }
}
