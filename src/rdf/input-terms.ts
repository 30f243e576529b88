/** Checks the terms that a caller gives, and converts them to the canonical N-Triples form in which they are stored. */
import type * as RDF from "@rdfjs/types";
import { isObject } from "../api/validation/rules.js";
import { CoppiceError, show } from "../errors.js";
import { POSITIONS } from "./graph-tables.js";
import { HAS_SCHEME, RdfSyntaxError, TripleParser } from "./parser.js";
import { languageTag, type Position, spellLiteral, type Terms } from "./terms.js";

/** Matches terms that are already canonical. Most terms are, and need no parser. */
const PLAIN = /^(?:<[a-z][a-z\d+.-]*:[!#-;=?-[\]_a-z~]*>|_:[a-z]\w*|"[ !#-[\]-~]*")$/i;
const ONE_TERM = /^(?:<[^>]*>|_:[^\s<>"#]+|"[^"\\]*(?:\\.[^"\\]*)*"(?:@[\w-]+|\^\^<[^>]*>)?)$/;
const FIRST_CHARACTERS: Readonly<Record<Position, string>> = { subject: "<_", predicate: "<", object: '<_"' };
const KINDS: Readonly<Record<Position, string>> = {
  subject: "an IRI or a blank node",
  predicate: "an IRI",
  object: "an IRI, a blank node or a literal",
};

/**
 * Writes a term in N-Triples syntax, without validating it. Returns undefined for a kind of term that a graph cannot
 * hold.
 */
export function spell(term: RDF.Term): string | undefined {
  if (typeof term.value !== "string") return undefined;
  if (term.termType === "NamedNode") return `<${term.value}>`;
  if (term.termType === "BlankNode") return `_:${term.value}`;
  if (term.termType !== "Literal") return undefined;
  return spellLiteral(term.value, term.language ? languageTag(term) : "", term.datatype?.value);
}

function respell(text: string): string | undefined {
  if (PLAIN.test(text)) return text;
  if (!ONE_TERM.test(text)) return undefined;
  try {
    const parser = new TripleParser("n-triples");
    return [...parser.read(`<a:s> <a:p> ${text} .`), ...parser.end()][0]?.[2];
  } catch (error) {
    if (error instanceof RdfSyntaxError) return undefined;
    throw error;
  }
}

/** Returns a term's canonical form, or undefined if it is not a term that a graph can hold. */
export function storedSpelling(given: unknown): string | undefined {
  if (typeof given === "string") return respell(given);
  const text = isObject(given) ? spell(given as unknown as RDF.Term) : undefined;
  return text !== undefined && respell(text) === text ? text : undefined;
}

/** Resolves a relative IRI as Turtle does. Without a base, the IRI is returned unchanged. */
export function resolveIri(iri: string, base: string | undefined): string {
  if (base === undefined || HAS_SCHEME.test(iri)) return iri;
  const parser = new TripleParser("turtle", base);
  return [...parser.read(`<${iri}> a 0 .`), ...parser.end()][0]?.[0].slice(1, -1) ?? iri;
}

export function termProblem(position: Position, given: unknown): string {
  const shown = show((isObject(given) && spell(given as unknown as RDF.Term)) || given);
  return `the ${position} must be ${KINDS[position]}, in N-Triples syntax such as <http://example.org/a>, not ${shown}`;
}

/** Returns a term's canonical form, or undefined if the term is not allowed in that position. */
export function storedAs(position: Position, given: unknown): string | undefined {
  const term = storedSpelling(given);
  return term && FIRST_CHARACTERS[position].includes(term.charAt(0)) ? term : undefined;
}

/** Checks one triple. `row` is its index in the input, for the error. */
export function storedTriple(given: unknown, row: number): Terms {
  const refuse = (problem: string): never => {
    throw new CoppiceError("INVALID_ARGUMENT", `triple ${row}: ${problem}`, { row });
  };
  if (!isObject(given)) return refuse(`it must be { subject, predicate, object }, not ${show(given)}`);
  return POSITIONS.map(
    (position) => storedAs(position, given[position]) ?? refuse(termProblem(position, given[position])),
  ) as unknown as Terms;
}
