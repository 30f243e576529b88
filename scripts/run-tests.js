// Runs test/**/*.test.js with Node's test runner. `--real DATA` runs test/real/ instead.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { filesUnder, root } from "./step.js";

const real = process.argv[2] === "--real";
if (real) {
  const given = process.argv[3] ?? process.env.COPPICE_DATA;
  const data = given && resolve(process.env.INIT_CWD ?? ".", given);
  if (!data || !existsSync(data)) {
    console.error(`${data ? `${data} does not exist. ` : ""}Usage: npm run test:real -- DATA_FOLDER`);
    process.exit(2);
  }
  process.env.COPPICE_DATA = data;
}
if (!real) await import("./build-simulated-addon.js");
const files = filesUnder("test").filter((file) => file.endsWith(".test.js") && file.startsWith("test/real/") === real);
// Tests often wait for the disk or another process, so one more runs than there are cores.
const args = ["--test", "--test-reporter=spec", `--test-concurrency=${availableParallelism() + 1}`, ...files];
// Node would load these certificates at each of several hundred starts, and no test needs them.
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
process.exit(spawnSync(process.execPath, args, { cwd: root, env, stdio: "inherit" }).status ?? 1);
