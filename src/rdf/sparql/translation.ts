/** Turns a syntax tree into the algebra that Comunica is to run. */
import { Algebra, algebraUtils } from "@comunica/utils-algebra";
import type * as RDF from "@rdfjs/types";
import { toAlgebra } from "@traqula/algebra-sparql-1-2";
import { CoppiceError, show } from "../../errors.js";
import { HAS_SCHEME } from "../parser.js";
import { factory } from "../rdfjs-terms.js";
import { TIME_MARK } from "../temporal/syntax.js";
import { partsOf, variablesIn } from "./algebra-parts.js";
import { EXACT_STRLANG } from "./comunica.js";
import { type Dataset, NO_GRAPH } from "./dataset.js";
import { settleGraphScopes } from "./graph-scopes.js";
import { algebra, pack, packPath } from "./packed-patterns.js";
import { invalidSparql, type SyntaxNode } from "./syntax.js";
import { iri } from "./syntax-nodes.js";

/** A temporary prefix for graph names. No query can write an IRI that starts with it. */
const GRAPH_MARK = "coppice: graph ";
const CAST =
  /^http:\/\/www\.w3\.org\/2001\/XMLSchema#(?:string|boolean|integer|decimal|float|double|date|time|dateTime|(?:d|dayTimeD|yearMonthD)uration)$/;

/** Comunica keeps variables in plain objects, so `?__proto__` would have it write to every object of the process. */
function checkVariables(operation: Algebra.Operation): void {
  const name = [...variablesIn(operation)].find((each) => each in Object.prototype);
  if (name) throw new CoppiceError("INVALID_SPARQL", `a variable cannot be called ?${name}; give it another name`);
}

function repairCalls(operation: Algebra.Operation): void {
  for (const call of partsOf(operation)) {
    const { subType, name, operator, args } = call as Partial<Algebra.NamedExpression> & { operator?: string };
    if (
      subType === Algebra.ExpressionTypes.NAMED &&
      !CAST.test(name?.value ?? "") &&
      !name?.value.startsWith(TIME_MARK)
    )
      throw new CoppiceError(
        "INVALID_SPARQL",
        `there is no function ${show(name?.value)}; only SPARQL's own and its casts are known`,
      );
    if (operator === "strlang")
      Object.assign(
        call,
        algebra.createNamedExpression(factory.namedNode(EXACT_STRLANG), [
          algebra.createOperatorExpression(operator, args ?? []),
          ...(args?.slice(1) ?? []),
        ]),
      );
    const [, regex, ...more] = (
      operator === "regex" || operator === "replace" ? args : []
    ) as Partial<Algebra.TermExpression>[];
    const flags = more[operator === "regex" ? 0 : 1]?.term?.value ?? "";
    if (regex?.term?.termType !== "Literal" || flags.includes("q")) continue;
    // JavaScript accepts \- only inside brackets, but accepts \x2d anywhere.
    const source = regex.term.value.replace(/\\./gs, (escaped) => (escaped === "\\-" ? "\\x2d" : escaped));
    regex.term = factory.literal(source, (regex.term as RDF.Literal).datatype);
  }
}

/**
 * Translates to algebra. Inside a subquery, `toAlgebra` mistakes any term that equals the name of its `GRAPH` for the
 * graph variable, and replaces it. Graph names therefore carry `GRAPH_MARK` during the translation.
 */
function algebraOf(tree: SyntaxNode, base: string | undefined): Algebra.Operation {
  for (const node of partsOf(tree)) {
    const field = node.subType === "graph" ? "name" : node.subType === "modify" ? "graph" : undefined;
    const name = field ? (node[field] as SyntaxNode | undefined) : undefined;
    if (name?.subType === "namedNode" && HAS_SCHEME.test(name.value as string))
      node[field as string] = iri(GRAPH_MARK + name.value);
  }
  const operation = toAlgebra(tree as never, {
    quads: true,
    blankToVariable: true,
    baseIRI: base,
    dataFactory: factory,
  });
  for (const part of partsOf(operation)) {
    const graph = part.graph as RDF.Term | undefined;
    if (graph?.termType === "NamedNode" && graph.value.startsWith(GRAPH_MARK))
      part.graph = factory.namedNode(graph.value.slice(GRAPH_MARK.length));
  }
  return operation;
}

function withoutService({ silent }: Algebra.Service): Algebra.Operation {
  if (silent) return algebra.createValues([], [{}]);
  throw new CoppiceError(
    "UNSUPPORTED",
    "SERVICE reaches nothing outside this repository; import the other endpoint's data as a graph",
  );
}

/** Refuses several `FROM` graphs. Comunica would match a pattern in each graph separately, and not in their merge. */
function checkFrom(from: Algebra.From): Algebra.Operation {
  // Without any default graph, Comunica would drop a path of no length.
  if (from.default.length <= 1)
    return { ...from, default: [from.default[0] ?? factory.namedNode(NO_GRAPH)] } as Algebra.From;
  throw new CoppiceError(
    "UNSUPPORTED",
    "the default graph cannot be a merge of several; use a UNION of GRAPH patterns",
  );
}

/** `tree` is a query, or an update of one operation. It is changed on the way. */
export async function translate(
  tree: SyntaxNode,
  dataset: Dataset,
  base: string | undefined,
): Promise<Algebra.Operation> {
  try {
    await settleGraphScopes(tree, dataset);
    const operation = algebraOf(tree, base);
    checkVariables(operation);
    repairCalls(operation);
    return algebraUtils.mapOperation(operation, {
      [Algebra.Types.SERVICE]: { transform: withoutService },
      [Algebra.Types.FROM]: { transform: checkFrom },
      [Algebra.Types.BGP]: { transform: pack },
      [Algebra.Types.PATH]: { transform: packPath },
    });
  } catch (cause) {
    throw invalidSparql(cause);
  }
}
