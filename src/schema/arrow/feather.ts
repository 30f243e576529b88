/** Reads Feather version 1, which has Arrow's buffers under other metadata: see Arrow's feather.fbs. */
import * as arrow from "apache-arrow";
import { show } from "../../errors.js";
import { NO_BYTES } from "../../util/bytes.js";
import { asCodedError, malformed, unsupported } from "./errors.js";
import { FlatTable } from "./flat-table.js";
import { loadArrays } from "./ipc-arrays.js";
import type { IpcBytes } from "./ipc-messages.js";
import { type IpcField, oneOf, timeUnit } from "./ipc-schema.js";
import type { ArrowBatch, ArrowSource } from "./source.js";

const MAGIC = "FEA1";
const MAX_ARRAY_BYTES = 2 ** 31 - 1;
const ADVICE = "write it as Feather version 2";
/** The slots of each table, and the kinds of a column's metadata. */
const TABLE = { rows: 1, columns: 2, version: 3 };
const COLUMN = { name: 0, values: 1, kind: 2, metadata: 3 };
const ARRAY = { type: 0, encoding: 1, offset: 2, length: 3, nulls: 4, bytes: 5 };
const [CATEGORY, TIMESTAMP, DATE, TIME] = [1, 2, 3, 4];
/** Earlier revisions of the metadata describe buffers without padding. */
const FIRST_PADDED_REVISION = 2;

const STORED_TYPES: Readonly<Record<number, new () => arrow.DataType>> = {
  0: arrow.Bool,
  1: arrow.Int8,
  2: arrow.Int16,
  3: arrow.Int32,
  4: arrow.Int64,
  5: arrow.Uint8,
  6: arrow.Uint16,
  7: arrow.Uint32,
  8: arrow.Uint64,
  9: arrow.Float32,
  10: arrow.Float64,
  11: arrow.Utf8,
  12: arrow.Binary,
  17: arrow.LargeUtf8,
  18: arrow.LargeBinary,
};

export function isFeatherV1(bytes: IpcBytes): boolean {
  return bytes.subarray(0, MAGIC.length).toString("latin1") === MAGIC;
}

function storedType(array: FlatTable, name: string): arrow.DataType {
  const Stored = array.uint8(ARRAY.encoding) === 0 && STORED_TYPES[array.uint8(ARRAY.type)];
  return Stored ? new Stored() : unsupported(`a rare type of Feather version 1 in ${show(name)}`, ADVICE);
}

function columnType(column: FlatTable, name: string): arrow.DataType {
  const [stored, kind] = [storedType(column.table(COLUMN.values), name), column.uint8(COLUMN.kind)];
  if (kind === 0) return stored;
  if (!arrow.DataType.isInt(stored)) return malformed(`column ${show(name)} is not stored as integers`);
  const metadata = column.table(COLUMN.metadata);
  if (kind === CATEGORY) return new arrow.Dictionary(storedType(metadata.table(0), name), stored as arrow.Int32);
  if (kind === TIME) return new arrow.Time(timeUnit(metadata.uint8(0)), oneOf(stored.bitWidth, [32, 64]));
  if (kind === DATE && stored.bitWidth === 32) return new arrow.DateDay();
  if (kind === TIMESTAMP && stored.bitWidth === 64) return new arrow.Timestamp(timeUnit(metadata.uint8(0)));
  return malformed(`column ${show(name)} has an unknown type`);
}

/** An array's validity bitmap, offsets and values lie one after another. */
function loadArray(
  bytes: IpcBytes,
  alignment: number,
  array: FlatTable,
  field: arrow.Field,
  levels?: arrow.Data,
): arrow.Data {
  const [start, size] = [array.size(ARRAY.offset), array.size(ARRAY.bytes)];
  const [length, nulls] = [array.size(ARRAY.length), array.size(ARRAY.nulls)];
  if (start + size > bytes.length) malformed("a column overruns the file");
  if (size > MAX_ARRAY_BYTES) unsupported("a Feather version 1 column of over 2 GiB", ADVICE);
  let rest = bytes.subarray(start, start + size);
  const take = (count: number): Uint8Array => {
    const taken = rest.subarray(0, count);
    rest = rest.subarray(Math.ceil(count / alignment) * alignment);
    return taken;
  };
  const { type } = field;
  const buffers = [nulls > 0 ? take(Math.ceil(length / 8)) : NO_BYTES];
  if ([arrow.Type.Utf8, arrow.Type.Binary, arrow.Type.LargeUtf8, arrow.Type.LargeBinary].includes(type.typeId))
    buffers.push(take((length + 1) * type.OffsetArrayType.BYTES_PER_ELEMENT));
  const given: IpcField = {
    field,
    encoding: levels ? { kind: "dictionary", id: 0n } : { kind: "plain" },
    children: [],
  };
  const dictionaries = new Map(levels && [[0n, new arrow.Vector([levels])]]);
  // Only runs and list views reserve memory, and this format has neither.
  const parts = { nodes: [[length, nulls] as const], buffers: [...buffers, rest], dictionaries, reserve: () => {} };
  return loadArrays([given], length, parts)[0] as arrow.Data;
}

/** The whole file is one batch. It ends with its metadata, the metadata's size, and the magic number. */
export function featherV1(bytes: IpcBytes): ArrowSource {
  const end = bytes.length - MAGIC.length - 4;
  const tail = bytes.subarray(Math.max(0, end), bytes.length);
  const start = end - tail.readInt32LE(0);
  if (tail.toString("latin1", 4) !== MAGIC || start < MAGIC.length || start > end) malformed("it is cut short");
  const table = new FlatTable(bytes.subarray(start, end), 0);
  const alignment = table.int(TABLE.version, 4) < FIRST_PADDED_REVISION ? 1 : 8;
  const columns = table.tables(TABLE.columns).map((column) => {
    const name = column.text(COLUMN.name);
    const levels = column.uint8(COLUMN.kind) === CATEGORY ? column.table(COLUMN.metadata).table(0) : undefined;
    return { column, levels, field: new arrow.Field(name, columnType(column, name), true) as arrow.Field };
  });
  const arrays = columns.flatMap(({ column, levels }) => [column.table(COLUMN.values), levels ?? []].flat());
  if (arrays.reduce((sum, array) => sum + array.size(ARRAY.bytes), 0) > bytes.length) malformed("its columns overlap");

  function load(): ArrowBatch {
    const rows = table.size(TABLE.rows);
    const loaded = columns.map(({ column, levels, field }) => {
      const entries = levels && loadArray(bytes, alignment, levels, new arrow.Field("", field.type.dictionary));
      return loadArray(bytes, alignment, column.table(COLUMN.values), field, entries);
    });
    if (loaded.some(({ length }) => length !== rows)) malformed("its columns differ in length");
    return { rows, columns: loaded, fraction: 1 };
  }
  return { fields: columns.map(({ field }) => field), metadata: new Map(), batches: () => [asCodedError(load)] };
}
