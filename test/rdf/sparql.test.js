import assert from "node:assert/strict";
import { test } from "node:test";
import { Store } from "oxigraph";
import { ex, graphFile, linesOf, PREFIX, stored, triple } from "../support/graphs.js";
import { everyWay, fails, openFor, SEED, seededRandom, times } from "../support/repositories.js";
import { assertAgrees, HEAD, shortAnswerOf as select } from "../support/sparql.js";

const update = (repo, text, options) => repo.rdf.update(HEAD + text, options);

everyWay("the three queries of the OSTRICH paper's Table 4", async (repo) => {
  const years = { 1995: ["Austria", "Belgium"], 2003: ["Austria", "Belgium"], 2004: ["Austria", "Belgium", "Cyprus"] };
  for (const [year, members] of Object.entries(years)) {
    const facts = members.map((name) => `:${name} a :country; :member :EU .`).join("\n");
    await repo.rdf.import("g", graphFile(`${PREFIX}${facts} :Norway a :country . :now :is ${year} .`));
    await repo.tag(year);
  }
  const members = "{ ?country a :country . ?country :member :EU }";
  assert.deepEqual(await select(repo, `SELECT * { GRAPH <version:2003> ${members} }`), [
    "country=Austria",
    "country=Belgium",
  ]);
  const joiners = `SELECT * { GRAPH <version:2004> ${members} FILTER (NOT EXISTS { GRAPH <version:2003> ${members} }) }`;
  assert.deepEqual(await select(repo, joiners), ["country=Cyprus"]);
  const each = Object.entries(years).flatMap(([year, names]) =>
    names.map((name) => `country=${name} version=<version:${year}>`),
  );
  assert.deepEqual(await select(repo, `SELECT * { GRAPH ?version ${members} }`), each.sort());
});

test("queries over versions agree with Oxigraph on seeded graphs", async (t) => {
  const [repo, store, random] = [await openFor(t), new Store(), seededRandom(SEED)];
  const pick = (prefix, count) => `${prefix}${Math.floor(random() * count)}`;
  for (const version of ["v1", "v2", "v3"]) {
    const links = times(120, () => `:${pick("n", 15)} :${pick("p", 3)} :${pick("n", 15)} .`);
    const values = times(15, (i) => `:n${i} :size ${pick("", 5)}; :name "${pick("w", 9)}"@en .`);
    const text = PREFIX + [...links, ...values, ...times(900, (i) => `:n${i} :big :m${i % 7} .`)].join("\n");
    await repo.rdf.import("g", graphFile(text));
    await repo.tag(version);
    store.load(text, { format: "text/turtle", to_graph_name: { termType: "NamedNode", value: `version:${version}` } });
    if (version === "v3") store.load(text, { format: "text/turtle" });
  }
  const queries = [
    "SELECT * { ?a :p0 ?b . ?b :p1 ?c . ?c :p2 ?a }",
    "SELECT * { ?a ?p ?a }",
    "SELECT * { ?a :p0 ?b . ?b :p1 ?c FILTER(?b = :n1 || ?b = :n2) FILTER(?c != :n3) }",
    "SELECT * { ?a :p0 ?b . ?b :p1 ?c FILTER(sameTerm(?b, :n1)) }",
    "SELECT * { ?a :p0 ?b . ?b :size ?s FILTER(?s = 2) BIND(?s + 1 AS ?t) }",
    "CONSTRUCT WHERE { ?a :p0 ?b . ?b :size 1 }",
    "SELECT * { :n1 :size ?s . :n1 :p0 ?b . ?b :big ?m . ?other :big ?m }",
    "SELECT * { :n1 :name ?n . :n2 :big ?m . ?x :big :m1 }",
    "SELECT * { ?a :p0 [ :p1 ?b ] ; :absent ?c }",
    "SELECT * { ?a :size ?s OPTIONAL { ?a :p0 ?b . ?b :size ?t FILTER(?t > ?s) } }",
    "SELECT * { { ?a :p0 :n1 } UNION { ?a :p1 :n2 } MINUS { ?a :size 1 } }",
    "SELECT ?p (COUNT(*) AS ?n) (COUNT(DISTINCT ?b) AS ?m) { ?a ?p ?b } GROUP BY ?p HAVING (COUNT(*) > 15)",
    "SELECT (SUM(?s) AS ?total) { ?a :size ?s FILTER EXISTS { ?a :p1 ?b . ?b :size 2 } }",
    "SELECT * { :n1 (:p0/:p1)+ ?b }",
    // The standard gives a solution for each way along such a path, and Oxigraph only one.
    "SELECT DISTINCT * { ?a :size 1; ^:p2|!(:p0|:big) ?b }",
    "SELECT ?a ?n { ?a :name ?n FILTER(REGEX(?n, '[1-4]') && LANG(?n) = 'en') } ORDER BY DESC(?n) ?a LIMIT 3 OFFSET 1",
    "SELECT * { VALUES ?a { :n1 :n2 'text' } ?a :p0 ?b { SELECT ?b (MAX(?s) AS ?m) { ?b :p1/:size ?s } GROUP BY ?b } }",
    "SELECT * { GRAPH <version:v1> { ?a :p0 ?b } GRAPH <version:v2> { ?b :p0 ?a } ?a :size ?s }",
    "SELECT ?v (COUNT(*) AS ?n) { GRAPH ?v { ?a :p0 ?b . ?b :p1 ?c } } GROUP BY ?v",
    "SELECT * { GRAPH ?v { ?a :size ?s } GRAPH ?w { ?a :size ?s } FILTER(?v != ?w) }",
    "SELECT * { GRAPH ?v { :n1 :p0+ ?b } }",
    "SELECT * { GRAPH ?v {} }",
    "SELECT * { GRAPH ?v { ?a :size 1 OPTIONAL { ?a :p0 ?b OPTIONAL { ?b :p1 ?c FILTER(?c != ?b) } } } }",
    "SELECT * { GRAPH ?v { ?a :size ?s { ?a :p0 :n1 } UNION { ?a :p1/:p2 :n2 } FILTER EXISTS { ?a :p2 [] } } }",
    "SELECT * { GRAPH ?v { ?a :size 1 } MINUS { GRAPH <version:v1> { ?a :p0 :n1 } } }",
    "SELECT DISTINCT * { GRAPH ?v { ?a :size 1 . ?a :p0* ?b . ?b :p1? :n3 } }",
    "BASE <http://example.org/> SELECT * { BIND(IRI('n1') AS ?a) ?a :size ?s }",
    "SELECT * { GRAPH ?v { ?a :size 1 MINUS { ?a :p0 :n1 } FILTER NOT EXISTS { ?a :p1 ?b . ?b :size 2 } } }",
    "SELECT * { GRAPH ?v { ?a :size 1 OPTIONAL { ?a :p0 ?b } } }",
    "SELECT * FROM <version:v1> { ?a :p0 ?b . ?b :size ?s }",
    "SELECT * FROM NAMED <version:v1> FROM NAMED <version:v2> { GRAPH ?v { ?a :p0 ?b . ?b :size 1 } }",
    "SELECT * { GRAPH :absent { ?s ?p ?o } }",
    "ASK { ?a :p0 ?b . ?b :p0 ?a }",
    "ASK { :n1 :absent ?b }",
    "CONSTRUCT { ?b :back :it . ?s :of ?a } { ?a :p0 ?b; :size ?s }",
    "DESCRIBE :n1",
  ];
  await assertAgrees(repo, store, queries);
});

everyWay("an update is one commit, whose steps see each other, or it is nothing", async (repo) => {
  const { id: before } = await repo.rdf.import("g", ["a p b", "b p c"].map(triple));
  const steps = "INSERT DATA { :c :p :d }; DELETE { ?s :p ?o } INSERT { ?o :q ?s } WHERE { ?s :p ?o . ?o :p ?next }";
  const { added, removed } = await update(repo, steps, { message: "Turn" });
  const { parents, message } = await repo.resolve();
  assert.deepEqual([added, removed, parents, message], [3, 2, [before], "Turn"]);
  const after = linesOf(["b q a", "c q b", "c p d"].map(triple));
  assert.deepEqual(await stored(repo), after);
  await fails(
    update(repo, "CLEAR ALL; INSERT DATA { GRAPH <version:main> { :a :p :b } }"),
    "UNSUPPORTED",
    /cannot change/,
  );
  assert.deepEqual(await stored(repo), after);
  assert.equal((await update(repo, "DELETE WHERE { ?s :absent ?o }")).changed, false);
  await update(repo, "COPY <version:main~1> TO DEFAULT");
  assert.deepEqual(await repo.diffStat({ from: before, table: "rdf:g" }), []);
});

test("terms keep their spelling through SPARQL, and new blank nodes are new", async (t) => {
  const repo = await openFor(t);
  await update(repo, 'INSERT DATA { :a :p "colour"@en-GB, 007, 1.50 }');
  assert.deepEqual(await repo.rdf.list(), ["default"]);
  const xsd = "http://www.w3.org/2001/XMLSchema#";
  assert.deepEqual(await select(repo, "SELECT ?o { :a :p ?o }"), [
    `o="007"^^<${xsd}integer>`,
    `o="1.50"^^<${xsd}decimal>`,
    'o="colour"@en-GB',
  ]);
  assert.deepEqual(await select(repo, 'SELECT ?s { ?s :p "colour"@en-GB }'), ["s=a"]);

  await repo.rdf.change("default", { add: [{ ...triple("a q b"), subject: "_:b0" }] });
  for (let i = 0; i < 2; i++) await update(repo, "INSERT { _:b0 :r ?o . ?s :seen :yes } WHERE { :a :p ?o . ?s :q :b }");
  assert.equal((await select(repo, "SELECT DISTINCT ?s { ?s :r ?o }")).length, 6);
  assert.deepEqual(await select(repo, "SELECT ?s { ?s :q :b FILTER EXISTS { ?s :seen :yes } }"), ["s=_:b0"]);
});

test("GRAPH ?v tries each version, though no pattern in it matches there", async (t) => {
  const repo = await openFor(t);
  for (const [tag, texts] of Object.entries({ v1: ["a p b"], v2: ["a p b", "b p c"] })) {
    await repo.rdf.import("g", texts.map(triple));
    await repo.tag(tag);
  }
  const within = (group) => select(repo, `SELECT * { GRAPH ?v { ${group} } }`);
  assert.deepEqual(await within("OPTIONAL { :b :p ?o }"), ["o=c v=<version:v2>", "v=<version:v1>"]);
  assert.deepEqual(await within("FILTER NOT EXISTS { :b :p ?o }"), ["v=<version:v1>"]);
  assert.deepEqual(await within("{ FILTER NOT EXISTS { :b :p ?o } } UNION { :b :p :c }"), [
    "v=<version:v1>",
    "v=<version:v2>",
  ]);
  assert.equal((await within(":a :p ?o MINUS { BIND(1 AS ?other) }")).length, 2);
});

test("an IRI names another graph, and the default one must be plain", async (t) => {
  const repo = await openFor(t);
  await repo.rdf.import("g", [triple("a p b")]);
  await update(repo, "INSERT { GRAPH :h { ?o :q ?s } } WHERE { ?s :p ?o }; INSERT DATA { :c :p :d }; CREATE GRAPH :i");
  assert.deepEqual(await select(repo, "SELECT * { ?s :p ?o GRAPH :h { ?o :q ?s } }", { graph: "g" }), ["o=b s=a"]);
  await fails(select(repo, "SELECT * { ?s ?p ?o }"), "INVALID_ARGUMENT", /`graph`; there are "g"/);
  await fails(update(repo, "CREATE GRAPH :i"), "TABLE_EXISTS");
  await update(repo, "MOVE :h TO :j; DROP GRAPH :i; DROP SILENT GRAPH :i");
  assert.deepEqual(await repo.rdf.list(), ["g", ex("j").slice(1, -1)]);
  assert.deepEqual(await select(repo, "SELECT * { GRAPH :j { ?s :q ?o } }"), ["o=a s=b"]);
});

test("what cannot be run is refused with its cause", async (t) => {
  const repo = await openFor(t);
  await repo.rdf.import("g", [triple("a p b")]);
  await fails(repo.rdf.query("SELECT *\n{ ?s ?p }"), "INVALID_SPARQL", /line 2/);
  for (const where of [
    "?s ?p ?__proto__",
    "VALUES ?__proto__ { 1 }",
    "BIND(1 AS ?constructor)",
    "?s ?p ?o ?__proto__",
  ]) {
    await fails(repo.rdf.query(`SELECT * { ${where} }`), "INVALID_SPARQL", /cannot be called/);
    assert.deepEqual(Object.keys(Object.prototype), []);
  }
  await fails(repo.rdf.query("CLEAR ALL"), "INVALID_SPARQL", /an update/);
  await fails(update(repo, "ASK {}"), "INVALID_SPARQL", /a query/);
  await fails(repo.rdf.query("ASK {}", { graph: "h" }), "UNKNOWN_GRAPH");
  for (const form of [
    "SELECT * {#}",
    "ASK {#}",
    "SELECT * { ?s ?p ?o FILTER NOT EXISTS {#} }",
    "SELECT * { ?s ?p ?o OPTIONAL {#} }",
  ]) {
    await fails(select(repo, form.replace("#", "GRAPH <version:absent> { ?s ?p ?o }")), "UNKNOWN_REVISION");
    await fails(select(repo, form.replace("#", "SERVICE <urn:elsewhere> { ?s ?p ?o }")), "UNSUPPORTED", /SERVICE/);
  }
  assert.deepEqual(await select(repo, "SELECT ?s { ?s ?p ?o SERVICE SILENT <urn:elsewhere> { ?a ?b ?c } }"), ["s=a"]);
  await fails(update(repo, "LOAD <urn:elsewhere>"), "UNSUPPORTED", /LOAD/);
  assert.equal((await update(repo, "LOAD SILENT <urn:elsewhere>")).changed, false);
});

test("a query stops when it is cancelled", async (t) => {
  const repo = await openFor(t);
  await repo.rdf.import(
    "g",
    times(2000, (i) => triple(`s${i} p o`)),
  );
  const product = "{ ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }";
  await fails(select(repo, `SELECT (COUNT(*) AS ?n) ${product}`, { signal: AbortSignal.timeout(200) }), "CANCELLED");
  const stop = new AbortController();
  const { solutions } = await repo.rdf.query(`SELECT * ${product}`, { signal: stop.signal });
  await solutions.next();
  stop.abort();
  await fails(solutions, "CANCELLED");
});
