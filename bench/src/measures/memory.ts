import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { newFolder, type Setting } from "../setting.js";

export interface PeakMemory {
  readonly table: keyof typeof STORED_ROW_BYTES;
  readonly poolBytes: number;
  readonly diskBytes: number;
  readonly peakBytes: number;
}

const POOL_BYTES = 64 << 20;
/** A little under what one row takes in a pack, so that the table is at least ten times the pool. */
const STORED_ROW_BYTES = { narrow: 30, wide: 1000 };

/** Row 16: the resident memory of a whole process, Node and the making of the input included. */
export async function peakMemory(setting: Setting, table: PeakMemory["table"]): Promise<PeakMemory> {
  const poolBytes = Math.ceil(POOL_BYTES * setting.scale);
  const rows = Math.ceil((10 * poolBytes) / STORED_ROW_BYTES[table]);
  const folder = newFolder(setting);
  const probe = fileURLToPath(new URL("../systems/memory-probe.js", import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [probe, folder, table, `${rows}`, `${poolBytes}`]);
  const diskBytes = readdirSync(folder).reduce((total, name) => total + statSync(join(folder, name)).size, 0);
  assert.ok(diskBytes >= 10 * poolBytes);
  rmSync(folder, { recursive: true });
  return { table, poolBytes, diskBytes, peakBytes: Number(stdout) };
}
