/** Runs a SPARQL query at one commit. */
import type * as RDF from "@rdfjs/types";
import type { Solution, Triple } from "../../api/rdf.js";
import { CoppiceError } from "../../errors.js";
import { unknownGraph } from "../options.js";
import { answerPatterns, isTemporal } from "../temporal/temporal-query.js";
import { lineOf } from "../terms.js";
import { VERSION_SCHEME } from "../version-iris.js";
import { spellResult } from "./blank-nodes.js";
import { Dataset, isDefaultAlias, isGraphIri } from "./dataset.js";
import { setQueryDataset } from "./dataset-clauses.js";
import { Evaluation } from "./evaluation.js";
import type { Answer, RequestOptions, RequestStore } from "./request-store.js";
import { readSyntax, type SyntaxNode } from "./syntax.js";
import { translate } from "./translation.js";

function solutionOf(bindings: RDF.Bindings, variables: readonly string[]): Solution {
  const bound = variables.filter((name) => bindings.has(name));
  return Object.fromEntries(bound.map((name) => [name, spellResult(bindings.get(name) as RDF.Term)]));
}

function tripleOf({ subject, predicate, object }: RDF.Quad): Triple {
  return { subject: spellResult(subject), predicate: spellResult(predicate), object: spellResult(object) };
}

/** Drops duplicates, and triples that RDF does not allow, because the result of `CONSTRUCT` is a graph. */
async function* asGraph(triples: AsyncIterable<Triple>): AsyncGenerator<Triple> {
  const seen = new Set<string>();
  for await (const triple of triples) {
    const line = lineOf(triple);
    if (seen.has(line) || triple.subject.startsWith('"') || !triple.predicate.startsWith("<")) continue;
    seen.add(line);
    yield triple;
  }
}

/** An IRI in `default-graph-uri` that names no graph gives an empty one, as in `FROM`. Any other unknown name is refused. */
async function openDataset(
  store: RequestStore,
  query: SyntaxNode,
  { graph: asked, rangeOver, protocol }: RequestOptions,
  signal: AbortSignal,
): Promise<Dataset> {
  const [names, uri] = [await store.graphs(), protocol?.defaultGraph];
  const isOwnDefault = uri === undefined || uri.startsWith(VERSION_SCHEME) || isDefaultAlias(uri, names);
  const graph = isOwnDefault ? asked : uri;
  if (graph !== undefined && !names.includes(graph) && (isOwnDefault || !isGraphIri(graph)))
    throw unknownGraph(graph, names);
  setQueryDataset(query, protocol?.namedGraphs ?? [], (uri ?? asked) !== undefined);
  return new Dataset(store, names, { graph, rangeOver }, signal);
}

export async function runQuery(
  store: RequestStore,
  query: string,
  options: RequestOptions,
  signal: AbortSignal,
): Promise<Answer> {
  const { tree, isUpdate, base } = readSyntax(query, options.base);
  if (isUpdate) throw new CoppiceError("INVALID_SPARQL", "this is an update, and not a query; send it as one");
  const dataset = await openDataset(store, tree, options, signal);

  const operation = await translate(tree, dataset, base);
  const evaluation = new Evaluation(dataset);
  const plain = isTemporal(operation) ? await answerPatterns(dataset, operation, base) : operation;
  const result = await evaluation.start(plain, base);
  if (result.resultType === "boolean") return { type: "boolean", value: await evaluation.settled(result.execute()) };
  if (result.resultType === "quads") {
    return { type: "triples", triples: asGraph(evaluation.items(() => result.execute(), tripleOf)) };
  }
  if (result.resultType !== "bindings") throw new CoppiceError("INTERNAL", "a query gave no result");
  const variables = (await evaluation.settled(result.metadata())).variables.map(({ value }) => value);
  return {
    type: "solutions",
    variables,
    solutions: evaluation.items(
      () => result.execute(),
      (bindings) => solutionOf(bindings, variables),
    ),
  };
}
