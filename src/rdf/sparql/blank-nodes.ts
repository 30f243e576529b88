/** Tells the blank nodes of a graph from those that a request makes. */
import type * as RDF from "@rdfjs/types";
import { CoppiceError } from "../../errors.js";
import { spell } from "../input-terms.js";
import { factory } from "../rdfjs-terms.js";

/** The prefix that marks the label of a blank node that came from a graph. */
const STORED_NODE = "stored: ";

/** The label of a blank node that the request has made, and undefined for any other term. */
export function freshLabel({ termType, value }: RDF.Term): string | undefined {
  return termType === "BlankNode" && !value.startsWith(STORED_NODE) ? value : undefined;
}

/** Removes the mark from a stored blank node. Other terms are returned unchanged. */
export function storedTerm(term: RDF.Term): RDF.Term {
  return term.termType === "BlankNode" ? factory.blankNode(term.value.slice(STORED_NODE.length)) : term;
}

export function markedAsStored(term: RDF.Term): RDF.Term {
  return term.termType === "BlankNode" ? factory.blankNode(STORED_NODE + term.value) : term;
}

export function spellResult(term: RDF.Term): string {
  const label = freshLabel(term);
  const spelling = label === undefined ? spell(storedTerm(term)) : `_:new-${Buffer.from(label).toString("hex")}`;
  if (spelling === undefined)
    throw new CoppiceError("UNSUPPORTED", "a triple is used as a term, which SPARQL 1.1 lacks");
  return spelling;
}
