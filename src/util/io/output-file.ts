import { randomBytes } from "node:crypto";
import { open, realpath, rename, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { CoppiceError } from "../../errors.js";
import { systemReason } from "./input-file.js";
import { removeAtExit } from "./scratch.js";

/** Turns an operating system error into a `CoppiceError` that names `path`. Other errors are returned unchanged. */
export function writeFailure(path: string, cause: unknown): unknown {
  if (cause instanceof CoppiceError || !(cause as NodeJS.ErrnoException).code) return cause;
  return new CoppiceError("IO_ERROR", `cannot write ${path}: ${systemReason(cause)}`, { cause });
}

/**
 * Writes a file atomically: an existing file stays until the new one is complete. A device or a pipe is written
 * directly.
 */
export async function writeWhole(path: string, content: AsyncIterable<Uint8Array | string> | string): Promise<void> {
  let removeTemporary: (() => void) | undefined;
  try {
    const existing = await stat(path).catch(() => undefined);
    if (existing && !existing.isFile()) return await writeFile(path, content);
    const target = existing ? await realpath(path) : path;
    const temporary = join(dirname(target), `.coppice-${randomBytes(6).toString("hex")}.tmp`);
    removeTemporary = removeAtExit(temporary);
    const handle = await open(temporary, "wx", existing?.mode);
    try {
      await writeFile(handle, content);
      await handle.datasync();
    } finally {
      await handle.close();
    }
    await rename(temporary, target);
  } catch (cause) {
    throw writeFailure(path, cause);
  } finally {
    removeTemporary?.();
  }
}
