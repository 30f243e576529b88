/**
 * Finds the package's own files. This module and the command line's bundle are both two folders below the package's
 * root, so the same relative paths work in both.
 */
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export function packageFile(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export function packageInfo(): { version: string; description: string } {
  return JSON.parse(readFileSync(packageFile("package.json"), "utf8"));
}
