/**
 * Rewrites `GRAPH` in a syntax tree. The algebra has no `GRAPH` operation, only a graph on each triple pattern. That
 * gives wrong answers if `GRAPH ?g` encloses anything but triple patterns. Such a `GRAPH ?g` is therefore expanded into
 * a union with one copy for each graph.
 */
import { CoppiceError } from "../../errors.js";
import { HAS_SCHEME } from "../parser.js";
import { factory } from "../rdfjs-terms.js";
import { iriOfRevision, revisionOf, VERSION_SCHEME } from "../version-iris.js";
import { partsOf } from "./algebra-parts.js";
import { type Dataset, NO_GRAPH } from "./dataset.js";
import { type Constraints, constraintsWithin } from "./graph-constraints.js";
import type { SyntaxNode } from "./syntax.js";
import { childrenOf, datasetClauses, iri, nodesIn, pattern, variableName } from "./syntax-nodes.js";

const MAX_COPIES = 20_000;
const COMPARISONS = ["=", "!=", "in", "notin", "sameterm"];

/** What the enclosing parts of the request say about the values of graph variables. */
interface Scope {
  readonly listed: ReadonlyMap<unknown, readonly string[]>;
  readonly constraints: Constraints;
  /** All the named graphs, if the request gives its own dataset. */
  readonly named: ReadonlySet<string> | undefined;
}

/** The IRIs that `VALUES` or `BIND` give each variable, if they always give it one. */
function listedBy({ subType, variables, values, variable, expression }: SyntaxNode): [unknown, string[]][] {
  const columns =
    subType === "values"
      ? nodesIn(variables).map(({ value: name }) => [name, nodesIn(values).map((row) => row[name as string])] as const)
      : subType === "bind"
        ? [[(variable as SyntaxNode).value, [expression]] as const]
        : [];
  return columns
    .filter(([, terms]) => nodesIn(terms).every((term) => term?.subType === "namedNode"))
    .map(([name, terms]) => [name, [...new Set(nodesIn(terms).map(({ value }) => value as string))]]);
}

function namedBy(node: SyntaxNode): Set<string> | undefined {
  const clauses = datasetClauses(node);
  const fromProtocol = (node.datasets as SyntaxNode | undefined)?.namedGraphs as string[] | undefined;
  if (clauses.length === 0) return fromProtocol && new Set(fromProtocol);
  const named = clauses.filter(({ clauseType }) => clauseType === "named");
  return new Set(named.map(({ value }) => (value as SyntaxNode).value as string));
}

function scopeWithin(node: SyntaxNode, outer: Scope): Scope {
  const isQuery = node.type === "query";
  const binders = isQuery
    ? [node.values ?? {}]
    : node.type === "pattern" && node.subType !== "union"
      ? node.patterns
      : [];
  const own = nodesIn(binders).flatMap(listedBy);
  return {
    listed: own.length === 0 && !isQuery ? outer.listed : new Map([...(isQuery ? [] : outer.listed), ...own]),
    constraints: constraintsWithin(node, outer.constraints),
    named: namedBy(node) ?? outer.named,
  };
}

function valuesOf(variable: SyntaxNode, iris: readonly string[]): SyntaxNode {
  const values = iris.map((each) => ({ [variable.value as string]: iri(each) }));
  return pattern("values", { variables: [variable], values });
}

function replace(graph: SyntaxNode, replacement: SyntaxNode): void {
  delete graph.name;
  Object.assign(graph, replacement);
}

/** Leaves `GRAPH` without solutions. Its variables stay in scope, for `SELECT *`. */
function makeEmpty(graph: SyntaxNode): void {
  const variables = variableName(graph.name) === undefined ? [] : [graph.name];
  const body = pattern("graph", { name: iri(NO_GRAPH), patterns: graph.patterns });
  replace(graph, pattern("group", { patterns: [body, pattern("values", { variables, values: [] })] }));
}

class Expansion {
  /** The variables that range over the default graph's versions. */
  readonly overVersions = new Set<unknown>();
  #copies = 0;

  constructor(private readonly dataset: Dataset) {}

  async expand(node: SyntaxNode, outer: Scope): Promise<void> {
    if (node.type === "term" || node.subType === "bgp") return;
    const [scope, copiesBefore] = [scopeWithin(node, outer), this.#copies];
    for (const child of childrenOf(node)) await this.expand(child, scope);
    if (node.type !== "pattern" || node.subType !== "graph") return;
    const [term, body] = [node.name as SyntaxNode, nodesIn(node.patterns)];
    const name = variableName(term);
    if (name === undefined) {
      // The translation refuses a relative IRI.
      if (HAS_SCHEME.test(term.value as string) && !(await this.#exists(term.value as string, scope))) makeEmpty(node);
      return;
    }
    const given = await this.#given(name, scope);
    const range = given ?? (await this.#range(name, scope));
    if (range.length === 0) return makeEmpty(node);
    // A body of only triple patterns needs no copies, because `QuerySource` iterates over the graphs itself.
    const isPlain = body.length > 0 && body.every(({ subType, triples }) => subType === "bgp" && nodesIn(triples)[0]);
    if (!given && isPlain && this.dataset.setRange(name, range)) return;
    this.#copies = copiesBefore + range.length * (1 + this.#copies - copiesBefore);
    if (this.#copies > MAX_COPIES) {
      const problem = `GRAPH ?${name} has more than triple patterns, and so can range over ${MAX_COPIES} versions or graphs at most`;
      throw new CoppiceError("LIMIT_EXCEEDED", `${problem}; list some with VALUES`);
    }
    const copies = range.map((each) =>
      pattern("group", {
        patterns: [pattern("graph", { name: iri(each), patterns: structuredClone(body) }), valuesOf(term, [each])],
      }),
    );
    replace(node, copies.length > 1 ? pattern("union", { patterns: copies }) : (copies[0] as SyntaxNode));
  }

  /**
   * Whether `GRAPH <name>` names a graph of the dataset. A version that lacks the default graph exists and is empty. So
   * does an unknown graph that `FROM NAMED` lists.
   */
  async #exists(name: string, { named }: Scope): Promise<boolean> {
    if (named && !named.has(name)) return false;
    // This refuses an unknown revision.
    const graph = await this.dataset.graph(factory.namedNode(name));
    return Boolean(graph || named) || this.dataset.isDefaultOrVersion(name);
  }

  /**
   * The graphs that the request lists for a variable, by `VALUES`, `BIND` or `FROM NAMED`. Undefined if it lists none.
   */
  async #given(variable: string, scope: Scope): Promise<string[] | undefined> {
    const listed = this.dataset.rangeOver === "graphs" ? undefined : scope.listed.get(variable);
    const given = listed ?? scope.named;
    if (!given) return undefined;
    const existing: string[] = [];
    for (const name of given) if (await this.#exists(name, scope)) existing.push(name);
    return existing;
  }

  async #range(variable: string, { constraints }: Scope): Promise<readonly string[]> {
    const { dataset } = this;
    const constraint = dataset.rangeOver === "versions" ? undefined : constraints.get(variable);
    const graphs = dataset.namedGraphs.filter((name) => constraint?.allowsGraph(name) ?? true);
    if (dataset.rangeOver === "graphs") return [...new Set(constraint?.versions), ...graphs];
    if (constraint?.allowsVersions === false) return graphs;
    const versions = await dataset.versions();
    if (versions.length === 0 && dataset.rangeOver === undefined) return graphs;
    this.overVersions.add(variable);
    return constraint ? [...versions, ...graphs] : versions;
  }
}

/**
 * Rewrites version IRIs in comparisons to the form that `?v` is bound to, a tag or a commit id. Otherwise `?v =
 * <version:main~1>` would never hold.
 */
async function respellCompared(tree: SyntaxNode, variables: ReadonlySet<unknown>, { store }: Dataset): Promise<void> {
  for (const { operator, args } of partsOf(tree)) {
    if (!COMPARISONS.includes(operator as string)) continue;
    if (!nodesIn(args).some(({ subType, value }) => subType === "variable" && variables.has(value))) continue;
    for (const term of nodesIn(args)) {
      if (term.subType === "namedNode" && (term.value as string).startsWith(VERSION_SCHEME))
        term.value = iriOfRevision(await store.nameOf(revisionOf(term.value as string)));
    }
  }
}

/** The translation to algebra would leave the graph out of an `EXISTS` that is not in a filter. */
function carryIntoExists(node: SyntaxNode, outer: unknown): void {
  const isUsing = datasetClauses(node).length > 0;
  const graph =
    node.type === "pattern" && node.subType === "graph"
      ? node.name
      : node.subType === "modify" && !isUsing
        ? node.graph
        : outer;
  for (const child of childrenOf(node)) carryIntoExists(child, graph);
  if (graph && node.subType === "patternOperation")
    node.args = pattern("group", {
      patterns: [pattern("graph", { name: graph, patterns: (node.args as SyntaxNode).patterns })],
    });
}

export async function settleGraphScopes(tree: SyntaxNode, dataset: Dataset): Promise<void> {
  const expansion = new Expansion(dataset);
  await expansion.expand(tree, { listed: new Map(), constraints: new Map(), named: undefined });
  if (expansion.overVersions.size > 0) await respellCompared(tree, expansion.overVersions, dataset);
  carryIntoExists(tree, undefined);
}
