// Runs clang-format and clang-tidy on the C++.
import { ENTRY_POINT, engineUnits, FLAGS, runAll, sourcesIn, writeUnit } from "./native-sources.js";
import { filesUnder, run } from "./step.js";

const files = ["native", "test/native"].flatMap(filesUnder).filter((file) => /\.(cc|h)$/.test(file));
run("clang-format", ["--dry-run", "--Werror", ...files]);

const units = [ENTRY_POINT, writeUnit("tests", sourcesIn("test/native")), ...engineUnits()];
await runAll(units.map((unit) => ["clang-tidy", "--quiet", unit, "--", ...FLAGS, "-Wall", "-Wextra", "-Wshadow"]));
