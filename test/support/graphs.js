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
