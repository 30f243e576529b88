import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { before, it } from "node:test";
import { Cli, scratchFolder } from "../support/cli.js";

const cli = new Cli("--repo", scratchFolder());
before(() => cli.ok("import t - --key id", { input: "id\n1\n" }));

/** The paths of the files that a command loads, and of the modules that those of the bundle were made of. */
async function modulesOf(command) {
  const { stderr } = await cli.ok(command, { env: { NODE_DEBUG: "esm" } });
  const bundled = [...new Set(stderr.match(/file:\S+\/dist\/bundle\/[\w-]+\.js/g))];
  return [stderr, ...bundled.flatMap((url) => readFileSync(new URL(url), "utf8").match(/^\/\/ dist\/.*/gm))].join("\n");
}

it("loads no AWS SDK for a remote that is no object store", async () => {
  const modules = await modulesOf(["push", scratchFolder()]);
  assert.match(modules, /dist\/sync\/push\.js/);
  assert.doesNotMatch(modules, /node_modules\/@(aws-sdk|smithy)/);
});

it("loads nothing of graphs or documents for a command on tables", async () => {
  const modules = await modulesOf("diff main~1 main");
  assert.match(modules, /dist\/cli\/commands\/diff\.js/);
  // Every repository loads the three small modules that define the tables of graphs and documents.
  assert.doesNotMatch(
    modules,
    /dist\/(?!rdf\/graph-tables\.js|documents\/(extension|model\/tables)\.js)(rdf|documents)\//,
  );
  assert.doesNotMatch(modules, /node_modules\/(n3|@comunica|saxes|stream-json)/);
});
