/**
 * Applies a filter to rows with times. A time variable stands for every instant of its periods. The periods are split
 * wherever the condition's value might change, and the condition is tested once for each piece.
 */

import { Algebra, algebraUtils } from "@comunica/utils-algebra";
import type * as RDF from "@rdfjs/types";
import { addTo } from "../../util/objects.js";
import { factory } from "../rdfjs-terms.js";
import { partsOf, variablesIn } from "../sparql/algebra-parts.js";
import type { Evaluation } from "../sparql/evaluation.js";
import { algebra } from "../sparql/packed-patterns.js";
import { merged, type Period, pieces, UNITS, type Unit } from "./periods.js";
import type { TemporalRow } from "./temporal-join.js";
import {
  callValues,
  callVariable,
  instantTerm,
  periodOfTerm,
  product,
  refuse,
  usesTime,
  valuesOf,
} from "./time-terms.js";

export type Row = TemporalRow<RDF.Term>;

const COMPARISONS = ["<", "<=", "=", "!=", ">=", ">"];
const CASE_NUMBER = "case number";
const BATCH_CASES = 4096;

interface Piece {
  readonly time: string;
  readonly piece: Period;
  readonly period: Period;
}

/**
 * Rewrites a comparison between an instant, the argument at index `at`, and a date. Every instant within the date
 * counts as equal to it.
 */
function comparedWith(call: Algebra.OperatorExpression, at: number, bounds: Period): Algebra.Expression {
  const time = call.args[at] as Algebra.Expression;
  const instant = (ms: number): Algebra.Expression => algebra.createTermExpression(instantTerm(ms));
  const [start, end] = [instant(bounds[0]), instant(bounds[1])];
  const apply = (operator: string, ...args: Algebra.Expression[]): Algebra.Expression =>
    algebra.createOperatorExpression(operator, args);
  const outcomes = {
    "<": apply("<", time, start),
    "<=": apply("<", time, end),
    "=": apply("&&", apply(">=", time, start), apply("<", time, end)),
    "!=": apply("||", apply("<", time, start), apply(">=", time, end)),
    ">=": apply(">=", time, start),
    ">": apply(">=", time, end),
  };
  const operator = at === 0 ? call.operator : call.operator.replace(/[<>]/, (sign) => (sign === "<" ? ">" : "<"));
  return outcomes[operator as keyof typeof outcomes];
}

/** Lets `TSTART` and `TEND` be compared with a date. */
function withDates(call: Algebra.OperatorExpression, times: ReadonlySet<string>): Algebra.Expression {
  const terms = call.args.map((argument) => (argument as Partial<Algebra.TermExpression>).term);
  const ends = [...times].flatMap((time) => [callVariable("TSTART", time), callVariable("TEND", time)]);
  const at = terms.findIndex((term) => term?.termType === "Variable" && ends.includes(term.value));
  const other = at >= 0 && COMPARISONS.includes(call.operator) ? terms[1 - at] : undefined;
  const bounds = other && periodOfTerm(other);
  return bounds ? comparedWith(call, at, bounds) : call;
}

export class TimeFilter {
  readonly #variables: Set<string>;
  readonly #times: string[];
  readonly #expression: Algebra.Expression;
  readonly #cuts: number[] = [];
  readonly #units = new Set<Unit>();

  constructor(
    expression: Algebra.Expression,
    times: ReadonlySet<string>,
    private readonly now: number,
  ) {
    if (partsOf(expression).some(({ subType }) => subType === Algebra.ExpressionTypes.EXISTENCE))
      refuse("EXISTS cannot be used");
    this.#variables = variablesIn(expression);
    this.#times = [...times].filter((time) => usesTime(this.#variables, time));
    const transform = (call: Algebra.OperatorExpression): Algebra.Expression => this.#noteCuts(call, times);
    this.#expression = algebraUtils.mapOperationSub(
      expression,
      {},
      { [Algebra.Types.EXPRESSION]: { [Algebra.ExpressionTypes.OPERATOR]: { transform } } },
    ) as Algebra.Expression;
  }

  /**
   * Whether the condition tests a time variable itself. Such conditions run first, so that functions on periods see the
   * narrowed periods.
   */
  get testsInstants(): boolean {
    return this.#times.some((time) => this.#variables.has(time));
  }

  /** Records where the call needs periods to be split, and returns the expression to test in its place. */
  #noteCuts(call: Algebra.OperatorExpression, times: ReadonlySet<string>): Algebra.Expression {
    const terms = call.args.map((argument) => (argument as Partial<Algebra.TermExpression>).term);
    const at = terms.findIndex((term) => term?.termType === "Variable" && times.has(term.value));
    if (at < 0) return withDates(call, times);
    const unit = UNITS.find((each) => each === call.operator);
    if (unit) {
      this.#units.add(unit);
      return call;
    }
    const other = COMPARISONS.includes(call.operator) ? terms[1 - at] : undefined;
    const bounds = other && periodOfTerm(other);
    if (!bounds)
      refuse("a time variable can only be compared with a date, or given to YEAR, MONTH, DAY or a function on periods");
    this.#cuts.push(...bounds);
    return comparedWith(call, at, bounds);
  }

  async apply(rows: readonly Row[], evaluation: Evaluation, base: string | undefined): Promise<Row[]> {
    const passed: Row[] = [];
    let batch: (readonly [Row, Piece[]])[] = [];
    for (const [i, row] of rows.entries()) {
      for (const choice of product(this.#times.map((time) => this.#piecesOf(row, time)))) batch.push([row, choice]);
      if (batch.length < BATCH_CASES && i < rows.length - 1) continue;
      const choices = new Map<Row, Piece[][]>();
      for (const [own, choice] of await this.#passing(batch, evaluation, base)) {
        addTo(choices, own, choice);
      }
      for (const [own, kept] of choices) for (const each of this.#narrowed(own, kept)) passed.push(each);
      batch = [];
    }
    return passed;
  }

  #piecesOf({ times }: Row, time: string): Piece[] {
    const unit = UNITS.find((each) => this.#units.has(each));
    const cut = (period: Period): Period[] =>
      this.#variables.has(time) ? pieces(period, unit, this.#cuts, this.now) : [period];
    return (times.get(time) ?? []).flatMap((period) => cut(period).map((piece) => ({ time, piece, period })));
  }

  async #passing<Case extends readonly [Row, Piece[]]>(
    cases: readonly Case[],
    evaluation: Evaluation,
    base: string | undefined,
  ): Promise<Case[]> {
    const rows = cases.map(([{ terms, times }, choice], i) => {
      const ofTimes = choice.flatMap(({ time, piece, period }): [string, RDF.Term][] => [
        [time, instantTerm(piece[0])],
        ...callValues(time, period, times.get(time) ?? [], this.now),
      ]);
      return new Map([...terms, ...ofTimes, [CASE_NUMBER, factory.literal(String(i))]]);
    });
    const test = algebra.createFilter(valuesOf([...this.#variables, CASE_NUMBER], rows), this.#expression);
    const passing: Case[] = [];
    for await (const bindings of evaluation.solutions(test, base))
      passing.push(cases[Number(bindings.get(CASE_NUMBER)?.value)] as Case);
    return passing;
  }

  /** With several time variables, which pieces go together matters, so each choice stays a row of its own. */
  #narrowed({ terms, times }: Row, choices: readonly Piece[][]): Row[] {
    const groups = this.#times.length > 1 ? choices : [choices.flat()];
    return groups.map((kept) => {
      const narrowed = this.#times.map(
        (time) => [time, merged(kept.flatMap((each) => (each.time === time ? [each.piece] : [])))] as const,
      );
      return { terms, times: new Map([...times, ...narrowed]) };
    });
  }
}
