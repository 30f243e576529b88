import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { inflateSync } from "node:zlib";

const ZLIB_HEADER = Buffer.of(0x78, 0x9c);

/** Every file of a repository, and every zlib stream in one inflated, whether or not anything points at it. */
export function storedBytes(folder) {
  const parts = readdirSync(folder).map((name) => readFileSync(join(folder, name)));
  for (const file of [...parts]) {
    for (let at = file.indexOf(ZLIB_HEADER); at >= 0; at = file.indexOf(ZLIB_HEADER, at + 1)) {
      try {
        parts.push(inflateSync(file.subarray(at)));
      } catch {
        // Those two bytes were data.
      }
    }
  }
  return Buffer.concat(parts);
}
