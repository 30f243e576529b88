/**
 * Finds which graphs a request lets a variable name. `GRAPH ?g` uses that to range over the named graphs that the
 * request asks for, and to skip the graphs whose solutions would be dropped.
 */
import { VERSION_SCHEME } from "../version-iris.js";
import { partsOf } from "./algebra-parts.js";
import type { SyntaxNode } from "./syntax.js";
import { nodesIn, variableName } from "./syntax-nodes.js";

/** The graphs that a variable may name. A constraint may allow more graphs than the request does, but never fewer. */
export interface Constraint {
  readonly allowsGraph: (iri: string) => boolean;
  readonly allowsVersions: boolean;
  /** The versions that the request writes out as values of the variable. */
  readonly versions: readonly string[];
}

/** By the variable's name. */
export type Constraints = ReadonlyMap<string, Constraint>;

const NONE: Constraints = new Map();
/** Allows any graph. It is the constraint of a variable that the data binds, as in a triple pattern. */
const ANY: Constraint = { allowsGraph: () => true, allowsVersions: true, versions: [] };

function oneOf(iris: readonly string[]): Constraint {
  const [all, versions] = [new Set(iris), iris.filter((iri) => iri.startsWith(VERSION_SCHEME))];
  return { allowsGraph: (iri) => all.has(iri), allowsVersions: versions.length > 0, versions };
}

function combined(a: Constraint, b: Constraint, logic: (a: boolean, b: boolean) => boolean): Constraint {
  return {
    allowsGraph: (iri) => logic(a.allowsGraph(iri), b.allowsGraph(iri)),
    allowsVersions: logic(a.allowsVersions, b.allowsVersions),
    versions: [...a.versions, ...b.versions],
  };
}

const both = (a: Constraint, b: Constraint): Constraint => (a === b ? a : combined(a, b, (x, y) => x && y));
const either = (a: Constraint, b: Constraint): Constraint => combined(a, b, (x, y) => x || y);

function allOf(parts: readonly Constraints[]): Constraints {
  const all = new Map<string, Constraint>();
  for (const [name, each] of parts.flatMap((part) => [...part])) all.set(name, both(all.get(name) ?? each, each));
  return all;
}

/** A variable is constrained only if every alternative constrains it. */
function anyOf([first = NONE, ...others]: readonly Constraints[]): Constraints {
  const shared = [...first].filter(([name]) => others.every((other) => other.has(name)));
  return new Map(
    shared.map(([name, own]) => [name, others.map((other) => other.get(name) as Constraint).reduce(either, own)]),
  );
}

function only(name: string | undefined, constraint: Constraint | undefined): Constraints {
  return name !== undefined && constraint ? new Map([[name, constraint]]) : NONE;
}

/** The constraint of being equal to one of `expressions`. Undefined if one is a variable that `known` leaves free. */
function equalTo(expressions: readonly SyntaxNode[], known: Constraints): Constraint | undefined {
  let result = oneOf(expressions.flatMap(({ subType, value }) => (subType === "namedNode" ? (value as string) : [])));
  for (const each of expressions.filter(({ subType }) => subType !== "namedNode" && subType !== "literal")) {
    if (partsOf(each).some((part) => part.subType === "variable" && !known.has(part.value as string))) return undefined;
    result = either(result, ANY);
  }
  return result;
}

/** The variable of `STR(?g)`. */
function textOf({ operator, args }: SyntaxNode): string | undefined {
  return operator === "str" ? variableName(nodesIn(args)[0]) : undefined;
}

function ofEquality(left: SyntaxNode, right: readonly SyntaxNode[], known: Constraints): Constraints {
  if (variableName(left) !== undefined) return only(variableName(left), equalTo(right, known));
  const isText = right.every(({ subType }) => subType === "literal");
  return isText ? only(textOf(left), oneOf(right.map(({ value }) => value as string))) : NONE;
}

/** What holds wherever a condition is true. `known` comes from the patterns beside it. */
function ofCondition(condition: SyntaxNode, known: Constraints): Constraints {
  if (condition.subType !== "operation") return NONE;
  const args = nodesIn(condition.args);
  const [first = {}, second = {}] = args;
  switch (condition.operator) {
    case "&&":
      return allOf(args.map((each) => ofCondition(each, known)));
    case "||":
      return anyOf(args.map((each) => ofCondition(each, known)));
    case "=":
    case "sameterm":
      return allOf([ofEquality(first, [second], known), ofEquality(second, [first], known)]);
    case "in":
      return ofEquality(first, args.slice(1), known);
    case "strstarts": {
      const prefix = second.subType === "literal" ? (second.value as string) : "";
      if (VERSION_SCHEME.startsWith(prefix) || prefix.startsWith(VERSION_SCHEME)) return NONE;
      return only(textOf(first), { allowsGraph: (iri) => iri.startsWith(prefix), allowsVersions: false, versions: [] });
    }
    default:
      return NONE;
  }
}

/** Keeps the variables that a query selects as they are. */
function selected(query: SyntaxNode, constraints: Constraints): Constraints {
  const variables = nodesIn(query.variables);
  if (variables.some(({ type }) => type === "wildcard")) return constraints;
  return new Map([...constraints].filter(([name]) => variables.some((each) => variableName(each) === name)));
}

/**
 * Keeps the constraints that may be applied before a query's aggregation: those on its grouping variables.
 * A constraint that lists versions stays too, because it is what brings those versions into the dataset.
 */
function beforeAggregation({ variables, solutionModifiers }: SyntaxNode, constraints: Constraints): Constraints {
  const { group } = solutionModifiers as Record<string, SyntaxNode | undefined>;
  if (!group && !partsOf([variables, solutionModifiers]).some(({ subType }) => subType === "aggregate"))
    return constraints;
  const keys = nodesIn(group?.groupings).map(variableName);
  return new Map([...constraints].filter(([name, { versions }]) => keys.includes(name) || versions.length > 0));
}

/** What a query's `HAVING` and its closing `VALUES` ask of its solutions. */
function ofModifiers({ solutionModifiers, values }: SyntaxNode): Constraints {
  const { having } = solutionModifiers as Record<string, SyntaxNode | undefined>;
  const conditions = nodesIn(having?.having).map((each) => ofCondition(each, NONE));
  return allOf([...conditions, values ? ofPattern(values as SyntaxNode) : NONE]);
}

function ofGroup(patterns: readonly SyntaxNode[]): Constraints {
  const known = allOf(patterns.map(ofPattern));
  const filters = patterns.filter(({ subType }) => subType === "filter");
  return allOf([known, ...filters.map(({ expression }) => ofCondition(expression as SyntaxNode, known))]);
}

/** What holds in every solution of a pattern. */
function ofPattern(node: SyntaxNode): Constraints {
  switch (node.subType) {
    case "bgp":
      return allOf(partsOf(node.triples).map((part) => only(variableName(part), ANY)));
    case "values":
      return allOf(
        nodesIn(node.variables).map(({ value: name }) => {
          const terms = nodesIn(node.values).map((row) => row[name as string] as SyntaxNode);
          return only(name as string, terms.every(Boolean) ? equalTo(terms, NONE) : undefined);
        }),
      );
    case "bind":
      return only(variableName(node.variable), equalTo([node.expression as SyntaxNode], NONE) ?? ANY);
    case "group":
    case "graph":
      return ofGroup(nodesIn(node.patterns));
    case "union":
      return anyOf(nodesIn(node.patterns).map(ofPattern));
    case "select": {
      const inner = selected(node, allOf([ofPattern(node.where as SyntaxNode), ofModifiers(node)]));
      return allOf([inner, ...nodesIn(node.variables).map(ofPattern)]);
    }
    default:
      return NONE;
  }
}

/** A solution that is dropped later still counts inside `OPTIONAL`, `MINUS` and `EXISTS`, so no graph is skipped there. */
function widened(constraints: Constraints): Constraints {
  return new Map([...constraints].map(([name, each]) => [name, { ...each, allowsGraph: ANY.allowsGraph }]));
}

/** The constraints on the patterns inside `node`, given those on the node itself. */
export function constraintsWithin(node: SyntaxNode, outer: Constraints): Constraints {
  if (node.type === "query") {
    const isSliced = (node.solutionModifiers as SyntaxNode).limitOffset !== undefined;
    return beforeAggregation(node, allOf([isSliced ? NONE : selected(node, outer), ofModifiers(node)]));
  }
  if (node.subType === "modify") {
    // No update can write to a version.
    const written = [...nodesIn(node.delete), ...nodesIn(node.insert)].map(({ graph }) => variableName(graph));
    return allOf(written.map((name) => only(name, { ...ANY, allowsVersions: false })));
  }
  if (node.subType === "patternOperation") return widened(outer);
  if (node.type !== "pattern" || !node.patterns || node.subType === "union") return outer;
  const patterns = nodesIn(node.patterns);
  const required = patterns.flatMap(({ subType, expression }) => {
    const { operator, args } = (expression ?? {}) as SyntaxNode;
    return subType === "filter" && operator === "exists" ? [ofPattern(args as SyntaxNode)] : [];
  });
  const isOptional = node.subType === "optional" || node.subType === "minus";
  return allOf([isOptional ? widened(outer) : outer, ofGroup(patterns), ...required]);
}
