/** What an export writes: a table's rows or a diff's, as flat columns in key order. */
import { CoppiceError } from "../../errors.js";
import type { Repository } from "../../repo/api.js";
import { diffSchemaAt } from "../../repo/diff-schema-at.js";
import { buildArray } from "../../schema/array-builder.js";

import {
  allBitsSet,
  clearBit,
  isNullAt,
  type PlainArray,
  type PlainBatch,
  type ResultColumn,
} from "../../schema/plain-arrays.js";
import { fromBatch, resultColumns } from "../../schema/plain-arrow.js";
import { Table } from "../../schema/table.js";
import type { TypeName } from "../../schema/types.js";
import type { ExportOptions } from "../file-api.js";
import { cellReader } from "../read/cells.js";

export interface FlatColumn {
  readonly name: string;
  readonly type: TypeName;
}

export interface ExportedRows {
  readonly columns: readonly FlatColumn[];
  readonly batches: AsyncIterable<PlainBatch>;
}

export async function tableRows(
  repository: Repository,
  name: string,
  at: string,
  { columns, where, params, signal }: ExportOptions,
): Promise<ExportedRows> {
  const table = new Table(await repository.table(name, { at }));
  async function* batches(): AsyncGenerator<PlainBatch> {
    for await (const batch of repository.scan(name, { at, columns, where, params, signal, range: {} }))
      yield fromBatch(batch);
  }
  return { columns: columns?.map((column) => table.column(column).schema) ?? table.schema.columns, batches: batches() };
}

function flatColumns({ name, type }: ResultColumn): FlatColumn[] {
  if (typeof type === "string" || "list" in type) return [{ name, type: "text" }];
  return type.struct.map((field) => ({ name: `${name}.${field.name}`, type: field.type as TypeName }));
}

/** A struct's fields are NULL where it is, and a list of names is JSON. */
function flatArrays({ type }: ResultColumn, array: PlainArray): PlainArray[] {
  const { length, offsets = [], children = [] } = array;
  if (typeof type === "string") return [array];
  if ("list" in type) {
    const read = cellReader(children[0] as PlainArray);
    const names = (row: number): unknown[] =>
      Array.from({ length: (offsets[row + 1] as number) - (offsets[row] as number) }, (_, i) =>
        read((offsets[row] as number) + i),
      );
    return [
      buildArray(
        "text",
        Array.from({ length }, (_, row) => JSON.stringify(names(row))),
      ),
    ];
  }
  return children.map((child) => {
    const { firstBit = 0 } = child;
    const validity = allBitsSet(firstBit + length);
    for (let row = 0; row < length; row++)
      if (isNullAt(array, row) || isNullAt(child, row)) clearBit(validity, firstBit + row);
    return { ...child, validity };
  });
}

export async function diffRows(
  repository: Repository,
  name: string,
  to: string,
  options: ExportOptions,
): Promise<ExportedRows> {
  if (options.columns || options.where !== undefined) {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      "a diff is exported whole; to choose its rows or columns, query diff() in SQL",
    );
  }
  const { id: from } = await repository.resolve(options.from);
  const nested = resultColumns((await diffSchemaAt(repository, name, from, to)).fields);
  async function* batches(): AsyncGenerator<PlainBatch> {
    for await (const batch of repository.diff(name, { from, to, signal: options.signal })) {
      const { rows, arrays } = fromBatch(batch);
      yield { rows, arrays: nested.flatMap((column, i) => flatArrays(column, arrays[i] as PlainArray)) };
    }
  }
  return { columns: nested.flatMap(flatColumns), batches: batches() };
}
