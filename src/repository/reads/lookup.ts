/** Finds rows by their values, through a secondary index where the table has one. */
import { plainRows } from "../../api/operations/plain-rows.js";
import type { Quick } from "../../engine/addon.js";
import type { ByteReader } from "../../engine/bytes.js";
import type { Check } from "../../engine/pace.js";
import type { View } from "../../engine/view.js";
import { Binder } from "../../schema/expression/binder.js";
import { indexRanges } from "../../schema/expression/index-ranges.js";
import { encodeExpression, type Typed } from "../../schema/expression/typed.js";
import { equalityOf } from "../../schema/lookup.js";
import { keyWriter, readRow } from "../../schema/row-codec.js";
import type { Column, Table } from "../../schema/table.js";
import type { InputRow, Row } from "../../schema/types.js";
import { toStored } from "../../schema/values.js";
import { NO_BYTES } from "../../util/bytes.js";
import { recordBatches } from "./batches.js";
import type { TableVersion } from "./comparison.js";

/** More rows than this come quicker as Arrow batches. */
const MAX_SINGLE_ROWS = 256;
/** Reading a row through an index costs about as much as scanning this many. */
const SCANNED_ROWS_PER_LOOKUP = 32;
const FEW_LOOKUPS = 64;

/** Returns a view that has every row for which the condition is true, and fewer others if an index can tell. */
export async function narrowByIndex({ table, view }: TableVersion, condition: Typed | undefined): Promise<View> {
  if (!condition || table.indexes.length === 0) return view;
  const most = Math.max(FEW_LOOKUPS, Math.floor(view.countRows() / SCANNED_ROWS_PER_LOOKUP));
  for (const { index, ranges } of indexRanges(table, condition)) {
    const narrowed = await view.inRanges(index.position, ranges, most);
    if (narrowed) return narrowed;
  }
  return view;
}

export function batchesOf(
  { table, view }: TableVersion,
  check: Check,
  columns: readonly Column[] = table.columns,
  filter: Uint8Array = NO_BYTES,
): ReturnType<typeof recordBatches> {
  const batches = view.scan({ filter, columns: columns.map(({ position }) => position) }, check);
  return recordBatches(batches, ({ scanSchema }) => scanSchema(columns.map(({ schema }) => schema)));
}

/** Reads all rows of a view, in no order. */
export function rowsOf(version: TableVersion, check: Check, columns?: readonly Column[]): AsyncGenerator<Row> {
  return plainRows(batchesOf(version, check, columns));
}

export async function rowByKey({ table, view }: TableVersion, key: InputRow): Promise<Row | undefined> {
  const found = await view.get(keyWriter(table, key));
  return found && readRow(table, found);
}

interface IndexChoice {
  readonly columns: readonly Column[];
  readonly position: number;
  readonly isUnique: boolean;
}

const choices = new WeakMap<Table, IndexChoice[]>();

export function hasNull(row: Row, columns: readonly Column[]): boolean {
  return columns.some(({ name }) => row[name] === null);
}

/** Whether there is a value that each column can hold. A condition says what any other value means. */
function fits(columns: readonly Column[], values: Row): boolean {
  return columns.every(
    ({ name, type }) =>
      Object.hasOwn(values, name) && (values[name] === null || toStored(type, values[name]) !== undefined),
  );
}

/** The index whose columns are exactly those that `values` names. */
function indexFor(table: Table, values: InputRow): IndexChoice | undefined {
  let own = choices.get(table);
  if (!own) {
    // A deferrable constraint may be broken inside a transaction.
    const uniques = [
      ...(table.schema.indexes ?? []).filter(({ unique }) => unique),
      ...(table.schema.constraints ?? []).flatMap((each) => (each.kind === "unique" && !each.deferrable ? each : [])),
    ];
    const unique = new Set(uniques.map(({ columns }) => table.indexOn(columns.map((name) => table.column(name)))));
    own = table.indexes.map((index) => ({ ...index, isUnique: unique.has(index) }));
    choices.set(table, own);
  }
  const count = Object.keys(values).length;
  return own.find(({ columns }) => columns.length === count && fits(columns, values as Row));
}

function readRows(table: Table, reader: ByteReader): Row[] {
  const rows: Row[] = [];
  while (!reader.done) rows.push(readRow(table, reader));
  return rows;
}

async function scanFor(version: TableVersion, values: InputRow, check: Check): Promise<Row[]> {
  const { table } = version;
  const { where, params } = equalityOf(values);
  const given = values as Row;
  if (Object.keys(values).length === table.key.length && fits(table.key, given) && !hasNull(given, table.key)) {
    const row = await rowByKey(version, values);
    return row ? [row] : [];
  }
  const condition = new Binder(table, params).condition(where);
  const narrowed = { table, view: await narrowByIndex(version, condition) };
  const rows: Row[] = [];
  for await (const row of plainRows<Row>(batchesOf(narrowed, check, table.columns, encodeExpression(condition))))
    rows.push(row);
  return rows;
}

/**
 * The rows that have these values, in no order. Null matches NULL. With `isValid`, the version is known to keep its unique
 * constraints, which saves looking for a second row.
 */
export function rowsWith(version: TableVersion, values: InputRow, check: Check, isValid = false): Quick<Row[]> {
  const { table, view } = version;
  const index = indexFor(table, values);
  if (!index) return scanFor(version, values, check);
  const isUnique = isValid && index.isUnique && !hasNull(values as Row, index.columns);
  const found = view.getByIndex(keyWriter(table, values, index.columns), index.position, isUnique, MAX_SINGLE_ROWS);
  const finish = (reader: ByteReader | undefined): Quick<Row[]> =>
    reader ? readRows(table, reader) : scanFor(version, values, check);
  return found instanceof Promise ? found.then(finish) : finish(found);
}
