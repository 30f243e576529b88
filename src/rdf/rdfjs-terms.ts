/** Converts stored terms to RDF/JS terms. */
import type * as RDF from "@rdfjs/types";
import { DataFactory, type Literal } from "rdf-data-factory";
import type { Triple } from "../api/rdf.js";

class ExactFactory extends DataFactory {
  /** Keeps the case of a language tag, which other factories convert to lower case. */
  override literal(value: string, kind?: string | RDF.NamedNode | RDF.DirectionalLanguage): Literal {
    const language = typeof kind === "string" ? kind : kind && "language" in kind ? kind.language : "";
    return Object.assign(super.literal(value, kind), { language });
  }
}

export const factory = new ExactFactory();

export function toRdfTerm(spelling: string): RDF.NamedNode | RDF.BlankNode | RDF.Literal {
  if (spelling.startsWith("<")) return factory.namedNode(spelling.slice(1, -1));
  if (spelling.startsWith("_")) return factory.blankNode(spelling.slice(2));
  const end = spelling.lastIndexOf('"') + 1;
  const [value, rest] = [JSON.parse(spelling.slice(0, end)) as string, spelling.slice(end)];
  if (!rest) return factory.literal(value);
  if (rest.startsWith("^")) return factory.literal(value, factory.namedNode(rest.slice(3, -1)));
  const [language, direction] = rest.slice(1).split("--") as [string, ("ltr" | "rtl")?];
  return factory.literal(value, direction ? { language, direction } : language);
}

export function toQuad({ subject, predicate, object }: Triple): RDF.Quad {
  return factory.quad(toRdfTerm(subject) as RDF.Quad_Subject, toRdfTerm(predicate) as RDF.NamedNode, toRdfTerm(object));
}
