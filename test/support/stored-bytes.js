import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { inflateSync } from "node:zlib";

const ZLIB_HEADER = Buffer.of(0x78, 0x9c);
const CHECKSUM_BYTES = 4;

/** A sector's checksum may fall in the middle of a value. */
function includesAroundChecksum(stored, wanted) {
  for (let cut = 1; cut < wanted.length; cut++) {
    const [head, tail] = [wanted.subarray(0, cut), wanted.subarray(cut)];
    const [longer, before] = head.length >= tail.length ? [head, 0] : [tail, cut + CHECKSUM_BYTES];
    for (let at = stored.indexOf(longer, before); at >= 0; at = stored.indexOf(longer, at + 1)) {
      const found = stored.subarray(at - before, at - before + wanted.length + CHECKSUM_BYTES);
      if (found.subarray(0, cut).equals(head) && found.subarray(cut + CHECKSUM_BYTES).equals(tail)) return true;
    }
  }
  return false;
}

/** Searches every file of a repository, and every zlib stream in one, whether or not anything points at it. */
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
  const stored = Buffer.concat(parts);
  return { includes: (value) => stored.includes(value) || includesAroundChecksum(stored, Buffer.from(value)) };
}
