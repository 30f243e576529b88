import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { it } from "node:test";
import { Parser, termToId } from "n3";
import { Store } from "oxigraph";
import { toQuad } from "../../dist/rdf/rdfjs-terms.js";
import { collect, newFolder, openFor } from "../support/repositories.js";
import { assertAgrees } from "../support/sparql.js";

const data = join(process.env.COPPICE_DATA, "schemaorg");
const [header, ...lines] = readFileSync(join(data, "CHECK.tsv"), "utf8")
  .trim()
  .split("\n")
  .map((line) => line.split("\t"));
const releases = lines.map((cells) => Object.fromEntries(header.map((name, i) => [name, cells[i]])));
const linesIn = ({ number }) => readFileSync(join(data, `${number}.nt`), "utf8").split("\n");
const parse = (text) => new Parser().parse(text);
const asSet = (quads) => new Set(quads.map((quad) => termToId(quad)));

it("reads back each release of schemaorg, with the published differences", async (t) => {
  const folder = newFolder();
  const writer = await openFor(t, {}, folder);
  const commits = [];
  for (const { number } of releases) commits.push((await writer.rdf.import("g", join(data, `${number}.nt`))).id);
  await writer.gc();
  await writer.close();

  const repo = await openFor(t, {}, folder);
  assert.equal(releases.length, 13);
  for (const [i, release] of releases.entries()) {
    const triples = await collect(repo.rdf.match("g", { at: commits[i] }));
    assert.equal(triples.length, Number(release.distinct_lines));
    const published = asSet(parse(linesIn(release).join("\n")));
    assert.deepEqual(asSet(triples.map(toQuad)), published);
    if (i === 0) continue;
    const changes = await collect(repo.rdf.diff("g", { from: commits[i - 1], to: commits[i] }));
    // CHECK.tsv compares lines, so it also counts a triple that a release only spells otherwise, as "—" for "\u2014".
    const kept = new Set(linesIn(release));
    const gone = linesIn(releases[i - 1]).filter((line) => !kept.has(line));
    const respelt = [...asSet(gone.flatMap(parse))].filter((id) => published.has(id)).length;
    const counts = ["added", "removed"].map((op) => changes.filter((each) => each.op === op).length + respelt);
    assert.deepEqual(counts, [release.lines_added, release.lines_removed].map(Number));
  }
});

const QUERIES = [
  "SELECT * { ?p s:domainIncludes s:Person; s:rangeIncludes ?range . ?range rdfs:label ?label }",
  "SELECT * { ?a s:inverseOf ?b . ?b s:inverseOf ?a }",
  "SELECT ?type { ?type rdfs:subClassOf+ s:Organization }",
  "SELECT ?type (COUNT(?p) AS ?n) { ?p s:domainIncludes ?type } GROUP BY ?type ORDER BY DESC(?n) STR(?type) LIMIT 20",
  "SELECT * { ?p s:domainIncludes s:Offer OPTIONAL { ?p s:supersededBy ?new } }",
  "SELECT ?type { ?type rdfs:subClassOf s:CreativeWork FILTER NOT EXISTS { ?p s:domainIncludes ?type } }",
  "SELECT * { { ?p s:rangeIncludes s:Date } UNION { ?p s:rangeIncludes s:Time } MINUS { ?p s:rangeIncludes s:DateTime } }",
  "SELECT * { ?s rdfs:comment ?text FILTER(CONTAINS(?text, '—') || CONTAINS(?text, '\\t')) }",
  "SELECT ?s (UCASE(?label) AS ?loud) { ?s a rdfs:Class; rdfs:label ?label FILTER(REGEX(?label, '^Medical.*y$')) }",
  "CONSTRUCT { ?parent :has ?type } { ?type rdfs:subClassOf ?parent . ?parent rdfs:subClassOf s:Place }",
  "ASK { s:Certification a rdfs:Class }",
  "DESCRIBE s:Recipe",
];

it("answers SPARQL as Oxigraph does, at each release", async (t) => {
  const repo = await openFor(t);
  const commits = [];
  for (const { number } of releases) commits.push((await repo.rdf.import("g", join(data, `${number}.nt`))).id);
  for (const [i, release] of releases.entries()) {
    const store = new Store();
    store.load(linesIn(release).join("\n"), { format: "application/n-triples" });
    await assertAgrees(repo, store, QUERIES, { at: commits[i] });
  }
});
