/** Lists the conflicts of a merge, a cherry-pick or a revert, without carrying it out. */
import type { Conflict, ConflictOptions } from "../../api/merge.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { type SidesToMerge, sidesByStatements } from "./by-statements.js";
import type { MergeContext } from "./context.js";
import type { Cells, Dispute } from "./dispute.js";
import { planTables, type TableStep } from "./plan.js";
import { Resolver } from "./resolver.js";
import { findAncestors, sidesOfMerge, sidesOfPick, type Workshop } from "./sides.js";
import { disputeDropped, mergeUndecided, planMerge } from "./undecided.js";

/** Undefined when one commit is an ancestor of the other. It may write the rows of a virtual base. */
export async function sidesToList(
  shop: Workshop,
  into: StoredCommit,
  source: StoredCommit,
  options: ConflictOptions,
): Promise<SidesToMerge | undefined> {
  const { operation = "merge", parent } = options;
  if (operation !== "merge") return { sides: await sidesOfPick(shop, operation, into, source, parent) };
  const ancestors = await findAncestors(shop, [into], source);
  if (ancestors.bases.includes(into.id) || ancestors.bases.includes(source.id)) return undefined;
  if (options.statements) return sidesByStatements(shop, ancestors, into, source, options);
  return { sides: await sidesOfMerge(shop, ancestors, into, source) };
}

async function undecidedIn(context: MergeContext, step: TableStep): Promise<AsyncIterable<Cells | Dispute>> {
  if (step.action === "take") return disputeDropped(context, step, step.table);
  const { plan, document } = await planMerge(context, step, step.table);
  const rows = mergeUndecided(context, plan);
  return document?.allDisputes(rows) ?? rows;
}

/** Those that `options` leave open: of schemas first, then by table and key, with statements' last. It releases what it is given. */
export async function* listConflicts(
  { commits, check }: Workshop,
  { sides, statements }: SidesToMerge,
  options: ConflictOptions,
): AsyncGenerator<Conflict> {
  try {
    // It starts now, so that its query pauses, rather than keeps its turn, while the reader takes the other conflicts.
    const ofStatements = statements?.conflicts() ?? [];
    const arbiter = new Resolver(options);
    const context: MergeContext = {
      ...sides,
      commits,
      arbiter,
      byRow: options.by === "row",
      check,
      favouredASide: false,
    };
    const steps = await planTables(context);
    yield* arbiter.openSchemaConflicts;
    for (const step of steps) {
      for await (const row of await undecidedIn(context, step)) {
        if (!(row instanceof Map) && arbiter.settle(row) === undefined) yield row.conflict;
      }
    }
    arbiter.checkAllWereUsed();
    yield* ofStatements;
  } finally {
    sides.release();
    await statements?.release();
  }
}
