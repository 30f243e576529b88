// Runs clang-format and clang-tidy on the C++. `--deep` lets the analyser follow nine times as many paths.

import { filesUnder, run } from "./addon/step.js";
import { ENTRY_POINT, engineUnits, FLAGS, runAll, sourcesIn, writeUnit } from "./native-sources.js";

const files = ["native", "test/native"].flatMap(filesUnder).filter((file) => /\.(cc|h)$/.test(file));
run("clang-format", ["--dry-run", "--Werror", ...files]);

// Steps of the analyser in one function. The larger is clang's default, and takes minutes more.
const steps = process.argv.includes("--deep") ? 225_000 : 25_000;
const flags = [
  ...FLAGS,
  "-Wall",
  "-Wextra",
  "-Wshadow",
  "-Xclang",
  "-analyzer-config",
  "-Xclang",
  `max-nodes=${steps}`,
];
const units = [ENTRY_POINT, writeUnit("tests", sourcesIn("test/native")), ...engineUnits()];
await runAll(units.map((unit) => ["clang-tidy", "--quiet", unit, "--", ...flags]));
