// What Comunica gets wrong when it is left to itself.
import assert from "node:assert/strict";
import { test } from "node:test";
import { Store } from "oxigraph";
import { variablesIn } from "../../dist/rdf/sparql/algebra-parts.js";
import { ex, linesOf, PREFIX, stored, triple } from "../support/graphs.js";
import { fails, openFor } from "../support/repositories.js";
import { answerOf, assertAgrees, HEAD, shortAnswerOf as select } from "../support/sparql.js";

const VERSIONS = {
  v1: ':a :knows :b; :age 30; :name "Al" . :b :knows :c; :age 25 . :P :sub :T .',
  v2: ':a :knows :b, :c; :age 31; :name "Al" . :b :knows :c . :c :knows :a; :age 7 . :P :sub :T . :Q :sub :P . :d :knows :d .',
};
const XSD = "http://www.w3.org/2001/XMLSchema#";

async function withVersions(t) {
  const [repo, store] = [await openFor(t), new Store()];
  for (const [tag, text] of Object.entries(VERSIONS)) {
    await repo.rdf.import("g", { text: [PREFIX, text] });
    await repo.tag(tag);
    store.load(PREFIX + text, {
      format: "text/turtle",
      to_graph_name: { termType: "NamedNode", value: `version:${tag}` },
    });
  }
  store.load(PREFIX + VERSIONS.v2, { format: "text/turtle" });
  return { repo, store, update: (text, options) => repo.rdf.update(HEAD + text, options) };
}

test("filters, paths, subqueries and EXISTS keep their scope", async (t) => {
  const { repo, store, update } = await withVersions(t);
  await assertAgrees(repo, store, [
    "SELECT * { { ?s :knows ?k } UNION { ?s :name ?n } FILTER(?k = :c) }",
    "SELECT * { ?x :knows ?k { ?x :age ?a FILTER(?k = :c) } }",
    "SELECT * { :a :knows ?x OPTIONAL { ?x :age ?a FILTER(?x = :c) } }",
    "SELECT * { ?x :knows ?k OPTIONAL { SELECT ?x ?a { ?x :age ?a } ORDER BY ?a LIMIT 1 } }",
    "SELECT (MIN(?k) AS ?first) (MAX(?k) AS ?last) { ?x :knows ?k }",
    "SELECT * { ?x :knows+ ?x }",
    "SELECT * { ?x (:knows/:knows)* ?y }",
    "SELECT * { ?x (:sub?/^:knows)+ ?y }",
    "SELECT * { ?x (:knows|:sub)+ :T }",
    "SELECT DISTINCT * { ?x !(:knows|^:age) ?y }",
    "SELECT * { GRAPH ?v { :Q :sub+ ?x } }",
    "SELECT * { GRAPH ?v { :a :knows? ?x } }",
    "SELECT DISTINCT * { GRAPH ?v { :a :knows+ :a } }",
    "SELECT * { GRAPH <version:v1> { ?x :age ?a BIND(EXISTS { ?x :knows :c } AS ?does) } }",
    "SELECT * { GRAPH ?v { ?x :age ?a BIND(IF(NOT EXISTS { ?x :knows :c }, 1, 2) AS ?n) } }",
    "SELECT * { ?x :name ?n FILTER(REGEX(?n, 'A\\\\-?l') && REGEX(?n, '[A\\\\-]l')) }",
  ]);
  const { removed } = await update(
    "DELETE { ?s :name ?n; :knows ?k } WHERE { { ?s :knows ?k } UNION { ?s :name ?n } FILTER(?k = :a) }",
  );
  assert.equal(removed, 1);
  await update(
    "INSERT DATA { GRAPH :h { :x :p :y } }; WITH :h INSERT { :x :has ?has } WHERE { BIND(EXISTS { :x :p :y } AS ?has) }",
  );
  assert.deepEqual(await select(repo, "SELECT * { GRAPH :h { :x :has ?has } }"), [`has="true"^^<${XSD}boolean>`]);
});

test("GRAPH ?v takes any revisions that are listed or compared, and a subquery", async (t) => {
  const { repo } = await withVersions(t);
  const age = "GRAPH ?v { :a :age ?n }";
  const shown = async (query) => (await select(repo, query)).map((line) => line.replace(/"(\d+)"\S*/, "$1"));
  assert.deepEqual(await shown(`SELECT * { VALUES ?v { <version:main~1> } ${age} }`), ["n=30 v=<version:main~1>"]);
  assert.deepEqual(await shown(`SELECT * { ${age} FILTER(?v = <version:main~1>) }`), ["n=30 v=<version:v1>"]);
  assert.deepEqual(await shown(`SELECT * { ${age} FILTER(?v NOT IN (<version:main~1>)) }`), ["n=31 v=<version:v2>"]);
  assert.deepEqual(await shown("SELECT * { GRAPH ?v { SELECT (COUNT(*) AS ?n) { ?s :knows ?o } } }"), [
    "n=2 v=<version:v1>",
    "n=5 v=<version:v2>",
  ]);
  assert.deepEqual(await shown("SELECT ?v { GRAPH ?v { :a :name ?n MINUS { ?x :knows :c } } }"), [
    "v=<version:v1>",
    "v=<version:v2>",
  ]);
});

test("a request's terms are those that a file would have", async (t) => {
  const { repo, update } = await withVersions(t);
  const facts = '<../c> :Paris_\\(Texas\\) <#b>, "a"@en-GB, "a"@en-gb, "b" @en-US . # "a"@EN-gb\n';
  const base = "http://example.org/d/f#x";
  await repo.rdf.import("g", { text: [PREFIX, facts.replace(" @", "@")] }, { base });
  assert.equal((await update(`INSERT DATA { ${facts} }`, { base })).changed, false);
  assert.equal((await answerOf(repo, "SELECT * { BIND(STRLANG('a', 'en-GB') AS ?o) ?s ?p ?o }")).length, 1);
  assert.deepEqual(await answerOf(repo, "SELECT * { BIND(STRLANG('a', 'no tag') AS ?a) BIND(IRI('x:a b>') AS ?b) }"), [
    "",
  ]);
});

test("a stored blank node stays itself through an expression, and a named new one is new in each solution", async (t) => {
  const { repo, update } = await withVersions(t);
  await repo.rdf.import("g", [
    { ...triple("a at b"), object: "_:b" },
    { ...triple("b in rome"), subject: "_:b" },
  ]);
  assert.deepEqual(
    await select(repo, "SELECT ?c ?city { :a :at ?b BIND(COALESCE(?b) AS ?c) OPTIONAL { ?c :in ?city } }"),
    ["c=_:b city=rome"],
  );
  await update("INSERT { ?new :of ?s } WHERE { ?s ?p ?o BIND(BNODE('b') AS ?new) }");
  assert.equal(
    (await answerOf(repo, "SELECT DISTINCT ?new { ?new :of ?s FILTER NOT EXISTS { ?new :in ?city } }")).length,
    2,
  );
});

test("an expression that cannot be run fails its own query, and no more", async (t) => {
  const { repo } = await withVersions(t);
  await repo.rdf.import("g", [triple("a p b")]);
  for (const [call, message] of [
    [`<${XSD}int>(?o)`, /no function/],
    ["REGEX(STR(?o), CONCAT('(', ''))", /regular expression/],
  ]) {
    for (const form of ["OPTIONAL { ?s ?q ?r FILTER(#) }", "FILTER EXISTS { ?s ?q ?r FILTER(#) }", "BIND(# AS ?x)"])
      await fails(answerOf(repo, `SELECT * { ?s ?p ?o ${form.replace("#", call)} }`), "INVALID_SPARQL", message);
  }
  await fails(
    repo.rdf.query(`${"#".repeat(400)}\nSELECT * { ?x ?p ?a\n ?x ?q ?n }`),
    "INVALID_SPARQL",
    /SPARQL: "\?\w" on line 3 cannot come after/,
  );
  await fails(repo.rdf.query("ASK { ?s ?p ?o"), "INVALID_SPARQL", /the end cannot come after "\?o"; "}" could/);
  assert.deepEqual(await stored(repo), linesOf([triple("a p b")]));
});

test("between variables, a path of no length matches only the graph's nodes", async (t) => {
  const { repo, store } = await withVersions(t);
  // 30 is a node of v1 alone, and :knows is only a predicate.
  const some = "VALUES ?n { 42 30 31 :a :knows :outside }";
  const paths = [":knows?", ":knows*", "^:knows*", "(:knows?|:sub)", "(:knows*/:sub?)", "(:knows?)+"];
  const forms = [
    `${some} ?n # ?n`,
    `?n # ?m ${some}`,
    `${some} ?m # ?n`,
    "BIND(42 AS ?n) ?n # ?m",
    ":a ?n ?o . ?n # ?m",
    `${some} OPTIONAL { ?n # ?m }`,
    `${some} FILTER EXISTS { ?n # ?n }`,
    `${some} FILTER NOT EXISTS { ?n # ?m }`,
    `${some} GRAPH <version:v1> { ?n # ?n }`,
    `${some} GRAPH ?v { ?n # ?n }`,
  ];
  const queries = forms.flatMap((form) => paths.map((path) => `SELECT DISTINCT * { ${form.replace("#", path)} }`));
  await assertAgrees(repo, store, queries);
  assert.deepEqual(await select(repo, "SELECT * { VALUES ?n { 42 } ?n <urn:p>? ?n }"), []);
});

test("a constant matches itself by a path of no length, though the graph lacks it", async (t) => {
  for (const repo of [(await withVersions(t)).repo, await openFor(t)]) {
    for (const [where, expected] of [
      ["{ :z :p? ?x }", ["x=z"]],
      ["{ ?x :p* :z }", ["x=z"]],
      ["{ :z :p* :z }", [""]],
      ["{ :z :p* :y }", []],
      ["{ :z :p+ ?x }", []],
      ["{ :z (:p?)+ ?x }", ["x=z"]],
      ["{ :z :p?|^:q* ?x }", ["x=z", "x=z"]],
      ["{ VALUES ?x { :z :y } ?x :p? :z }", ["x=z"]],
      ["{ VALUES ?x { :z :y } FILTER EXISTS { :z :p* ?x } }", ["x=z"]],
      ["FROM :absent { :z :p? ?x }", ["x=z"]],
      // A sequence is a join on a variable between its steps.
      ["{ :z :p?/:q? :z }", [""]],
      ["{ :z :p?/:q? ?x }", []],
      ["{ :z (:p?/:q?)|:r ?x }", []],
    ])
      assert.deepEqual(await select(repo, `SELECT * ${where}`), expected, where);
  }
});

test("an unbound value leaves a sum unbound, and is not counted", async (t) => {
  const { repo, store } = await withVersions(t);
  const all = "(SUM(?x) AS ?sum) (SUM(DISTINCT ?x + 1) AS ?more) (AVG(?x) AS ?mean) (GROUP_CONCAT(STR(?x)) AS ?text)";
  await assertAgrees(repo, store, [
    `SELECT ${all} (COUNT(?x) AS ?n) { ?s :name ?name }`,
    `SELECT ${all} { ?s :absent ?x }`,
    `SELECT ${all} (COUNT(?x) AS ?n) (SAMPLE(?x + 1) AS ?one) { VALUES ?x { UNDEF 1 } }`,
    "SELECT ?s (SUM(?x) AS ?sum) { ?s :knows ?k OPTIONAL { ?k :age ?x } } GROUP BY ?s",
    "SELECT (SUM(COALESCE(?x, 0)) AS ?sum) { ?s :knows ?k OPTIONAL { ?k :age ?x } }",
  ]);
  assert.deepEqual(await select(repo, "SELECT (COUNT(?x + 1) AS ?n) { VALUES ?x { 1 'a' UNDEF 2 } }"), [
    `n="2"^^<${XSD}integer>`,
  ]);
});

test("OPTIONAL takes a condition beside any pattern, and rows with unbound variables", async (t) => {
  const { repo, store } = await withVersions(t);
  await assertAgrees(repo, store, [
    "SELECT * { ?x :age ?a OPTIONAL { { ?x :knows ?k } UNION { ?k :knows ?x } FILTER(?a > 10 && ?k != :b) } }",
    "SELECT * { ?x :knows ?k OPTIONAL { { ?x :age ?a } UNION { ?k :name ?n } UNION { ?s :sub ?t } } }",
    "SELECT * { { ?x :name ?n } UNION { ?s :sub ?t } UNION { ?x :knows :c } OPTIONAL { ?x :age ?a } }",
    "SELECT * { ?x :knows ?k OPTIONAL { ?y :age ?a BIND(?a + 1 AS ?next) FILTER(?y = ?k) } }",
    "SELECT * { VALUES ?x { :a UNDEF :d } OPTIONAL { SELECT * { ?x :age ?a } } OPTIONAL { VALUES ?x { :c UNDEF } FILTER(?a < 9) } }",
    "SELECT * { ?x :age ?a OPTIONAL { GRAPH ?v { ?x :age ?old OPTIONAL { ?x :name ?n } } FILTER(?old < ?a) } }",
  ]);
});

test("MINUS removes a row only by a variable that both sides bind", async (t) => {
  const { repo, store } = await withVersions(t);
  await assertAgrees(repo, store, [
    "SELECT * { VALUES (?a ?b) { (1 UNDEF) (3 2) (3 4) } MINUS { VALUES (?a ?b) { (UNDEF 2) (3 5) } } }",
    "SELECT * { { ?x :name ?n } UNION { ?s :sub ?t } MINUS { { ?x :age 7 } UNION { ?s :sub :T } } }",
    `SELECT * { VALUES ?a { :a "${ex("a").slice(1, -1)}" } MINUS { ?a :name ?n } }`,
  ]);
});

test("a subquery inside GRAPH can use the graph's name as a term", async (t) => {
  const { repo, update } = await withVersions(t);
  await update("INSERT DATA { GRAPH :h { :h :p :own . :other :p :theirs } }");
  assert.deepEqual(await select(repo, "SELECT * { GRAPH :h { SELECT ?o { :h :p ?o } } }"), ["o=own"]);
  assert.equal((await update("WITH :h DELETE { ?s :p ?o } WHERE { ?s :p ?o { SELECT ?o { :h :p ?o } } }")).removed, 1);
});

test("a union goes on after a join that turns out to be empty", async (t) => {
  const { repo, store } = await withVersions(t);
  const empty = "{ ?x :knows ?k FILTER(?k = :z) } { ?x :knows ?j FILTER(?j = :z) }";
  await assertAgrees(repo, store, [
    `SELECT * { { ${empty} } UNION { ?x :name ?n } }`,
    `SELECT * { { ${empty} } UNION { VALUES ?x { 1 } } }`,
  ]);
});

test("a search of the algebra does not follow the sources that Comunica attaches to it", () => {
  const source = {};
  source.self = source;
  const term = { termType: "Variable", value: "x" };
  assert.deepEqual([...variablesIn({ subject: term, metadata: { scopedSource: source } })], ["x"]);
});
