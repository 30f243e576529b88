/**
 * Represents time in SPARQL expressions. Each call of a function on a period is replaced by a variable, whose value is
 * added to the row.
 */
import { Algebra, algebraUtils } from "@comunica/utils-algebra";
import type * as RDF from "@rdfjs/types";
import { CoppiceError } from "../../errors.js";
import { DAY_MS } from "../../util/timers.js";
import { factory } from "../rdfjs-terms.js";
import { algebra } from "../sparql/packed-patterns.js";
import { daysIn, type Period } from "./periods.js";
import { functionIri, PERIOD_FUNCTIONS, type PeriodFunction } from "./syntax.js";

const XSD = "http://www.w3.org/2001/XMLSchema#";

export function refuse(problem: string): never {
  throw new CoppiceError("INVALID_SPARQL", `in a query with time patterns, ${problem}`);
}

export function instantTerm(ms: number): RDF.Literal {
  return factory.literal(new Date(ms).toISOString(), factory.namedNode(`${XSD}dateTime`));
}

/** A date's day, or a dateTime's millisecond. Without a zone they are in UTC. */
export function periodOfTerm(term: RDF.Term): Period | undefined {
  if (term.termType !== "Literal") return undefined;
  const isDate = term.datatype.value === `${XSD}date`;
  if (!isDate && term.datatype.value !== `${XSD}dateTime`) return undefined;
  const [, local, zone = "Z"] = /^(.*?)(Z|[+-]\d\d:\d\d)?$/.exec(term.value) ?? [];
  const start = Date.parse(`${local}${isDate ? "T00:00:00" : ""}${zone}`);
  return Number.isNaN(start) ? undefined : [start, start + (isDate ? DAY_MS : 1)];
}

/** The variable that stands for a function call. Its name has a space, so no query can write it. */
export function callVariable(name: PeriodFunction, time: string): string {
  return `${name} ${time}`;
}

export function callValues(time: string, period: Period, all: readonly Period[], now: number): [string, RDF.Term][] {
  const days = all.map((each) => daysIn(each, now));
  const number = (value: number): RDF.Term =>
    factory.literal(value.toFixed(9).replace(/\.?0+$/, ""), factory.namedNode(`${XSD}decimal`));
  const values: Record<PeriodFunction, RDF.Term> = {
    TSTART: instantTerm(period[0]),
    TEND: instantTerm(period[1] === Infinity ? now : period[1]),
    LENGTH: number(days.reduce((longest, each) => Math.max(longest, each))),
    TOTAL_LENGTH: number(days.reduce((sum, each) => sum + each)),
  };
  return PERIOD_FUNCTIONS.map((name) => [callVariable(name, time), values[name]]);
}

export function withCallsAsVariables<T extends Algebra.Operation>(operation: T, times: ReadonlySet<string>): T {
  const transform = (call: Algebra.NamedExpression): Algebra.Expression => {
    const name = PERIOD_FUNCTIONS.find((each) => functionIri(each) === call.name.value);
    if (!name) return call;
    const [{ term } = { term: undefined }, ...more] = call.args as Algebra.TermExpression[];
    if (term?.termType !== "Variable" || !times.has(term.value) || more.length > 0)
      refuse(`${name} takes one time variable`);
    return algebra.createTermExpression(factory.variable(callVariable(name, term.value)));
  };
  return algebraUtils.mapOperationSub(
    operation,
    {},
    { [Algebra.Types.EXPRESSION]: { [Algebra.ExpressionTypes.NAMED]: { transform } } },
  ) as T;
}

export function usesTime(variables: ReadonlySet<string>, time: string): boolean {
  return variables.has(time) || PERIOD_FUNCTIONS.some((name) => variables.has(callVariable(name, time)));
}

/** The Cartesian product of the lists. */
export function product<T>(lists: readonly (readonly T[])[]): T[][] {
  return lists.reduce<T[][]>((ways, list) => ways.flatMap((way) => list.map((item) => [...way, item])), [[]]);
}

export function valuesOf(names: Iterable<string>, rows: readonly ReadonlyMap<string, RDF.Term>[]): Algebra.Values {
  const given = [...names].filter((name) => rows[0]?.has(name) ?? true);
  const bindings = rows.map((row) => Object.fromEntries(given.map((name) => [name, row.get(name) as RDF.Literal])));
  return algebra.createValues(
    given.map((name) => factory.variable(name)),
    bindings,
  );
}
