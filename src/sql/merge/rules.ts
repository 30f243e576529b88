/**
 * A rule is what a statement does to one row. Its expressions become DuckDB macros, which can be applied to any state
 * of the row.
 */

import { quoteName } from "../../schema/names.js";
import type { Column, Table } from "../../schema/table.js";
import type { Parameter } from "../duckdb/database.js";
import { foldName } from "../duckdb/quoting.js";
import type { SqlSession } from "../session.js";
import { nameOf, tokenize } from "../tokens.js";

/** Gives the SQL for a column's value in the row, or in the row that an INSERT offers. */
export type Binding = (column: Column, isOffered: boolean) => string;

export interface Formula {
  /** The columns of the stored row that the formula reads. */
  readonly reads: readonly Column[];
  call(binding: Binding): string;
}

export interface Rule {
  readonly condition: Formula;
  readonly conjuncts: readonly Formula[];
  readonly assignments: ReadonlyMap<Column, Formula>;
  readonly deletes: boolean;
}

/** The ranges that a column can hold. DuckDB's own types allow more. */
const TIME_RANGES: Readonly<Record<string, string>> = {
  date: "DATE '0001-01-01' AND DATE '9999-12-31'",
  timestamp: "TIMESTAMPTZ '0001-01-01' AND TIMESTAMPTZ '9999-12-31 23:59:59.999999'",
};
/** Functions that name a field after a column that is passed without a name. */
const NAMING_CALLS = new Set(["struct_pack", "struct_insert", "struct_update", "union_value"]);

/**
 * The SQL for whether the rule applies to a row. It gives NULL if evaluating the condition fails. As in a WHERE, a
 * failure is ignored if any operand of a top-level AND is not true, whatever their order.
 */
export function firesSql({ condition, conjuncts }: Rule, binding: Binding): string {
  const test = (formula: Formula): string => `TRY(CASE WHEN ${formula.call(binding)} THEN true ELSE false END)`;
  return conjuncts.length < 2 ? test(condition) : `coalesce(${test(condition)}, ${conjuncts.map(test).join(" AND ")})`;
}

/** The SQL for an assigned value. It gives NULL if the expression fails, or if the column cannot hold the result. */
export function valueSql({ type }: Column, formula: Formula, binding: Binding): string {
  const [value, range] = [formula.call(binding), TIME_RANGES[type.kind]];
  return `TRY(${range ? `CASE WHEN ${value} BETWEEN ${range} THEN ${value} END` : value})`;
}

/**
 * Splits a parenthesized condition at its top-level ANDs. Returns nothing if it has no such AND, or has a top-level OR.
 */
export function conjunctsOf(condition: string): string[] {
  const parts: string[] = [];
  let [depth, betweens, start] = [0, 0, 1];
  for (const { kind, text, start: at, end } of tokenize(condition).slice(1, -1)) {
    const word = kind === "word" || kind === "symbol" ? text.toUpperCase() : "";
    if (["(", "[", "{", "CASE"].includes(word)) depth++;
    else if ([")", "]", "}", "END"].includes(word)) depth--;
    else if (depth === 0 && word === "OR") return [];
    else if (depth === 0 && word === "BETWEEN") betweens++;
    else if (depth === 0 && word === "AND" && betweens-- <= 0) {
      parts.push(condition.slice(start, at));
      [start, betweens] = [end, 0];
    }
  }
  return parts.length > 0 ? [...parts, condition.slice(start, -1)] : [];
}

/** Whether `value`, the result of `valueSql`, stands for a failure, or is a NULL that the column refuses. */
export function failsSql(column: Column, formula: Formula, binding: Binding, value: string): string {
  const isFault = column.schema.nullable ? `TRY(${formula.call(binding)} IS NULL) IS NOT TRUE` : "true";
  return `CASE WHEN ${value} IS NULL THEN ${isFault} ELSE false END`;
}

/**
 * Expressions that are equal only for identical stored values. SQL's own comparison takes -0.0 for 0.0. The float
 * itself is not among the expressions, because a sort would return it without that sign.
 */
export function identitySql({ type }: Column, value: string): string[] {
  return type.kind === "float64" ? [`(-${value})`, `(${value} = 0 AND signbit(${value}))`] : [value];
}

/** Turns the expressions of one statement into macros. */
export class MacroWriter {
  /** To be run before any formula is called. */
  readonly definitions: string[] = [];
  readonly #columns: ReadonlyMap<string, Column>;
  readonly #qualifier: string;
  readonly #parameters: readonly string[];

  constructor(
    private readonly session: SqlSession,
    table: Table,
    alias: string | undefined,
    parameters: readonly Parameter[],
  ) {
    this.#columns = new Map(table.columns.map((column) => [foldName(column.name), column]));
    this.#qualifier = foldName(alias ?? table.name);
    this.#parameters = parameters.map((value) => session.parameter(value));
  }

  /** The session's placeholder for one of the statement's parameters. */
  parameter(number: number): string {
    return this.#parameters[number - 1] as string;
  }

  /**
   * Defines a macro for the expression. Every word that could be a column becomes an argument, and DuckDB decides which
   * really are columns.
   */
  formula(expression: string): Formula {
    const tokens = tokenize(expression);
    const foldedAt = (i: number): string | undefined => {
      const name = tokens[i] && nameOf(tokens[i]);
      return name === undefined ? undefined : foldName(name);
    };
    const given = new Map<string, (binding: Binding) => string>();
    const reads = new Set<Column>();
    let [body, copied] = ["", 0];
    const replace = (first: number, last: number, name: string): void => {
      body += `${expression.slice(copied, tokens[first]?.start)} ${name} `;
      copied = tokens[last]?.end as number;
    };
    const take = (name: string, column: Column, isOffered: boolean): string => {
      given.set(quoteName(name), (binding) => binding(column, isOffered));
      if (!isOffered) reads.add(column);
      return quoteName(name);
    };
    /** For each open bracket, the word before it. */
    const calls: string[] = [];
    for (let i = 0; i < tokens.length; i++) {
      const [word = "", text] = [foldedAt(i), tokens[i]?.text as string];
      const qualified = tokens[i + 1]?.text === "." ? this.#columns.get(foldedAt(i + 2) ?? "") : undefined;
      const column = this.#columns.get(word);
      const putColumn = (last: number, argument: string, { name }: Column): void => {
        const isBare = /^[(,][,)]$/.test(`${tokens[i - 1]?.text}${tokens[last + 1]?.text}`);
        if (isBare && NAMING_CALLS.has(calls.at(-1) ?? "")) replace(i, last, `${quoteName(name)} := ${argument}`);
        else if (last > i) replace(i, last, argument);
      };
      if ("([{".includes(text)) calls.push(text === "(" ? (foldedAt(i - 1) ?? "") : "");
      else if (")]}".includes(text)) calls.pop();
      else if (tokens[i]?.kind === "parameter") {
        const number = Number(text.slice(1));
        given.set(`"parameter ${number}"`, () => this.parameter(number));
        replace(i, i, `"parameter ${number}"`);
      } else if (qualified && (word === this.#qualifier || word === "excluded")) {
        // A qualified column gets an argument name that no lambda's parameter can hide.
        const isOffered = word !== this.#qualifier;
        putColumn(
          i + 2,
          take(`${isOffered ? "excluded" : "column"} ${qualified.position}`, qualified, isOffered),
          qualified,
        );
        i += 2;
      } else if (column) putColumn(i, take(column.name, column, false), column);
    }
    const name = this.session.newName("formula");
    this.definitions.push(`CREATE TEMP MACRO ${name}(${[...given.keys()]}) AS (${body}${expression.slice(copied)}\n)`);
    return {
      reads: [...reads],
      call: (binding) => `${name}(${[...given.values()].map((argument) => argument(binding))})`,
    };
  }
}
