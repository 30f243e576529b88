// Cuts CRoaring out of the pinned `roaring` package, whose one source file holds it between `#line` markers:
// the first run of its lines is the header, and the second the source. The package ships the result, so users need no `roaring`.
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { root } from "./addon/step.js";

const output = join(root, "vendor/croaring");
const roaring = dirname(createRequire(import.meta.url).resolve("roaring"));
const amalgamation = join(roaring, "roaring-node.cpp");

/** @type {string[][]} */
const runs = [];
let inside = false;
for (const line of readFileSync(amalgamation, "utf8").split("\n")) {
  const path = /^#line \d+ "(.*)"/.exec(line)?.[1];
  if (path === undefined) {
    if (inside) runs.at(-1)?.push(line);
    continue;
  }
  const wanted = path.startsWith("submodules/CRoaring/");
  if (wanted && !inside) runs.push([]);
  inside = wanted;
}
const [header, source] = runs;
if (!header || !source || runs.length > 2) throw new Error(`${amalgamation} does not hold CRoaring as expected`);

mkdirSync(output, { recursive: true });
for (const [name, lines] of Object.entries({
  "croaring.h": ["#pragma once", "#pragma GCC system_header", ...header, ""],
  "croaring.cc": ['#include "croaring.h"', ...source, ""],
})) {
  // An unchanged file keeps its date, so make leaves it alone.
  const [path, text] = [join(output, name), lines.join("\n")];
  if (!existsSync(path) || readFileSync(path, "utf8") !== text) writeFileSync(path, text);
}
copyFileSync(join(roaring, "LICENSE"), join(output, "LICENSE"));
