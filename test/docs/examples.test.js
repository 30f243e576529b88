// Runs the examples of the README and the tutorial, each page in one new folder, and holds them to the output that they show.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { transformSync } from "esbuild";
import { filesUnder, root } from "../../scripts/addon/step.js";
import { BIN, scratchFolder } from "../support/cli.js";
import { blocksOf, printedBy } from "../support/examples.js";

/** The pages show what a terminal gets. */
const PRELUDE = `coppice() { "$NODE" "$BIN" "$@" --format table; }; exec 2>&1`;
const ENV = { PATH: process.env.PATH, NODE: process.execPath, BIN, COPPICE_AUTHOR: "forester" };
const steady = (text) =>
  text
    .replace(/\b[\da-f]{12}\b/g, "COMMIT")
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, "DATE")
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
      assert.equal(steady(stdout), steady(shown), command);
      assert.equal(status, /stopped the merge/.test(shown) ? 3 : 0, command);
    }
  },
  ts(code, cwd) {
    writeFileSync(join(cwd, "example.mjs"), transformSync(code, { loader: "ts" }).code);
    assert.notEqual(printedBy(code), "");
    assert.equal(execFileSync(process.execPath, ["example.mjs"], { cwd, encoding: "utf8" }), printedBy(code));
  },
  /** Setting up is what CI and `npm run test:install` do. */
  sh: (code) => assert.match(code, /^(npm .*\n)+$/),
};

for (const page of ["README.md", "docs/guide/tutorial.md"]) {
  test(`the examples of ${page} do what it shows`, () => {
    const folder = scratchFolder();
    mkdirSync(join(folder, "node_modules"));
    symlinkSync(root, join(folder, "node_modules/coppice"));
    symlinkSync(join(root, "examples"), join(folder, "examples"));
    const blocks = blocksOf(page);
    assert.ok(["console", "ts"].every((wanted) => blocks.some(({ language }) => language === wanted)));
    for (const { language, code } of blocks) RUNNERS[language](code, folder);
  });
}

test("every link of the manual leads to a file and a heading, and the README lists every page", () => {
  const pages = ["README.md", ...filesUnder("docs").filter((file) => file.endsWith(".md"))];
  const read = (file) => readFileSync(join(root, file), "utf8");
  const anchorsOf = (file) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g)].flatMap(([link, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      return existsSync(join(root, file)) && (!anchor || anchorsOf(file).includes(anchor)) ? [] : `${page} ${link}`;
    }),
  );
  assert.deepEqual(broken, []);
  assert.deepEqual(
    pages.slice(1).filter((page) => !read("README.md").includes(`(${page})`)),
    [],
  );
});
