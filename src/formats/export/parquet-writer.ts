import { createReadStream } from "node:fs";
import { mkdtemp } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { quoteText } from "../../duckdb/quoting.js";
import { removeAtExit } from "../../scratch.js";
import { type Feed, runJob } from "../../sql/job.js";
import { pick } from "../../sql/sources.js";
import type { ExportedRows } from "./exported-rows.js";

/** DuckDB writes it, to a temporary file, from rows that stream in. */
export async function* parquetBytes({ columns, batches }: ExportedRows): AsyncGenerator<Uint8Array> {
  async function* scan(places: readonly number[]): ExportedRows["batches"] {
    for await (const batch of batches) yield pick(batch, places);
  }
  const feed: Feed = { wantsEstimates: false, find: async () => ({ columns, scan }) };
  const folder = await mkdtemp(join(tmpdir(), "coppice-export-"));
  const removeFolder = removeAtExit(folder);
  try {
    const path = join(folder, "rows.parquet");
    const sql = `COPY exported TO ${quoteText(path)} (FORMAT parquet)`;
    const job = runJob(
      { is: "run", sql, parameters: [], views: ["exported"] },
      { memoryBytes: undefined, folder: tmpdir() },
      new AbortController().signal,
      feed,
    );
    while (!(await job.next()).done);
    yield* createReadStream(path, { highWaterMark: 1 << 20 });
  } finally {
    removeFolder();
  }
}
