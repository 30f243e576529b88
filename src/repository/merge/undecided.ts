/** Streams the rows of a table that the engine cannot merge alone. */

import type { MergeSide } from "../../api/merge.js";
import { plainRows } from "../../api/operations/plain-rows.js";
import type { DiffRow } from "../../api/repository.js";
import { undecidedRows } from "../../engine/view.js";
import type { Table } from "../../schema/table.js";
import type { ColumnSchema } from "../../schema/types.js";
import type { CustomMerge } from "../extensions.js";
import { datesOfLastChange } from "../history/last-change.js";
import { recordBatches } from "../reads/batches.js";
import { Comparison, type TableVersion } from "../reads/comparison.js";
import type { MergeContext } from "./context.js";
import { findForcedRows } from "./forced-rows.js";
import type { Cells, PendingConflict } from "./pending-conflict.js";
import { type DateOfChange, RowMerger, type UndecidedRow } from "./row.js";
import { int32sOf, pendingRowConflict, toCells } from "./row-conflict.js";
import { type ColumnPlan, narrowed, planRows, type RowPlan, withForcedRows } from "./row-plan.js";
import type { RowsStep, TakeStep } from "./steps.js";

/** Plans the merge of a table's rows. If the table has a merge driver, the plan leaves out the rows that `custom` settles. */
export async function planMerge(
  context: MergeContext,
  step: RowsStep,
  table: Table,
): Promise<{ plan: RowPlan; custom?: CustomMerge }> {
  const usual = planRows(context, step, table);
  const plan = withForcedRows(usual, await findForcedRows(context, usual));
  const { extensions, resolver, check } = context;
  const driver = extensions.mergeDriver(table.schema);
  // A driver can read a version only if that has the columns which the driver expects.
  const isReadable = (version: TableVersion | undefined): boolean =>
    !version || extensions.mergeDriver({ ...version.table.schema, name: table.name })?.startMerge !== undefined;
  if (!driver?.startMerge || !step.tables.every(isReadable)) return { plan };

  const baseConflictKeys = [...plan.baseConflicts.values()].map(({ key }) => key);
  const input = { table, versions: step.tables, views: plan.input, baseConflictKeys, resolver, check };
  const custom = await driver.startMerge(input);
  const { exclusion } = custom;
  return { plan: exclusion ? narrowed(plan, exclusion.views, (key) => !exclusion.excludes(key)) : plan, custom };
}

function readUndecided({ check }: MergeContext, { table, columns, input }: RowPlan): AsyncIterable<UndecidedRow> {
  const held = (side: MergeSide): ColumnSchema[] =>
    columns.map((plan) => ({ ...plan.column.schema, type: plan.held[side].name, nullable: true }));
  const batches = recordBatches(undecidedRows(input, check), ({ undecidedSchema }) =>
    undecidedSchema(table.schema, { base: held("base"), ours: held("ours"), theirs: held("theirs") }),
  );
  return plainRows(batches);
}

/** A first pass learns which fields the rule `latest` has to settle, so that each side's history is walked once. */
async function findDates(context: MergeContext, plan: RowPlan): Promise<DateOfChange> {
  const { ours, theirs } = context.history;
  if (!ours || !theirs || !plan.columns.some(({ rule }) => rule === "latest")) return () => undefined;
  const wanted = new Map<ColumnPlan, Set<string>>();
  const merger = new RowMerger(context, plan, (_, column, key) => {
    wanted.set(column, (wanted.get(column) ?? new Set<string>()).add(plan.table.keyText(key)));
    return undefined;
  });
  for await (const row of readUndecided(context, plan)) merger.merge(row);

  const dates = {
    ours: new Map<ColumnPlan, Map<string, number>>(),
    theirs: new Map<ColumnPlan, Map<string, number>>(),
  };
  for (const [side, snapshot, { table }] of [
    ["ours", ours, plan.step.tables[1]],
    ["theirs", theirs, plan.step.tables[2]],
  ] as const) {
    for (const [column, keys] of wanted) {
      const own = column.own[side];
      if (!own) continue;
      const fields = { snapshot, table, column: table.column(own.name), keys };
      dates[side].set(column, await datesOfLastChange(context.commits, fields, context.check));
    }
  }
  return (side, column, key) => dates[side].get(column)?.get(plan.table.keyText(key));
}

/** Yields each undecided row in key order, either merged or as a conflict. Deleted rows are left out. */
export async function* mergeUndecided(
  context: MergeContext,
  plan: RowPlan,
  custom: CustomMerge | undefined,
): AsyncGenerator<Cells | PendingConflict> {
  const merger = new RowMerger(context, plan, await findDates(context, plan));
  for await (const row of readUndecided(context, plan)) {
    const outcome = merger.merge(row);
    if (!outcome) continue;
    if (outcome instanceof Map || !custom) yield outcome;
    else yield { ...outcome, objection: (cells) => custom.objection(cells, outcome) };
  }
}

/**
 * Yields a conflict for each row that one side added or changed in a table that the other side dropped. The table has
 * the same schema as in the base.
 */
export async function* droppedTableConflicts(
  context: MergeContext,
  step: TakeStep,
  table: Table,
): AsyncGenerator<PendingConflict> {
  if (!step.droppedBase) return;
  const names = int32sOf(table);
  const int32s = { key: names, base: names, ours: names, theirs: names };
  const changes = plainRows<DiffRow>(new Comparison(step.droppedBase, step.source).batches(context.check));
  for await (const { key, before: base, after, fields } of changes) {
    if (!after) continue;
    const [ours, theirs] = step.side === "ours" ? [after, null] : [null, after];
    const conflict = { table: table.name, kind: "delete", key, fields, base, ours, theirs } as const;
    const sides = { base: toCells(base), ours: toCells(ours), theirs: toCells(theirs) };
    yield pendingRowConflict({ table, conflict, int32s, sides, merged: toCells(after) as Cells });
  }
}
