import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { collect, newFolder } from "./repositories.js";

export const ex = (name) => `<http://example.org/${name}>`;
export const PREFIX = "@prefix : <http://example.org/> .\n";

/** "a b c" is a triple of three IRIs. */
export function triple(text) {
  const [subject, predicate, object] = text.split(" ").map(ex);
  return { subject, predicate, object };
}

export const lineOf = ({ subject, predicate, object }) => `${subject} ${predicate} ${object}`;
export const linesOf = (triples) => triples.map(lineOf).sort();
export const stored = async (repo, options, graph = "g") => linesOf(await collect(repo.rdf.match(graph, options)));

export function graphFile(content, name = "in.ttl") {
  const path = join(newFolder(), name);
  writeFileSync(path, content);
  return path;
}

/** Terms that a writer or a reader could get wrong. RDF/XML can hold them all. */
export const AWKWARD_TURTLE = String.raw`${PREFIX}@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
:a :text "<b>&amp; ]]> \"q\" 'r' \\", " two\r\nlines\t", "é🌳"@fr, "" ;
  :number 12.5, -7, true, "2020-01-01"^^xsd:date, ""^^<http://example.org/t?a&b> ;
  :list (1 [ :q "z" ]) ;
  :link :c.d, <http://example.org/x(y)?a=1&b='2'>, _:1st, _:hex-317374 ;
  <http://example.org/café> 1 ; <http://example.org/名前> 2 ; <urn:x:1a-2> 3 ; <http://example.org/a&b#c> 4 .
_:1st :link _:hex-317374 .
:b a :Tree .
:z :number 10.75 .
`;

/** For comparing graphs whose blank nodes have other labels. */
export const linesWithoutLabels = (lines) => lines.map((line) => line.replace(/(?<=^| )_:\S+/g, "_")).sort();
