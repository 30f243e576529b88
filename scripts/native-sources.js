// The flags and sources for the C++ tools that do not go through node-gyp. They need a finished build, for CRoaring.
import { execFile } from "node:child_process";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { root } from "./addon/step.js";
import { engineUnits, sourcesIn, writeUnit } from "./addon/units.js";

export * from "./addon/units.js";

const nodeHeaders = join(process.env.npm_config_nodedir ?? dirname(dirname(process.execPath)), "include/node");

export const FLAGS = [
  ...["-std=gnu++20", "-fno-strict-aliasing", "-ffp-contract=off", "-fvisibility=hidden", "-fPIC"],
  ...["-DNAPI_VERSION=8", "-DNAPI_CPP_EXCEPTIONS", "-DNODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"],
  ...["-I.", "-Inative", "-Itest/native"],
  ...[nodeHeaders, "node_modules/node-addon-api", "vendor/croaring"].flatMap((folder) => ["-isystem", folder]),
];

export const SIMULATED_ENTRY_POINT = "test/native/simulated_addon.cc";
export const SIMULATED_DISK = "test/native/simulated_disk.cc";

/**
 * The same code as `engineUnits`, with the folders joined into two units. Instrumenting the standard library's templates
 * takes much of a sanitized build's time, and is done once for each unit.
 */
export function joinedEngineUnits() {
  const apart = engineUnits().filter((unit) => /kernels_|-binding\.cc$/.test(unit));
  const sources = sourcesIn("native").filter((file) => !/kernels_|^native\/binding\//.test(file));
  const lower = sources.filter((file) => /^native\/(base|column|expr|io)\//.test(file));
  const upper = sources.filter((file) => !lower.includes(file));
  return [...apart, writeUnit("lower-layers", lower), writeUnit("upper-layers", upper)];
}

/**
 * Runs the commands on all cores, last first, and then ends this process if any has failed.
 * @param {[program: string, ...args: string[]][]} commands
 */
export async function runAll(commands) {
  const waiting = [...commands];
  let hasFailed = false;
  async function runWaiting() {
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
  await Promise.all(Array.from({ length: availableParallelism() }, runWaiting));
  if (hasFailed) process.exit(1);
}
