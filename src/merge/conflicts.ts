import type { Check } from "../engine/pace.js";
import type { Conflict } from "../repo/api.js";
import { recordBatches } from "../repo/batches.js";
import type { Commits } from "../repo/commits.js";
import { plainRows } from "../repo/conveniences.js";
import type { Table } from "../schema/table.js";
import { findBase, planTables } from "./plan.js";

/** The conflicts of merging one commit into another, by table name and then by key. */
export async function* listConflicts(
  commits: Commits,
  ours: string,
  theirs: string,
  byRow: boolean,
  check: Check,
): AsyncGenerator<Conflict> {
  const base = await findBase(commits, ours, theirs, check);
  if (base === ours || base === theirs) return;
  const steps = await planTables(
    await commits.checkout(base),
    await commits.checkout(ours),
    await commits.checkout(theirs),
    check,
  );
  for (const step of steps) {
    const table = step.table.name;
    if (step.action === "schema conflict") {
      yield {
        table,
        kind: "schema",
        key: null,
        fields: differingColumns(step.replaced, step.table),
        base: null,
        ours: null,
        theirs: null,
      };
    } else if (step.action === "merge rows") {
      const batches = step.ours.conflictsWith(step.theirs, step.base, byRow, check);
      const rows = plainRows<Omit<Conflict, "table">>(
        recordBatches(batches, ({ conflictSchema }) => conflictSchema(step.table.schema)),
      );
      for await (const row of rows) yield { table, ...row };
    }
  }
}

/** Those that one table lacks, or that differ in place, type, nullability or part in the key. */
function differingColumns(a: Table, b: Table): string[] {
  const describe = (table: Table, name: string): string => {
    const column = table.find(name);
    return JSON.stringify([
      column?.position,
      column?.type.name,
      column?.schema.nullable,
      table.schema.key.indexOf(name),
    ]);
  };
  const names = new Set([...a.columns, ...b.columns].map((column) => column.name));
  return [...names].filter((name) => describe(a, name) !== describe(b, name));
}
