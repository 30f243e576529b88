/**
 * Evaluates rules symbolically, and writes one query that computes the values. Equal expressions get the same name, so
 * two orders that cannot differ yield the same names and add nothing to the query.
 */
import type { Column } from "../../schema/table.js";
import { type Binding, type Formula, failsSql, firesSql, identitySql, type Rule, valueSql } from "./rules.js";
import { cell, type RuleStep } from "./step.js";

/** Beyond these, DuckDB takes longer to plan the query than it saves. */
const [MAX_TERMS, MAX_DEPTH, MAX_PAIRS] = [4000, 160, 40_000];

interface Term {
  readonly sql: string;
  readonly inputs: readonly string[];
  readonly depth: number;
}

export interface SymbolicRow {
  /** The term for each assigned column. After a deletion the terms are still updated, but have no meaning. */
  readonly values: ReadonlyMap<Column, string>;
  /** The names of the conditions under which the row is deleted, sorted. */
  readonly deletions: readonly string[];
}

export const UNTOUCHED: SymbolicRow = { values: new Map(), deletions: [] };

export class SymbolicQuery {
  /** The terms, by name. An input column is not a term, and has the depth 0. */
  readonly #terms = new Map<string, Term>();
  readonly #names = new Map<string, string>();
  /** The conditions that select a row, by their SQL. Any one of them is enough. */
  readonly #tests = new Map<string, Term>();
  #depth = 0;

  /** With `selectsFailures`, every row on which a rule might fail is selected. */
  constructor(private readonly selectsFailures: boolean) {}

  get isTooLarge(): boolean {
    return this.#terms.size > MAX_TERMS || this.#depth > MAX_DEPTH;
  }

  valueOf({ values }: SymbolicRow, column: Column): string {
    return values.get(column) ?? cell(column);
  }

  existenceOf({ deletions }: SymbolicRow): string {
    return this.#name(`NOT (${[...deletions.map((name) => `${name} IS TRUE`), "false"].join(" OR ")})`, deletions);
  }

  apply(rule: Rule, row: SymbolicRow): SymbolicRow {
    const binding: Binding = (column) => this.valueOf(row, column);
    const inputsOf = ({ reads }: Formula): string[] => reads.map((column) => this.valueOf(row, column));
    const fires = this.#name(firesSql(rule, binding), inputsOf(rule.condition));
    if (this.selectsFailures) this.#select(`${fires} IS NULL`, [fires]);
    if (rule.deletes) return { ...row, deletions: [...new Set([...row.deletions, fires])].sort() };
    const values = new Map(row.values);
    for (const [column, formula] of rule.assignments) {
      const [old, inputs] = [this.valueOf(row, column), [fires, ...inputsOf(formula)]];
      const value = this.#name(`CASE WHEN ${fires} THEN ${valueSql(column, formula, binding)} ELSE ${old} END`, [
        old,
        ...inputs,
      ]);
      values.set(column, value);
      if (this.selectsFailures)
        this.#select(`CASE WHEN ${fires} THEN ${failsSql(column, formula, binding, value)} ELSE false END`, [
          value,
          ...inputs,
        ]);
    }
    return { ...row, values };
  }

  applyAll(steps: readonly RuleStep[], start: SymbolicRow): SymbolicRow {
    return steps.reduce((row, { rule }) => (this.isTooLarge ? row : this.apply(rule, row)), start);
  }

  selectIfDifferent(a: SymbolicRow, b: SymbolicRow): void {
    const columns = [...new Set([...a.values.keys(), ...b.values.keys()])].filter(
      (column) => this.valueOf(a, column) !== this.valueOf(b, column),
    );
    if (columns.length === 0 && a.deletions.join() === b.deletions.join()) return;
    const [inA, inB] = [this.existenceOf(a), this.existenceOf(b)];
    const differences = columns.flatMap((column) => {
      const others = identitySql(column, this.valueOf(b, column));
      return identitySql(column, this.valueOf(a, column)).map((own, i) => `${own} IS DISTINCT FROM ${others[i]}`);
    });
    const values = columns.flatMap((column) => [a, b].map((row) => this.valueOf(row, column)));
    this.#select(`(${inA} <> ${inB} OR (${inA} AND (${[...differences, "false"].join(" OR ")})))`, [
      inA,
      inB,
      ...values,
    ]);
  }

  /**
   * The pairwise test of the MindPalace paper. It selects the rows on which some pair of steps does not commute, when
   * the pair runs after all earlier steps of both sides. Any other row ends the same in every interleaving. Returns
   * false if the test is too large for one query.
   */
  selectNonCommuting(start: SymbolicRow, ours: readonly RuleStep[], theirs: readonly RuleStep[]): boolean {
    if (ours.length * theirs.length > MAX_PAIRS) return false;
    this.applyAll(theirs, start);
    let afterOurs = start;
    for (const { rule } of ours) {
      let before = afterOurs;
      let withOurs = this.apply(rule, before);
      afterOurs = withOurs;
      for (const other of theirs) {
        if (this.isTooLarge) return false;
        const oursFirst = this.apply(other.rule, withOurs);
        before = this.apply(other.rule, before);
        withOurs = this.apply(rule, before);
        this.selectIfDifferent(oursFirst, withOurs);
      }
    }
    return !this.isTooLarge;
  }

  /**
   * The query for the selected rows of `source`. `outputs` maps each result column's name to a term or a column of
   * `source`.
   */
  query(source: string, outputs: ReadonlyMap<string, string>): string {
    const needed = new Set(outputs.values());
    const layers: string[] = [];
    for (let depth = this.#depth; depth > 0; depth--) {
      const tests = [...this.#tests.values()].filter((test) => test.depth === depth);
      const made = [...needed].filter((name) => this.#terms.get(name)?.depth === depth);
      const list = [...needed].map((name) => (made.includes(name) ? `${this.#terms.get(name)?.sql} AS ${name}` : name));
      layers.push(`SELECT ${[...list, `${["selected", ...tests.map(({ sql }) => sql)].join(" OR ")} AS selected`]}`);
      for (const name of made) needed.delete(name);
      for (const { inputs } of [...tests, ...made.map((name) => this.#terms.get(name) as Term)])
        for (const name of inputs) needed.add(name);
    }
    const query = layers.reduceRight(
      (inner, layer) => `${layer} FROM (${inner})`,
      `SELECT *, false AS selected FROM ${source}`,
    );
    // DuckDB would push the filter down through the layers, and copy every term into it, unless something volatile is in the way.
    const fenced = `SELECT * REPLACE (selected OR random() < 0 AS selected) FROM (${query})`;
    return `SELECT ${[...outputs].map(([name, term]) => `${term} AS ${name}`)} FROM (${fenced}) WHERE selected`;
  }

  #term(sql: string, inputs: readonly string[]): Term {
    const depth = 1 + Math.max(0, ...inputs.map((name) => this.#terms.get(name)?.depth ?? 0));
    this.#depth = Math.max(this.#depth, depth);
    return { sql, inputs, depth };
  }

  #name(sql: string, inputs: readonly string[]): string {
    const known = this.#names.get(sql);
    if (known) return known;
    const name = `v${this.#terms.size}`;
    this.#terms.set(name, this.#term(sql, inputs));
    this.#names.set(sql, name);
    return name;
  }

  #select(sql: string, inputs: readonly string[]): void {
    if (!this.#tests.has(sql)) this.#tests.set(sql, this.#term(sql, inputs));
  }
}
