// What is particular to graphs on a server: the calls as other languages see them, and the limits on SPARQL.
import assert from "node:assert/strict";
import { test } from "node:test";
import { connect } from "../../dist/index.js";
import { startServer } from "../../dist/server/server.js";
import { ex, lineOf, stored, triple } from "../support/graphs.js";
import { collect, fails, openFor, times } from "../support/repositories.js";
import { answerOf, HEAD } from "../support/sparql.js";
import { serve, unary } from "./serving.js";

const bytesOf = (text) => Buffer.from(`${lineOf(triple(text))} .\n`);

function upload(bare, requests) {
  const call = bare.WriteGraph();
  for (const request of requests) call.write(request);
  return collect(call.end());
}

test("a client without the library writes, matches and queries, and each read names its commit", async (t) => {
  const { bare } = await serve(t);
  const start = { graph: "g", whole: true, add: {} };
  const [{ result: first }] = await upload(bare, [{ start }, { add: bytesOf("a p b") }, { finish: true }]);
  const changes = [
    { start: { graph: "g", add: {}, remove: {} } },
    { remove: bytesOf("a p b") },
    { add: bytesOf("a p c") },
  ];
  const [{ result: commit }] = await upload(bare, [...changes, { finish: true }]);
  assert.deepEqual([commit.changed, commit.added, commit.removed], [true, "1", "1"]);

  const pattern = { graph: "g", subject: ex("a") };
  const [{ header }, { triples }] = await collect(bare.MatchTriples({ pattern, at: "main~1" }));
  assert.deepEqual([header.commit, triples], [first.id, [triple("a p b")]]);
  assert.deepEqual(await unary(bare, "CountTriples", { pattern }), { commit: commit.id, count: "1" });
  const across = await collect(
    bare.TripleVersions({ pattern: { ...pattern, object: ex("c") }, at: ["main", "main~1", commit.id] }),
  );
  assert.deepEqual(
    [across[0].header.commits, across[1].triples[0].versions],
    [
      [commit.id, first.id, commit.id],
      [0, 2],
    ],
  );
  const answer = await collect(bare.SparqlQuery({ sparql: "SELECT ?none ?o { ?s ?p ?o }" }));
  assert.deepEqual([answer[0].header.variables, answer[1].solutions], [["none", "o"], [{ terms: ["", ex("c")] }]]);
});

test("an upload that is cut off or out of order commits nothing", async (t) => {
  const { bare, local, head } = await serve(t);
  const [both, add, remove, finish] = [
    { start: { graph: "g", add: {}, remove: {} } },
    { add: bytesOf("a p b") },
    { remove: bytesOf("a p b") },
    { finish: true },
  ];
  const whole = { start: { graph: "g", whole: true, add: {} } };
  const uploads = [[], [add], [whole, add], [whole, remove, finish], [both, add, remove, finish], [whole, add, whole]];
  for (const requests of uploads) await assert.rejects(upload(bare, requests), /INVALID_ARGUMENT: send "start"/);
  assert.equal((await local.resolve()).id, head);
});

test("SPARQL is stopped at the limits of time and memory, and the server goes on", async (t) => {
  const local = await openFor(t, { queryTimeoutMs: 120_000, queryMemoryBytes: 32 << 20, queryConcurrency: 1 });
  const server = await startServer(local, { listen: "127.0.0.1:0", drainMs: 0 });
  const repo = await connect(server.address);
  t.after(() => repo.close().then(() => server.stop()));
  await repo.rdf.import(
    "g",
    times(3000, (i) => triple(`s${i} p o`)),
  );
  const doubled = times(17, (i) => `BIND(CONCAT(?v${i}, ?v${i}) AS ?v${i + 1})`).join(" ");
  const greedy = `SELECT * { ?s ?p ?o BIND(STR(?s) AS ?v0) ${doubled} BIND(UCASE(?v17) AS ?u) } ORDER BY ?s`;
  await fails(answerOf(repo, greedy), "LIMIT_EXCEEDED", /more memory than its limit of 32 MiB/);

  // Each of these would keep the only query slot, if it did not give it back.
  const product = await repo.rdf.query("SELECT * { ?a ?b ?c . ?d ?e ?f }");
  for await (const _ of product.solutions) break;
  await fails(repo.rdf.query("SELECT"), "INVALID_SPARQL");
  await fails(answerOf(repo, "ASK { GRAPH <version:absent> { ?s ?p ?o } }"), "UNKNOWN_REVISION");
  assert.equal((await answerOf(repo, "SELECT * { ?s ?p ?o . ?s ?q ?r }")).length, 3000);
  const { added, removed } = await repo.rdf.update(
    `${HEAD} DELETE { ?s :p ?o } INSERT { ?s :q ?o } WHERE { ?s :p ?o }`,
  );
  assert.deepEqual([added, removed, (await stored(repo, { predicate: ex("q") })).length], [3000, 3000, 3000]);

  const hasty = await openFor(t, { queryTimeoutMs: 1500 });
  const endless = `FILTER(REGEX("${"a".repeat(60)}!", "^(a+)+$"))`;
  const update = `${HEAD} INSERT DATA { :a :p :b }; INSERT { :a :p :c } WHERE { ?s ?p ?o ${endless} }`;
  await fails(hasty.rdf.update(update), "LIMIT_EXCEEDED", /longer than its limit of 1.5 s/);
  assert.deepEqual(await hasty.rdf.list(), []);
});
