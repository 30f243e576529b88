/** Checks the options of the calls on graphs. */

import type { TriplePattern } from "../api/rdf.js";
import { COMMIT_CALL_RULES, RULES } from "../api/shared/options.js";
import { checkText, isObject, oneOf, type Rule, text } from "../api/shared/rules.js";
import { CoppiceError, show } from "../errors.js";
import { checkName } from "../schema/definition.js";
import { POSITIONS } from "../schema/graph-tables.js";
import { listNames } from "../schema/names.js";
import { storedSpelling, termProblem } from "./input-terms.js";

const { signal, limit } = RULES.scan;
const format = oneOf("n-triples", "turtle");
const iri: Rule = {
  expected: "an absolute IRI",
  accepts: (value) => typeof value === "string" && storedSpelling({ termType: "NamedNode", value }) !== undefined,
};
const prefixes: Rule = {
  expected: 'an object such as { ex: "http://example.org/" }',
  accepts: (value) =>
    isObject(value) && Object.entries(value).every(([name, to]) => /^(?:[a-z][\w-]*)?$/i.test(name) && iri.accepts(to)),
};
/** `spellPattern` says what is wrong with one. */
const term: Rule = { expected: "a term", accepts: () => true };
const pattern = { subject: term, predicate: term, object: term, signal, limit };
const sparql = { graph: text, base: iri, rangeOver: oneOf("versions", "graphs") };

export const GRAPH_RULES = {
  write: COMMIT_CALL_RULES,
  import: { ...COMMIT_CALL_RULES, format, base: iri, encoding: text },
  text: { text: term, format, name: text },
  changeset: { add: term, remove: term },
  export: { at: text, except: text, format, prefixes, signal },
  match: { ...pattern, at: text },
  diff: { ...pattern, from: text, to: text, op: oneOf("added", "removed") },
  versions: { ...pattern, at: RULES.scanVersions.at },
  query: { ...sparql, at: text, signal },
  update: { ...COMMIT_CALL_RULES, ...sparql },
  history: { ...pattern, at: text, since: text },
};

export function checkGraphName(graph: string): void {
  checkText("the graph's name", graph);
  checkName("a graph", graph);
}

export function unknownGraph(graph: string, known: readonly string[]): CoppiceError {
  return new CoppiceError(
    "UNKNOWN_GRAPH",
    `there is no graph ${show(graph)} in this version; it has ${listNames(known)}`,
  );
}

/** Subject, predicate and object as they are stored, or undefined for any. */
export type SpeltPattern = readonly (string | undefined)[];

/** A literal as a subject is no error here, since a join may well ask for one. It matches nothing. */
export function spellPattern(given: TriplePattern): SpeltPattern {
  return POSITIONS.map((position) => {
    const term = given[position];
    if (term === undefined || term === null || (isObject(term) && term.termType === "Variable")) return undefined;
    const spelling = storedSpelling(term);
    if (spelling === undefined) throw new CoppiceError("INVALID_ARGUMENT", termProblem(position, term));
    return spelling;
  });
}
