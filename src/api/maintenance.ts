/** The calls that work on a whole repository. */

import { CoppiceError } from "../errors.js";
import type { InputRow } from "../schema/types.js";
import { CANCELLABLE, KEY, onProgress, signal, TABLE } from "./common-options.js";
import { declareCalls, optionOf } from "./declaration.js";
import type { Cancellable, RepositoryInfo, Revision } from "./types.js";
import { flag, milliseconds, ruleOf, text, wholeNumber } from "./validation/rules.js";

export interface GcOptions extends Cancellable {
  /**
   * How many days the reflog keeps alive a commit that no branch or tag reaches. The default is 30, or the server's
   * setting.
   */
  retainDays?: number | undefined;
  /** Compacts only if that frees at least a quarter of the stored rows' space, and at least 16 MiB. */
  ifDue?: boolean | undefined;
  /** Rewrites every pack, and not only those of which enough is unused. */
  full?: boolean | undefined;
}

export interface GcResult {
  readonly removedCommits: number;
  readonly compacted: boolean;
  /** The size of the repository's files. */
  readonly bytesBefore: number;
  readonly bytesAfter: number;
}

/**
 * Which commits `gc` keeps, besides those of tags and branches and the merge bases of branches. At most one field is
 * set. With neither, `gc` keeps all history.
 */
export interface RetentionPolicy {
  /** Keeps the commits whose date is at most this many days ago. */
  readonly days?: number | undefined;
  /** Keeps this many of the commits that were stored last, on all branches together. */
  readonly commits?: number | undefined;
}

export interface RetentionOptions extends RetentionPolicy, Cancellable {}

export interface VerifyResult {
  /** Whether there are no `problems`. */
  readonly ok: boolean;
  /** Describes the damage that was found. The list holds at most 100 problems. */
  readonly problems: readonly string[];
  readonly commits: number;
  /** The commits whose id cannot be checked against their rows, because one of those rows has been erased. */
  readonly erasedCommits: number;
  /** The commits whose id cannot be checked against their rows, because retention has dropped their first parent. */
  readonly cutCommits: number;
  /** The number of bytes that were read from the disk to test their checksums. */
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
  /** The total size of all files. */
  readonly totalBytes: number;
}

export interface EraseOptions extends Cancellable {
  /** A revision in which the table has the given name. The default is `main`. */
  at?: Revision | undefined;
  /** Why the row is erased, in at most 1 KiB. The reason is kept permanently, so it should not name the key. */
  reason?: string | undefined;
  /** Also erases the rows that reference the row in any commit. Otherwise they make the call fail. */
  cascade?: boolean | undefined;
  /** How long to wait for open transactions to end. 30 seconds unless set. */
  lockTimeoutMs?: number | undefined;
}

/** The record that an erasure happened. It does not hold the key. */
export interface Erasure {
  readonly table: string;
  /** ISO 8601 in UTC, to the millisecond. */
  readonly date: string;
  /** The user whom the server authenticated, or else the user of the process that had the repository open. */
  readonly user: string;
  readonly reason: string;
  /** The number of stored records that were removed: versions of the row, tombstones and copies. It may be 0. */
  readonly records: number;
  /** The number of commits whose SQL statements were removed, because the statements may have held the row's values. */
  readonly commitsWithoutStatements: number;
}

export interface Maintenance {
  /**
   * Removes unreachable commits, applies the retention policy, and frees disk space. Reads and writes continue while it
   * runs.
   */
  gc(options?: GcOptions): Promise<GcResult>;
  /** Returns the retention policy, which is empty unless one has been set. */
  retention(options?: Cancellable): Promise<RetentionPolicy>;
  /** Replaces the retention policy, and returns the new one. The commits that it drops cannot be restored. */
  setRetention(options?: RetentionOptions): Promise<RetentionPolicy>;
  /** Checks checksums, bitmaps, the key index and commit ids. Damage is reported in the result, not thrown. */
  verify(options?: Cancellable): Promise<VerifyResult>;
  /** Copies the repository as it is now into a new or empty folder of this machine. Writers carry on meanwhile. */
  backup(directory: string, options?: BackupOptions): Promise<BackupResult>;
  /** Streams the files that `backup` would write, so that the caller can store them elsewhere. */
  backupChunks(options?: Cancellable): AsyncIterable<BackupChunk>;
  /** Permanently removes a key's row from every commit and from the files. Commit ids do not change. */
  erase(table: string, key: InputRow, options?: EraseOptions): Promise<Erasure>;
  /** Lists the records of erasures, oldest first. */
  erasures(options?: Cancellable): Promise<Erasure[]>;
  info(options?: Cancellable): Promise<RepositoryInfo>;
}

/** Messages and stored records give 0 for a limit that is not set. */
export function withoutUnsetLimits({ days, commits }: RetentionPolicy): RetentionPolicy {
  return days ? { days } : commits ? { commits } : {};
}

export const MAINTENANCE_CALLS = declareCalls<Maintenance>({
  gc: {
    summary: "Removes unreachable commits, and frees disk space.",
    arguments: [],
    options: {
      signal,
      retainDays: optionOf(
        ruleOf<number>("a number from 0 up", (value) => typeof value === "number" && value >= 0),
        "How many days the reflog keeps a commit alive. The default is 30, or the server's setting.",
      ),
      ifDue: optionOf(flag, "Compacts only if that frees a quarter of the rows' space, and at least 16 MiB."),
      full: optionOf(flag, "Rewrites every pack, and not only those of which enough is unused."),
    },
    result: "value",
    permission: "admin",
    rpc: "Gc",
  },
  retention: {
    summary: "Returns the retention policy.",
    arguments: [],
    options: CANCELLABLE,
    result: "value",
    permission: "admin",
    rpc: "GetRetention",
    complete: withoutUnsetLimits,
  },
  setRetention: {
    summary: "Sets how much history `gc` keeps. With neither option, it keeps all.",
    arguments: [],
    options: {
      signal,
      days: optionOf(
        ruleOf<number>("a number above 0", (value) => Number.isFinite(value) && (value as number) > 0),
        "Keeps the commits whose date is at most this many days ago.",
      ),
      commits: optionOf(wholeNumber(1), "Keeps this many of the commits that were stored last."),
    },
    checkTogether: ({ days, commits }: RetentionOptions = {}) => {
      if (days !== undefined && commits !== undefined)
        throw new CoppiceError("INVALID_ARGUMENT", 'give option "days" or "commits", not both');
    },
    result: "value",
    permission: "admin",
    rpc: "SetRetention",
    complete: withoutUnsetLimits,
  },
  verify: {
    summary: "Checks checksums, bitmaps, the key index and commit ids.",
    arguments: [],
    options: CANCELLABLE,
    result: "value",
    permission: "admin",
    rpc: "Verify",
    complete: (received: Omit<VerifyResult, "ok">): VerifyResult => ({
      ok: received.problems.length === 0,
      ...received,
    }),
  },
  backup: {
    summary: "Copies the repository into a folder of the caller's machine.",
    arguments: [{ name: "directory" }],
    options: { signal, onProgress },
    result: "value",
    permission: "admin",
  },
  backupChunks: {
    summary: "Streams a copy of the repository's files.",
    arguments: [],
    options: CANCELLABLE,
    result: "stream",
    permission: "admin",
    adminTask: "backup",
    rpc: "Backup",
  },
  erase: {
    summary: "Removes one key's row from every commit, permanently.",
    arguments: [TABLE, KEY],
    options: {
      signal,
      at: optionOf(text, "A revision that has the table under this name. The default is `main`."),
      reason: optionOf(text, "The reason to keep in the erasure's record. At most 1 KiB."),
      cascade: optionOf(flag, "Also erases the rows that reference the row in any commit."),
      lockTimeoutMs: optionOf(milliseconds(0), "How long to wait for open transactions. The default is 30 seconds."),
    },
    result: "value",
    permission: "admin",
    rpc: "Erase",
    resultField: "erasure",
  },
  erasures: {
    summary: "Lists the records of erasures, oldest first.",
    arguments: [],
    options: CANCELLABLE,
    result: "list",
    permission: "admin",
    rpc: "ListErasures",
    resultField: "erasures",
  },
  info: {
    summary: "Returns Coppice's version, the stored format and the layout.",
    arguments: [],
    options: CANCELLABLE,
    result: "value",
    permission: "none",
    rpc: "Info",
  },
});
