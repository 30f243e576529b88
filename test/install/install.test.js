// Installs the package outside the checkout as a new user would, and uses each way in. The git URL gives the last commit.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { before, describe, test } from "node:test";
import { promisify } from "node:util";
import { root } from "../../scripts/addon/step.js";
import { scratchFolder } from "../support/cli.js";
import { blocksOf, printedBy } from "../support/examples.js";

/** Without what `npm run` adds for this checkout. Unless CXXFLAGS says otherwise, the compiler skips optimising, which saves minutes. */
const ENV = {
  CXXFLAGS: "-O0",
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(?!config_(registry|nodedir|cache|userconfig))|NODE_TEST|COPPICE_)/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
};
const run = async (cwd, command, args, env) =>
  (await promisify(execFile)(command, args, { cwd, env: { ...ENV, ...env }, maxBuffer: 64 << 20 })).stdout;

const EXAMPLE = blocksOf("README.md").find(({ language }) => language === "ts").code;
const CLIENT = `import { type Commit, CoppiceError, connect, type Repository } from "coppice";
const repo: Repository = await connect(process.argv[2] ?? "");
const head: Commit = await repo.resolve();
// @ts-expect-error: the types must be real ones, which know each option.
const error: unknown = await repo.tables({ att: "main" }).catch((thrown) => thrown);
let rows = 0;
for await (const batch of repo.scan("plots")) rows += batch.numRows;
console.log(head.message, rows, error instanceof CoppiceError && error.code);
await repo.close();
`;
const COMPILER_OPTIONS = { strict: true, module: "NodeNext", target: "ES2022", types: ["node"], skipLibCheck: false };

async function pack() {
  const folder = scratchFolder();
  await run(root, "npm", ["pack", "--pack-destination", folder]);
  return join(folder, readdirSync(folder)[0]);
}

function testInstallation(source) {
  const project = scratchFolder();
  const bin = join(project, "node_modules/.bin/coppice");
  const coppice = (...args) => run(project, bin, args);
  before(async () => {
    writeFileSync(join(project, "package.json"), JSON.stringify({ name: "user", private: true, type: "module" }));
    await run(project, "npm", ["install", "--no-audit", "--no-fund", await source()]);
  });

  describe("once installed", { concurrency: false }, () => {
    test("it has the .proto files and the licences, and nothing of tests or benchmarks", () => {
      const files = readdirSync(join(project, "node_modules/coppice"), { recursive: true }).filter(
        (file) => !/^(build|node_modules)\//.test(file),
      );
      for (const file of [
        "proto/coppice/v1/coppice.proto",
        "proto/coppice/storage/metadata.proto",
        "LICENSE",
        "vendor/croaring/LICENSE",
      ])
        assert.ok(files.includes(file), file);
      assert.deepEqual(
        files.filter((file) => /test|bench|fuzz|sanitiz|example|^src|\.stamp/.test(file)),
        [],
      );
      assert.ok(!readdirSync(join(project, "node_modules")).includes("roaring"));
    });

    test("the command line imports, branches, merges and runs SQL", async () => {
      writeFileSync(join(project, "plots.csv"), "plot,stools\nbrook,140\nhollow,310\n");
      await coppice("import", "plots", "plots.csv", "--key", "plot");
      await coppice("branch", "survey");
      await coppice("sql", "UPDATE plots SET stools = 152 WHERE plot = 'brook'", "--branch", "survey", "-m", "Count");
      await coppice("merge", "survey");
      assert.equal(await coppice("scan", "plots", "--ordered"), "plot,stools\nbrook,152\nhollow,310\n");
    });

    test("TypeScript programs compile against its types, and run embedded and against its server", async (t) => {
      writeFileSync(join(project, "example.ts"), EXAMPLE);
      writeFileSync(join(project, "client.ts"), CLIENT);
      writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions: COMPILER_OPTIONS }));
      await run(project, join(root, "node_modules/.bin/tsc"), []).catch(({ stdout }) => assert.fail(stdout));
      assert.equal(await run(project, "node", ["example.js"]), printedBy(EXAMPLE));

      const server = spawn(bin, ["serve", "--listen", "127.0.0.1:0"], {
        cwd: project,
        env: ENV,
        stdio: ["ignore", "pipe", "ignore"],
      });
      t.after(() => server.kill("SIGKILL"));
      const { value: announcement } = await createInterface({ input: server.stdout })[Symbol.asyncIterator]().next();
      const address = /^listening on (\S+)$/.exec(announcement)[1];
      assert.equal(await run(project, "node", ["client.js", address]), "Count 2 INVALID_ARGUMENT\n");
      await coppice("sparql", "INSERT DATA { <urn:a> <urn:b> <urn:c> }", "--server", address);
      assert.equal(await coppice("sparql", "SELECT ?o { ?s ?p ?o }", "--server", address), "o\n<urn:c>\n");
      server.kill("SIGTERM");
      assert.deepEqual(await once(server, "exit"), [0, null]);
    });

    test("without a compiler, building says what to install", async () => {
      const installed = join(project, "node_modules/coppice");
      await run(installed, "rm", ["-r", "build"]);
      await assert.rejects(
        run(project, "npm", ["rebuild", "coppice"], { CXX: "no-such-compiler" }),
        /lacks a C\+\+20 compiler \(no-such-compiler was not found\)[\s\S]*apt install g\+\+ make python3/,
      );
      await assert.rejects(coppice("log"), /the native addon did not load.*npm rebuild coppice/);
    });
  });
}

describe("installing", { concurrency: true }, () => {
  describe("from npm pack", () => testInstallation(pack));
  describe("from a git URL", () =>
    testInstallation(async () => `git+file://${root}#${(await run(root, "git", ["rev-parse", "HEAD"])).trim()}`));
});
