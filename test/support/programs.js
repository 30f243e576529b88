import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const programPath = (name) => fileURLToPath(new URL(`../engine/programs/${name}.js`, import.meta.url));
export const PACKAGE_URL = new URL("../../dist/index.js", import.meta.url).href;

/** Runs a program to its end, and returns the JSON that it printed. */
export async function jsonFrom(command, args, env = {}) {
  const { stdout } = await promisify(execFile)(command, args, { env: { ...process.env, ...env } });
  return JSON.parse(stdout);
}
