// The SPARQL endpoint, as rdflib and SPARQLWrapper see it. The scenarios are in sparql_clients.py.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { hashToken } from "../../dist/server/access-file.js";
import { endpoint } from "../server/endpoint.js";
import { AWKWARD_TURTLE, graphFile, linesWithoutLabels, stored } from "../support/graphs.js";
import { newFolder, openFor } from "../support/repositories.js";

const SCRIPT = fileURLToPath(new URL("sparql_clients.py", import.meta.url));
const scenario = (...words) =>
  promisify(execFile)("python", [SCRIPT, ...words], { env: { ...process.env, no_proxy: "127.0.0.1" } });
const path = graphFile(AWKWARD_TURTLE);

test("SPARQLWrapper gets every form of query in each of its formats, by GET and POST", async (t) => {
  const { server } = await endpoint(t, {}, path);
  await scenario("wrapper_queries", server.sparqlUrl, path);
});

test("SPARQLWrapper updates, and gives datasets as parameters", async (t) => {
  const { local, server } = await endpoint(t);
  await scenario("wrapper_updates", server.sparqlUrl);
  assert.equal(await local.rdf.count("http://example.org/copy"), 1);
});

test("rdflib's store answers every form of query", async (t) => {
  const { server } = await endpoint(t, {}, path);
  await scenario("store_queries", server.sparqlUrl, path);
});

test("an rdflib Graph reads and writes a named graph that does not exist at first", async (t) => {
  const { local, server } = await endpoint(t);
  await scenario("store_graph", server.sparqlUrl);
  assert.deepEqual(await local.rdf.list(), ["g", "http://example.org/new-False", "http://example.org/new-True"]);
});

test("an rdflib Dataset keeps its default graph and its named graphs apart", async (t) => {
  const { local, server } = await endpoint(t);
  await local.rdf.drop("g");
  await scenario("store_dataset", `${server.sparqlUrl}/graphs`);
  assert.deepEqual(await local.rdf.list(), ["default", "http://example.org/g2"]);
});

test("both clients can send a token as their password", async (t) => {
  const tokens = [{ user: "ann", sha256: hashToken("a:secret"), read: ["main"], write: ["main"] }];
  const { local, server } = await endpoint(t, { access: { tokens, protected: [] } });
  await scenario("credentials", server.sparqlUrl, "a:secret");
  assert.equal((await local.resolve()).committer, "ann");
});

test("the files that rdflib writes import as the graph that it was given", async (t) => {
  const [repo, folder] = [await openFor(t), newFolder()];
  await repo.rdf.import("g", path);
  const expected = linesWithoutLabels(await stored(repo));
  await scenario("write_files", "", path, folder);
  assert.equal(readdirSync(folder).length, 4);
  for (const name of readdirSync(folder)) {
    await repo.rdf.import("g", join(folder, name));
    assert.deepEqual(linesWithoutLabels(await stored(repo)), expected, name);
  }
});
