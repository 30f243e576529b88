// What `GRAPH ?g` ranges over, with and without the option `rangeOver`.
import assert from "node:assert/strict";
import { test } from "node:test";
import { Cli } from "../support/cli.js";
import { ex, triple } from "../support/graphs.js";
import { fails, newFolder, openFor, WAYS } from "../support/repositories.js";
import { HEAD, shortAnswerOf as select } from "../support/sparql.js";

const nameOf = (name) => ex(name).slice(1, -1);
const PLAIN = "GRAPH ?g { :a :p ?o }";
/** The source answers the first itself, and the second is run as a union. */
const BODIES = [PLAIN, "GRAPH ?g { :a :p ?o OPTIONAL { ?o :absent ?x } }"];
const [V1, V2, G1, G2] = ["g=<version:v1> o=old", "g=<version:v2> o=new", "g=g1 o=one", "g=g2 o=two"];

/** Two versions of the default graph, and two named graphs. */
async function fill(repo) {
  await repo.rdf.import(nameOf("g1"), ["a p one", "g1 about a"].map(triple));
  await repo.rdf.import(nameOf("g2"), [triple("a p two")]);
  await repo.rdf.import("default", [triple("a p old")]);
  await repo.tag("v1");
  await repo.rdf.import("default", ["a p new", "list has g2"].map(triple));
  await repo.tag("v2");
  return repo;
}

/** `#` in each pattern stands for `GRAPH ?g { … }`. */
async function assertRanges(repo, cases, options) {
  for (const [where, expected] of cases) {
    for (const body of BODIES) {
      const query = `SELECT ?g ?o ${where.replace("#", body)}`;
      assert.deepEqual((await select(repo, query, options)).sort(), expected, query);
    }
  }
}

test("a variable that the query ties to a named graph gives that graph's rows", async (t) => {
  await assertRanges(await fill(await openFor(t)), [
    ["{ # FILTER(?g = :g1) }", [G1]],
    ["{ FILTER(:g1 = ?g && BOUND(?o)) { # } }", [G1]],
    ["{ # FILTER(sameTerm(?g, :g2)) }", [G2]],
    ["{ # FILTER(?g IN (:g1, :g2, :absent)) }", [G1, G2]],
    ["{ # FILTER(?g = :g1 || ?g = <version:main~1>) }", [V1, G1]],
    [`{ # FILTER(STR(?g) = "${nameOf("g1")}") }`, [G1]],
    [`{ # FILTER(STRSTARTS(STR(?g), "${nameOf("")}")) }`, [G1, G2]],
    ["{ VALUES ?g { :g1 :absent <version:v1> } # }", [V1, G1]],
    ["{ # } VALUES ?g { :g2 }", [G2]],
    ["{ { VALUES ?g { :g1 } } UNION { BIND(:g2 AS ?g) } # }", [G1, G2]],
    ["{ BIND(:g1 AS ?g) # }", [G1]],
    [`{ BIND(IRI(CONCAT("${nameOf("g")}", "2")) AS ?g) # }`, [G2]],
    ["FROM NAMED :g2 { # }", [G2]],
    ["FROM NAMED :g2 { # FILTER(?g = :g1) }", []],
    ["{ :list :has ?g . # }", [G2]],
    ["{ :list :has ?g OPTIONAL { # } }", [G2]],
    ["{ :list :has ?other . # FILTER(?g = ?other) }", [G2]],
    ["{ # FILTER EXISTS { :list :has ?g } }", [G2]],
    ["{ # GRAPH ?g { ?g :about :a } }", [G1]],
    ["{ OPTIONAL { # FILTER(?g = :g1) } }", [G1]],
    ["{ { SELECT ?g ?o { # } } FILTER(?g = :g1) }", [G1]],
    ["{ # } GROUP BY ?g ?o HAVING(?g = :g2)", [G2]],
    ["{ { # FILTER(?g = :g1) } UNION { GRAPH ?g { :a :p ?o } } }", [V1, V2, G1]],
  ]);
});

test("any other variable keeps to the versions, though there are named graphs", async (t) => {
  await assertRanges(await fill(await openFor(t)), [
    ["{ # }", [V1, V2]],
    ["{ # FILTER(?g != :g1) }", [V1, V2]],
    ["{ # FILTER(!(?g = :g1)) }", [V1, V2]],
    ["{ # FILTER(?g NOT IN (:g1)) }", [V1, V2]],
    ["{ # FILTER(?g = :g1 || ?o = :old) }", [V1]],
    ["{ # BIND(?g = :g1 AS ?is) }", [V1, V2]],
    ["{ # OPTIONAL { :list :has ?g FILTER(?g = :g2) } }", [V1, V2]],
    ["{ # MINUS { :list :has ?g } FILTER NOT EXISTS { :list :has ?g } }", [V1, V2]],
    ["{ VALUES ?g { UNDEF } # }", [V1, V2]],
    ['{ # FILTER(STRSTARTS(STR(?g), "ver")) }', [V1, V2]],
    ["{ # GRAPH ?h { :a :p ?o } FILTER(?g = ?h) }", [V1, V2]],
    ["{ { SELECT ?o { # } } VALUES ?g { :g1 } }", ["g=g1 o=new", "g=g1 o=old"]],
  ]);
});

for (const way of Object.keys(WAYS)) {
  test(`rangeOver chooses named graphs or versions alone, ${way}`, async (t) => {
    const { repo, close } = await WAYS[way](newFolder());
    t.after(close);
    await fill(repo);
    const [graphs, versions] = [{ rangeOver: "graphs" }, { rangeOver: "versions" }];
    const withVersion = ["{ # FILTER(?g IN (:g1, <version:v1>)) }", [V1, G1]];
    await assertRanges(repo, [["{ # }", [G1, G2]], withVersion, ["{ VALUES ?g { <version:v1> } # }", [V1]]], graphs);
    await assertRanges(repo, [["{ # }", [G1]]], { ...graphs, at: "main~3" });
    await assertRanges(repo, [[withVersion[0], [V1]]], versions);
    await repo.rdf.update(`${HEAD} INSERT { :found :in ?g } WHERE { ${PLAIN} }`, graphs);
    assert.deepEqual(await select(repo, "SELECT * { :found :in ?g }"), ["g=g1", "g=g2"]);
    await fails(repo.rdf.query("ASK {}", { rangeOver: "all" }), "INVALID_ARGUMENT", /rangeOver.*"graphs"/);
  });
}

test("without a default graph, a variable ranges over the named graphs", async (t) => {
  const repo = await fill(await openFor(t));
  await repo.rdf.drop("default");
  await assertRanges(repo, [["{ # }", [G1, G2]]]);
  assert.deepEqual(await select(repo, "SELECT * { ?s ?p ?o }"), []);
  for (const name of ["oaks", "elms"]) await repo.rdf.import(name, [triple("a p tree")]);
  await assertRanges(repo, [["{ # }", [G1, G2]]]);
  await fails(
    select(repo, `ASK { ${PLAIN} }`, { rangeOver: "versions" }),
    "INVALID_ARGUMENT",
    /give the default graph/,
  );
});

test("a lone named graph is the default one, except when ranging over graphs", async (t) => {
  const repo = await openFor(t);
  await repo.rdf.import(nameOf("g1"), [triple("a p one")]);
  await repo.tag("v1");
  const either = `SELECT * { { :a :p ?o } UNION { ${PLAIN} } }`;
  assert.deepEqual(await select(repo, either), ["g=<version:v1> o=one", "o=one"]);
  assert.deepEqual(await select(repo, either, { rangeOver: "graphs" }), [G1]);
  await assertRanges(repo, [["{ # FILTER(?g = :g1) }", [G1]]]);
});

test("an update that writes to the graph of a variable ranges over the named graphs", async (t) => {
  const repo = await fill(await openFor(t));
  const update = (text, options) => repo.rdf.update(HEAD + text, options);
  await fails(update(`DELETE WHERE { ${PLAIN} }`, { rangeOver: "versions" }), "UNSUPPORTED", /cannot change/);
  await update(`INSERT { GRAPH ?g { ?o :q :a } } WHERE { ${PLAIN} }; DELETE WHERE { ${PLAIN} }`);
  assert.deepEqual(await select(repo, "SELECT ?g ?o { GRAPH ?g { ?o :q :a } }", { rangeOver: "graphs" }), [G1, G2]);
  assert.deepEqual(await select(repo, `SELECT * { ${PLAIN} }`, { rangeOver: "graphs" }), []);
  // This one writes to the default graph, so it reads the versions.
  await update(`INSERT { :a :was ?o } WHERE { ${PLAIN} }`);
  assert.deepEqual(await select(repo, "SELECT * { :a :was ?o }"), ["o=new", "o=old"]);
});

test("a graph that does not exist has no solutions, whatever is asked of it", async (t) => {
  const repo = await fill(await openFor(t));
  await repo.rdf.import(nameOf("empty"), []);
  for (const body of ["", "BIND(1 AS ?x)", "OPTIONAL { ?s ?p ?o }", ":a :p* ?x", "SELECT (COUNT(*) AS ?n) {}"]) {
    const holds = async (where) => (await select(repo, `ASK ${where.replace("#", `{ ${body} }`)}`))[0];
    assert.equal(await holds("{ GRAPH :empty # }"), "true", body);
    for (const where of [
      "{ GRAPH :absent # }",
      "{ VALUES ?g { :absent } GRAPH ?g # }",
      "{ :a :p ?g FILTER EXISTS { GRAPH ?g # } }",
      "FROM NAMED :g1 { GRAPH :g2 # }",
    ])
      assert.equal(await holds(where), "false", `${where} ${body}`);
  }
  assert.deepEqual((await repo.rdf.query("SELECT * { GRAPH <urn:absent> { ?s ?p 1 } }")).variables, ["p", "s"]);
  await fails(select(repo, "ASK { GRAPH <version:absent> {} }"), "UNKNOWN_REVISION");
  await fails(select(repo, "ASK { GRAPH <relative> {} }"), "INVALID_SPARQL", /relative IRI/);
});

test("the command line takes --range-over", async () => {
  const folder = newFolder();
  const { repo, close } = await WAYS.embedded(folder);
  await fill(repo).finally(close);
  const query = `${HEAD} SELECT ?g { ${PLAIN} } ORDER BY ?g`;
  const rows = await new Cli("--repo", folder).json(["sparql", query, "--range-over", "graphs"]);
  assert.deepEqual(rows, [{ g: ex("g1") }, { g: ex("g2") }]);
});
