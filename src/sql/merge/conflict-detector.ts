/**
 * Finds the conflicts in one table: the rows whose final state depends on how two lists of steps are interleaved. It
 * uses the session's temporary tables `candidates`, `settled`, `nodes`, `pairwise` and `exact`, so only one detection
 * may run at a time.
 */

import type { OrderEffect } from "../../api/merge.js";
import { pacer } from "../../engine/pace.js";
import { CoppiceError, show } from "../../errors.js";
import type { Column } from "../../schema/table.js";
import type { Row, Value } from "../../schema/types.js";
import { RowGraph, type Verdict } from "./row-graph.js";
import { identitySql } from "./rules.js";
import { StartRows, storeRows } from "./start-rows.js";
import { cell, columnsUsedBy, ruleSteps, STATUS, type Step, type StepScope } from "./step.js";
import { SymbolicQuery, UNTOUCHED } from "./symbolic.js";
import { Walk } from "./walk.js";

const DEFAULT_MAX_STATES = 4096;
const [MAX_ROWS_PER_WALK, SHRINKING] = [32_768, 8];
/** These limit the memory of one walk. Rows are walked in ever smaller groups until a group fits. */
const [MAX_NODES, MAX_NODE_VALUES] = [1 << 20, 8 << 20];

/** The steps whose order is settled, and the remaining steps of each side. */
export interface Remaining {
  readonly settled: readonly Step[];
  readonly ours: readonly Step[];
  readonly theirs: readonly Step[];
}

export interface ShownRow {
  readonly rid: number;
  readonly key: Row;
  /** The row's states, by the numbers that a verdict gives them. */
  readonly states: ReadonlyMap<number, OrderEffect["oursFirst"]>;
}

/** Rows in conflict that share a verdict. */
export interface Finding {
  readonly verdict: Exclude<Verdict, { is: "clean" }>;
  /**
   * If the verdict's ordinal is 0, the rows failed in a settled step. This is that step's ordinal among the settled
   * steps.
   */
  readonly settledOrdinal: number;
  readonly count: number;
  readonly shown: ShownRow[];
}

interface Group extends Pick<Finding, "settledOrdinal"> {
  /** Undefined when the walk left them unfinished. */
  readonly verdict: Verdict | undefined;
  readonly rids: readonly number[];
}

export class ConflictDetector {
  readonly #columns: readonly Column[];
  readonly #budget: number;

  /** At most `shownRows` rows are read for each finding. */
  constructor(
    private readonly scope: StepScope,
    private readonly remaining: Remaining,
    private readonly shownRows: number,
  ) {
    this.#columns = columnsUsedBy(scope.table, this.#steps);
    this.#budget = Math.min(MAX_NODES, MAX_NODE_VALUES / this.#columns.length);
  }

  /** Yields the findings for each range of keys, in key order. */
  async *run(): AsyncGenerator<Finding[]> {
    const count = await this.#storeCandidates();
    for (let first = 1, size = MAX_ROWS_PER_WALK; first <= count; ) {
      size = Math.min(size, count + 1 - first);
      await this.#settle(`FROM candidates WHERE rid >= ${first} AND rid < ${first + size}`);
      const groups = await this.#classify("pairwise", "FROM settled", size);
      if (!groups) {
        size = Math.ceil(size / SHRINKING);
        continue;
      }
      yield await this.#confirm(groups);
      first += size;
    }
  }

  get #steps(): Step[] {
    const { settled, ours, theirs } = this.remaining;
    return [...settled, ...ours, ...theirs];
  }

  /**
   * Fills the table `candidates`, and returns its size. A candidate is a row that the one-pass pairwise test does not
   * clear, or whose key a step names.
   */
  async #storeCandidates(): Promise<number> {
    const { scope, remaining } = this;
    const rows = await StartRows.of(scope, scope.request.base, this.#steps, this.#columns);
    try {
      const relations = [];
      if (this.#steps.some(({ isKeyed }) => isKeyed)) {
        // A row that only one side can change cannot conflict.
        const sides = remaining.settled.length > 0 ? [] : [remaining.ours, remaining.theirs];
        relations.push(rows.named(sides));
      }
      if (ruleSteps(this.#steps).length > 0) {
        const symbolic = new SymbolicQuery(true);
        const start = symbolic.applyAll(ruleSteps(remaining.settled), UNTOUCHED);
        if (symbolic.selectNonCommuting(start, ruleSteps(remaining.ours), ruleSteps(remaining.theirs))) {
          const { sql, sources } = rows.ruled();
          const outputs = new Map(this.#columns.map((column) => [cell(column), cell(column)]));
          relations.push({
            sql: `SELECT ${STATUS.present} AS status, * FROM (${symbolic.query(sql, outputs)})`,
            sources,
          });
        } else relations.push(rows.picked());
      }
      return relations.length > 0 ? await storeRows(scope, "candidates", relations) : 0;
    } finally {
      rows.release();
    }
  }

  /** Fills the table `settled` with the rows as they are after the settled steps. */
  async #settle(rows: string): Promise<void> {
    const walk = new Walk(this.scope, { columns: this.#columns, ours: this.remaining.settled, theirs: [] });
    const hasSteps = this.remaining.settled.length > 0;
    if (hasSteps) await walk.run(rows);
    await this.scope.session.run(
      `CREATE OR REPLACE TEMP TABLE settled AS ${hasSteps ? walk.endsSql : `SELECT *, 0 AS ordinal ${rows}`}`,
    );
  }

  /** Walks `count` rows, and numbers their states in the table `kind`. Undefined if they are too many for one walk. */
  async #classify(kind: "pairwise" | "exact", rows: string, count: number): Promise<Group[] | undefined> {
    const { session, table, request } = this.scope;
    const { ours, theirs } = this.remaining;
    const maxStates = kind === "exact" ? (request.maxStates ?? DEFAULT_MAX_STATES) : undefined;
    const budget = count > 1 ? this.#budget : kind === "exact" ? undefined : MAX_NODES;
    if (!(await new Walk(this.scope, { columns: this.#columns, ours, theirs, maxStates }).run(rows, budget))) {
      if (count > 1) return undefined;
      const message = `so many statements of both sides change one row of ${show(table.name)} that comparing their pairs takes over ${MAX_NODES} states; merge by rows instead`;
      throw new CoppiceError("LIMIT_EXCEEDED", message);
    }
    const identity = this.#columns.flatMap((column) =>
      table.key.includes(column) ? [] : identitySql(column, cell(column)),
    );
    await session.run(`CREATE OR REPLACE TEMP TABLE ${kind} AS SELECT rid, path, status, ${this.#columns.map(cell)},
      CAST(dense_rank() OVER (PARTITION BY rid ORDER BY ${["status", ...identity]}) AS INTEGER) AS state FROM nodes`);
    const shape = "array_to_string(list_sort(list(path || ':' || state || ':' || status)), ' ')";
    const shapes = `SELECT rid, CASE WHEN count(*) <= ${maxStates ?? "count(*)"} THEN ${shape} END AS shape FROM ${kind} GROUP BY rid`;
    const found = await session.rows<{ shape: string | null; ordinal: number; rids: number[] }>(
      `SELECT shape, CASE WHEN status = ${STATUS.failed} THEN ordinal ELSE 0 END AS ordinal, list_sort(list(rid)) AS rids
      FROM (${shapes}) JOIN settled USING (rid) GROUP BY 1, 2 ORDER BY min(rid)`,
    );
    const [groups, pace] = [[] as Group[], pacer(request.check)];
    for (const { shape, ordinal, rids } of found) {
      const verdict = shape === null ? undefined : new RowGraph(shape, ours.length).classify(kind === "exact");
      groups.push({ verdict, settledOrdinal: ordinal, rids });
      await pace();
    }
    return groups;
  }

  /**
   * Tries every order on the undecided rows. Those have a pair of steps that does not commute, but no order has yet
   * changed their final state.
   */
  async #confirm(groups: readonly Group[]): Promise<Finding[]> {
    const isUndecided = ({ verdict }: Group): boolean => verdict?.is === "order" && !verdict.blamed;
    const undecided = groups.filter(isUndecided).flatMap(({ rids }) => rids);
    const findings: Finding[] = [];
    const decided = new Set<number>();
    for (let first = 0, size = undecided.length; first < undecided.length; ) {
      const some = undecided.slice(first, first + size);
      const exact = await this.#classify("exact", `FROM settled WHERE rid IN ${listSql(some)}`, some.length);
      if (!exact) {
        size = Math.ceil(some.length / SHRINKING);
        continue;
      }
      for (const { verdict, rids } of exact) for (const rid of verdict ? rids : []) decided.add(rid);
      for (const finding of await this.#show("exact", exact)) findings.push(finding);
      first += some.length;
    }
    const rest = groups.map((group) => ({ ...group, rids: group.rids.filter((rid) => !decided.has(rid)) }));
    return [...(await this.#show("pairwise", rest)), ...findings];
  }

  async #show(kind: "pairwise" | "exact", groups: readonly Group[]): Promise<Finding[]> {
    const { session, table } = this.scope;
    const findings: Finding[] = [];
    const byRid = new Map<number, Finding>();
    const wanted: { rid: number; state: number }[] = [];
    for (const { verdict, settledOrdinal, rids } of groups) {
      if (!verdict || verdict.is === "clean" || rids.length === 0) continue;
      const finding = { verdict, settledOrdinal, count: rids.length, shown: [] };
      findings.push(finding);
      const pairs = verdict.is === "order" ? [verdict.first, verdict.blamed ?? verdict.first] : [];
      const states = new Set([
        1,
        ...pairs.flatMap(({ before, oursFirst, theirsFirst }) => [before, oursFirst, theirsFirst]),
      ]);
      for (const rid of rids.slice(0, this.shownRows)) {
        byRid.set(rid, finding);
        for (const state of states) wanted.push({ rid, state });
      }
    }
    if (wanted.length === 0) return findings;
    const pairs = `SELECT ${unnestSql(wanted.map(({ rid }) => rid))} AS rid, ${unnestSql(wanted.map(({ state }) => state))} AS state`;
    const read = await session.rows<Record<string, Value> & { rid: number; state: number; status: number }>(
      `SELECT DISTINCT ON (rid, state) * EXCLUDE (path) FROM ${kind} SEMI JOIN (${pairs}) USING (rid, state) ORDER BY rid`,
    );
    let states = new Map<number, OrderEffect["oursFirst"]>();
    for (const [i, found] of read.entries()) {
      const { rid, state, status } = found;
      const rowOf = (columns: readonly Column[]): Row =>
        Object.fromEntries(columns.map((column) => [column.name, found[cell(column)] as Value]));
      if (read[i - 1]?.rid !== rid) {
        states = new Map();
        byRid.get(rid)?.shown.push({ rid, key: rowOf(table.key), states });
      }
      states.set(state, status === STATUS.present ? rowOf(this.#columns) : status === STATUS.absent ? null : "fails");
    }
    return findings;
  }
}

/** Passes the numbers as one string, because DuckDB is slow to bind many constants. */
function unnestSql(numbers: readonly number[]): string {
  return `unnest(CAST('[${numbers}]' AS INTEGER[]))`;
}

function listSql(numbers: readonly number[]): string {
  return `(SELECT ${unnestSql(numbers)})`;
}
