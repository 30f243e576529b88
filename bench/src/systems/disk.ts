import { closeSync, fdatasyncSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";

/** The limit for a durable write: a small append and `fdatasync`, on this thread. */
export function appendAndSync(folder: string): { run(): void; close(): void } {
  const file = openSync(join(folder, "appended"), "a");
  const record = Buffer.alloc(256, 1);
  return {
    run() {
      writeSync(file, record);
      fdatasyncSync(file);
    },
    close: () => closeSync(file),
  };
}
