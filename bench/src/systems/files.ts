/** A folder's files, on disk and in the operating system's cache. */
import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const PROBE_BYTES = 1 << 16;

export function folderBytes(folder: string): number {
  const entries = readdirSync(folder, { recursive: true, encoding: "utf8" }).map((name) =>
    statSync(join(folder, name)),
  );
  return entries.reduce((sum, entry) => sum + (entry.isFile() ? entry.size : 0), 0);
}

/** GNU `dd` does this without root. Only synced pages can be dropped, so the files are synced first. */
export function dropFromCache(folder: string): void {
  const forFiles = (...command: string[]): unknown => spawnSync("find", [folder, "-type", "f", "-exec", ...command]);
  forFiles("sync", "{}", "+");
  forFiles("dd", "if={}", "iflag=nocache", "count=0", ";");
}

/** Whether a dropped file really is read from the device again. It is not on tmpfs, or without GNU `dd`. */
export function canDropFromCache(scratch: string): boolean {
  const folder = mkdtempSync(join(scratch, "probe-"));
  writeFileSync(join(folder, "probe"), Buffer.alloc(PROBE_BYTES, 1));
  dropFromCache(folder);
  const before = process.resourceUsage().fsRead;
  readFileSync(join(folder, "probe"));
  return process.resourceUsage().fsRead > before;
}
