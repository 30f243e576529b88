/** Reads a request into a syntax tree, with Comunica's parser. */
import { Parser } from "@traqula/parser-sparql-1-2";
import { AstFactory } from "@traqula/rules-sparql-1-2";
import { CoppiceError, show } from "../../errors.js";
import { resolveIri } from "../input-terms.js";
import { asSparql, TIME_MARK } from "../temporal/syntax.js";
import { partsOf } from "./algebra-parts.js";

/** The fields of a syntax tree's node that this code uses. */
export interface SyntaxNode {
  type?: string;
  subType?: string;
  [field: string]: unknown;
}

export interface Syntax {
  readonly tree: SyntaxNode;
  readonly isUpdate: boolean;
  /** The last base IRI that the request declares, or else the one that the caller gave. */
  readonly base: string | undefined;
}

interface Mismatch {
  readonly message: string;
  readonly token: { readonly image: string; readonly startLine?: number | undefined };
  readonly previousToken?: { readonly image: string };
}

class ParseError extends Error {
  /** Whether the error is at a token that `asSparql` inserted, which the user never wrote. */
  readonly isAtMark: boolean;

  constructor({ message, token, previousToken }: Mismatch) {
    const wanted = /^Expecting (?:token of type )?--> (\S+) <--/.exec(message)?.[1];
    const found = token.image ? `${show(token.image)} on line ${token.startLine}` : "the end";
    const after = previousToken?.image ? ` after ${show(previousToken.image)}` : "";
    super(`${found} cannot come${after || " there"}${wanted ? `; ${show(wanted)} could` : ""}`);
    this.isAtMark = token.image === "," || `${token.image}${after}`.includes(TIME_MARK);
  }
}

// The parser passes `errorHandler` on, though its type leaves that out.
const settings = {
  lexerConfig: { positionTracking: "full" },
  defaultContext: { astFactory: new AstFactory({ tracksSourceLocation: true }) },
  errorHandler([first]: readonly Mismatch[]): never {
    throw new ParseError(first as Mismatch);
  },
} as const;
const parser = new Parser(settings);

/**
 * Corrects the parser's terms, and returns the last base IRI. The parser puts language tags in lower case, keeps the
 * escapes of prefixed names, and resolves IRIs differently from Turtle.
 */
function respellTerms(tree: SyntaxNode, text: string, given: string | undefined): string | undefined {
  const prefixes = new Map<unknown, string>();
  let base = given;
  function respell(term: SyntaxNode): void {
    const { subType, value, prefix, langOrIri: tag } = term as SyntaxNode & { value: string };
    if (subType === "literal" && typeof tag === "string") {
      const { end } = term.loc as { end: number };
      const written = text.slice(end - tag.length, end);
      if (written.toLowerCase() === tag) term.langOrIri = written;
    } else if (subType === "namedNode" && prefixes.has(prefix)) {
      term.value = prefixes.get(prefix) + value.replace(/\\(.)/g, "$1");
      delete term.prefix;
    } else if (subType === "namedNode" && prefix === undefined) {
      term.value = resolveIri(value, base);
    }
  }
  for (const { context, ...rest } of (tree.updates as SyntaxNode[] | undefined) ?? [tree]) {
    for (const { subType, key, value } of context as (SyntaxNode & { value: SyntaxNode })[]) {
      if (subType !== "base" && subType !== "prefix") continue;
      respell(value);
      if (subType === "base") base = value.value as string;
      else prefixes.set(key, value.value as string);
    }
    for (const part of partsOf(rest)) if (part.type === "term") respell(part);
  }
  return base;
}

function parsed(text: string, given: string | undefined): Syntax {
  const tree = parser.parse(text, { baseIRI: given }) as unknown as SyntaxNode;
  return { tree, isUpdate: tree.type === "update", base: respellTerms(tree, text, given) };
}

export function invalidSparql(cause: unknown): CoppiceError {
  if (cause instanceof CoppiceError) return cause;
  return new CoppiceError("INVALID_SPARQL", `this is not valid SPARQL: ${problemOf(cause)}`, { cause });
}

const MAX_PROBLEM_CHARACTERS = 300;

export function problemOf(cause: unknown): string {
  return String((cause as Error).message)
    .replace(/\s+/g, " ")
    .slice(0, MAX_PROBLEM_CHARACTERS);
}

/** Parses a request as SPARQL. If that fails, it tries SPARQL-T, the extension with time patterns. */
export function readSyntax(text: string, base: string | undefined): Syntax {
  let failure: unknown;
  try {
    return parsed(text, base);
  } catch (error) {
    failure = error;
  }
  try {
    const respelt = asSparql(text);
    const syntax = respelt === undefined ? undefined : parsed(respelt, base);
    if (syntax && !syntax.isUpdate) return syntax;
  } catch (error) {
    if (!(error instanceof ParseError && error.isAtMark)) failure = error;
  }
  throw invalidSparql(failure);
}
