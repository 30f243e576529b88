/**
 * The canonical form of an RDF term, and its id. The code calls that form the term's spelling. It is N-Triples syntax.
 */

import * as crypto from "node:crypto";
import type * as RDF from "@rdfjs/types";
import type { Triple } from "../api/rdf.js";
import type { POSITIONS } from "./graph-tables.js";

/**
 * The first bytes of the SHA-256 of a term's spelling, as a string with one character for each byte. The id depends
 * only on the term, so every branch and clone agrees on it.
 */
export type TermId = string;
export const ID_BYTES = 12;

export type Terms = readonly [subject: string, predicate: string, object: string];
/** Triples by column. */
export type IdTriples = readonly [subjects: TermId[], predicates: TermId[], objects: TermId[]];
/** Subject, predicate and object, or undefined for any. */
export type IdPattern = readonly (TermId | undefined)[];
export type Position = (typeof POSITIONS)[number];

export const XSD_STRING = "http://www.w3.org/2001/XMLSchema#string";

/** `hash`, which is three times as fast, came with Node 20.12. */
const sha256: (text: string) => string = crypto.hash
  ? (text) => crypto.hash("sha256", text, "binary")
  : (text) => crypto.createHash("sha256").update(text).digest("binary");

export function idOf(text: string): TermId {
  return sha256(text).slice(0, ID_BYTES);
}

export function idBytes(id: TermId): Buffer {
  return Buffer.from(id, "latin1");
}

/** `tag` is a language tag with an optional direction. Every escape that JSON writes is also valid in N-Triples. */
export function spellLiteral(value: string, tag: string, datatype: string = XSD_STRING): string {
  const quoted = JSON.stringify(value);
  if (tag) return `${quoted}@${tag}`;
  return datatype === XSD_STRING ? quoted : `${quoted}^^<${datatype}>`;
}

export function languageTag({ language, direction }: RDF.DirectionalLanguage): string {
  return direction ? `${language}--${direction}` : language;
}

/** One triple as a line of N-Triples. */
export function lineOf({ subject, predicate, object }: Triple): string {
  return `${subject} ${predicate} ${object} .\n`;
}

export function tripleSize({ subject, predicate, object }: Triple): number {
  return subject.length + predicate.length + object.length;
}
