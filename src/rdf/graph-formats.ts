/** The formats in which a graph is sent. Each writes a triple at a time. */
import type * as RDF from "@rdfjs/types";
import type { Triple } from "../api/rdf.js";
import { CoppiceError, show } from "../errors.js";
import { NOT_IN_XML, xmlAttribute, xmlText } from "../util/xml-text.js";
import { toRdfTerm } from "./rdfjs-terms.js";
import { lineOf, XSD_STRING } from "./terms.js";

/** A result holds something that the chosen format cannot. Another format can. */
export class NotInFormatError extends CoppiceError {
  constructor(message: string) {
    super("UNSUPPORTED", message);
  }
}

export interface GraphWriting {
  readonly start?: string;
  triple(triple: Triple): string;
  readonly between?: string;
  readonly end?: string;
}

const RDF_NAMESPACE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
const XMLNS_NAMESPACE = "http://www.w3.org/2000/xmlns/";
/** As elements, these are RDF/XML's own syntax. A parser refuses them, or reads `li` as a numbered member. */
const SYNTAX_NAMES = new Set(
  "RDF Description ID about parseType resource nodeID datatype li aboutEach aboutEachPrefix bagID"
    .split(" ")
    .map((name) => `<${RDF_NAMESPACE}${name}>`),
);
/** The characters of XML names, without the colon. */
const NAME_START =
  /[A-Z_a-z\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u2070-\u218f\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\u{10000}-\u{effff}]/u;
const NAME_REST = /[-.\d\xb7\u203f\u2040]|[\u0300-\u036f]/;
const ENCODED_LABEL = "hex-";

function notInRdfXml(what: string, term: string): never {
  throw new NotInFormatError(`RDF/XML cannot hold ${what} ${show(term)}; ask for Turtle, N-Triples or JSON-LD`);
}

/**
 * Splits a predicate into a namespace and an XML name. The name takes characters beyond Latin-1 only if it must, since
 * parsers such as Expat know just those of an older edition of XML.
 */
function splitPredicate(predicate: string): [namespace: string, name: string] {
  const characters = [...predicate.slice(1, -1)];
  let start: number | undefined;
  for (let i = characters.length - 1; i > 0; i--) {
    const character = characters[i] as string;
    if (start !== undefined && character > "\xff") break;
    if (NAME_START.test(character)) start = i;
    else if (!NAME_REST.test(character)) break;
  }
  const namespace = characters.slice(0, start).join("");
  if (start === undefined) notInRdfXml("a predicate that does not end in an XML name, such as", predicate);
  if (SYNTAX_NAMES.has(predicate) || namespace === XMLNS_NAMESPACE) notInRdfXml("the reserved predicate", predicate);
  return [namespace, characters.slice(start).join("")];
}

/** `rdf:nodeID` takes an XML name. Other labels are encoded, so that no two nodes get the same one. */
function nodeAttribute({ termType, value }: RDF.Term, forIri: "about" | "resource"): string {
  if (termType === "NamedNode") return `rdf:${forIri}=${xmlAttribute(value)}`;
  const isKept = /^[a-z_][\w.-]*$/i.test(value) && !value.startsWith(ENCODED_LABEL);
  return `rdf:nodeID="${isKept ? value : ENCODED_LABEL + Buffer.from(value).toString("hex")}"`;
}

function xmlTerm(spelling: string): ReturnType<typeof toRdfTerm> {
  const term = toRdfTerm(spelling);
  if (NOT_IN_XML.test(term.value) || NOT_IN_XML.test(spelling)) notInRdfXml("a character of the term", spelling);
  if (term.termType === "Literal" && term.direction) notInRdfXml("the base direction of the literal", spelling);
  return term;
}

function literalAttribute({ language, datatype }: RDF.Literal): string {
  if (language) return ` xml:lang=${xmlAttribute(language)}`;
  return datatype.value === XSD_STRING ? "" : ` rdf:datatype=${xmlAttribute(datatype.value)}`;
}

const rdfXml: GraphWriting = {
  start: `<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:rdf="${RDF_NAMESPACE}">\n`,
  triple(triple) {
    const [subject, , object] = [xmlTerm(triple.subject), xmlTerm(triple.predicate), xmlTerm(triple.object)];
    const [namespace, name] = splitPredicate(triple.predicate);
    const rest =
      object.termType === "Literal"
        ? `${literalAttribute(object)}>${xmlText(object.value)}</p:${name}>`
        : ` ${nodeAttribute(object, "resource")}/>`;
    const property = `<p:${name} xmlns:p=${xmlAttribute(namespace)}${rest}`;
    return `<rdf:Description ${nodeAttribute(subject, "about")}>${property}</rdf:Description>\n`;
  },
  end: "</rdf:RDF>\n",
};

function jsonLdTerm(spelling: string): Record<string, string | undefined> {
  const term = toRdfTerm(spelling);
  if (term.termType !== "Literal") return { "@id": term.termType === "BlankNode" ? spelling : term.value };
  const { value, language, direction, datatype } = term;
  if (language) return { "@value": value, "@language": language, "@direction": direction || undefined };
  return { "@value": value, "@type": datatype.value === XSD_STRING ? undefined : datatype.value };
}

/** The expanded form, which has no context to fetch and keeps each literal's text. */
const jsonLd: GraphWriting = {
  start: "[\n",
  triple: ({ subject, predicate, object }) =>
    JSON.stringify({ ...jsonLdTerm(subject), [predicate.slice(1, -1)]: [jsonLdTerm(object)] }),
  between: ",\n",
  end: "\n]\n",
};

/** By media type, the preferred one first. N-Triples is Turtle too. */
export const GRAPH_FORMATS: Readonly<Record<string, GraphWriting>> = {
  "text/turtle": { triple: lineOf },
  "application/n-triples": { triple: lineOf },
  "application/rdf+xml": rdfXml,
  "application/ld+json": jsonLd,
};
