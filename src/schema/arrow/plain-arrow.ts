/** Converts between plain arrays and apache-arrow's objects. Only misaligned values are copied. */

import {
  Data,
  type DataType,
  type Decimal,
  Field,
  List,
  type RecordBatch,
  Schema,
  Struct,
  type Timestamp,
  Type,
} from "apache-arrow";
import { batchOf, hasOffsets } from "../../engine/arrow-shapes.js";
import { NO_BYTES } from "../../util/bytes.js";
import type { TypeName } from "../types.js";
import { buildArrays, flatType } from "./array-builder.js";
import { bytesOf, type PlainArray, type PlainBatch, type ResultColumn, type ResultType } from "./plain-arrays.js";
import { arrowField, arrowType, INTEGER_MARK, TYPE_MARK } from "./types.js";

const UNCOUNTED = -1;
const TYPE_NAMES: Readonly<Partial<Record<Type, TypeName>>> = {
  [Type.Bool]: "bool",
  [Type.Float]: "float64",
  [Type.Utf8]: "text",
  [Type.Binary]: "bytes",
  [Type.Date]: "date",
  [Type.Timestamp]: "timestamp",
};

function fieldOf({ name, type }: ResultColumn): Field {
  if (typeof type === "string") {
    if (type !== "integer") return arrowField(name, flatType(type), true);
    return new Field(name, arrowType(flatType(type)), true, new Map([[INTEGER_MARK, ""]]));
  }
  const nested =
    "list" in type ? new List(fieldOf({ name: "item", type: type.list })) : new Struct(type.struct.map(fieldOf));
  return new Field(name, nested, true);
}

export function resultSchema(columns: readonly ResultColumn[]): Schema {
  return new Schema(columns.map(fieldOf));
}

function resultType({ type, metadata }: Field): ResultType {
  if (metadata.has(INTEGER_MARK)) return "integer";
  if (metadata.has(TYPE_MARK)) return metadata.get(TYPE_MARK) as TypeName;
  if (type.typeId === Type.Timestamp && !(type as Timestamp).timezone) return "timestamp_ntz";
  if (type.typeId === Type.Struct) return { struct: resultColumns(type.children) };
  if (type.typeId === Type.List) return { list: resultType(type.children[0]) };
  if (type.typeId === Type.Decimal) return `decimal(${(type as Decimal).precision},${(type as Decimal).scale})`;
  return TYPE_NAMES[type.typeId as Type] ?? (type.bitWidth === 32 ? "int32" : "int64");
}

/** The reverse of `resultSchema`, for the types that the engine gives. */
export function resultColumns(fields: readonly Field[]): ResultColumn[] {
  return fields.map((field) => ({ name: field.name, type: resultType(field) }));
}

export function toData(type: DataType, array: PlainArray): Data {
  const { length, validity, firstBit = 0, offsets, children = [] } = array;
  const Values = type.ArrayType;
  const values =
    array.values && array.values.byteOffset % Values.BYTES_PER_ELEMENT !== 0
      ? new Uint8Array(array.values)
      : array.values;
  const typed = values && new Values(values.buffer, values.byteOffset, values.byteLength / Values.BYTES_PER_ELEMENT);
  const buffers = [offsets, typed, validity ?? NO_BYTES, undefined] as unknown as Data["buffers"];
  const nested = children.map((child, i) => toData((type.children[i] as Field).type, child));
  return new Data(type, firstBit, length, validity ? UNCOUNTED : 0, buffers, nested);
}

export function fromData(data: Data): PlainArray {
  const { length, offset: firstBit, nullCount, nullBitmap, typeId, values, valueOffsets, children } = data;
  return {
    length,
    firstBit,
    validity: nullCount > 0 ? nullBitmap : undefined,
    offsets: hasOffsets(typeId) ? valueOffsets.subarray(0, length + 1) : undefined,
    values: values && bytesOf(values),
    children: children.map(fromData),
  };
}

export function toBatch(schema: Schema, { rows, arrays }: PlainBatch): RecordBatch {
  const columns = arrays.map((array, i) => toData((schema.fields[i] as Field).type, array));
  return batchOf(schema, rows, columns);
}

export function emptyBatch(schema: Schema): RecordBatch {
  return toBatch(schema, { rows: 0, arrays: buildArrays(resultColumns(schema.fields), []) });
}

export function fromBatch({ numRows, data }: RecordBatch): PlainBatch {
  return { rows: numRows, arrays: data.children.map(fromData) };
}
