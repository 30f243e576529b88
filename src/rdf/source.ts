/** A graph as an RDF/JS source. */
import { Readable } from "node:stream";
import type * as RDF from "@rdfjs/types";
import { checkOptions } from "../api/declaration.js";
import type { GraphSource, TriplePattern } from "../api/rdf.js";
import { RDF_CALLS } from "../api/rdf.js";
import type { ReadOptions, Repository } from "../api/repository.js";
import { storedSpelling } from "./input-terms.js";
import { toQuad } from "./rdfjs-terms.js";

type Wanted = Parameters<GraphSource["match"]>;

/** Undefined for a pattern that nothing can match. */
function patternOf([subject, predicate, object, graph]: Wanted): TriplePattern | undefined {
  const isOpen = (term: Wanted[0]): boolean => !term || term.termType === "Variable";
  if (!isOpen(graph) && graph?.termType !== "DefaultGraph") return undefined;
  const isPossible = [subject, predicate, object].every((term) => isOpen(term) || storedSpelling(term));
  return isPossible ? { subject, predicate, object } : undefined;
}

export async function graphSource(repository: Repository, graph: string, options: ReadOptions): Promise<GraphSource> {
  checkOptions(RDF_CALLS.source, options);
  const [{ rdf }, { id: at }] = [repository, await repository.resolve(options.at)];
  // Fail now if the graph does not exist, and not later inside the library that reads the source.
  await rdf.count(graph, { at, limit: 0 });
  async function* quads(pattern: TriplePattern | undefined): AsyncGenerator<RDF.Quad> {
    if (pattern) for await (const triple of rdf.match(graph, { ...pattern, at })) yield toQuad(triple);
  }
  return {
    commit: at,
    match: (...wanted) => Readable.from(quads(patternOf(wanted))),
    async countQuads(...wanted) {
      const pattern = patternOf(wanted);
      return pattern ? rdf.count(graph, { ...pattern, at }) : 0;
    },
  };
}
