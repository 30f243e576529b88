/** The package's own files. This module lies one folder deep, as the command line's bundle does, so its paths hold there too. */
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export function packageFile(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

export function packageInfo(): { version: string; description: string } {
  return JSON.parse(readFileSync(packageFile("package.json"), "utf8"));
}
