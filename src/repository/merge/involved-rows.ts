/** Reads the rows of a merged table as each side has them. */
import type { MergeSide } from "../../api/merge.js";
import { INT32_FIELDS, type TypedInvolvedRow } from "../../api/validation/resolutions.js";
import { convertValue } from "../../schema/conversion.js";
import { backfillOf } from "../../schema/defaults.js";
import { findOrigins, haveSameKey } from "../../schema/matching.js";
import type { Column, Table } from "../../schema/table.js";
import { type Row, setField, type Value } from "../../schema/types.js";
import { valuesAs } from "../constraints/foreign-keys.js";
import { rowsWith } from "../reads/lookup.js";
import type { MergeContext } from "./context.js";
import { int32sOf } from "./row-conflict.js";

function keyOf(table: Table, row: Row): Row {
  return Object.fromEntries(table.key.map(({ name }) => [name, row[name] as Value]));
}

/**
 * The rows of a side that have certain values in `columns`, in the columns of the merged table. A field that the side
 * cannot give has its value from `merged`, or else its backfill.
 */
export async function rowsOnSide(
  { versions, check }: MergeContext,
  side: MergeSide,
  table: Table,
  columns: readonly Column[],
  values: Row,
  merged?: Row | null,
): Promise<Row[]> {
  const version = side === "base" ? versions.base : versions[side].origin.snapshot;
  const own = version.tables.relatedTo(table.schema)[0] ?? version.tables.find(table.name);
  if (!own || !haveSameKey(own.schema, table.schema)) return [];
  const origins = findOrigins(own.schema, table.schema).map((position) => own.columns[position]);
  const searched = columns.flatMap(({ position }) => origins[position] ?? []);
  const wanted = searched.length === columns.length ? valuesAs(values, columns, searched) : undefined;
  const found = wanted ? await rowsWith({ table: own, view: version.view(own) }, wanted, check) : [];
  return found.map((stored) => {
    const row: Row = {};
    for (const { name, type, schema, position } of table.columns) {
      const origin = origins[position];
      const value = origin && convertValue(stored[origin.name] as Value, origin.type, type);
      setField(row, name, value !== undefined ? value : merged ? (merged[name] as Value) : backfillOf(schema));
    }
    return row;
  });
}

/** `row` gives the key. */
export async function involvedRow(
  context: MergeContext,
  table: Table,
  row: Row,
  merged: Row | null,
): Promise<TypedInvolvedRow> {
  const on = async (side: MergeSide): Promise<Row | null> =>
    (await rowsOnSide(context, side, table, table.key, row, merged))[0] ?? null;
  const involved = {
    table: table.name,
    key: keyOf(table, row),
    base: await on("base"),
    ours: await on("ours"),
    theirs: await on("theirs"),
    merged,
  };
  return Object.defineProperty(involved, INT32_FIELDS, { value: int32sOf(table) });
}
