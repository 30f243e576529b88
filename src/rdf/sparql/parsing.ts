/** Reads a request with Comunica's parser, and prepares it for what Comunica would get wrong. */
import { Algebra, algebraUtils } from "@comunica/utils-algebra";
import type * as RDF from "@rdfjs/types";
import { toAlgebra } from "@traqula/algebra-sparql-1-2";
import { Parser } from "@traqula/parser-sparql-1-2";
import { CoppiceError } from "../../errors.js";
import { factory } from "../rdfjs-terms.js";
import { partsOf, variablesIn } from "./algebra-parts.js";
import { ALWAYS, algebra, pack } from "./packed-patterns.js";

const MAX_PROBLEM_CHARACTERS = 300;

export interface Request {
  readonly operation: Algebra.Operation;
  /** The last that the request declares, or else the one that was given. */
  readonly base: string | undefined;
}

type Syntax = ReturnType<Parser["parse"]>;

const parser = new Parser({ lexerConfig: { positionTracking: "full" } });
const ALWAYS_PATTERN = partsOf(parser.parse(`ASK { ${`<${ALWAYS.value}> `.repeat(3)}}`)).find(
  ({ subType }) => subType === "bgp",
);

export function problemOf(cause: unknown): string {
  const lines = String((cause as Error).message).split("\n");
  // A parser's message lists every token that could have come, a line each.
  const text = lines.filter((line) => !/^\s*\d+\. \[/.test(line)).join(" ");
  return text.replace(/\s+/g, " ").slice(0, MAX_PROBLEM_CHARACTERS);
}

/**
 * The algebra has no `GRAPH ?v`, only the variable on each triple pattern inside it. So a group that does not start with
 * one gets a pattern that matches once in every version; and a subquery, which would hide the variable, is refused.
 */
function bindVersions(syntax: Syntax): void {
  const overVersions = partsOf(syntax).filter(
    ({ subType, name }) => subType === "graph" && (name as { subType?: string })?.subType === "variable",
  );
  for (const { type, subType, patterns } of overVersions.flatMap(partsOf)) {
    if (type === "query")
      throw new CoppiceError(
        "UNSUPPORTED",
        "a subquery cannot be inside GRAPH ?v; put GRAPH ?v inside it, and group by ?v",
      );
    const isGroup = type === "pattern" && subType !== "union" && Array.isArray(patterns);
    if (isGroup && patterns[0]?.subType !== "bgp") patterns.unshift(structuredClone(ALWAYS_PATTERN));
  }
}

/** The parser puts language tags in lower case, but stored ones keep theirs. */
function restoreTags(operation: Algebra.Operation, text: string): void {
  const tags = text.match(/(?<=["']@)[a-z]+(?:-[a-z\d]+)*/gi) ?? [];
  const spellings = new Map(tags.map((tag) => [tag.toLowerCase(), tag]));
  for (const part of partsOf(operation)) {
    if (part.termType === "Literal") part.language = spellings.get(part.language as string) ?? part.language;
  }
}

/** Comunica keeps variables in plain objects, so `?__proto__` would have it write to every object of the process. */
function checkVariables(operation: Algebra.Operation): void {
  const name = [...variablesIn(operation)].find((each) => each in Object.prototype);
  if (name) throw new CoppiceError("INVALID_SPARQL", `a variable cannot be called ?${name}; give it another name`);
}

function withoutService({ silent }: Algebra.Service): Algebra.Operation {
  if (silent) return algebra.createValues([], [{}]);
  throw new CoppiceError("UNSUPPORTED", "SERVICE reaches nothing here; import that data as a graph");
}

/** Comunica would match a pattern in each graph apart, and not in their merge. */
function checkFrom(from: Algebra.From): Algebra.Operation {
  if (from.default.length <= 1) return from;
  throw new CoppiceError(
    "UNSUPPORTED",
    "the default graph cannot be a merge of several; use a UNION of GRAPH patterns",
  );
}

/** Inside `GRAPH ?v`, Comunica would not compare `?v`, and so would take a solution out for what another version holds. */
function withinOneVersion(minus: Algebra.Minus & { graphScopeVar?: RDF.Variable }): Algebra.Operation {
  const [kept, taken] = minus.input as [Algebra.Operation, Algebra.Operation];
  const names = algebraUtils.inScopeVariables(taken).map(({ value }) => value);
  const shared = algebraUtils.inScopeVariables(kept).filter(({ value }) => names.includes(value));
  return shared.some((variable) => !variable.equals(minus.graphScopeVar)) ? algebra.createMinus(kept, taken) : minus;
}

function read(text: string, given: string | undefined): Request {
  try {
    const syntax = parser.parse(text, { baseIRI: given });
    bindVersions(syntax);
    const declared = partsOf(syntax).findLast(({ type, subType }) => type === "contextDef" && subType === "base");
    const operation = toAlgebra(syntax, { quads: true, blankToVariable: true, baseIRI: given, dataFactory: factory });
    return { operation, base: (declared?.value as { value: string } | undefined)?.value ?? given };
  } catch (cause) {
    if (cause instanceof CoppiceError) throw cause;
    throw new CoppiceError("INVALID_SPARQL", `this is not valid SPARQL: ${problemOf(cause)}`, { cause });
  }
}

export function parse(text: string, given: string | undefined): Request {
  const { operation, base } = read(text, given);
  checkVariables(operation);
  restoreTags(operation, text);
  const steps = {
    [Algebra.Types.SERVICE]: { transform: withoutService },
    [Algebra.Types.FROM]: { transform: checkFrom },
    [Algebra.Types.MINUS]: { transform: withinOneVersion },
    [Algebra.Types.BGP]: { transform: pack },
  };
  return { operation: algebraUtils.mapOperation(operation, steps), base };
}
