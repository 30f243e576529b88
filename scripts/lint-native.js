// Runs clang-format and clang-tidy on the C++. It needs a finished build, for CRoaring's header.
import { execFile } from "node:child_process";
import { readdirSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join, relative } from "node:path";
import { filesUnder, root, run } from "./step.js";

const files = filesUnder("native");
run("clang-format", ["--dry-run", "--Werror", ...files]);

const nodeHeaders = join(process.env.npm_config_nodedir ?? dirname(dirname(process.execPath)), "include/node");
const flags = [
  ...["-std=gnu++20", "-Wall", "-Wextra", "-Wshadow", "-DNAPI_VERSION=8", "-DNAPI_CPP_EXCEPTIONS", "-Inative"],
  ...[nodeHeaders, "node_modules/node-addon-api", "build/croaring"].flatMap((folder) => ["-isystem", folder]),
];

const sources = files.filter((file) => file.endsWith(".cc"));
/** These define the same names, each for its own instruction set. */
const kernelSets = sources.filter((file) => file.includes("/kernels_"));

/**
 * Most of clang-tidy's time goes to the standard headers, so each folder is checked as one unit, and its private names must
 * differ. The analyser follows the includes only of a file that has such a name.
 * @param {string} folder
 */
function writeUnit(folder) {
  const unit = `build/UnifiedSource-${folder}.cc`;
  const own = sources.filter((file) => file.startsWith(`native/${folder}/`) && !kernelSets.includes(file));
  const lines = own.map((file) => `#include "${relative("native", file)}"  // NOLINT(bugprone-suspicious-include)\n`);
  writeFileSync(join(root, unit), lines.join(""));
  return unit;
}

const waiting = [...kernelSets, ...readdirSync(join(root, "native")).map(writeUnit)];

async function tidyInTurn() {
  for (let file = waiting.pop(); file; file = waiting.pop()) {
    const args = ["--quiet", file, "--", ...flags];
    await new Promise((resolve) => {
      execFile("clang-tidy", args, { cwd: root, maxBuffer: 64 << 20 }, (error, findings) => {
        if (error) {
          console.error(findings || error.message);
          process.exitCode = 1;
        }
        resolve(undefined);
      });
    });
  }
}

await Promise.all(Array.from({ length: availableParallelism() }, tidyInTurn));
