/** Differences between two commits. Tables are matched by name. */
import type { RecordBatch } from "apache-arrow";
import type { Check } from "../engine/pace.js";
import type { View } from "../engine/view.js";
import { CoppiceError, show } from "../errors.js";
import type { Table } from "../schema/table.js";
import type { DiffStat } from "./api.js";
import { loadArrow } from "./reads.js";
import type { Snapshot } from "./snapshot.js";
import { namesInEither } from "./table-set.js";

function sidesOf(from: Snapshot, to: Snapshot, name: string): { table: Table; before: View; after: View } {
  const old = from.tables.find(name);
  const table = to.tables.find(name) ?? old ?? to.tables.get(name);
  if (old && old.shape !== table.shape) {
    const message = `table ${show(name)} has different columns in the two versions, so its rows cannot be compared; scan each instead`;
    throw new CoppiceError("SCHEMA_MISMATCH", message);
  }
  return { table, before: from.view(old ?? table), after: to.view(table) };
}

export async function* diffTable(
  from: Snapshot,
  to: Snapshot,
  name: string,
  check: Check,
): AsyncGenerator<RecordBatch> {
  const { table, before, after } = sidesOf(from, to, name);
  const [{ toRecordBatch }, { diffSchema }] = await loadArrow();
  const schema = diffSchema(table.schema);
  for await (const batch of before.diffTo(after, check)) yield toRecordBatch(schema, batch);
}

export async function countChanges(
  from: Snapshot,
  to: Snapshot,
  only: string | undefined,
  check: Check,
): Promise<DiffStat[]> {
  const stats: DiffStat[] = [];
  for (const name of only === undefined ? namesInEither(from.tables, to.tables) : [only]) {
    const { before, after } = sidesOf(from, to, name);
    const { added, removed, modified } = await before.countChangesTo(after, check);
    const isOnBothSides = from.tables.find(name) && to.tables.find(name);
    if (added + removed + modified > 0 || !isOnBothSides) stats.push({ table: name, added, removed, modified });
  }
  return stats;
}
