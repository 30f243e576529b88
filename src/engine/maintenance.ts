/** The engine's part in verification, backup and erasure. */
import { addon, type CatalogEntries, type FileCheckResult, type Handle } from "./addon.js";
import { ByteWriter } from "./bytes.js";
import type { Check } from "./pace.js";
import type { NativeTable, View } from "./view.js";

const CHUNK_BYTES = 1 << 20;

export type Records = Handle<"records">;

async function runToEnd<Job extends Handle, Result>(
  job: Job,
  workMore: (job: Job) => Promise<Result | undefined>,
  check: Check,
): Promise<Result> {
  try {
    for (;;) {
      check();
      const result = await workMore(job);
      if (result !== undefined) return result;
    }
  } finally {
    addon.release(job);
  }
}

export class StoreMaintenance {
  constructor(private readonly store: Handle<"store">) {}

  /** No compaction may run meanwhile. */
  async checkFiles(check: Check): Promise<FileCheckResult> {
    return runToEnd(await addon.startFileCheck(this.store), addon.checkMoreFiles, check);
  }

  /** These two throw CORRUPT. The first looks up each row of `view` that `except` lacks, and returns how many. */
  async checkKeyIndex(view: View, except: View | undefined, check: Check): Promise<number> {
    return runToEnd(await addon.startIndexCheck(view.handle, except?.handle), addon.checkMoreKeys, check);
  }

  checkNotes(parent: Handle<"version">, version: Handle<"version">): Promise<void> {
    return addon.checkNotes(this.store, parent, version);
  }

  /** The files as they are when the first chunk is asked for. */
  async *readFiles(check: Check): AsyncGenerator<{ file: string; bytes: Uint8Array; totalBytes: number }> {
    const files = await addon.freezeFiles(this.store);
    const totalBytes = files.reduce((sum, { size }) => sum + size, 0);
    try {
      for (const { name, size, handle } of files) {
        for (let offset = 0; offset < size; offset += CHUNK_BYTES) {
          check();
          yield { file: name, bytes: await addon.readFrozen(handle, offset, CHUNK_BYTES), totalBytes };
        }
      }
    } finally {
      for (const { handle } of files) addon.release(handle);
    }
  }

  /** `earlier`, and the table's records with the key that are not erased yet. */
  searchKey(table: NativeTable, writeKey: (out: ByteWriter) => void, earlier?: Records): Promise<Records> {
    const key = new ByteWriter();
    writeKey(key);
    return addon.searchKey(this.store, table, key.bytes(), earlier);
  }

  count(records: Records): number {
    return addon.countRecords(records);
  }

  /**
   * Whether a version gained or lost any of the records, or without them any that have been erased. `parent` is its first
   * parent, or 0 to ask whether it holds any.
   */
  touches(
    parent: number,
    version: number,
    { records, table }: { records?: Records; table?: NativeTable } = {},
  ): Promise<boolean> {
    return addon.touches(this.store, parent, version, records, table);
  }

  /** No transaction or merge may be under way. The records go from the disk at the next compaction. */
  erase(records: Records, entries: CatalogEntries): Promise<void> {
    return addon.eraseRecords(this.store, records, entries);
  }
}
