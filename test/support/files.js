// Imports in this process, because there are too many cases to start one for each.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after } from "node:test";
import { importFile, open } from "../../dist/index.js";
import { newFolder, rowsOf } from "./repositories.js";

export const repository = await open(newFolder());
after(() => repository.close());

let branches = 0;

export function fileWith(content, name = "in.csv") {
  const path = join(newFolder(), name);
  writeFileSync(path, content);
  return path;
}

/** Imports each `[content, options]` in turn into the table `t` of a new branch, and returns what that then holds. */
export async function load(...imports) {
  const branch = `case${branches++}`;
  await repository.branch(branch);
  let result;
  for (const [content, { name, ...options } = {}] of imports) {
    result = await importFile(repository, "t", fileWith(content, name), { key: ["k"], branch, ...options });
  }
  const { columns } = await repository.table("t", { at: branch });
  const [names, types] = [columns.map(({ name }) => name), columns.map(({ type }) => type)];
  return { ...result, branch, names, types, rows: await rowsOf(repository, "t", { at: branch }) };
}

/** A CSV file with the key `k`, and these cells in the column `v`. */
export const column = (cells, delimiter = ",") =>
  `k${delimiter}v\n${cells.map((cell, k) => `${k}${delimiter}${cell}\n`).join("")}`;
export const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
