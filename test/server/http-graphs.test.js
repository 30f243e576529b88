// Named graphs and graph formats at the SPARQL endpoint.
import assert from "node:assert/strict";
import { test } from "node:test";
import { parse } from "oxigraph";
import { spell } from "../../dist/rdf/input-terms.js";
import { AWKWARD_TURTLE, ex, linesWithoutLabels, stored, triple } from "../support/graphs.js";
import { HEAD } from "../support/sparql.js";
import { endpoint } from "./endpoint.js";

const CONSTRUCT = { query: "CONSTRUCT WHERE { ?s ?p ?o }" };
const RDF_XML = "application/rdf+xml";
const accepting = (accept) => ({ headers: accept ? { accept } : {} });
const update = (text) => ({ headers: { "content-type": "application/sparql-update" }, body: HEAD + text });

async function withNamedGraphs(t) {
  const served = await endpoint(t, {}, [triple("a p own")]);
  await served.local.tag("v1");
  await served.send({}, update("INSERT DATA { GRAPH <urn:1> { :a :p :one } GRAPH <urn:2> { :a :p :two } }"));
  /** The objects of the default graph and of those that a variable ranges over. */
  const seen = async (parameters, { from = "", path = "/sparql" } = {}) => {
    const query = encodeURIComponent(`SELECT ?o ${from} { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }`);
    const { body } = await served.send({}, { path: `${path}?query=${query}&${parameters}`, ...accepting("text/csv") });
    return (body.match(/(?<=org\/)\w+/g) ?? []).sort().join(" ") || body.trim();
  };
  return { ...served, seen };
}

test("a parameter or a second address ranges over named graphs", async (t) => {
  const { seen, send } = await withNamedGraphs(t);
  assert.equal(await seen("graph=g"), "own own own");
  assert.equal(await seen("range-over=graphs"), "one own two");
  assert.equal(await seen("", { path: "/sparql/graphs" }), "one own two");
  assert.equal(await seen("graph=g&range-over=versions", { path: "/sparql/graphs" }), "own own own");
  const copy = update("INSERT { ?s ?p ?o } WHERE { GRAPH ?g { ?s ?p ?o } }");
  assert.equal(JSON.parse((await send({ "range-over": "graphs" }, copy)).body).added, 2);
});

test("the protocol's parameters give a request's dataset", async (t) => {
  const { local, seen, send, refuses } = await withNamedGraphs(t);
  assert.equal(await seen("named-graph-uri=urn:1&named-graph-uri=urn:2"), "one two");
  assert.equal(await seen("named-graph-uri=urn:1&default-graph-uri=urn:2"), "one two");
  assert.equal(await seen("named-graph-uri=urn:1&named-graph-uri=version:v1&graph=g"), "one own own");
  assert.equal(await seen("named-graph-uri=urn:1", { from: "FROM <urn:2> FROM NAMED <urn:2>" }), "one");
  assert.equal(await seen("default-graph-uri=urn:absent&named-graph-uri=urn:absent"), "o");
  assert.equal(await seen("default-graph-uri=version:v1"), "own own");

  const copy = "INSERT { GRAPH <urn:3> { ?s ?p ?o } } WHERE { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }";
  await send("using-graph-uri=urn:1&using-named-graph-uri=urn:2", update(copy));
  const objects = (await stored(local, {}, "urn:3")).map((line) => line.split(" ")[2]);
  assert.deepEqual(objects, [ex("one"), ex("two")]);
  await refuses(400, /USING or WITH/, "using-graph-uri=urn:1", update(`WITH <urn:2> ${copy}`));
});

test("a graph comes as RDF/XML or JSON-LD with each term intact, and as Turtle unless asked otherwise", async (t) => {
  const { local, send } = await endpoint(t, {}, { text: [AWKWARD_TURTLE] });
  const lines = await stored(local);
  const labelsIn = (text) => new Set(text.join(" ").match(/_:\S+/g)).size;
  for (const [accept, type = accept] of [
    [RDF_XML],
    ["application/ld+json"],
    ["application/sparql-results+json", RDF_XML],
    ["*/*", "text/turtle"],
    [undefined, "text/turtle"],
  ]) {
    const { headers, body } = await send(CONSTRUCT, accepting(accept));
    assert.equal(headers["content-type"], `${type}; charset=utf-8`);
    const read = parse(body, { format: type }).map((q) => [q.subject, q.predicate, q.object].map(spell).join(" "));
    assert.deepEqual([linesWithoutLabels(read), labelsIn(read)], [linesWithoutLabels(lines), labelsIn(lines)], type);
    assert.deepEqual(parse((await send({ query: "CONSTRUCT {} {}" }, accepting(accept))).body, { format: type }), []);
  }
});

test("what RDF/XML cannot hold is an error, or comes in another type that the client accepts", async (t) => {
  const { local, send, refuses } = await endpoint(t);
  for (const [odd, message] of [
    [{ predicate: ex("123") }, /does not end in an XML name, such as "<http:\/\/example.org\/123>"/],
    [{ predicate: ex("p/") }, /does not end in an XML name/],
    [{ predicate: "<http://www.w3.org/1999/02/22-rdf-syntax-ns#li>" }, /reserved predicate/],
    [{ predicate: "<http://www.w3.org/2000/xmlns/a>" }, /reserved predicate/],
    [{ object: '"a\\u0001"' }, /a character of the term/],
    [{ object: '"a"@ar--rtl' }, /base direction/],
  ]) {
    await local.rdf.import("g", [triple("a p b"), { ...triple("a p c"), ...odd }]);
    await refuses(400, message, CONSTRUCT, accepting(RDF_XML));
    for (const type of ["text/turtle", "application/n-triples", "application/ld+json"]) {
      const { headers, body } = await send(CONSTRUCT, accepting(`${RDF_XML}, ${type};q=0.1`));
      assert.deepEqual([headers["content-type"], parse(body, { format: type }).length], [`${type}; charset=utf-8`, 2]);
    }
  }
});
