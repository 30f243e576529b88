// npm's `install` step. A package has CRoaring already, and a clone has the script that cuts it out.
import { existsSync } from "node:fs";

const extraction = new URL("../extract-croaring.js", import.meta.url);
// To install from a git URL, npm first makes a package in a temporary clone, with this set. That needs no addon.
if (!process.env._PACOTE_NO_PREPARE_) {
  if (existsSync(extraction)) await import(extraction.href);
  await import("./build.js");
}
