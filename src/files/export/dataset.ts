/** Writes a table or its diff as a dataset: Parquet files in Hive's layout, in a folder or on S3. */
import { stat } from "node:fs/promises";
import { join } from "node:path";
import type { ExportOptions, ExportResult } from "../../api/files.js";
import type { Repository } from "../../api/repository.js";
import { CoppiceError, cancelled, throwIfCancelled } from "../../errors.js";
import type { PlainBatch } from "../../schema/arrow/plain-arrays.js";
import { checkNamesDiffer } from "../../sql/sources.js";
import { isS3Url } from "../../sync/s3/object-store.js";
import { writeFailure } from "../../util/io/output-file.js";
import { awaitedLater } from "../../util/waiting.js";
import type { DatasetTarget } from "./dataset-target.js";
import { counting, type PinnedRows, pinRows } from "./exported-rows.js";
import { claimFolder } from "./folder-target.js";
import { ROW_GROUP_ROWS, writeParquet } from "./parquet-writer.js";
import { type Partitioned, partition, sizeOf } from "./partitions.js";

const DEFAULT_FILE_BYTES = 256 << 20;
/** A file grows by whole row groups, so the size of a group bounds how far a file can exceed its target size. */
const GROUPS_PER_FILE = 8;
const PIECES_PER_GROUP = 4;
/**
 * DuckDB keeps a row group in memory, and sizes it by its row count. A file is ended early if later rows are far wider
 * than its first rows.
 */
const GROUP_BYTES = 64 << 20;
const MAX_UNWRITTEN_BYTES = 4 * GROUP_BYTES;
const MAX_SORT_BYTES = 128 << 20;
/** Files are uploaded or synced while the next is written. */
const FILES_UNDER_WAY = 4;

interface Settings {
  readonly fileBytes: number;
  readonly groupBytes: number;
  readonly signal: AbortSignal | undefined;
}

async function writeFiles(
  target: DatasetTarget,
  pinned: PinnedRows,
  { columns, pieces }: Partitioned,
  { fileBytes, groupBytes, signal }: Settings,
): Promise<{ rows: number; files: number }> {
  let [rows, files] = [0, 0];
  const source = counting(pieces, (total) => {
    rows = total;
    pinned.report("exporting", rows);
  });
  const adding: Promise<void>[] = [];
  try {
    let next = await source.next();

    /** Only the file's size on disk tells how well its rows compress. */
    async function* untilFull(path: string, folder: string): AsyncGenerator<PlainBatch> {
      for (let [writtenBytes, unwrittenBytes] = [0, 0]; !next.done && next.value.folder === folder; ) {
        yield next.value;
        const size = (await stat(path).catch(() => undefined))?.size ?? 0;
        [writtenBytes, unwrittenBytes] = [size, (size > writtenBytes ? 0 : unwrittenBytes) + sizeOf(next.value)];
        next = await source.next();
        if (writtenBytes >= fileBytes || unwrittenBytes >= MAX_UNWRITTEN_BYTES) return;
      }
    }

    do {
      const name = `part-${String(files++).padStart(5, "0")}-${pinned.commit.slice(0, 12)}.parquet`;
      const path = join(target.scratch, `${name}.tmp`);
      const { value: first } = next;
      const folder = first?.folder ?? "";
      const fitting = first ? Math.ceil((groupBytes * first.rows) / (sizeOf(first) + 1)) : ROW_GROUP_ROWS;
      // An empty dataset has no folders that name the partition columns, so its only file includes those columns.
      const content = { columns: first ? columns : pinned.columns, batches: untilFull(path, folder) };
      await writeParquet(path, content, { groupRows: Math.min(fitting, ROW_GROUP_ROWS), signal });
      if (adding.push(awaitedLater(target.add(path, folder + name))) === FILES_UNDER_WAY) await adding.shift();
    } while (!next.done);
    await Promise.all(adding);
    return { rows, files };
  } finally {
    await Promise.allSettled([...adding, source.return(undefined)]);
  }
}

/** Removes what the export wrote, and returns the error to throw. */
async function undo(target: DatasetTarget, path: string, error: unknown): Promise<unknown> {
  try {
    await target.discard();
    return error;
  } catch {
    if (!(error instanceof CoppiceError)) return error;
    const message = `${error.message}. An unfinished dataset is left in ${path}; remove it`;
    return new CoppiceError(error.code, message, { cause: error });
  }
}

export async function exportDataset(
  repository: Repository,
  table: string,
  path: string,
  options: ExportOptions,
): Promise<ExportResult> {
  const { format = "parquet", partitionBy = [], fileBytes = DEFAULT_FILE_BYTES, from, where, signal } = options;
  if (format !== "parquet") {
    throw new CoppiceError("INVALID_ARGUMENT", `a dataset is always Parquet; for ${format}, name one file`);
  }
  throwIfCancelled(signal);
  const base = from === undefined ? undefined : (await repository.resolve(from)).id;
  const pinned = await pinRows(repository, table, { ...options, from: base });
  const { commit } = pinned;
  checkNamesDiffer(pinned.columns);
  const groupBytes = Math.min(fileBytes / GROUPS_PER_FILE, GROUP_BYTES);
  const [pieceBytes, sortBytes] = [groupBytes / PIECES_PER_GROUP, Math.min(fileBytes, MAX_SORT_BYTES)];
  const partitioned = partition(pinned, partitionBy, { pieceBytes, sortBytes, signal });

  let target: DatasetTarget | undefined;
  try {
    target = await (isS3Url(path) ? (await import("./s3-target.js")).claimPrefix(path, options) : claimFolder(path));
    const written = await writeFiles(target, pinned, partitioned, { fileBytes, groupBytes, signal });
    throwIfCancelled(signal);
    const columns = pinned.columns.map(({ name, type }) => ({ name, type }));
    const summary = { commit, from: base, table, where, ...written, partitionBy, columns };
    await target.finish(`${JSON.stringify(summary)}\n`);
    return { commit, ...written };
  } catch (cause) {
    const error = signal?.aborted ? cancelled(signal) : writeFailure(path, cause);
    throw target ? await undo(target, path, error) : error;
  } finally {
    target?.close();
  }
}
