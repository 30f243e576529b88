/** Applies steps to a table in one given order. */

import type { Readable, Snapshot } from "../../repository/commits/snapshot.js";
import { Comparison } from "../../repository/reads/comparison.js";
import { WorkingSet } from "../../repository/working-set.js";
import { quoteName } from "../../schema/names.js";
import { type Table, withoutNotNull } from "../../schema/table.js";
import { type Relation, StartRows, storeRows } from "./start-rows.js";
import { cell, ruleSteps, STATUS, type Step, type StepScope } from "./step.js";
import { SymbolicQuery, UNTOUCHED } from "./symbolic.js";
import { Walk } from "./walk.js";

const ROWS_PER_WALK = 32_768;

/**
 * Writes the final state of each row to `work`. Each call of `ends` returns a query, good for one job, with `status`
 * and every column.
 */
async function writeEnds(
  { request, session }: StepScope,
  table: Table,
  work: WorkingSet,
  mayDelete: boolean,
  ends: () => Relation,
): Promise<void> {
  for (const mode of mayDelete ? (["delete", "upsert"] as const) : (["upsert"] as const)) {
    const [columns, test] = mode === "delete" ? [table.key, "<>"] : [table.columns, "="];
    const { sql, sources } = ends();
    const rows = session.batches(
      `SELECT ${columns.map((column) => `${cell(column)} AS ${quoteName(column.name)}`)} FROM (${sql}) WHERE status ${test} ${STATUS.present}`,
      sources,
    );
    await work.write(table, mode, (feeder) => feeder.feedAll(rows), request.check);
  }
}

/**
 * Sets the table in `work` to the result of applying `order` to `start`. `work` already holds the result of the steps
 * `done`, which are a subset of `order`. A row on which a step fails is deleted or gets a NULL, which `target` must
 * then allow.
 */
export async function applySteps(
  scope: StepScope,
  start: Snapshot,
  order: readonly Step[],
  done: readonly Step[],
  work: WorkingSet,
  target: Table = scope.table,
): Promise<void> {
  const { columns } = scope.table;
  const [isDone, rules] = [new Set(done), ruleSteps(order)];
  const rest = order.filter((step) => !isDone.has(step));
  const rows = await StartRows.of(scope, start, order, columns);
  try {
    const walked = order.some(({ isKeyed }) => isKeyed) ? [rows.named([rest])] : [];
    if (ruleSteps(rest).length > 0) {
      const symbolic = new SymbolicQuery(false);
      const end = symbolic.applyAll(rules, UNTOUCHED);
      symbolic.selectIfDifferent(end, symbolic.applyAll(ruleSteps(done), UNTOUCHED));
      const outputs = new Map([
        ["is_there", symbolic.existenceOf(end)],
        ...columns.map((column) => [cell(column), symbolic.valueOf(end, column)] as const),
      ]);
      const ends = (): Relation => {
        const { sql, sources } = rows.ruled();
        return {
          sql: `SELECT CASE WHEN is_there THEN ${STATUS.present} ELSE ${STATUS.absent} END AS status, * FROM (${symbolic.query(sql, outputs)})`,
          sources,
        };
      };
      if (symbolic.isTooLarge) walked.push(rows.picked());
      else await writeEnds(scope, target, work, end.deletions.length > 0, ends);
    }
    const count = walked.length > 0 ? await storeRows(scope, "written", walked) : 0;
    const walk = new Walk(scope, { columns, ours: order, theirs: [] });
    for (let first = 1; first <= count; first += ROWS_PER_WALK) {
      await walk.run(`FROM written WHERE rid >= ${first} AND rid < ${first + ROWS_PER_WALK}`);
      await writeEnds(scope, target, work, true, () => ({ sql: walk.endsSql, sources: {} }));
    }
  } finally {
    rows.release();
  }
}

/** Applies the steps to `start` in a version that is never committed, and passes that version to `read`. */
export async function replaying<T>(
  scope: StepScope,
  start: Snapshot,
  steps: readonly Step[],
  read: (replayed: Readable) => Promise<T>,
): Promise<T> {
  const work = await WorkingSet.start(scope.request.store, start);
  try {
    await applySteps(scope, start, steps, [], work, withoutNotNull(scope.table));
    return await read(work);
  } finally {
    work.release();
  }
}

/** Counts the rows in which `end` differs from the result of applying the steps to `start`. */
export async function countMismatches(
  scope: StepScope,
  start: Snapshot,
  steps: readonly Step[],
  end: Readable,
): Promise<number> {
  const { table, request } = scope;
  const { added, modified, removed } = await replaying(scope, start, steps, (replayed) =>
    new Comparison({ table, view: replayed.view(table) }, { table, view: end.view(table) }).counts(request.check),
  );
  return added + modified + removed;
}
