import assert from "node:assert/strict";
import { it } from "node:test";
import { Cli, describeBothWays, runCli, scratchFolder, serve } from "../support/cli.js";
import { ex, graphFile, lineOf, PREFIX, triple } from "../support/graphs.js";

describeBothWays((cli) => {
  it("imports, changes, queries and exports a graph, and shows its diff in terms", async () => {
    const [kept, gone, fresh] = ["a p b", "a p c", "d q e"].map(triple);
    const first = await cli.ok("rdf import g -", { input: `${PREFIX}:a :p :b, :c .` });
    assert.match(first.stderr, /2 added, 0 removed in g/);
    await cli.ok([
      "rdf",
      "change",
      "g",
      "--add",
      graphFile(`${PREFIX}:d :q :e .`),
      "--remove",
      graphFile(`${lineOf(gone)} .`),
    ]);

    assert.deepEqual(await cli.json(`rdf match g -o ${ex("c")} --at main~1`), [gone]);
    assert.deepEqual(await cli.json(`rdf diff g main~1 main -p ${ex("q")}`), [{ op: "added", ...fresh }]);
    assert.deepEqual(await cli.json(`rdf versions g --at main~1 --at main -o ${ex("b")}`), [
      { ...kept, versions: ["main~1", "main"] },
    ]);
    assert.deepEqual(await cli.json("diff main~1 main"), [
      { table: "rdf:g", op: "removed", key: gone, before: gone, after: null, fields: [] },
      { table: "rdf:g", op: "added", key: fresh, before: null, after: fresh, fields: [] },
    ]);
    assert.equal((await cli.ok("rdf export g - --except main~1")).stdout, `${lineOf(fresh)} .\n`);
  });
});

it("lists, counts, traces and drops graphs", async () => {
  const cli = new Cli("--repo", scratchFolder());
  const file = graphFile(`${PREFIX}:a :p :b, [] .`);
  await cli.ok(["rdf", "import", "g", file, "--date", "2026-01-02"]);
  assert.match((await cli.ok(["rdf", "import", "g", file])).stderr, /nothing to commit/);
  await cli.fails("rdf import g -", /standard input, line 2: /, { input: `${PREFIX}:a :p .` });
  assert.equal((await runCli([...cli.location, "rdf", "count", "g"])).stdout, "triples\n2\n");
  const [{ start, end }] = await cli.json(`rdf history g -o ${ex("b")}`);
  assert.deepEqual([start, end], ["2026-01-02T00:00:00.000Z", null]);
  await cli.ok("rdf drop g");
  assert.deepEqual(await cli.json("rdf list --at main~1"), [{ graph: "g" }]);
  assert.deepEqual(await cli.json("diff main~1 main --stat"), [{ table: "rdf:g", added: 0, removed: 2, modified: 0 }]);
});

it("runs SPARQL queries and updates", async () => {
  const cli = new Cli("--repo", scratchFolder());
  await cli.ok("rdf import g -", { input: `${PREFIX}:a :p :b .` });
  const inserted = await cli.ok("sparql - --graph g", { input: `INSERT DATA { ${ex("b")} ${ex("p")} "oak"@en }` });
  assert.match(inserted.stderr, /1 added, 0 removed/);
  const query = "SELECT ?o ?next { ?s ?p ?o OPTIONAL { ?o ?p ?next } } ORDER BY ?o";
  assert.deepEqual(await cli.json(["sparql", query]), [{ o: ex("b"), next: '"oak"@en' }, { o: '"oak"@en' }]);
  assert.deepEqual(await cli.json(["sparql", "ASK { ?s ?p 'oak'@en }", "--at", "main~1"]), [{ boolean: false }]);
  await cli.fails(["sparql", "SELECT"], /not valid SPARQL/);
});

it("serves SPARQL over HTTP", async () => {
  const server = await serve(scratchFolder(), "--http", "127.0.0.1:0");
  const url = /^SPARQL at (\S+)$/m.exec(server.announcement)[1];
  const post = (parameters) =>
    fetch(url, { method: "POST", body: new URLSearchParams(parameters), headers: { accept: "text/csv" } });
  await post({ update: `INSERT DATA { ${lineOf(triple("a p b"))} }` });
  const answer = await (await post({ query: "SELECT ?o { ?s ?p ?o }" })).text();
  assert.deepEqual([answer, (await server.stop()).status], ["o\r\nhttp://example.org/b\r\n", 0]);
});
