/** Reads the schema of Arrow IPC, as Arrow's Schema.fbs defines it. */
import * as arrow from "apache-arrow";
import { show } from "../../errors.js";
import { MAX_DECIMAL_PRECISION } from "../types.js";
import { malformed, unsupported } from "./errors.js";
import type { FlatTable } from "./flat-table.js";
import { UUID_BYTES, Uuid } from "./uuid.js";

const MAX_NESTING = 64;
const SCHEMA = { endianness: 0, fields: 1, metadata: 2 };
const FIELD = { name: 0, nullable: 1, typeType: 2, type: 3, dictionary: 4, children: 5, metadata: 6 };
const ENCODING = { id: 0, indexType: 1 };
/** The types that apache-arrow lacks. Its `Type` has the format's numbers for the others. */
const [RUN_END_ENCODED, LIST_VIEW, LARGE_LIST_VIEW] = [22, 25, 26];
const { Type, TimeUnit } = arrow;

export const EXTENSION_NAME = "ARROW:extension:name";

/**
 * A field, and how its arrays are stored. Two encodings are read as types that apache-arrow has: runs as a dictionary,
 * and a list view as a list of indexes into its items.
 */
export interface IpcField {
  readonly field: arrow.Field;
  readonly encoding:
    | { readonly kind: "plain" | "runs" }
    | { readonly kind: "list view"; readonly isLarge: boolean }
    | { readonly kind: "dictionary"; readonly id: bigint };
  readonly children: readonly IpcField[];
}

export interface IpcSchema {
  readonly fields: readonly IpcField[];
  /** The entries of each dictionary, by its id. */
  readonly dictionaries: ReadonlyMap<bigint, IpcField>;
  readonly metadata: ReadonlyMap<string, string>;
}

export function oneOf<T extends number>(value: number, choices: readonly T[]): T {
  return choices.includes(value as T) ? (value as T) : malformed("a type has an unknown width or unit");
}

export function timeUnit(value: number): arrow.TimeUnit {
  return oneOf(value, [TimeUnit.SECOND, TimeUnit.MILLISECOND, TimeUnit.MICROSECOND, TimeUnit.NANOSECOND]);
}

function count(value: number): number {
  return value >= 0 ? value : malformed("a type has a negative size");
}

function intType(type: FlatTable): arrow.Int {
  return new arrow.Int(type.uint8(1) !== 0, oneOf(type.int(0, 4), [8, 16, 32, 64]));
}

/** Polars writes these, though the format has none. A signed one is stored as a decimal is. */
function int128Type(type: FlatTable, name: string): arrow.Decimal {
  if (type.uint8(1) === 0) unsupported(`unsigned 128-bit integers in ${show(name)}`, "cast that column to text");
  return new arrow.Decimal(0, MAX_DECIMAL_PRECISION, 128);
}

function decimalType(type: FlatTable, name: string): arrow.Decimal {
  const [precision, scale] = [type.int(0, 4), type.int(1, 4)];
  if (precision < 1) malformed("a decimal has no digits");
  if (Math.abs(scale) > 999) unsupported(`a decimal scale of ${scale} in ${show(name)}`, "cast that column to text");
  return new arrow.Decimal(scale, precision, oneOf(type.int(2, 4, 128), [32, 64, 128, 256]));
}

function unionType(type: FlatTable, members: arrow.Field[]): arrow.Union {
  const ids = type.has(1) ? type.int32s(1) : [...members.keys()];
  if (new Set(ids).size !== ids.length || ids.length !== members.length)
    malformed("a union's ids do not match its members");
  return new arrow.Union(oneOf(type.int(0, 2), [arrow.UnionMode.Sparse, arrow.UnionMode.Dense]), ids, members);
}

function indexesInto(values: arrow.Field): arrow.Dictionary {
  return new arrow.Dictionary(values.type, new arrow.Int32());
}

/** The numbers are the slots of each type's table. */
function dataType(field: FlatTable, name: string, children: arrow.Field[], extension?: string): arrow.DataType {
  const type = (): FlatTable => field.table(FIELD.type);
  const child = (place = 0, total = 1): arrow.Field =>
    (children.length === total && children[place]) || malformed("a nested type has the wrong number of children");
  const typeId = field.uint8(FIELD.typeType);
  switch (typeId) {
    case Type.NONE:
      return malformed("a field has no type");
    case Type.Null:
      return new arrow.Null();
    case Type.Bool:
      return new arrow.Bool();
    case Type.Int:
      return type().int(0, 4) === 128 ? int128Type(type(), name) : intType(type());
    case Type.Float:
      return new arrow.Float(oneOf(type().int(0, 2), [0, 1, 2]));
    case Type.Decimal:
      return decimalType(type(), name);
    case Type.Utf8:
      return new arrow.Utf8();
    case Type.LargeUtf8:
      return new arrow.LargeUtf8();
    case Type.Utf8View:
      return new arrow.Utf8View();
    case Type.Binary:
      return new arrow.Binary();
    case Type.LargeBinary:
      return new arrow.LargeBinary();
    case Type.BinaryView:
      return new arrow.BinaryView();
    case Type.FixedSizeBinary: {
      const width = count(type().int(0, 4));
      return extension === "arrow.uuid" && width === UUID_BYTES ? new Uuid() : new arrow.FixedSizeBinary(width);
    }
    case Type.Date:
      return new arrow.Date_(oneOf(type().int(0, 2, arrow.DateUnit.MILLISECOND), [0, 1]));
    case Type.Time:
      return new arrow.Time(timeUnit(type().int(0, 2, TimeUnit.MILLISECOND)), oneOf(type().int(1, 4, 32), [32, 64]));
    case Type.Timestamp:
      return new arrow.Timestamp(timeUnit(type().int(0, 2)), type().text(1) || null);
    case Type.Duration:
      return new arrow.Duration(timeUnit(type().int(0, 2, TimeUnit.MILLISECOND)));
    case Type.Interval:
      return new arrow.Interval(oneOf(type().int(0, 2), [0, 1, 2]));
    case Type.List:
      return new arrow.List(child());
    case Type.LargeList:
      return new arrow.LargeList(child());
    case Type.FixedSizeList:
      return new arrow.FixedSizeList(count(type().int(0, 4)), child());
    case LIST_VIEW:
    case LARGE_LIST_VIEW:
      return new arrow.List(child().clone({ type: indexesInto(child()) }));
    case Type.Map:
      // A map is stored as a list of its entries, and is read as one.
      return new arrow.List(child());
    case Type.Struct:
      return new arrow.Struct(children);
    case Type.Union:
      return unionType(type(), children);
    case RUN_END_ENCODED:
      if (!arrow.DataType.isInt(child(0, 2).type)) malformed("the ends of runs are not integers");
      return indexesInto(child(1, 2));
    default:
      return unsupported(`the unknown type number ${typeId} in ${show(name)}`, "cast that column to another type");
  }
}

function encodingOf(typeId: number): IpcField["encoding"] {
  if (typeId === LIST_VIEW || typeId === LARGE_LIST_VIEW)
    return { kind: "list view", isLarge: typeId === LARGE_LIST_VIEW };
  return { kind: typeId === RUN_END_ENCODED ? "runs" : "plain" };
}

function readField(table: FlatTable, dictionaries: Map<bigint, IpcField>, depth: number): IpcField {
  if (depth > MAX_NESTING) unsupported(`types nested more than ${MAX_NESTING} deep`, "cast that column to text");
  const [name, metadata] = [table.text(FIELD.name), table.metadata(FIELD.metadata)];
  const fieldOf = (type: arrow.DataType): arrow.Field =>
    new arrow.Field(name, type, table.uint8(FIELD.nullable) !== 0, metadata);
  const children = table.tables(FIELD.children).map((child) => readField(child, dictionaries, depth + 1));
  const members = children.map(({ field }) => field);
  const type = dataType(table, name, members, metadata.get(EXTENSION_NAME));
  const values = { field: fieldOf(type), encoding: encodingOf(table.uint8(FIELD.typeType)), children };
  if (!table.has(FIELD.dictionary)) return values;

  const encoding = table.table(FIELD.dictionary);
  const id = encoding.int64(ENCODING.id);
  const entries = dictionaries.get(id) ?? values;
  if (entries !== values && String(entries.field.type) !== String(type)) malformed("a dictionary has two types");
  dictionaries.set(id, entries);
  const indexes = encoding.has(ENCODING.indexType) ? intType(encoding.table(ENCODING.indexType)) : new arrow.Int32();
  const field = fieldOf(new arrow.Dictionary(entries.field.type, indexes as arrow.Int32));
  return { field, encoding: { kind: "dictionary", id }, children: [] };
}

export function readSchema(schema: FlatTable): IpcSchema {
  if (schema.int(SCHEMA.endianness, 2) !== 0)
    unsupported("big-endian byte order", "read it with pyarrow on a little-endian machine, and write it again");
  const dictionaries = new Map<bigint, IpcField>();
  const fields = schema.tables(SCHEMA.fields).map((field) => readField(field, dictionaries, 0));
  return { fields, dictionaries, metadata: schema.metadata(SCHEMA.metadata) };
}
