/** Lists the conflicts of a merge, a cherry-pick or a revert, without carrying it out. */
import type { Conflict, ConflictOptions } from "../../api/merge.js";
import type { Store } from "../../engine/store.js";
import { changedTableIds, tablesWithIds } from "../commits/changed-tables.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import type { StatementMerge } from "../sql-engine.js";
import { WorkingSet } from "../working-set.js";
import { applyMerge } from "./apply.js";
import { type SidesToMerge, sidesByStatements } from "./by-statements.js";
import type { MergeContext } from "./context.js";
import type { Cells, PendingConflict } from "./pending-conflict.js";
import { planTables } from "./plan.js";
import { UserResolver } from "./resolver.js";
import { findAncestors, type MergeEnvironment, sidesOfMerge, sidesOfPick } from "./sides.js";
import type { TableStep } from "./steps.js";
import { droppedTableConflicts, mergeUndecided, planMerge } from "./undecided.js";
import { settleViolations } from "./violations.js";

/**
 * Finds the versions to compare, or returns undefined if one commit is an ancestor of the other. It may write the rows
 * of a virtual base to the store.
 */
export async function sidesToList(
  environment: MergeEnvironment,
  into: StoredCommit,
  source: StoredCommit,
  options: ConflictOptions,
): Promise<SidesToMerge | undefined> {
  const { operation = "merge", parent } = options;
  if (operation !== "merge") return { sides: await sidesOfPick(environment, operation, into, source, parent) };
  const ancestors = await findAncestors(environment, [into], source);
  if (ancestors.bases.includes(into.id) || ancestors.bases.includes(source.id)) return undefined;
  if (options.statements) return sidesByStatements(environment, ancestors, into, source, options);
  return { sides: await sidesOfMerge(environment, ancestors, into, source) };
}

async function* onlyConflicts(rows: AsyncIterable<Cells | PendingConflict>): AsyncGenerator<PendingConflict> {
  for await (const row of rows) if (!(row instanceof Map)) yield row;
}

async function rowConflictsIn(context: MergeContext, step: TableStep): Promise<AsyncIterable<PendingConflict>> {
  if (step.action === "take") return droppedTableConflicts(context, step, step.table);
  const { plan, custom } = await planMerge(context, step, step.table);
  const ordinary = onlyConflicts(mergeUndecided(context, plan, custom));
  return custom?.addConflicts(ordinary) ?? ordinary;
}

/** Only the merged rows show which constraints they break, so this merges into a draft that is then discarded. */
async function listViolations(
  store: Store,
  given: MergeContext,
  options: ConflictOptions,
  statements: StatementMerge | undefined,
): Promise<Conflict[]> {
  const resolver = new UserResolver(options);
  const context = { ...given, resolver };
  const work = await WorkingSet.start(store, context.versions.ours.origin.snapshot);
  try {
    await applyMerge(context, work);
    await statements?.apply(work);
    return await settleViolations(context, resolver, work);
  } finally {
    work.release();
  }
}

/**
 * Lists the conflicts that `options` leave open: schema conflicts, then row conflicts by table and key, then conflicts
 * between statements. If there are none of these, it lists the broken constraints. Releases `sides` and `statements` at the end.
 */
export async function* listConflicts(
  { store, commits, check, extensions, unlocked }: MergeEnvironment,
  { sides, statements }: SidesToMerge,
  options: ConflictOptions,
): AsyncGenerator<Conflict> {
  try {
    const { ours, theirs } = sides.versions;
    const changed = await changedTableIds(ours, theirs);
    const isConstrained = [ours, theirs].some((side) =>
      tablesWithIds(side, changed).some((table) => side.tables.isConstrained(table)),
    );
    const mayRun = isConstrained && !(await statements?.survey())?.conflictCount;
    // Start this query now. It then pauses and can free its slot while the reader takes the other conflicts.
    const ofStatements = (!mayRun && statements?.conflicts()) || [];
    const resolver = new UserResolver(options);
    const context: MergeContext = {
      ...sides,
      commits,
      extensions,
      resolver,
      byRow: options.by === "row",
      check,
      usedSideRule: false,
    };
    const { steps } = await planTables(context);
    yield* resolver.openSchemaConflicts;
    for (const step of steps) {
      for await (const row of await rowConflictsIn(context, step)) {
        if (resolver.settle(row) === undefined) yield row.conflict;
      }
    }
    resolver.checkAllWereUsed(!isConstrained);
    yield* ofStatements;
    if (mayRun && resolver.openCount === 0) yield* await unlocked(listViolations(store, context, options, statements));
  } finally {
    sides.release();
    await statements?.release();
  }
}
