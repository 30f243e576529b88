/**
 * Packs a basic graph pattern into a single pattern, so that Comunica passes it whole to `QuerySource`, which joins it
 * on ids. Comunica can pass a join to a source, but splits it up under a filter or `FROM`. The triples therefore become
 * quoted terms of one pattern, in which Comunica still finds and binds their variables. A property path is packed into
 * a pattern too.
 */
import { type Algebra, AlgebraFactory } from "@comunica/utils-algebra";
import type * as RDF from "@rdfjs/types";
import { factory } from "../rdfjs-terms.js";
import type { ConstantEnds, Path } from "./id-path.js";

export const algebra = new AlgebraFactory(factory);

/** No query can write this IRI. */
const AND = factory.namedNode("coppice: and");
/** The datatype of a predicate that is a property path, as JSON. */
const PATH = factory.namedNode("coppice: path");

function quoted(patterns: readonly RDF.BaseQuad[]): RDF.BaseQuad {
  const half = patterns.length >> 1;
  const { subject, predicate, object } = patterns[0] as RDF.BaseQuad;
  const terms = half
    ? [quoted(patterns.slice(0, half)), AND, quoted(patterns.slice(half))]
    : [subject, predicate, object];
  return factory.quad(...(terms as Parameters<typeof factory.quad>));
}

/** One pattern for each graph. */
export function pack(bgp: Algebra.Bgp): Algebra.Operation {
  const graphs = bgp.patterns
    .map(({ graph }) => graph)
    .filter((graph, i, all) => all.findIndex((each) => each.equals(graph)) === i);
  const packed = graphs.map((graph) => {
    const { subject, predicate, object } = quoted(bgp.patterns.filter((pattern) => pattern.graph.equals(graph)));
    return algebra.createPattern(subject, predicate, object, graph);
  });
  return algebra.createBgp(packed);
}

export function unpack(pattern: RDF.BaseQuad): RDF.BaseQuad[] {
  if (!AND.equals(pattern.predicate)) return [pattern];
  return [pattern.subject, pattern.object].flatMap((half) => unpack(half as RDF.BaseQuad));
}

/**
 * A path, and which of its ends are constants in the query. Comunica substitutes terms for variables, and a zero-length
 * path must still tell those terms from constants.
 */
export interface PackedPath {
  readonly path: Path;
  readonly constantEnds: ConstantEnds;
  readonly hasGraphVariable: boolean;
}

export function packPath({ subject, predicate, object, graph }: Algebra.Path): Algebra.Operation {
  const constantEnds = [subject, object].map(({ termType }) => termType !== "Variable");
  const packed = { path: predicate, constantEnds, hasGraphVariable: graph.termType === "Variable" };
  const text = JSON.stringify(packed, (_, value) => (value?.termType ? value.value : value));
  return algebra.createPattern(subject, factory.literal(text, PATH), object, graph);
}

/** Undefined unless the pattern came from `packPath`. */
export function pathOf({ predicate }: RDF.BaseQuad): PackedPath | undefined {
  return predicate.termType === "Literal" && PATH.equals(predicate.datatype) ? JSON.parse(predicate.value) : undefined;
}
