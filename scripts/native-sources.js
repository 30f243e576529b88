// The C++ sources, and the flags for the tools that do not go through node-gyp. Those need a finished build, for CRoaring.
import { execFile } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { filesUnder, root } from "./step.js";

const nodeHeaders = join(process.env.npm_config_nodedir ?? dirname(dirname(process.execPath)), "include/node");

export const FLAGS = [
  ...["-std=gnu++20", "-fno-strict-aliasing", "-ffp-contract=off", "-fvisibility=hidden", "-fPIC"],
  ...["-DNAPI_VERSION=8", "-DNAPI_CPP_EXCEPTIONS", "-DNODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"],
  ...["-I.", "-Inative", "-Itest/native"],
  ...[nodeHeaders, "node_modules/node-addon-api", "build/croaring"].flatMap((folder) => ["-isystem", folder]),
];

export const ENTRY_POINT = "native/binding/addon.cc";
export const SIMULATED_ENTRY_POINT = "test/native/simulated_addon.cc";
export const SIMULATED_DISK = "test/native/simulated_disk.cc";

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
  // make goes by the file's date.
  if (!existsSync(path) || readFileSync(path, "utf8") !== text) writeFileSync(path, text);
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

/**
 * Runs the commands on all cores, last first, and then ends this process if any has failed.
 * @param {[program: string, ...args: string[]][]} commands
 */
export async function runAll(commands) {
  const waiting = [...commands];
  let hasFailed = false;
  async function runInTurn() {
    for (let command = waiting.pop(); command; command = waiting.pop()) {
      const [program, ...args] = command;
      await new Promise((resolve) => {
        execFile(program, args, { cwd: root, maxBuffer: 64 << 20 }, (error, findings) => {
          if (error) console.error(findings || error.message);
          hasFailed ||= Boolean(error);
          resolve(undefined);
        });
      });
    }
  }
  await Promise.all(Array.from({ length: availableParallelism() }, runInTurn));
  if (hasFailed) process.exit(1);
}
