// The library's messages name options, and the command line prints their flags.
import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { asFlags } from "../../dist/cli/output/option-flags.js";
import { buildProgram } from "../../dist/cli/program.js";
import { option, show } from "../../dist/errors.js";
import { filesUnder, root } from "../../scripts/addon/step.js";
import { runCli, scratchFolder } from "../support/cli.js";

const SOURCES = filesUnder("src")
  .filter((file) => !/^src\/cli\/|\/generated\//.test(file))
  .map((file) => [file, readFileSync(join(root, file), "utf8")]);
const flagsOf = (command) => [...command.options.map(({ long }) => long), ...command.commands.flatMap(flagsOf)];
const FLAGS = new Set(flagsOf(buildProgram()).map((flag) => flag.replace("--no-", "--")));

test("an option is rewritten with its value as a shell takes it", () => {
  const cases = [
    [option("dateOrder", "dmy"), "--date-order dmy"],
    [option("header", false), "--no-header"],
    [option("footerRows", 0), "--footer-rows 0"],
    [option("nulls", ["", "n a"]), "--null '' --null 'n a'"],
    [option("ignore", ["a", "b,c"]), `--ignore 'a,"b,c"'`],
    [option("types", { "it's `$x`": "text" }), "--type 'it'\\''s `$x`=text'"],
  ];
  for (const [named, flag] of cases) assert.equal(asFlags(`give ${named}.`), `give ${flag}.`);
});

test("a user's text that looks like an option stays as it is", () => {
  const message = `cannot hold ${show("`sheet`")} or \`other\``;
  assert.equal(asFlags(message), message);
});

test("every option that a message names has a flag", () => {
  const names = SOURCES.flatMap(([, text]) => [...text.matchAll(/\boption\("(\w+)"/g)].map(([, name]) => name));
  assert.ok(names.length > 30);
  assert.deepEqual(
    [...new Set(names)].filter((name) => !FLAGS.has(asFlags(option(name)))),
    [],
  );
});

test("only the command line names flags", () => {
  const isComment = (line) => /^\s*(?:\/\/|\/?\*)/.test(line);
  const named = SOURCES.flatMap(([file, text]) =>
    text
      .split("\n")
      .flatMap((line) => (isComment(line) ? [] : (line.match(/(?<=[ "`(])--[a-z][a-z-]+/g) ?? [])))
      .filter((flag) => FLAGS.has(flag))
      .map((flag) => `${file}: ${flag}`),
  );
  assert.deepEqual(named, []);
});

test("an import's advice works when it is pasted, and a dry run leaves no repository", async () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "t.csv"), "k,v\n1,5\nSource: the survey\n");
  const args = ["import", "t", "t.csv", "--key", "k", "--dry-run"];
  const [advice] = /--footer-rows \d+/.exec((await runCli(args, { cwd })).stderr);
  const { stderr } = await runCli([...args, ...advice.split(" ")], { cwd });
  assert.match(stderr, /would create table t \(k int64, v int64\)\ndry run, nothing committed to main: 1 added/);
  assert.equal(existsSync(join(cwd, ".coppice")), false);
});
