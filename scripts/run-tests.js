// Runs the suite that a flag names. With no flag, it runs every test that is in no suite, and a short form of the seeded suite.
// `--real` takes the folder of data.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { grouped, writeGroup } from "./test-groups.js";
import { preferMemoryForScratch, runTestFiles, testFilesUnder } from "./test-runner.js";

/** @type {Record<string, RegExp>} */
const SUITES = {
  "--real": /^test\/real\//,
  "--seeded":
    /^test\/(model|faults)\/|interleavings|long-histories|cost\.|large-data|seeded|sql\/(agreement|twins)|docs\/guides/,
  "--install": /^test\/install\//,
  // It needs a server, which run-s3-tests.js starts.
  s3: /^test\/s3\//,
  // It needs other makers' programs, which run-client-tests.js installs.
  clients: /^test\/clients\//,
};

/**
 * The slowest of the files that repeat each test on every layout. `npm test` runs one variant of each test, and `--seeded`
 * runs the others. Each entry is one process.
 */
const SHARED = {
  merges: /^test\/behaviour\/(merge|resolution|schema-merge|tangled-merge|transactions)\.test\.js$/,
  versions: /^test\/behaviour\/(arrow-input|history|merge-rules|row-history|schema-changes|types|versions)\.test\.js$/,
  relational: /^test\/(relational\/|(statements\/merging|sql\/queries|sql\/writes|rdf\/files)\.test\.js$)/,
  gc: /^test\/behaviour\/gc\.test\.js$/,
  scan: /^test\/behaviour\/scan\.test\.js$/,
  storage: /^test\/engine\/(crashes|key-index)\.test\.js$/,
};

/** `npm test` runs the model and fault tests with this share of the effort that `--seeded` spends. */
const SHORT_EFFORT = "0.05";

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
const suite = SUITES[flag];
if (!suite || flag === "--seeded") await import("./build-simulated-addon.js");
const files = testFilesUnder("test").filter((file) =>
  suite ? suite.test(file) : !Object.values(SUITES).some((other) => other.test(file)),
);
// An installation is too large to keep in memory.
if (flag !== "--install") preferMemoryForScratch();

/** @param {"one" | "others"} share */
function sharedFiles(share) {
  return Object.entries(SHARED).map(([name, pattern]) => {
    const members = testFilesUnder("test").filter((file) => pattern.test(file));
    return writeGroup(`${name}-${share}`, members, { COPPICE_TEST_VARIANTS: share });
  });
}

if (suite) {
  // The longest go first, so that no core waits for them at the end.
  const isLong = (/** @type {string} */ file) => Number(/^test\/model\/|failed-calls|world-cities/.test(file));
  files.sort((a, b) => isLong(b) - isLong(a));
  await runTestFiles([...(flag === "--seeded" ? sharedFiles("others") : []), ...files]);
} else {
  const short = { COPPICE_EFFORT: process.env.COPPICE_EFFORT ?? SHORT_EFFORT };
  const isShared = (/** @type {string} */ file) => Object.values(SHARED).some((pattern) => pattern.test(file));
  await runTestFiles([
    ...sharedFiles("one"),
    ...grouped(files.filter((file) => !isShared(file))),
    writeGroup("short-model", testFilesUnder("test/model"), short),
    writeGroup("short-faults", ["test/faults/failed-calls.test.js", "test/faults/power-cuts.test.js"], short),
  ]);
}
