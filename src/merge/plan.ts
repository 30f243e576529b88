/** Decides what a merge does with each table. Tables are matched by name. */
import type { Check } from "../engine/pace.js";
import type { View } from "../engine/view.js";
import { CoppiceError } from "../errors.js";
import type { Commits } from "../repo/commits.js";
import { mergeBases } from "../repo/graph.js";
import type { Snapshot } from "../repo/snapshot.js";
import type { Table } from "../schema/table.js";

export type TableStep =
  | {
      readonly action: "merge rows";
      readonly table: Table;
      readonly base: View;
      readonly ours: View;
      readonly theirs: View;
    }
  /** Their table, whole, in place of ours if there is one. */
  | {
      readonly action: "take theirs";
      readonly table: Table;
      readonly theirs: View;
      readonly replaced: Table | undefined;
    }
  | { readonly action: "schema conflict"; readonly table: Table; readonly theirs: View; readonly replaced: Table };

/** With several bases, using any one of them can give a wrong row without a conflict, so that is refused. */
export async function findBase(commits: Commits, ours: string, theirs: string, check: Check): Promise<string> {
  const bases = await mergeBases(commits, ours, theirs, check);
  if (bases.length === 1) return bases[0] as string;
  const listed = bases.map((id) => id.slice(0, 12)).join(", ");
  throw new CoppiceError(
    "UNSUPPORTED",
    `the two sides have merged each other's commits and have several merge bases (${listed}); apply their diff in a transaction instead`,
  );
}

export async function planTables(base: Snapshot, ours: Snapshot, theirs: Snapshot, check: Check): Promise<TableStep[]> {
  const steps: TableStep[] = [];
  for (const table of theirs.tables.all) {
    const own = ours.tables.find(table.name);
    const original = base.tables.find(table.name);
    const isOriginal = async (side: Snapshot, candidate: Table): Promise<boolean> => {
      if (original?.shape !== candidate.shape) return false;
      const { added, modified, removed } = await base.view(original).countChangesTo(side.view(candidate), check);
      return added + modified + removed === 0;
    };
    const view = theirs.view(table);
    if (own?.shape === table.shape) {
      // A base without such a table has no rows under our table's id either.
      const baseView = base.view(original?.shape === own.shape ? original : own);
      steps.push({ action: "merge rows", table: own, base: baseView, ours: ours.view(own), theirs: view });
    } else if (!own || (await isOriginal(ours, own))) {
      steps.push({ action: "take theirs", table, theirs: view, replaced: own });
    } else if (!(await isOriginal(theirs, table))) {
      steps.push({ action: "schema conflict", table, theirs: view, replaced: own });
    }
  }
  return steps;
}
