/** What an export writes: a table's rows or a diff's, as flat columns in key order. */

import type { ExportOptions, FileProgress } from "../../api/files.js";
import { diffSchemaAt } from "../../api/operations/result-schemas.js";
import type { Repository } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { buildArray } from "../../schema/arrow/array-builder.js";
import {
  allBitsSet,
  clearBit,
  isNullAt,
  type PlainArray,
  type PlainBatch,
  type ResultColumn,
} from "../../schema/arrow/plain-arrays.js";
import { fromBatch, resultColumns } from "../../schema/arrow/plain-arrow.js";
import { Table } from "../../schema/table.js";
import type { TypeName } from "../../schema/types.js";
import { cellReader } from "../read/cells.js";

export interface FlatColumn {
  readonly name: string;
  readonly type: TypeName;
}

export interface ExportedRows {
  readonly columns: readonly FlatColumn[];
  readonly batches: AsyncIterable<PlainBatch>;
  /** The columns by which the rows are known to be ordered. */
  readonly key?: readonly string[];
}

export interface PinnedRows extends ExportedRows {
  readonly commit: string;
  /** Tells `onProgress` that a step has dealt with this many rows. */
  report(step: FileProgress["step"], rows: number): void;
}

async function tableRows(
  repository: Repository,
  name: string,
  at: string,
  { columns, where, params, signal }: ExportOptions,
): Promise<ExportedRows> {
  const table = new Table(await repository.table(name, { at }));
  async function* batches(): AsyncGenerator<PlainBatch> {
    for await (const batch of repository.scan(name, {
      at,
      columns,
      where,
      params,
      signal,
      range: table.schema.view ? undefined : {},
    }))
      yield fromBatch(batch);
  }
  const chosen = columns?.map((column) => table.column(column).schema) ?? table.visible.columns;
  return { columns: chosen, batches: batches(), key: table.visible.key };
}

function flatColumns({ name, type }: ResultColumn): FlatColumn[] {
  if (typeof type === "string" || "list" in type) return [{ name, type: "text" }];
  return type.struct.map((field) => ({ name: `${name}.${field.name}`, type: field.type as TypeName }));
}

/** Flattens a struct into its fields, which are NULL wherever the struct is. A list of names becomes JSON text. */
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

async function diffRows(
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

/** Resolves the ref once, so that every pass reads the same commit even if the branch moves. */
export async function pinRows(repository: Repository, table: string, options: ExportOptions): Promise<PinnedRows> {
  const { from, where, onProgress } = options;
  const { id: commit } = await repository.resolve(options.at);
  const exported = await (from === undefined ? tableRows : diffRows)(repository, table, commit, options);
  const counted =
    onProgress &&
    from === undefined &&
    where === undefined &&
    !(await repository.table(table, { at: commit })).view &&
    (await repository.aggregate(table, { at: commit, select: { rows: "count(*)" } }));
  return {
    ...exported,
    commit,
    report: (step, rows) => onProgress?.({ step, rows, fraction: counted ? rows / Number(counted.rows) : undefined }),
  };
}

/** Calls `onRows` with the total so far, each time that the reader is done with a batch. */
export async function* counting<Batch extends PlainBatch>(
  batches: AsyncIterable<Batch>,
  onRows: (total: number) => void,
): AsyncGenerator<Batch> {
  let total = 0;
  for await (const batch of batches) {
    yield batch;
    total += batch.rows;
    onRows(total);
  }
}
