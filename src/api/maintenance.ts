/** The public types of work on a whole repository. On a server, each call needs the right `admin` on `*`. */
import type { InputRow } from "../schema/types.js";
import type { Cancellable, Revision } from "./repository.js";

export interface GcOptions extends Cancellable {
  /** How long the record of ref moves keeps a commit that no branch or tag leads to. 30, or a server's setting, unless set. */
  retainDays?: number | undefined;
  /** Compacts only if that frees a quarter of the stored rows' space, and 16 MiB. */
  ifDue?: boolean | undefined;
}

export interface GcResult {
  readonly removedCommits: number;
  readonly compacted: boolean;
  /** The size of the repository's files. */
  readonly bytesBefore: number;
  readonly bytesAfter: number;
}

export interface VerifyResult {
  /** Whether there are no `problems`. */
  readonly ok: boolean;
  /** At most 100. */
  readonly problems: readonly string[];
  readonly commits: number;
  /** The commits whose rows cannot be held against their id, because one of those has been erased. */
  readonly erasedCommits: number;
  /** How much was read from the disk to test its checksums. */
  readonly bytes: number;
}

export interface BackupOptions extends Cancellable {
  onProgress?: ((progress: BackupProgress) => void) | undefined;
}

export interface BackupProgress {
  readonly bytes: number;
  readonly totalBytes: number;
}

export interface BackupResult {
  readonly files: number;
  readonly bytes: number;
}

/** The next part of one file. Each file's parts come together, in order. */
export interface BackupChunk {
  readonly file: string;
  readonly bytes: Uint8Array;
  /** Of all files. */
  readonly totalBytes: number;
}

export interface EraseOptions extends Cancellable {
  /** A revision that has the table under that name. `main` unless set. */
  at?: Revision | undefined;
  /** Kept for good, so it should not name the key. At most 1 KiB. */
  reason?: string | undefined;
  /** How long to wait for open transactions to end. 30 seconds unless set. */
  lockTimeoutMs?: number | undefined;
}

/** The record that an erasure happened. It does not hold the key. */
export interface Erasure {
  readonly table: string;
  /** ISO 8601 in UTC, to the millisecond. */
  readonly date: string;
  /** Whom the server authenticated, or else the user of the process that had the repository open. */
  readonly user: string;
  readonly reason: string;
  /** The stored records that went: versions of the row, and any tombstones or copies. 0 if there were none. */
  readonly records: number;
  /** The commits that lost their SQL statements, since those may have held the row. */
  readonly commitsWithoutStatements: number;
}

export interface Maintenance {
  /** Removes the commits that nothing leads to, and gives disk space back. Readers and writers carry on meanwhile. */
  gc(options?: GcOptions): Promise<GcResult>;
  /** Checks checksums, bitmaps, the key index and commit ids. Damage is in the result, and is not thrown. */
  verify(options?: Cancellable): Promise<VerifyResult>;
  /** Copies the repository as it is now into a new or empty folder of this machine. Writers carry on meanwhile. */
  backup(directory: string, options?: BackupOptions): Promise<BackupResult>;
  /** The same copy, for storing elsewhere. */
  backupChunks(options?: Cancellable): AsyncIterable<BackupChunk>;
  /** Removes a key's row from every commit and from the files, for good. Commit ids stay. */
  erase(table: string, key: InputRow, options?: EraseOptions): Promise<Erasure>;
  /** Oldest first. */
  erasures(options?: Cancellable): Promise<Erasure[]>;
}
