/** Checks rows that a statement may not store. As in PostgreSQL, a row must be valid before ON CONFLICT can pass over it. */
import type { Check } from "../../engine/pace.js";
import { deriveId } from "../../schema/definition.js";
import { Table } from "../../schema/table.js";
import type { WorkingSet } from "../working-set.js";
import { failuresOf, refuse } from "./violations.js";

/** A column whose value would be generated counts as NULL, so that no sequence advances. */
export async function checkProposedRows(
  work: WorkingSet,
  table: Table,
  batches: AsyncIterable<unknown>,
  check: Check,
): Promise<void> {
  const { id, name, columns, constraints = [] } = table.visible;
  const plain = columns.map(({ defaultExpression, identity: _, ...column }) =>
    defaultExpression ? { ...column, nullable: true } : column,
  );
  const copy = new Table({ id: deriveId("proposed rows", id), name, columns: plain, key: [] });
  const scratch = await work.scratch();
  try {
    await scratch.write(copy, "insert", (feeder) => feeder.feedAll(batches), check);
    for (const rule of constraints) {
      if (rule.kind !== "check") continue;
      const rows = await scratch.view(copy).matching(failuresOf(copy, rule, rule.expression));
      if (rows) await refuse({ table: copy, rule, rows }, check).finally(() => rows.release());
    }
  } finally {
    scratch.release();
  }
}
