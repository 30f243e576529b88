// Build steps that run only when their inputs have changed.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = dirname(dirname(dirname(fileURLToPath(import.meta.url))));

/**
 * The files at or below a path of the project, as paths from its root.
 * @param {string} path
 * @returns {string[]}
 */
export function filesUnder(path) {
  if (!existsSync(join(root, path))) return [];
  if (!statSync(join(root, path)).isDirectory()) return [path];
  return readdirSync(join(root, path))
    .sort()
    .flatMap((name) => filesUnder(join(path, name)));
}

/**
 * Runs `build` unless `stamp` shows that it already ran on the same inputs and the same Node, and `output` is there.
 * @param {{ stamp: string, inputs: string[], output?: string }} step
 * @param {() => void | Promise<void>} build
 * @returns {void | Promise<void>} a promise only if `build` gives one
 */
export function whenChanged({ stamp, inputs, output = stamp }, build) {
  const hash = createHash("sha256").update(`${process.platform} ${process.arch} ${process.versions.modules}`);
  for (const file of inputs.flatMap(filesUnder)) hash.update(file).update(readFileSync(join(root, file)));
  const digest = hash.digest("hex");
  const stampPath = join(root, stamp);
  if (existsSync(join(root, output)) && existsSync(stampPath) && readFileSync(stampPath, "utf8") === digest) return;
  const note = () => writeFileSync(stampPath, digest);
  const building = build();
  return building ? building.then(note) : note();
}

/**
 * Runs a program with its output on standard error, and ends this process if it fails.
 * @param {string} command
 * @param {string[]} args
 * @param {{ cwd?: string, env?: NodeJS.ProcessEnv, hint?: string }} [options]
 */
export function run(command, args, { cwd = root, env, hint } = {}) {
  const { status, error } = spawnSync(command, args, { cwd, env: { ...process.env, ...env }, stdio: ["ignore", 2, 2] });
  if (status === 0) return;
  console.error(`${command} failed${error ? `: ${error.message}` : ""}. ${hint ?? ""}`);
  process.exit(1);
}
