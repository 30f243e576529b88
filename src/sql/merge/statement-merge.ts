/** Merges by statements, as in MindPalace (Ranjan, Shang, Elmore and Krishnan, SoCC 2021). See docs/reference/statements.md. */

import type { Conflict } from "../../api/merge.js";
import { INT32_FIELDS, type TypedConflict } from "../../api/validation/resolutions.js";
import { show } from "../../errors.js";
import type { AdmittedQuery } from "../../repository/admission/admission.js";
import { holdResult, type Packing } from "../../repository/admission/held-result.js";
import { tablesWithIds } from "../../repository/commits/changed-tables.js";
import { shareGeneratedId } from "../../repository/merge/forced-rows.js";
import type { StatementMerge, StatementRequest } from "../../repository/sql-engine.js";
import type { Table } from "../../schema/table.js";
import type { SqlSession } from "../session.js";
import { refuseStep } from "./parse-statement.js";
import { SideHistory } from "./side-history.js";
import { staleDecision, TableMerge } from "./table-merge.js";
import { TableSteps } from "./table-steps.js";

/**
 * The tables of the base that both sides changed and that can be merged by statements. A table whose schema changed is
 * left to the merge by rows, or is refused if a statement wrote to it.
 */
function sharedTables({ base, extensions }: StatementRequest, sides: readonly [SideHistory, SideHistory]): Table[] {
  for (const [side, other] of [sides, sides.toReversed()] as (typeof sides)[]) {
    for (const { name, schema } of tablesWithIds(side.head, side.tableIds())) {
      const statement = side.firstStatementOn(schema.id);
      if (
        statement &&
        !base.tables.withId(schema.id) &&
        (other.head.tables.find(name) ?? other.head.tables.withId(schema.id))
      )
        refuseStep(
          statement,
          `writes a table ${show(name)} that was created after the merge base, and the other side has that table too`,
        );
    }
  }
  return tablesWithIds(base, sides[0].tableIds()).filter((table) => {
    // A table whose driver supervises its merge is always merged by rows.
    if (extensions.mergeDriver(table.schema)?.startMerge || !sides.every((side) => side.hasWorkedOn(table)))
      return false;
    const [redefinition] = sides.flatMap((side) => side.firstRedefinitionOf(table) ?? []);
    if (redefinition && sides.some((side) => side.firstStatementOn(table.schema.id)))
      refuseStep(
        redefinition,
        `has another schema for ${show(table.name)} than the base, so the sides' statements cannot be interleaved`,
      );
    return !redefinition;
  });
}

/**
 * Whether the table must be merged by rows, because plain writes would hide a conflict. If a statement wrote to the table,
 * it is refused instead.
 */
async function needsRowMerge(request: StatementRequest, sides: readonly SideHistory[], table: Table): Promise<boolean> {
  const [statement] = sides.flatMap((side) => side.firstStatementOn(table.schema.id) ?? []);
  const [action] = sides.flatMap((side) => side.firstActionOn(table) ?? []);
  if (action && statement)
    refuseStep(action, `changed ${show(table.name)} through a foreign key, so it can affect other rows`);
  const [base, ours, theirs] = [request.base.view(table), request.ours.view(table), request.theirs.view(table)];
  const hasClash = !action && (await shareGeneratedId(table, { base, ours, theirs }));
  if (hasClash && statement)
    refuseStep(statement, `writes ${show(table.name)}, in which each side gave one id to a row of its own`);
  return hasClash || action !== undefined;
}

async function planTables(request: StatementRequest, session: SqlSession): Promise<TableMerge[]> {
  const { ours, theirs, order = [] } = request;
  const sides = [
    await SideHistory.read(request, session, ours, theirs),
    await SideHistory.read(request, session, theirs, ours),
  ] as const;
  const tables: Table[] = [];
  for (const table of sharedTables(request, sides))
    if (!(await needsRowMerge(request, sides, table))) tables.push(table);
  const stray = order.find((decision) => !tables.some(({ name }) => name === decision.table));
  if (stray) throw staleDecision(stray);
  const merges: TableMerge[] = [];
  for (const table of tables) {
    const steps = await TableSteps.start(request, session, table);
    merges.push(new TableMerge(steps, await sides[0].stepsOn(steps), await sides[1].stepsOn(steps)));
    await steps.flush();
  }
  return merges;
}

/** Copying keeps only enumerable fields, so the hidden INT32_FIELDS is packed beside the conflict. */
const CONFLICT_PACKING: Packing<TypedConflict, [Conflict, TypedConflict[typeof INT32_FIELDS]]> = {
  pack: (conflict) => [conflict, conflict[INT32_FIELDS]],
  unpack: ([conflict, value]) => Object.defineProperty(conflict, INT32_FIELDS, { value }),
};

/**
 * Lists the conflicts. If there are none, it also runs the merge's replay check, so that an empty list means that the
 * merge will work.
 */
async function* conflictsOf(merges: readonly TableMerge[], session: SqlSession): AsyncGenerator<Conflict> {
  let isClean = true;
  try {
    for (const merge of merges) {
      for await (const conflict of merge.conflicts()) {
        isClean = false;
        yield conflict;
      }
    }
    if (isClean) for (const merge of merges) await merge.checkReplays();
  } finally {
    await session.close();
  }
}

/**
 * Plans the merge. The session is closed and the slot is given back by the result's `release`, or here if planning
 * fails.
 */
export async function planStatementMerge(
  request: StatementRequest,
  session: SqlSession,
  slot: AdmittedQuery,
): Promise<StatementMerge> {
  let listing: AsyncIterableIterator<Conflict> | undefined;
  async function release(): Promise<void> {
    if (listing) await listing.return?.();
    else await session.close().finally(slot.leave);
  }
  const merges = await planTables(request, session).catch(async (error) => {
    await release();
    throw error;
  });
  return {
    tableIds: new Set(merges.map(({ scope }) => scope.table.schema.id)),
    async survey() {
      const surveys = [];
      for (const merge of merges) surveys.push(await merge.survey());
      const conflictCount = surveys.reduce((sum, each) => sum + each.conflictCount, 0);
      return { conflictCount, question: surveys.find(({ question }) => question)?.question };
    },
    conflicts() {
      listing = holdResult(slot, conflictsOf(merges, session), CONFLICT_PACKING);
      return listing;
    },
    async apply(work) {
      for (const merge of merges) await merge.apply(work);
    },
    release,
  };
}
