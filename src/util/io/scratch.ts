/** Keeps track of temporary files and folders, so that none outlives the process. */
import { rmSync } from "node:fs";
import { type FileHandle, mkdtemp, open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

const paths = new Set<string>();

function remove(path: string): void {
  paths.delete(path);
  try {
    rmSync(path, { recursive: true, force: true, maxRetries: 3 });
  } catch {
    // The work that used it has its own result, which matters more.
  }
}

function removeAll(): void {
  for (const path of paths) remove(path);
}

process.once("exit", removeAll);

/** A temporary file that is unlinked at once, so that even a killed process leaves nothing behind. */
export async function openUnlinked(prefix: string): Promise<FileHandle> {
  const folder = await mkdtemp(join(tmpdir(), prefix));
  return open(join(folder, "file"), "w+").finally(() => rm(folder, { recursive: true }));
}

/** Returns the function that removes it sooner. */
export function removeAtExit(path: string): () => void {
  paths.add(path);
  return () => remove(path);
}

/** A temporary folder, which goes with the process unless it is removed sooner. */
export async function scratchFolder(prefix: string): Promise<{ path: string; remove(): void }> {
  const path = await mkdtemp(join(tmpdir(), prefix));
  return { path, remove: removeAtExit(path) };
}

/**
 * The signal then ends the process as it would have, but not before `windDown` has settled or the signal comes again.
 * Only for the command line: a host's signals are its own.
 */
export function removeScratchOnSignals(windDown?: () => Promise<unknown>): void {
  for (const signal of STOP_SIGNALS) {
    const end = (): void => {
      removeAll();
      process.off(signal, end).kill(process.pid, signal);
    };
    process.once(signal, () => {
      if (!windDown) return end();
      process.on(signal, end);
      windDown().then(end, end);
    });
  }
}
