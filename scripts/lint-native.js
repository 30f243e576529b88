// Runs clang-format and clang-tidy on the C++. It needs a finished build, for CRoaring's header.
import { execFile } from "node:child_process";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { filesUnder, root, run } from "./step.js";

const files = filesUnder("native");
run("clang-format", ["--dry-run", "--Werror", ...files]);

const nodeHeaders = join(process.env.npm_config_nodedir ?? dirname(dirname(process.execPath)), "include/node");
const flags = [
  ...["-std=gnu++20", "-Wall", "-Wextra", "-Wshadow", "-DNAPI_VERSION=8", "-DNAPI_CPP_EXCEPTIONS", "-Inative"],
  ...[nodeHeaders, "node_modules/node-addon-api", "build/croaring"].flatMap((folder) => ["-isystem", folder]),
];
const waiting = files.filter((file) => file.endsWith(".cc"));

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
