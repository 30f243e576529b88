/** Differences between two commits. Tables are matched by name. */
import type { RecordBatch } from "apache-arrow";
import type { Check } from "../engine/pace.js";
import type { DiffStat } from "./api.js";
import { recordBatches } from "./batches.js";
import { viewsOf } from "./queries.js";
import type { Snapshot } from "./snapshot.js";
import { namesInEither } from "./table-set.js";

export function diffTable(from: Snapshot, to: Snapshot, name: string, check: Check): AsyncIterable<RecordBatch> {
  const {
    table,
    views: [after, before],
  } = viewsOf([to, from], name);
  return recordBatches(before.diffTo(after, check), ({ diffSchema }) => diffSchema(table.schema));
}

export async function countChanges(
  from: Snapshot,
  to: Snapshot,
  only: string | undefined,
  check: Check,
): Promise<DiffStat[]> {
  const stats: DiffStat[] = [];
  for (const name of only === undefined ? namesInEither(from.tables, to.tables) : [only]) {
    const [after, before] = viewsOf([to, from], name).views;
    const { added, removed, modified } = await before.countChangesTo(after, check);
    const isOnBothSides = from.tables.find(name) && to.tables.find(name);
    if (added + removed + modified > 0 || !isOnBothSides) stats.push({ table: name, added, removed, modified });
  }
  return stats;
}
