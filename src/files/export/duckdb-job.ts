/** Lets DuckDB work on an export's rows, which it knows as the view `exported` and may read once. */
import { tmpdir } from "node:os";
import { CoppiceError } from "../../errors.js";
import type { PlainBatch } from "../../schema/arrow/plain-arrays.js";
import { pick } from "../../schema/arrow/plain-arrays.js";
import { type Feed, runJob } from "../../sql/job.js";
import type { ExportedRows } from "./exported-rows.js";

/** A `query` gives its rows, and a `run` none. */
export async function* runOnRows(
  { columns, batches }: ExportedRows,
  is: "query" | "run",
  sql: string,
  signal: AbortSignal = new AbortController().signal,
): AsyncGenerator<PlainBatch> {
  async function* scan(places: readonly number[]): ExportedRows["batches"] {
    for await (const batch of batches) yield pick(batch, places);
  }
  const feed: Feed = { wantsEstimates: false, find: async () => ({ columns, scan }) };
  const job = runJob(
    { is, sql, parameters: [], views: ["exported"] },
    { memoryBytes: undefined, folder: tmpdir() },
    signal,
    feed,
  );
  try {
    for await (const event of job) if (event.is === "rows") yield event.batch;
  } catch (cause) {
    // In SQL such an error is about a file that the user named. Here it is a full disk, or the like.
    if (!(cause instanceof CoppiceError) || cause.code !== "INVALID_FILE") throw cause;
    throw new CoppiceError("IO_ERROR", cause.message, { cause });
  }
}
