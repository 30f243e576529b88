// Reads a file as an import does, but without a repository, for tests that try thousands of files.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { spellingReader } from "../../dist/files/read/cells.js";
import { prepareFile } from "../../dist/files/read/open-file.js";
import { InputFile } from "../../dist/util/io/input-file.js";
import { EFFORT, newFolder, SEED, times } from "./repositories.js";

const folder = newFolder();

export const fixture = (name) => readFileSync(new URL(`../fixtures/${name}`, import.meta.url));

/** The names of the columns, and then each row as text. */
export async function readRows(bytes, format) {
  const path = join(folder, `in.${format}`);
  writeFileSync(path, bytes);
  const input = await InputFile.open(path);
  try {
    const file = await (await prepareFile(input, { format }))({ key: ["k"], others: [] });
    const read = [file.columns.map(({ name }) => name)];
    for await (const { rows, columns } of file.batches()) {
      const readers = columns.map((data) => spellingReader(data));
      read.push(...times(rows, (row) => readers.map((cellAt) => cellAt(row))));
    }
    return read;
  } finally {
    await input.close();
  }
}

/** Copies of `bytes` with one bit flipped, at about `count` places from `start` to `end`. */
export function* flips(bytes, count, start = 0, end = bytes.length) {
  const step = Math.ceil((end - start) / (count * EFFORT));
  for (let at = start + (SEED % step); at < end; at += step) {
    const copy = Buffer.from(bytes);
    copy[at] ^= 1 << ((at + SEED) % 8);
    yield copy;
  }
}

/** The rows, or undefined if the file is refused as invalid. */
export function rowsOrRefusal(bytes, format) {
  return readRows(bytes, format).catch((error) => assert.equal(error.code, "INVALID_FILE", error.stack));
}
