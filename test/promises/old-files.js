// The files that release 1.0.0 wrote, in format 1.
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { newFolder } from "../support/repositories.js";

const RELEASE = fileURLToPath(new URL("releases/1.0.0", import.meta.url));

export const EXPECTED = JSON.parse(readFileSync(join(RELEASE, "expected.json"), "utf8"));
export const OLD_LAYOUTS = Object.keys(EXPECTED.dated);

/** Each file's bytes, by name. */
export const filesIn = (folder) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));

export const oldFiles = (name) => filesIn(join(RELEASE, name));

export function oldCopy(name) {
  const folder = newFolder();
  cpSync(join(RELEASE, name), folder, { recursive: true });
  return folder;
}

export const formatOf = (bytes) => bytes.readUInt32LE(8);
