/** The engine's part in verification, backup and erasure. */
import { addon, type CatalogEntries, type FileCheckResult, type Handle } from "./addon.js";
import { ByteWriter } from "./bytes.js";
import type { Check } from "./pace.js";
import type { Upgrade } from "./upgrade.js";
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
  constructor(
    private readonly store: Handle<"store">,
    private readonly upgrade: Upgrade,
  ) {}

  /** Verifies the checksums of the manifest, the log and every page in use. No compaction may run meanwhile. */
  async checkFiles(check: Check): Promise<FileCheckResult> {
    return runToEnd(await addon.startFileCheck(this.store), addon.checkMoreFiles, check);
  }

  /**
   * Looks up in the key index each row of `view` that `except` lacks, and returns their number. Throws CORRUPT on a
   * mismatch.
   */
  async checkKeyIndex(view: View, except: View | undefined, check: Check): Promise<number> {
    return runToEnd(await addon.startIndexCheck(view.handle, except?.handle), addon.checkMoreKeys, check);
  }

  /** Throws CORRUPT unless the layout's notes on `version` agree with it and its first parent. */
  checkNotes(parent: Handle<"version">, version: Handle<"version">): Promise<void> {
    return addon.checkNotes(this.store, parent, version);
  }

  /** Streams a snapshot of the repository's files, taken when the first chunk is requested. */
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

  /** Finds the table's records that have the key and are not erased yet. The result includes `earlier`. */
  searchKey(table: NativeTable, writeKey: (out: ByteWriter) => void, earlier?: Records): Promise<Records> {
    const key = new ByteWriter();
    writeKey(key);
    return addon.searchKey(this.store, table, key.bytes(), earlier);
  }

  count(records: Records): number {
    return addon.countRecords(records);
  }

  /**
   * Whether a version gained or lost any of `records`, which default to all erased records. `parent` is the version's
   * first parent, or 0 to ask whether the version holds any of them.
   */
  touches(
    parent: number,
    version: number,
    { records, table }: { records?: Records; table?: NativeTable } = {},
  ): Promise<boolean> {
    return addon.touches(this.store, parent, version, records, table);
  }

  /**
   * Hides the records from every version. The next compaction removes them from the disk. No transaction or merge may
   * be under way.
   */
  async erase(records: Records, entries: CatalogEntries): Promise<void> {
    await this.upgrade.run();
    return addon.eraseRecords(this.store, records, entries);
  }
}
