/** Writes a backup's chunks to a folder of this machine, whichever process has the repository open. */

import { type FileHandle, mkdir, open, readdir, rename, rm, rmdir, statfs } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { CoppiceError, show } from "../../errors.js";
import { syncFolder } from "../../util/io/sync-folder.js";
import { CALLS } from "../calls.js";
import { checkOptions } from "../declaration.js";
import type { BackupChunk, BackupOptions, BackupResult, Maintenance } from "../maintenance.js";
import { checkPath } from "../validation/rules.js";

/** The names come from a server, and must not lead out of the folder. */
const FILE_NAME = /^(MANIFEST|(log|pack)-\d{6,10})$/;
/** Without this file the folder is not a repository, so the file gets its name only once all the others are durable. */
const [MANIFEST, UNFINISHED_MANIFEST] = ["MANIFEST", "MANIFEST.coppice-tmp"];

const inMebibytes = (bytes: number): string => `${(bytes / 2 ** 20).toFixed(1)} MiB`;

/**
 * Refuses a backup that cannot fit. It would otherwise fill the disk until it failed, and a repository may be on that
 * disk.
 */
async function checkRoom(folder: string, neededBytes: number): Promise<void> {
  const disk = await statfs(folder).catch(() => undefined);
  // Some FUSE file systems report a size of zero.
  if (!disk || disk.blocks === 0) return;
  // The superuser may also fill the reserved blocks.
  const freeBytes = (process.geteuid?.() === 0 ? disk.bfree : disk.bavail) * disk.bsize;
  if (neededBytes <= freeBytes) return;
  throw new CoppiceError(
    "IO_ERROR",
    `no space for the backup in ${folder}: it needs ${inMebibytes(neededBytes)}, and the disk has ${inMebibytes(freeBytes)} free; free some space or choose another disk`,
  );
}

/** Adds each file that it creates to `made`. */
async function writeFiles(
  folder: string,
  chunks: AsyncIterable<BackupChunk>,
  made: string[],
  { onProgress }: BackupOptions,
): Promise<number> {
  let [written, expected] = [0, Number.NaN];
  let current: { name: string; handle: FileHandle } | undefined;
  try {
    for await (const { file, bytes, totalBytes } of chunks) {
      if (!current) await checkRoom(folder, totalBytes);
      if (file !== current?.name) {
        if (!FILE_NAME.test(file))
          throw new CoppiceError(
            "UNSUPPORTED",
            `this version does not know the backup's file ${show(file)}; upgrade Coppice`,
          );
        await current?.handle.sync();
        await current?.handle.close();
        const path = join(folder, file === MANIFEST ? UNFINISHED_MANIFEST : file);
        current = { name: file, handle: await open(path, "wx") };
        made.push(path);
      }
      await current.handle.appendFile(bytes);
      [written, expected] = [written + bytes.length, totalBytes];
      onProgress?.({ bytes: written, totalBytes });
    }
    if (written !== expected || current?.name !== MANIFEST)
      throw new CoppiceError("UNAVAILABLE", "the backup was cut short; try again");
    await current.handle.sync();
    return written;
  } finally {
    await current?.handle.close();
  }
}

/** A backup that fails leaves none of its files behind. */
export async function writeBackup(
  source: Maintenance,
  directory: string,
  options: BackupOptions = {},
): Promise<BackupResult> {
  checkOptions(CALLS.backup, options);
  checkPath("the backup's folder", directory);
  const folder = resolve(directory);
  const made: string[] = [];
  let firstNewFolder: string | undefined;
  try {
    firstNewFolder = await mkdir(folder, { recursive: true });
    if ((await readdir(folder)).some((name) => name !== "lost+found")) {
      throw new CoppiceError("INVALID_ARGUMENT", `${directory} is not empty; give a backup a new or empty folder`);
    }
    const bytes = await writeFiles(folder, source.backupChunks({ signal: options.signal }), made, options);
    await syncFolder(folder);
    await rename(join(folder, UNFINISHED_MANIFEST), join(folder, MANIFEST));
    made.splice(-1, 1, join(folder, MANIFEST));
    await syncFolder(folder);
    for (let path = folder; firstNewFolder && path.length >= firstNewFolder.length; path = dirname(path))
      await syncFolder(dirname(path));
    return { files: made.length, bytes };
  } catch (cause) {
    for (const path of made.reverse()) await rm(path, { force: true }).catch(() => {});
    if (firstNewFolder) await rmdir(folder).catch(() => {});
    if (!(cause instanceof Error && "syscall" in cause)) throw cause;
    throw new CoppiceError("IO_ERROR", `cannot write the backup to ${directory}: ${cause.message}`, { cause });
  }
}
