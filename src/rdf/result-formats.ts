/** The W3C's formats for the results of SPARQL. */

import type { Solution, SparqlResult } from "../api/rdf.js";
import { show } from "../errors.js";
import { guardFormula, quoteCell } from "../files/csv-text.js";
import { NOT_IN_XML, xmlAttribute, xmlText } from "../util/xml-text.js";
import { GRAPH_FORMATS, type GraphWriting, NotInFormatError } from "./graph-formats.js";
import { toRdfTerm } from "./rdfjs-terms.js";
import { XSD_STRING } from "./terms.js";

interface Format {
  boolean(value: boolean): string;
  start(variables: readonly string[]): string;
  solution(solution: Solution, variables: readonly string[]): string;
  readonly between?: string;
  readonly end?: string;
}

/** A term's fields as the JSON format names them. The XML format has the same fields. */
function partsOf(spelling: string): { type: string; value: string } & Record<string, string | undefined> {
  const term = toRdfTerm(spelling);
  const { value } = term;
  if (term.termType !== "Literal") return { type: term.termType === "NamedNode" ? "uri" : "bnode", value };
  if (term.language)
    return { type: "literal", value, "xml:lang": term.language, "its:dir": term.direction || undefined };
  return { type: "literal", value, datatype: term.datatype.value === XSD_STRING ? undefined : term.datatype.value };
}

const json: Format = {
  boolean: (value) => `{"head":{},"boolean":${value}}\n`,
  start: (variables) => `{"head":{"vars":${JSON.stringify(variables)}},"results":{"bindings":[\n`,
  solution: (solution) =>
    JSON.stringify(Object.fromEntries(Object.entries(solution).map(([name, term]) => [name, partsOf(term)]))),
  between: ",\n",
  end: "\n]}}\n",
};

function xmlBinding([name, term]: [string, string]): string {
  const { type, value, ...notes } = partsOf(term);
  if (NOT_IN_XML.test(value + notes.datatype))
    throw new NotInFormatError(`XML cannot hold a character of the term ${show(term)}; ask for JSON`);
  const attributes = Object.entries(notes).map(([key, note]) => (note ? ` ${key}=${xmlAttribute(note)}` : ""));
  return `<binding name=${xmlAttribute(name)}><${type}${attributes.join("")}>${xmlText(value)}</${type}></binding>`;
}

const XML_START =
  '<?xml version="1.0" encoding="UTF-8"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#" xmlns:its="http://www.w3.org/2005/11/its">\n';
const xml: Format = {
  boolean: (value) => `${XML_START}<head/>\n<boolean>${value}</boolean>\n</sparql>\n`,
  start: (variables) =>
    `${XML_START}<head>${variables.map((name) => `<variable name=${xmlAttribute(name)}/>`).join("")}</head>\n<results>\n`,
  solution: (solution) => `<result>${Object.entries(solution).map(xmlBinding).join("")}</result>\n`,
  end: "</results>\n</sparql>\n",
};

/** The CSV format, which drops datatypes and languages. The standard defines no `ASK` result for CSV or TSV. */
function csv(guard: (text: string) => string): Format {
  const cellOf = (term: string | undefined): string => {
    const text = guard(term === undefined ? "" : term.startsWith("_") ? term : toRdfTerm(term).value);
    return /[",\r\n]/.test(text) ? quoteCell(text) : text;
  };
  return {
    boolean: (value) => `boolean\r\n${value}\r\n`,
    start: (variables) => `${variables.join(",")}\r\n`,
    solution: (solution, variables) => `${variables.map((name) => cellOf(solution[name])).join(",")}\r\n`,
  };
}

const tsv: Format = {
  boolean: (value) => `?boolean\n${value}\n`,
  start: (variables) => `${variables.map((name) => `?${name}`).join("\t")}\n`,
  solution: (solution, variables) => `${variables.map((name) => solution[name] ?? "").join("\t")}\n`,
};

const FORMATS = {
  "application/sparql-results+json": json,
  "application/sparql-results+xml": xml,
  "text/csv": csv((text) => text),
  "text/tab-separated-values": tsv,
  "application/json": json,
  "application/xml": xml,
} as const;

/** The media types in which a result can be sent, the preferred one first. */
export function mediaTypesFor({ type }: SparqlResult): string[] {
  return Object.keys(type === "triples" ? GRAPH_FORMATS : FORMATS);
}

async function* framed<Item>(
  items: AsyncIterable<Item>,
  write: (item: Item) => string,
  { start = "", between = "", end = "" }: { start?: string; between?: string; end?: string },
): AsyncGenerator<string> {
  yield start;
  let before = "";
  for await (const item of items) {
    yield before + write(item);
    before = between;
  }
  yield end;
}

/** `mediaType` is one of `mediaTypesFor(result)`. With `isForSpreadsheet`, no cell of CSV can pass for a formula. */
export async function* resultText(
  result: SparqlResult,
  mediaType: string,
  isForSpreadsheet: boolean,
): AsyncGenerator<string> {
  if (result.type === "triples") {
    const { triple, ...frame } = GRAPH_FORMATS[mediaType] as GraphWriting;
    return yield* framed(result.triples, triple, frame);
  }
  const format =
    isForSpreadsheet && mediaType === "text/csv" ? csv(guardFormula) : FORMATS[mediaType as keyof typeof FORMATS];
  if (result.type === "boolean") return yield format.boolean(result.value);
  const { solutions, variables } = result;
  const frame = { ...format, start: format.start(variables) };
  yield* framed(solutions, (solution) => format.solution(solution, variables), frame);
}
