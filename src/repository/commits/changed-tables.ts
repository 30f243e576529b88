/** Finds the tables in which two versions may differ, without visiting the others. */
import type { Table } from "../../schema/table.js";
import type { Readable } from "./snapshot.js";
import { sortedByName } from "./table-set.js";

/** The ids of the tables whose records may differ between two versions. */
export async function idsWithOtherRecords({ origin: a }: Readable, { origin: b }: Readable): Promise<string[]> {
  return [...a.touched, ...b.touched, ...(await a.snapshot.tablesChangedSince(b.snapshot))];
}

/** The ids of the tables that one version lacks, or whose schemas differ. */
export function idsWithOtherSchema(a: Pick<Readable, "tables">, b: Pick<Readable, "tables">): string[] {
  return a.tables.differences(b.tables).flatMap((tables) => tables.map(({ schema }) => schema.id));
}

/** The ids of the tables that may differ in any way. */
export async function changedTableIds(a: Readable, b: Readable): Promise<Set<string>> {
  return new Set([...idsWithOtherSchema(a, b), ...(await idsWithOtherRecords(a, b))]);
}

/** Those of a version's tables that have one of the ids, sorted by name. */
export function tablesWithIds({ tables }: Pick<Readable, "tables">, ids: Iterable<string>): Table[] {
  const found: Table[] = [];
  for (const id of ids instanceof Set ? ids : new Set(ids)) {
    const table = tables.withId(id);
    if (table) found.push(table);
  }
  return found.length > 1 ? sortedByName(found) : found;
}
