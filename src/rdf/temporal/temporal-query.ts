/** Answers the patterns and filters of a SPARQL-T query, and leaves the rest to be run on their solutions. */
import { Algebra } from "@comunica/utils-algebra";
import type * as RDF from "@rdfjs/types";
import { POSITIONS } from "../graph-tables.js";
import { spell } from "../input-terms.js";
import { factory, toRdfTerm } from "../rdfjs-terms.js";
import { partsOf, variablesIn } from "../sparql/algebra-parts.js";
import { markedAsStored } from "../sparql/blank-nodes.js";
import type { Dataset } from "../sparql/dataset.js";
import { Evaluation } from "../sparql/evaluation.js";
import { unpack } from "../sparql/packed-patterns.js";
import type { TermId } from "../terms.js";
import { merged, type Period, spellPeriod, UNITS, type Unit } from "./periods.js";
import { TIME_MARK } from "./syntax.js";
import { type TemporalPattern, temporalJoin } from "./temporal-join.js";
import { type Row, TimeFilter } from "./time-filter.js";
import { callValues, periodOfTerm, product, refuse, usesTime, valuesOf, withCallsAsVariables } from "./time-terms.js";

const { PROJECT, DISTINCT, REDUCED, SLICE, ORDER_BY, EXTEND, ASK, FILTER, BGP } = Algebra.Types;
const MODIFIERS: readonly string[] = [PROJECT, DISTINCT, REDUCED, SLICE, ORDER_BY, EXTEND, ASK];

const isMark = (term: unknown): boolean =>
  (term as RDF.Term | undefined)?.termType === "NamedNode" && (term as RDF.Term).value === TIME_MARK;

export function isTemporal(operation: Algebra.Operation): boolean {
  return partsOf(operation).some(isMark);
}

function patternsOf(operation: Algebra.Operation): TemporalPattern[] {
  const packed = operation.type === BGP ? (operation as Algebra.Bgp).patterns : [];
  if (packed.length === 0 || packed.some(({ graph }) => graph.termType !== "DefaultGraph")) {
    refuse("only SELECT or ASK, triple patterns, filters, ORDER BY and LIMIT can be used");
  }
  const triples = packed.flatMap(unpack);
  const patterns: TemporalPattern[] = [];
  for (let i = 0; i < triples.length; i++) {
    const triple = triples[i] as RDF.BaseQuad;
    const term = isMark(triples[i + 1]?.object) ? triples[i + 2]?.object : undefined;
    if (term) i += 2;
    const time =
      term?.termType === "Variable"
        ? term.value
        : term && (periodOfTerm(term) ?? refuse("a time must be a variable, an xsd:date or an xsd:dateTime"));
    patterns.push({ triple, time });
  }
  return patterns;
}

function conjunctsOf(expression: Algebra.Expression): Algebra.Expression[] {
  const { operator, args } = expression as Algebra.OperatorExpression;
  return operator === "&&" ? args.flatMap(conjunctsOf) : [expression];
}

/**
 * Rows that agree on every other `wanted` variable have their periods merged. Each resulting period is one solution.
 */
function solutionsOf(
  rows: readonly Row[],
  wanted: ReadonlySet<string>,
  times: readonly string[],
  now: number,
): Map<string, RDF.Term>[] {
  const pooled = new Map<string, { terms: [string, RDF.Term][]; periods: Period[][] }>();
  for (const row of rows) {
    const terms = [...row.terms].filter(([name]) => wanted.has(name));
    const periods = times.map((time) => [...(row.times.get(time) ?? [])]);
    const key = JSON.stringify([terms.map(([, term]) => spell(term)), periods.slice(1)]);
    const known = pooled.get(key);
    if (known) for (const period of periods[0] ?? []) known.periods[0]?.push(period);
    else pooled.set(key, { terms, periods });
  }
  return [...pooled.values()].flatMap(({ terms, periods }) => {
    const options = periods
      .map(merged)
      .map((all, i) =>
        all.map((period): [string, RDF.Term][] => [
          [times[i] as string, factory.literal(spellPeriod(period))],
          ...callValues(times[i] as string, period, all, now),
        ]),
      );
    return product(options).map((choice) => new Map([...terms, ...choice.flat()]));
  });
}

async function joinedRows(dataset: Dataset, patterns: readonly TemporalPattern[]): Promise<Row[]> {
  const newest = await dataset.graph(factory.defaultGraph());
  if (!newest) return [];
  const graph = dataset.nameOf(factory.defaultGraph());
  const rows = await temporalJoin(patterns, (pattern) => dataset.store.history(graph, pattern));
  const names = [...(rows[0]?.terms.keys() ?? [])];
  const columns = await newest.terms(names.map((name) => rows.map(({ terms }) => terms.get(name) as TermId)));
  return rows.map(({ times }, row) => ({
    times,
    terms: new Map(names.map((name, i) => [name, markedAsStored(toRdfTerm(columns[i]?.[row] as string))])),
  }));
}

/** Returns a query of plain SPARQL, with the solutions in place of the patterns. */
export async function answerPatterns(
  dataset: Dataset,
  query: Algebra.Operation,
  base: string | undefined,
): Promise<Algebra.Operation> {
  const modifiers: Algebra.Single[] = [];
  let inner = query;
  for (; MODIFIERS.includes(inner.type); inner = (inner as Algebra.Single).input)
    modifiers.unshift(inner as Algebra.Single);
  const filter = inner.type === FILTER ? (inner as Algebra.Filter) : undefined;
  const patterns = patternsOf(filter?.input ?? inner);
  const times = new Set(patterns.flatMap(({ time }) => (typeof time === "string" ? time : [])));
  const clash = [...variablesIn(patterns.map(({ triple }) => POSITIONS.map((position) => triple[position])))].find(
    (name) => times.has(name),
  );
  if (clash) refuse(`?${clash} cannot be both a time and a term`);
  for (const { operator, args } of modifiers.flatMap(({ input: _, ...own }) => partsOf(own))) {
    const [{ term } = { term: undefined }] = (args ?? []) as Algebra.TermExpression[];
    if (UNITS.includes(operator as Unit) && term?.termType === "Variable" && times.has(term.value))
      refuse(
        `outside a filter ?${term.value} is a period; write ${String(operator).toUpperCase()}(TSTART(?${term.value}))`,
      );
  }
  const around = (input: Algebra.Operation): Algebra.Operation =>
    modifiers.reduce<Algebra.Operation>((own, modifier) => ({ ...modifier, input: own }) as Algebra.Single, input);
  const wanted = variablesIn(withCallsAsVariables(around(valuesOf([], [])), times));

  const now = Date.now();
  const filters = (filter ? conjunctsOf(withCallsAsVariables(filter.expression, times)) : []).map(
    (each) => new TimeFilter(each, times, now),
  );
  filters.sort((a, b) => Number(b.testsInstants) - Number(a.testsInstants));
  let rows = await joinedRows(dataset, patterns);
  for (const each of filters) rows = await each.apply(rows, new Evaluation(dataset), base);
  const solutions = solutionsOf(
    rows,
    wanted,
    [...times].filter((time) => usesTime(wanted, time)),
    now,
  );
  const assigned = modifiers.flatMap((each) => (each.type === EXTEND ? (each as Algebra.Extend).variable.value : []));
  return withCallsAsVariables(
    around(
      valuesOf(
        [...wanted].filter((name) => !assigned.includes(name)),
        solutions,
      ),
    ),
    times,
  );
}
