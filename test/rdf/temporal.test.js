import assert from "node:assert/strict";
import { test } from "node:test";
import { graphFile, PREFIX } from "../support/graphs.js";
import { everyWay, fails, openFor } from "../support/repositories.js";
import { answerOf, HEAD } from "../support/sparql.js";

/** Each date has the college's president, budget and number of students. */
const HISTORY = {
  "2001-03-01": ["Ash", 10, 500],
  "2001-09-01": ["Birch", 10, 500],
  "2008-06-01": ["Birch", 12, 500],
  "2010-07-01": ["Cedar", 12, 600],
  "2012-02-01": ["Cedar", 15, 700],
  "2013-10-01": ["Damson", 18, 700],
  "2015-01-01": ["Ash", 20, 700],
  "2015-03-01": ["Damson", 20, 700],
};

async function load(repo) {
  for (const [date, [president, budget, students]] of Object.entries(HISTORY)) {
    const text = `:college :president :${president}; :budget ${budget}; :students ${students} . _:school :students 9 .`;
    await repo.rdf.import("g", graphFile(PREFIX + text), { date });
  }
  return async (query, options) =>
    (await answerOf(repo, `PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> ${query}`, options)).map((line) =>
      line.replace(/<http:\/\/example.org\/(\w+)>/g, "$1").replace(/T00:00:00.000Z|"|\^\^<.*?>/g, ""),
    );
}

everyWay("the five examples of the RDF-TX paper", async (repo) => {
  const ask = await load(repo);
  assert.deepEqual(await ask("SELECT ?t { :college :president :Damson ?t }"), [
    "t=2013-10-01/2015-01-01",
    "t=2015-03-01/..",
  ]);
  assert.deepEqual(await ask("SELECT ?budget { :college :budget ?budget ?t. FILTER(YEAR(?t) = 2013) }"), [
    "budget=15",
    "budget=18",
  ]);
  assert.deepEqual(
    await ask("SELECT ?person ?t { :college :president ?person ?t . FILTER(YEAR(?t) <= 2010 && LENGTH(?t) > 365 DAY)}"),
    ["person=Birch t=2001-09-01/2010-07-01"],
  );
  assert.deepEqual(await ask("SELECT ?place ?number ?t {?place :students ?number ?t. ?place :president :Cedar ?t.}"), [
    "number=600 place=college t=2010-07-01/2012-02-01",
    "number=700 place=college t=2012-02-01/2013-10-01",
  ]);
  const successor =
    ":college :president :Cedar ?t1 . :college :president ?successor ?t2 . FILTER(TEND(?t1) = TSTART(?t2)).";
  assert.deepEqual(await ask(`SELECT ?successor { ${successor} }`), ["successor=Damson"]);
});

test("times are cut by filters, merged in results, and measured", async (t) => {
  const ask = await load(await openFor(t));
  const cases = {
    "SELECT ?t { :college :president ?anyone ?t }": ["t=2001-03-01/.."],
    "SELECT ?t { :college :president :Ash ?t FILTER(MONTH(?t) = 3 || MONTH(?t) < 2) }": [
      "t=2001-03-01/2001-04-01",
      "t=2015-01-01/2015-02-01",
    ],
    "SELECT ?t { :college :president :Ash ?t FILTER(DAY(?t) = 31 && YEAR(?t) > 2001) }": ["t=2015-01-31/2015-02-01"],
    'SELECT ?t { :college :budget 10 ?t FILTER(?t > "2002-01-01"^^xsd:date && "2002-01-05"^^xsd:date >= ?t) }': [
      "t=2002-01-02/2002-01-06",
    ],
    "SELECT DISTINCT (LENGTH(?t) AS ?a) (TOTAL_LENGTH(?t) AS ?b) { :college :president :Ash ?t }": ["a=184 b=243"],
    "SELECT (TSTART(?t) AS ?a) { :college :president :Ash ?t } ORDER BY DESC(?a) LIMIT 1": ["a=2015-01-01"],
    "SELECT ?who { :college :president ?who ?t FILTER(TOTAL_LENGTH(?t) = 243) }": ["who=Ash"],
    'SELECT * { :college :president ?who "2010-07-01"^^xsd:date; :budget ?now }': ["now=20 who=Cedar"],
    "SELECT * { ?s :students 9 ?t # a comment with a ?t\n }": ["s=_:school t=2001-03-01/.."],
    "SELECT ?t { :college :president :Ash ?t, :Birch ?t }": [],
    "SELECT (TEND(?t) AS ?end) { :college :absent ?o ?t FILTER(YEAR(?t) = 2013) }": [],
    'SELECT ?t { :college :president :Ash ?t FILTER(TSTART(?t) = "2015-01-01"^^xsd:date) }': [
      "t=2015-01-01/2015-03-01",
    ],
    "ASK { :college :president :Birch ?t; :budget 12 ?t }": ["true"],
  };
  for (const [query, expected] of Object.entries(cases)) assert.deepEqual(await ask(query), expected, query);
  assert.deepEqual(await ask("SELECT ?t { :college :president :Damson ?t }", { at: "main~2" }), ["t=2013-10-01/.."]);
});

test("what has no meaning with times is refused", async (t) => {
  const repo = await openFor(t);
  const ask = await load(repo);
  const cases = {
    "SELECT * { ?s ?p ?o ?t OPTIONAL { ?o ?q ?r } }": /only SELECT or ASK/,
    "SELECT (COUNT(*) AS ?n) { ?s ?p ?o ?t }": /only SELECT or ASK/,
    "SELECT * { ?s ?p ?o ?t . ?s ?p ?o ?u FILTER(?t < ?u) }": /compared with a date/,
    "SELECT (YEAR(?t) AS ?y) { ?s ?p ?o ?t }": /write YEAR\(TSTART\(\?t\)\)/,
    "SELECT * { ?s ?p ?t ?t }": /\?t cannot be both/,
    "SELECT * { ?s ?p ?o ?t FILTER(LENGTH(?o) > 1) }": /LENGTH takes one time variable/,
    'SELECT * { ?s ?p ?o "yesterday" }': /a time must be/,
  };
  for (const [query, message] of Object.entries(cases)) await fails(ask(query), "INVALID_SPARQL", message);
  await fails(repo.rdf.update(`${HEAD} INSERT { :a :p :b ?t } WHERE { ?s ?p ?t }`), "INVALID_SPARQL");
});
