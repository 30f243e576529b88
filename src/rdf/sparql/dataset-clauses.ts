/** Writes the dataset that the protocol's parameters give into a request's syntax tree. */
import { CoppiceError } from "../../errors.js";
import type { ProtocolDataset } from "../protocol-dataset.js";
import type { SyntaxNode } from "./syntax.js";
import { datasetClauses, iri, nodesIn, pattern } from "./syntax-nodes.js";

function clausesOf(defaultGraph: string | undefined, namedGraphs: readonly string[]): SyntaxNode {
  const named = namedGraphs.map((name) => ({ clauseType: "named", value: iri(name) }));
  const own = defaultGraph === undefined ? [] : [{ clauseType: "default", value: iri(defaultGraph) }];
  return { type: "datasetClauses", clauses: [...own, ...named] };
}

/** Named graphs that the parameters list replace the query's own `FROM` and `FROM NAMED`, as the protocol says. */
export function setQueryDataset(query: SyntaxNode, namedGraphs: readonly string[], hasDefault: boolean): void {
  if (namedGraphs.length === 0) return;
  // Any clause would empty the default graph, whose name need not be an IRI that `FROM` could take.
  query.datasets = hasDefault ? { ...clausesOf(undefined, []), namedGraphs } : clausesOf(undefined, namedGraphs);
}

/** Writes `DELETE WHERE` out as `DELETE … WHERE`, so that its patterns are treated like any others. */
export function expandDeleteWhere(operation: SyntaxNode): void {
  if (operation.subType !== "deletewhere") return;
  const patterns = nodesIn(structuredClone(operation.data)).map((quads) =>
    quads.type === "graph" ? pattern("graph", { name: quads.graph, patterns: [quads.triples] }) : quads,
  );
  const where = pattern("group", { patterns });
  Object.assign(operation, { subType: "modify", delete: operation.data, insert: [], where });
  operation.from = clausesOf(undefined, []);
  delete operation.data;
}

export function setUpdateDataset(operation: SyntaxNode, { defaultGraph, namedGraphs }: ProtocolDataset): void {
  if (operation.subType !== "modify" || (defaultGraph === undefined && namedGraphs.length === 0)) return;
  if (operation.graph || datasetClauses(operation).length > 0) {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      'an update with USING or WITH cannot also have "using-graph-uri" or "using-named-graph-uri"',
    );
  }
  operation.from = clausesOf(defaultGraph, namedGraphs);
}
