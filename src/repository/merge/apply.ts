/** Builds the result of a three-way merge in a working set. */

import type { RowFeeder } from "../../schema/row-source.js";
import { type Table, withoutNotNull } from "../../schema/table.js";
import type { Row } from "../../schema/types.js";
import { Comparison, type TableVersion } from "../reads/comparison.js";
import type { WorkingSet } from "../working-set.js";
import type { MergeContext } from "./context.js";
import type { Cells, PendingConflict } from "./pending-conflict.js";
import { planTables } from "./plan.js";
import type { RowsStep, TakeStep } from "./steps.js";
import { droppedTableConflicts, mergeUndecided, planMerge } from "./undecided.js";

const VALUES_PER_WRITE = 1 << 16;

/** Writes each merged row and each conflict that the resolver settles. Returns the number of rows written. */
async function writeSettled(
  context: MergeContext,
  work: WorkingSet,
  table: Table,
  rows: AsyncIterable<Cells | PendingConflict>,
  onDeleted: (key: Row) => void = () => {},
): Promise<number> {
  let written = 0;
  const feed = async (feeder: RowFeeder): Promise<void> => {
    const batch: object[] = [];
    for await (const row of rows) {
      const cells = row instanceof Map ? row : context.resolver.settle(row);
      if (cells === null) onDeleted((row as PendingConflict).conflict.key as Row);
      if (!cells) continue;
      written++;
      if (batch.push(Object.fromEntries(cells)) * cells.size >= VALUES_PER_WRITE) await feeder.feed(batch.splice(0));
    }
    await feeder.feed(batch);
  };
  await work.write(context.resolver.isVirtual ? withoutNotNull(table) : table, "upsert", feed, context.check);
  return written;
}

/** The records that come from theirs are in the indexes already, so a merge adds only the rows that it makes itself. */
function inheritIndexes({ versions }: MergeContext, work: WorkingSet, theirs: TableVersion, merged: Table): void {
  if (merged.indexes.length > 0) work.draft.inheritIndexes(versions.theirs.origin.snapshot.view(theirs.table));
}

async function mergeRows(context: MergeContext, work: WorkingSet, step: RowsStep, table: Table): Promise<void> {
  const { plan, custom } = await planMerge(context, step, table);
  inheritIndexes(context, work, step.tables[2], table);
  const rule = plan.isPlain ? context.resolver.ruleForAll(table.name) : undefined;
  const { undecided, usedSideRule } = await work.draft.merge(plan.input, rule ?? "leave out", context.check);
  context.usedSideRule ||= usedSideRule;
  work.touch(table, step.tables[1].table);
  const rows = mergeUndecided(context, plan, custom);
  if (rule) context.resolver.count(undecided);
  else if (undecided > 0) await writeSettled(context, work, table, rows);
  await custom?.finish(work);
}

/** Copies one side's table into the result. Returns false if the table ends up dropped. */
async function takeTable(context: MergeContext, work: WorkingSet, step: TakeStep, table: Table): Promise<boolean> {
  const { resolver, check } = context;
  const rule = step.droppedBase && resolver.ruleForAll(table.name);
  if (rule) {
    const { added, modified } = await new Comparison(step.droppedBase as TableVersion, step.source).counts(check);
    resolver.count(added + modified);
    if (rule !== step.side) return false;
  }
  if (step.side === "theirs") {
    inheritIndexes(context, work, step.source, table);
    work.draft.setTable(table.native, step.source.view);
    work.touch(table, work.tables.withId(table.schema.id));
  }
  if (!step.droppedBase || rule) return true;
  const deleted: Row[] = [];
  const kept = await writeSettled(context, work, table, droppedTableConflicts(context, step, table), (key) =>
    deleted.push(key),
  );
  if (kept > 0) await work.write(table, "delete", (feeder) => feeder.feed(deleted), check);
  else work.drop(table);
  return kept > 0;
}

/** Merges into `work`, which starts as ours. If the resolver leaves a conflict open, the caller must discard `work`. */
export async function applyMerge(context: MergeContext, work: WorkingSet): Promise<void> {
  const before = work.tables;
  const tables: Table[] = [];
  const { steps, replaced } = await planTables(context);
  for (const step of steps) {
    if (step.action === "merge rows") await mergeRows(context, work, step, step.table);
    else if (!(await takeTable(context, work, step, step.table))) continue;
    tables.push(step.table);
  }
  const ids = new Set(tables.map(({ schema }) => schema.id));
  for (const table of replaced) if (!ids.has(table.schema.id)) work.drop(table);
  const [old, kept] = [new Set(replaced), new Set(tables)];
  work.tables = before.replacing(
    replaced.filter((table) => !kept.has(table)),
    tables.filter((table) => !old.has(table)),
  );
}
