// Runs test/**/*.test.js with Node's test runner. `--real DATA` runs test/real/ instead.
import { existsSync } from "node:fs";
import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { run } from "node:test";
import { spec } from "node:test/reporters";
import { filesUnder, root, TEST_PRELOAD } from "./step.js";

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
// The longest go first, so that no core waits for them at the end.
const isLong = (/** @type {string} */ file) => Number(/^test\/(model|cli)\/|world-cities/.test(file));
files.sort((a, b) => isLong(b) - isLong(a));

process.chdir(root);
process.execArgv.push(TEST_PRELOAD);
// Node would load these certificates at each of several hundred starts, and no test needs them.
delete process.env.NODE_EXTRA_CA_CERTS;
// Tests often wait for the disk or another process, so one more runs than there are cores.
run({ files, concurrency: availableParallelism() + 1 })
  .on("test:fail", () => {
    process.exitCode = 1;
  })
  .pipe(new spec())
  .pipe(process.stdout);
