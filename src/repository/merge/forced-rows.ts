/** Finds the rows of a table that the engine would merge by itself, but must not. */
import type { MergeSide } from "../../api/merge.js";
import type { View } from "../../engine/view.js";
import { sequenceOf } from "../../schema/defaults.js";
import type { Table } from "../../schema/table.js";
import type { Row, Value } from "../../schema/types.js";
import { positionsOf } from "../constraints/foreign-keys.js";
import { findMisfits, isStoredAsText } from "../constraints/misfits.js";
import { rowsOf } from "../reads/lookup.js";
import type { MergeContext } from "./context.js";
import type { ForcedRow, RowPlan } from "./row-plan.js";

type Sides = Readonly<Record<MergeSide, View>>;

/**
 * The rows of theirs whose generated id ours has given to a row of its own. Even equal rows are then two rows, unless they
 * are one record, as after a cherry-pick.
 */
async function clashingRows(table: Table, input: Sides, temporary: (View | undefined)[]): Promise<View | undefined> {
  const identifying = table.hasRowId ? table.columns : table.key;
  if (identifying.every(({ schema }) => sequenceOf(schema) === undefined)) return undefined;
  const keep = (view: View | undefined): View | undefined => temporary[temporary.push(view) - 1];
  const addedTo = async (from: View, to: View | undefined): Promise<View | undefined> => {
    const { removed, added } = to ? await from.otherRowsThan(to) : {};
    keep(removed);
    return keep(added);
  };
  const byKey = { columns: positionsOf(table.key), index: undefined };
  const changed = await addedTo(input.ours, await addedTo(input.base, input.theirs));
  const inserted = keep(await changed?.probe(input.base, byKey, "unmatched"));
  return keep(await inserted?.probe(input.ours, byKey, "repeated"));
}

export async function shareGeneratedId(table: Table, input: Sides): Promise<boolean> {
  const temporary: (View | undefined)[] = [];
  try {
    return (await clashingRows(table, input, temporary)) !== undefined;
  } finally {
    for (const view of temporary) view?.release();
  }
}

export async function findForcedRows(
  { resolver, check }: MergeContext,
  plan: RowPlan,
): Promise<Map<string, ForcedRow>> {
  const { table, columns, input } = plan;
  const forced = new Map<string, ForcedRow>();
  const force = (row: Row, isClash: boolean): unknown =>
    forced.set(table.keyText(row), { key: table.key.map(({ name }) => row[name] as Value), isClash });
  // The engine takes any text for a type that is stored as text.
  for (const side of ["ours", "theirs"] as const) {
    const retyped = columns.flatMap(({ column, held }) =>
      isStoredAsText(column) && held[side].kind === "text" && held[side] !== column.type ? column : [],
    );
    for await (const { row } of findMisfits({ table, view: input[side] }, retyped, check)) force(row, false);
  }
  if (resolver.isVirtual) return forced;
  const temporary: (View | undefined)[] = [];
  try {
    const view = await clashingRows(table, input, temporary);
    for await (const row of view ? rowsOf({ table, view }, check, table.key) : []) force(row, true);
  } finally {
    for (const view of temporary) view?.release();
  }
  return forced;
}
