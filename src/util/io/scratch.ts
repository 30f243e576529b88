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
    // A failed clean-up must not hide the result of the work that used the file.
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

/** Removes `path` when the process exits. Returns a function that removes it earlier. */
export function removeAtExit(path: string): () => void {
  paths.add(path);
  return () => remove(path);
}

/** Creates a temporary folder, which is removed by `remove` or when the process exits. */
export async function scratchFolder(prefix: string): Promise<{ path: string; remove(): void }> {
  const path = await mkdtemp(join(tmpdir(), prefix));
  return { path, remove: removeAtExit(path) };
}

/**
 * Removes the temporary files when a signal ends the process. The process ends once `windDown` has settled, or when the
 * signal is repeated. Only the command line may call this: a library must leave its host's signals alone.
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
