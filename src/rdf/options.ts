/** Checks the options of the calls on graphs. */

import type { Call, Calls } from "../api/declaration.js";
import type { TriplePattern } from "../api/rdf.js";
import { RDF_CALLS, type Rdf } from "../api/rdf.js";
import { checkedLater, isObject, oneOf, type Rule, text } from "../api/validation/rules.js";
import { CoppiceError, show } from "../errors.js";
import { listNames } from "../schema/names.js";
import { POSITIONS } from "./graph-tables.js";
import { storedSpelling, termProblem } from "./input-terms.js";

const iri: Rule = {
  expected: "an absolute IRI",
  accepts: (value) => typeof value === "string" && storedSpelling({ termType: "NamedNode", value }) !== undefined,
};
const prefixes: Rule = {
  expected: 'an object such as { ex: "http://example.org/" }',
  accepts: (value) =>
    isObject(value) && Object.entries(value).every(([name, to]) => /^(?:[a-z][\w-]*)?$/i.test(name) && iri.accepts(to)),
};

/** The declarations only describe the options that need the RDF parser. This gives those options their checks. */
function withParser(call: Call): Call {
  const parsed: Readonly<Record<string, Rule>> = { base: iri, prefixes };
  const options = Object.entries(call.options).map(([name, option]) => [name, { ...option, ...parsed[name] }]);
  return { ...call, options: Object.fromEntries(options) };
}

export const GRAPH_CALLS = Object.fromEntries(
  Object.values(RDF_CALLS).map((call) => [call.name, withParser(call)]),
) as Calls<Rdf>;

/** The rules for objects that are passed as arguments, and for the options of an export. */
export const GRAPH_RULES = {
  text: { text: checkedLater("text"), format: oneOf("n-triples", "turtle"), name: text },
  changeset: { add: checkedLater("triples"), remove: checkedLater("triples") },
  export: GRAPH_CALLS.export.options,
};

export { checkGraphName } from "../api/rdf.js";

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
