// Runs the examples of a page in one new folder, and compares their output with what the page shows.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { transformSync } from "esbuild";
import { root } from "../../scripts/addon/step.js";
import { BIN, scratchFolder } from "../support/cli.js";
import { blocksOf, printedBy } from "../support/examples.js";

/** The pages show what a terminal gets, unless a command names its format. */
const PRELUDE = `coppice() { [[ " $* " == *" --format "* ]] || set -- "$@" --format table; "$NODE" "$BIN" "$@"; }; exec 2>&1`;
const ENV = { PATH: process.env.PATH, NODE: process.execPath, BIN, COPPICE_AUTHOR: "forester" };
const steady = (text) =>
  text
    .replace(/\b[\da-f]{12}\b/g, "COMMIT")
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, "DATE")
    .replace(/[\d.]+ MB/g, "SIZE")
    .replace(/ +$/gm, "");

const RUNNERS = {
  console(code, cwd) {
    for (const step of code.split(/^\$ /m).slice(1)) {
      const [, command, shown] = /^(.*<<'EOF'\n[\s\S]*?\nEOF\n|.*\n)([\s\S]*)$/.exec(step);
      const { stdout, status } = spawnSync("bash", ["-c", `${PRELUDE}\n${command}`], {
        cwd,
        env: ENV,
        encoding: "utf8",
      });
      assert.equal(steady(stdout.replaceAll(cwd, "/home/forester")), steady(shown), command);
      assert.equal(status, /stopped the merge/.test(shown) ? 3 : Number(shown.startsWith("error: ")), command);
    }
  },
  ts(code, cwd) {
    writeFileSync(join(cwd, "example.mjs"), transformSync(code, { loader: "ts" }).code);
    assert.notEqual(printedBy(code), "");
    assert.equal(execFileSync(process.execPath, ["example.mjs"], { cwd, encoding: "utf8" }), printedBy(code));
  },
  /** An SQL block is for another program, so there is nothing to run. */
  sql: (code) => assert.match(code, /read_parquet/),
  /** Setting up is what CI and `npm run test:install` do. */
  sh: (code) => assert.match(code, /^(npm .*\n)+$/),
};

export function runExamples(page) {
  const folder = realpathSync(scratchFolder());
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(root, join(folder, "node_modules/coppice"));
  symlinkSync(join(root, "examples"), join(folder, "examples"));
  for (const { language, code } of blocksOf(page)) RUNNERS[language](code, folder);
}
