// Joins the C++ sources into the units that are compiled.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { filesUnder, root } from "./step.js";

export const ENTRY_POINT = "native/binding/addon.cc";

/** @param {string} folder */
export const sourcesIn = (folder) => filesUnder(folder).filter((file) => file.endsWith(".cc"));

/**
 * Most of a compiler's time goes to the standard headers, so a folder's files are taken as one unit, and their private
 * names must differ. clang's analyser follows the includes only of a file that has such a name.
 * @param {string} name
 * @param {string[]} sources
 */
export function writeUnit(name, sources) {
  const unit = `build/UnifiedSource-${name}.cc`;
  const text = sources.map((file) => `#include "${file}"  // NOLINT(bugprone-suspicious-include)\n`).join("");
  const path = join(root, unit);
  mkdirSync(dirname(path), { recursive: true });
  // make goes by the file's date.
  if (existsSync(path) && readFileSync(path, "utf8") === text) return unit;
  // Another build may be reading the same unit, so it must appear whole.
  writeFileSync(`${path}.${process.pid}`, text);
  renameSync(`${path}.${process.pid}`, path);
  return unit;
}

/** All of `native/` but the entry point. The sets of kernels stay apart, since they define the same names. */
export function engineUnits() {
  const kernelSets = sourcesIn("native").filter((file) => file.includes("/kernels_"));
  /** @param {string} file */
  const isJoined = (file) => file !== ENTRY_POINT && !kernelSets.includes(file);
  const folders = readdirSync(join(root, "native"));
  return [...kernelSets, ...folders.map((folder) => writeUnit(folder, sourcesIn(`native/${folder}`).filter(isJoined)))];
}
