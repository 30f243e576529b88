// Runs test/**/*.test.js, but for the suites below, each of which has a flag. `--real` takes the folder of data.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { runTestFiles, testFilesUnder } from "./test-runner.js";

/** @type {Record<string, RegExp>} */
const SUITES = {
  "--real": /^test\/real\//,
  "--seeded": /^test\/(model|faults)\/|interleavings|sql\/agreement/,
  "--install": /^test\/install\//,
  // It needs a server, which run-s3-tests.js starts.
  s3: /^test\/s3\//,
  // It needs other makers' programs, which run-client-tests.js installs.
  clients: /^test\/clients\//,
};

const flag = process.argv[2] ?? "";
if (flag === "--real") {
  const given = process.argv[3] ?? process.env.COPPICE_DATA;
  const data = given && resolve(process.env.INIT_CWD ?? ".", given);
  if (!data || !existsSync(data)) {
    console.error(`${data ? `${data} does not exist. ` : ""}Usage: npm run test:real -- DATA_FOLDER`);
    process.exit(2);
  }
  process.env.COPPICE_DATA = data;
}
if (flag === "--seeded") await import("./build-simulated-addon.js");
const suite = SUITES[flag];
const files = testFilesUnder("test").filter((file) =>
  suite ? suite.test(file) : !Object.values(SUITES).some((other) => other.test(file)),
);
// The longest go first, so that no core waits for them at the end.
const isLong = (/** @type {string} */ file) => Number(/^test\/(model|cli)\/|world-cities/.test(file));
files.sort((a, b) => isLong(b) - isLong(a));

await runTestFiles(files);
