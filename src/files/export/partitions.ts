/** Brings the rows of each partition together, so that a dataset has one file open at a time. */
import { Readable } from "node:stream";
import type { RecordBatch } from "apache-arrow";
import { CoppiceError, show } from "../../errors.js";
import type { PlainArray, PlainBatch } from "../../schema/arrow/plain-arrays.js";
import { pick } from "../../schema/arrow/plain-arrays.js";
import { fromBatch, resultSchema, toBatch } from "../../schema/arrow/plain-arrow.js";
import { batchToRows } from "../../schema/arrow/rows.js";
import { listNames } from "../../schema/names.js";
import type { Row, Value } from "../../schema/types.js";
import { runOnRows } from "./duckdb-job.js";
import { counting, type ExportedRows, type FlatColumn, type PinnedRows } from "./exported-rows.js";
import { checkPartitionColumn, folderName } from "./hive-names.js";
import { regroup } from "./regroup.js";

/** What DuckDB adds to each row that it sorts, roughly. */
const SORT_BYTES_PER_ROW = 32;

export interface PartitionSettings {
  /** The approximate maximum size of a `Piece`. */
  readonly pieceBytes: number;
  /** The approximate maximum size of the rows that are sorted at once. */
  readonly sortBytes: number;
  readonly signal: AbortSignal | undefined;
}

/** Rows of one partition, without the columns that its folders name. */
export interface Piece extends PlainBatch {
  /** The partition's path, which is empty or ends in a slash. */
  readonly folder: string;
}

export interface Partitioned {
  readonly columns: readonly FlatColumn[];
  /** The pieces of each partition are consecutive and in key order. No piece is empty. */
  readonly pieces: AsyncIterable<Piece>;
}

export function sizeOf({ arrays }: PlainBatch): number {
  return arrays.reduce((sum, { values, offsets }) => sum + (values?.length ?? 0) + (offsets?.byteLength ?? 0), 0);
}

/**
 * Drops the unused parts of a slice's buffers. An Arrow slice keeps all of its batch's text and bitmaps, which would be
 * copied with every piece.
 */
function trimmed(array: PlainArray, { type }: FlatColumn): PlainArray {
  const { length, firstBit = 0, validity, offsets, values } = array;
  const bitsOf = (bits?: Uint8Array) => bits?.subarray(firstBit >> 3, (firstBit + length + 7) >> 3);
  const first = offsets?.[0] ?? 0;
  return {
    length,
    firstBit: firstBit & 7,
    validity: bitsOf(validity),
    offsets: offsets?.map((at) => at - first),
    values: type === "bool" ? bitsOf(values) : values?.subarray(first, offsets?.at(-1)),
  };
}

/** Sorts the rows in separate runs, because DuckDB's external sort exceeds its memory limit on wide rows. */
async function* sortedStretches(
  { columns, batches }: ExportedRows,
  places: readonly number[],
  { sortBytes, signal }: PartitionSettings,
): AsyncGenerator<PlainBatch> {
  const sql = `FROM exported ORDER BY ${places.map((place) => place + 1).join(", ")}, row_number() OVER ()`;
  const sorted = (stretch: PlainBatch[]) =>
    runOnRows({ columns, batches: Readable.from(stretch) }, "query", sql, signal);
  let [stretch, bytes]: [PlainBatch[], number] = [[], 0];
  for await (const batch of batches) {
    stretch.push(batch);
    bytes += sizeOf(batch) + batch.rows * SORT_BYTES_PER_ROW;
    if (bytes < sortBytes) continue;
    yield* sorted(stretch);
    [stretch, bytes] = [[], 0];
  }
  if (stretch.length > 0) yield* sorted(stretch);
}

function placesOf(columns: readonly FlatColumn[], names: readonly string[]): number[] {
  const places = names.map((name, i) => {
    const place = columns.findIndex((column) => column.name === name);
    if (place < 0) {
      const known = listNames(columns.map((column) => column.name));
      throw new CoppiceError("UNKNOWN_COLUMN", `cannot partition by ${show(name)}: the exported columns are ${known}`);
    }
    if (names.indexOf(name) < i) throw new CoppiceError("INVALID_ARGUMENT", `cannot partition by ${show(name)} twice`);
    checkPartitionColumn(columns[place] as FlatColumn);
    return place;
  });
  if (places.length < columns.length) return places;
  throw new CoppiceError("INVALID_ARGUMENT", "cannot partition by every column: the files need at least one");
}

/**
 * Finds the range of rows for each folder in a batch of the partition columns. Equal rows are adjacent, so only a few
 * need to be compared.
 */
function* runsOf(
  batch: RecordBatch,
  columns: readonly FlatColumn[],
): Generator<[folder: string, start: number, end: number]> {
  function folderAt(at: number): string {
    const row = batchToRows(batch.slice(at, at + 1))[0] as Row;
    return columns.map((column) => `${folderName(column, row[column.name] as Value)}/`).join("");
  }
  for (let start = 0; start < batch.numRows; ) {
    const folder = columns.length > 0 ? folderAt(start) : "";
    let [last, end] = [columns.length > 0 ? start : batch.numRows - 1, batch.numRows];
    while (last + 1 < end) {
      const middle = (last + end) >> 1;
      if (folderAt(middle) === folder) last = middle;
      else end = middle;
    }
    yield [folder, start, end];
    start = end;
  }
}

/** Checks `names` at once, and reads nothing yet. */
export function partition(rows: PinnedRows, names: readonly string[], settings: PartitionSettings): Partitioned {
  const inFolders = placesOf(rows.columns, names);
  const inFiles = [...rows.columns.keys()].filter((place) => !inFolders.includes(place));
  const columnsAt = (places: number[]): FlatColumn[] => places.map((place) => rows.columns[place] as FlatColumn);
  const [folderColumns, columns] = [columnsAt(inFolders), columnsAt(inFiles)];
  const [folderSchema, fileSchema] = [resultSchema(folderColumns), resultSchema(columns)];

  async function* cut(batches: AsyncIterable<PlainBatch>): AsyncGenerator<Piece> {
    for await (const batch of batches) {
      const kept = pick(batch, inFiles);
      const [whole, step] = [
        toBatch(fileSchema, kept),
        Math.ceil((settings.pieceBytes * batch.rows) / (sizeOf(kept) + 1)),
      ];
      for (const [folder, start, end] of runsOf(toBatch(folderSchema, pick(batch, inFolders)), folderColumns)) {
        for (let at = start; at < end; at += step) {
          const slice = fromBatch(whole.slice(at, Math.min(end, at + step)));
          yield {
            folder,
            rows: slice.rows,
            arrays: slice.arrays.map((array, i) => trimmed(array, columns[i] as FlatColumn)),
          };
        }
      }
    }
  }
  if (names.every((name, i) => name === rows.key?.[i])) return { columns, pieces: cut(rows.batches) };
  const sorted = counting(sortedStretches(rows, inFolders, settings), (total) => rows.report("sorting", total));
  return { columns, pieces: regroup(cut(sorted)) };
}
