/**
 * Rewrites `GRAPH` in a syntax tree. The algebra has no such operation, only a graph on each triple pattern, which is
 * wrong for `GRAPH ?v` around anything but triple patterns. So that becomes a union with a copy for each version.
 */
import { CoppiceError } from "../../errors.js";
import { iriOfRevision, revisionOf, VERSION_SCHEME } from "../version-iris.js";
import { partsOf } from "./algebra-parts.js";
import type { Dataset } from "./dataset.js";
import type { SyntaxNode } from "./syntax.js";

const MAX_COPIES = 20_000;
const COMPARISONS = ["=", "!=", "in", "notin", "sameterm"];

/** What a graph's variable can be, where the request says so. */
interface Scope {
  readonly listed: ReadonlyMap<unknown, readonly string[]>;
  readonly named: readonly string[] | undefined;
}

const nodesIn = (value: unknown): SyntaxNode[] => (value as SyntaxNode[] | undefined) ?? [];
const childrenOf = (node: SyntaxNode): SyntaxNode[] =>
  Object.entries(node).flatMap(([key, child]) =>
    key !== "loc" && typeof child === "object" && child ? [child as SyntaxNode] : [],
  );
const iri = (value: string): SyntaxNode => ({ type: "term", subType: "namedNode", value });
const pattern = (subType: string, fields: object): SyntaxNode => ({ type: "pattern", subType, ...fields });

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

function scopeWithin(node: SyntaxNode, outer: Scope): Scope {
  const clauses = nodesIn(((node.datasets ?? node.from) as SyntaxNode | undefined)?.clauses);
  const named = clauses.flatMap(({ clauseType, value }) =>
    clauseType === "named" ? ((value as SyntaxNode).value as string) : [],
  );
  const isQuery = node.type === "query";
  const binders = isQuery
    ? [node.values ?? {}]
    : node.type === "pattern" && node.subType !== "union"
      ? node.patterns
      : [];
  const own = nodesIn(binders).flatMap(listedBy);
  return {
    listed: own.length === 0 && !isQuery ? outer.listed : new Map([...(isQuery ? [] : outer.listed), ...own]),
    named: clauses.length > 0 ? [...new Set(named)] : outer.named,
  };
}

class Expansion {
  /** The variables that range over the line of versions. */
  readonly overLine = new Set<unknown>();
  #copies = 0;

  constructor(private readonly dataset: Dataset) {}

  async expand(node: SyntaxNode, outer: Scope): Promise<void> {
    const [scope, copiesBefore] = [scopeWithin(node, outer), this.#copies];
    for (const child of childrenOf(node)) await this.expand(child, scope);
    const variable = node.name as SyntaxNode | undefined;
    if (node.type !== "pattern" || node.subType !== "graph" || variable?.subType !== "variable") return;
    const [body, given] = [nodesIn(node.patterns), scope.listed.get(variable.value) ?? scope.named];
    if (!given) this.overLine.add(variable.value);
    // The source goes through the versions itself, one at a time.
    if (!given && body.length > 0 && body.every(({ subType }) => subType === "bgp")) return;
    const range = given ?? (await this.dataset.versions());
    this.#copies = copiesBefore + range.length * (1 + this.#copies - copiesBefore);
    if (this.#copies > MAX_COPIES) {
      const problem = `GRAPH ?${variable.value} has more than triple patterns, and so can range over ${MAX_COPIES} versions at most`;
      throw new CoppiceError("LIMIT_EXCEEDED", `${problem}; list some with VALUES`);
    }
    const valuesOf = (iris: readonly string[]): SyntaxNode =>
      pattern("values", {
        variables: [variable],
        values: iris.map((each) => ({ [variable.value as string]: iri(each) })),
      });
    const copies = range.map((each) =>
      pattern("group", {
        patterns: [pattern("graph", { name: iri(each), patterns: structuredClone(body) }), valuesOf([each])],
      }),
    );
    delete node.name;
    Object.assign(node, copies.length > 1 ? pattern("union", { patterns: copies }) : (copies[0] ?? valuesOf([])));
  }
}

/** `?v = <version:main~1>` must hold although `?v` names that version by its tag or its id. */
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
  const isUsing = nodesIn((node.from as SyntaxNode | undefined)?.clauses).length > 0;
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
  await expansion.expand(tree, { listed: new Map(), named: undefined });
  if (expansion.overLine.size > 0) await respellCompared(tree, expansion.overLine, dataset);
  carryIntoExists(tree, undefined);
}
