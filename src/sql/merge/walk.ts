/**
 * Follows all rows at once through the interleavings of two lists of steps, and stores their states in the session's
 * table `nodes`.
 *
 * Each step has an ordinal: our steps count from 1, and theirs follow. A node is one state of one row. For each side it
 * has a range, which says how many of that side's steps may have run when the state arose. A step that does not touch
 * the row only widens a range, so the work depends on the steps that act on the row and not on all steps. A node's
 * `path` lists the steps that led to it.
 */

import type { Column } from "../../schema/table.js";
import { quoteText } from "../duckdb/quoting.js";
import { type Binding, failsSql, firesSql, identitySql, type Rule, valueSql } from "./rules.js";
import { cell, STATUS, type Step, type StepScope, WRITE } from "./step.js";

/**
 * The pairwise test compares only orders of this pattern: ours, theirs, one more of ours, theirs, ours. A node's phase
 * says how far into the pattern it is. In the last phase, none of their steps may follow.
 */
const LAST_PHASE = 3;

export interface WalkPlan {
  readonly columns: readonly Column[];
  readonly ours: readonly Step[];
  readonly theirs: readonly Step[];
  /**
   * If set, the walk follows every order, but abandons a row that has more nodes than this. Otherwise it follows only
   * the orders of the pairwise test.
   */
  readonly maxStates?: number | undefined;
}

function caseSql(branches: readonly (readonly [when: string, then: string])[], otherwise: string): string {
  return branches.length === 0
    ? otherwise
    : `CASE ${branches.map(([when, then]) => `WHEN ${when} THEN ${then}`).join(" ")} ELSE ${otherwise} END`;
}

const offered = (column: Column): string => `w${column.position}`;
const binding: Binding = (column, isOffered) => (isOffered ? offered(column) : cell(column));

export class Walk {
  readonly #steps: readonly Step[];
  readonly #rules: readonly (readonly [ordinal: number, rule: Rule])[];
  readonly #readsWrites: boolean;
  readonly #values: readonly Column[];

  constructor(
    private readonly scope: StepScope,
    private readonly plan: WalkPlan,
  ) {
    this.#steps = [...plan.ours, ...plan.theirs];
    this.#rules = this.#steps.flatMap(({ rule }, i) => (rule ? [[i + 1, rule] as const] : []));
    this.#readsWrites = this.#steps.some(({ isKeyed, hasSkips }) => isKeyed || hasSkips);
    this.#values = plan.columns.filter((column) => !scope.table.key.includes(column));
  }

  /**
   * Walks the rows of the query `start`, which has `rid`, `status` and the columns. Returns false if it stopped at more
   * than `budget` nodes.
   */
  async run(start: string, budget = Number.POSITIVE_INFINITY): Promise<boolean> {
    const { session } = this.scope;
    const ours = this.plan.ours.length;
    const root = `0 AS round, '' AS path, 0 AS phase, 0 AS ours_from, 0 AS ours_to, ${ours} AS theirs_from, ${ours} AS theirs_to`;
    await session.run(
      `CREATE OR REPLACE TEMP TABLE nodes AS SELECT rid, ${root}, status, ${this.plan.columns.map(cell)} FROM (${start})`,
    );
    if (this.#readsWrites) await session.run(this.#dueSql());
    for (let round = 0, nodes = 0; round < this.#steps.length; round++) {
      const added = await session.run(`INSERT INTO nodes ${this.#childrenSql(this.#movesSql(round))}`);
      if (added === 0) break;
      nodes += added;
      if (nodes > budget) return false;
    }
    return true;
  }

  /**
   * After a walk with only one side: a query for each row's final state, with the ordinal of the last step that acted
   * on it.
   */
  get endsSql(): string {
    return `SELECT rid, ours_to AS ordinal, status, ${this.plan.columns.map(cell)} FROM nodes QUALIFY round = max(round) OVER (PARTITION BY rid)`;
  }

  /** The SQL that fills the table `due` with the keyed writes to the walk's rows. */
  #dueSql(): string {
    const { table, writes } = this.scope;
    const ordinals = this.#steps.flatMap(({ id, isKeyed, hasSkips }, i) =>
      isKeyed || hasSkips ? `(${id}, ${i + 1})` : [],
    );
    const key = table.key.map(cell);
    const values = this.plan.columns.map((column) => `writes.${cell(column)} AS ${offered(column)}`);
    return `CREATE OR REPLACE TEMP TABLE due AS SELECT rid, ordinal, op, changed, ${values}
      FROM ${writes} AS writes JOIN (SELECT rid, ${key} FROM nodes) USING (${key}) JOIN (VALUES ${ordinals}) AS ordinals(step, ordinal) USING (step)`;
  }

  /** A query for the moves of a round: each distinct node, with each step that can be the next to act on it. */
  #movesSql(round: number): string {
    const { columns, ours, theirs, maxStates } = this.plan;
    const [lastOurs, last] = [ours.length, this.#steps.length];
    const withinBound =
      maxStates === undefined ? "" : `AND rid IN (SELECT rid FROM nodes GROUP BY rid HAVING count(*) <= ${maxStates})`;
    const current = `nodes WHERE round = ${round} AND status <> ${STATUS.failed} ${withinBound}`;
    const kept = ["rid", "round", "ours_from", "ours_to", "theirs_from", "theirs_to", "status"];
    const values = columns.map((column) =>
      column.type.kind === "float64" ? `first(${cell(column)}) AS ${cell(column)}` : cell(column),
    );
    const distinct =
      round < 2 || theirs.length === 0
        ? `FROM ${current}`
        : `SELECT ${[...kept, ...values]}, min(path) AS path, min(phase) AS phase FROM ${current}
          GROUP BY ${[...kept, ...columns.flatMap((column) => identitySql(column, cell(column)))]}`;
    const picks = this.#rules.flatMap(([ordinal, rule]) =>
      this.#steps[ordinal - 1]?.isKeyed
        ? []
        : `CASE WHEN status = ${STATUS.present} AND ${firesSql(rule, binding)} IS NOT FALSE THEN ${ordinal} END`,
    );
    const picked = `list_filter(CAST([${picks}] AS INTEGER[]), lambda ordinal: ordinal IS NOT NULL)`;
    const lists = `SELECT rid, list(ordinal) FILTER (op <> ${WRITE.skip}) AS named, list(ordinal) FILTER (op = ${WRITE.skip}) AS skipped FROM due GROUP BY rid`;
    const unskipped = `list_filter(${picked}, lambda ordinal: list_contains(skipped, ordinal) IS NOT TRUE)`;
    const acting = this.#readsWrites
      ? `SELECT *, list_concat(${unskipped}, named) AS acting FROM (${distinct}) LEFT JOIN (${lists}) USING (rid)`
      : `SELECT *, ${picked} AS acting FROM (${distinct})`;
    const reach = (after: string, end: number): string =>
      `coalesce(list_min(list_filter(acting, lambda ordinal: ordinal > ${after} AND ordinal <= ${end})) - 1, ${end})`;
    const widened = `SELECT *, ${reach("ours_to", lastOurs)} AS ours_reach, ${reach("theirs_to", last)} AS theirs_reach FROM (${acting})`;
    const mayFollow = maxStates === undefined ? `phase < ${LAST_PHASE}` : "true";
    const isNext = `CASE WHEN ordinal <= ${lastOurs} THEN ordinal > ours_from AND ordinal <= ours_reach + 1
      ELSE ordinal > theirs_from AND ordinal <= theirs_reach + 1 AND ${mayFollow} END`;
    const moves = `SELECT * FROM (SELECT *, unnest(acting) AS ordinal FROM (${widened})) WHERE ${isNext}`;
    return this.#readsWrites
      ? `SELECT * FROM (${moves}) LEFT JOIN due USING (rid, ordinal)`
      : `SELECT *, -1 AS op FROM (${moves})`;
  }

  /** A query for the node that each move leads to. */
  #childrenSql(moves: string): string {
    const { absent, present, failed } = STATUS;
    const next = (column: Column): string => `n${column.position}`;
    const fires = caseSql(
      [
        [`status <> ${present}`, "false"],
        ...this.#rules.map(([ordinal, rule]) => [`ordinal = ${ordinal}`, firesSql(rule, binding)] as const),
      ],
      "false",
    );
    const puts = `coalesce(op = ${WRITE.put} OR (op IN (${WRITE.offer}, ${WRITE.patch}) AND status = ${absent}), false)`;
    const matched = `SELECT *, ${fires} AS fires, ${puts} AS puts FROM (${moves})`;

    const values = this.#values.map((column) => {
      const written = [
        `puts OR (op = ${WRITE.patch} AND list_contains(changed, ${quoteText(column.name)}))`,
        offered(column),
      ] as const;
      const assigned = this.#rules.flatMap(([ordinal, { assignments }]) => {
        const formula = assignments.get(column);
        return formula ? [[`fires AND ordinal = ${ordinal}`, valueSql(column, formula, binding)] as const] : [];
      });
      return `${caseSql(this.#readsWrites ? [written, ...assigned] : assigned, cell(column))} AS ${next(column)}`;
    });
    const assignedRows = `SELECT ${["*", ...values]} FROM (${matched})`;

    const outcomes = this.#rules.map(([ordinal, { assignments, deletes }]) => {
      const faults = [...assignments].map(
        ([column, formula]) => [failsSql(column, formula, binding, next(column)), `${failed}`] as const,
      );
      return [`fires AND ordinal = ${ordinal}`, caseSql(faults, `${deletes ? absent : present}`)] as const;
    });
    const nulls = this.#values.flatMap((column) =>
      column.schema.nullable ? [] : [[`${next(column)} IS NULL`, `${failed}`] as const],
    );
    const status = caseSql(
      [
        ["fires IS NULL", `${failed}`],
        ...outcomes,
        ["puts", caseSql(nulls, `${present}`)],
        [`op = ${WRITE.remove}`, `${absent}`],
      ],
      "status",
    );
    const settled = `SELECT *, ${status} AS next_status FROM (${assignedRows})`;

    const isOurs = `ordinal <= ${this.plan.ours.length}`;
    const bySide = (ours: string, theirs: string): string => `CASE WHEN ${isOurs} THEN ${ours} ELSE ${theirs} END`;
    const phase = bySide(`CASE WHEN phase = 0 THEN 0 ELSE least(phase + 1, ${LAST_PHASE}) END`, "greatest(phase, 1)");
    const ranges = [
      bySide("ordinal", "ours_from"),
      bySide("ordinal", "ours_reach"),
      bySide("theirs_from", "ordinal"),
      bySide("theirs_reach", "ordinal"),
    ];
    const stored = this.plan.columns.map((column) =>
      this.#values.includes(column) ? `CASE WHEN next_status = ${present} THEN ${next(column)} END` : cell(column),
    );
    return `SELECT rid, round + 1, path || ',' || ordinal, ${phase}, ${ranges}, next_status, ${stored} FROM (${settled})`;
  }
}
