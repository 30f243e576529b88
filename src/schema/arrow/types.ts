/** The Arrow type of each column type, and the Arrow schemas of results. */
import {
  Binary,
  Bool,
  type DataType,
  DateDay,
  Decimal,
  Field,
  Float64,
  Int32,
  Int64,
  List,
  Schema,
  Struct,
  TimestampMicrosecond,
  Utf8,
} from "apache-arrow";
import { keyColumns } from "../matching.js";
import {
  type ColumnSchema,
  type ColumnType,
  parseType,
  type TableSchema,
  type TypeName,
  VERSIONS_COLUMN,
} from "../types.js";

const arrowTypes = new Map<TypeName, DataType>();

export function arrowType(type: ColumnType): DataType {
  const known = arrowTypes.get(type.name) ?? newArrowType(type);
  arrowTypes.set(type.name, known);
  return known;
}

function newArrowType(type: ColumnType): DataType {
  switch (type.kind) {
    case "bool":
      return new Bool();
    case "int32":
      return new Int32();
    case "int64":
      return new Int64();
    case "float64":
      return new Float64();
    case "decimal":
      return new Decimal(type.scale, type.precision, 128);
    case "text":
      return new Utf8();
    case "bytes":
      return new Binary();
    case "date":
      return new DateDay();
    case "timestamp":
      return new TimestampMicrosecond(type.subtype ? undefined : "UTC");
  }
}

/** The key of the field metadata that names a column's type, if Arrow has its values as text. */
export const TYPE_MARK = "coppice.type";

export function arrowField(name: string, type: ColumnType, nullable: boolean): Field {
  const isMarked = type.kind === "text" && type.subtype;
  return new Field(name, arrowType(type), nullable, isMarked ? new Map([[TYPE_MARK, type.name]]) : null);
}

/** Whether the field's values are the text of JSON values. */
export function isJsonField({ metadata }: Field): boolean {
  return metadata.get(TYPE_MARK) === "json";
}

function arrowFields(columns: readonly ColumnSchema[]): Field[] {
  return columns.map(({ name, type, nullable }) => arrowField(name, parseType(type), nullable));
}

export function scanSchema(columns: readonly ColumnSchema[]): Schema {
  return new Schema(arrowFields(columns));
}

export { VERSIONS_COLUMN };
/** The metadata key under which the versions column lists the version that each of its bits stands for. */
export const VERSION_NAMES = "versions";

/** The key of the field metadata that marks a decimal as SQL's 128-bit integer, which is read as a bigint. */
export const INTEGER_MARK = "integer";

export function versionScanSchema(columns: readonly ColumnSchema[], versions: readonly string[]): Schema {
  const names = new Map([[VERSION_NAMES, JSON.stringify(versions)]]);
  return new Schema([...arrowFields(columns), new Field(VERSIONS_COLUMN, new Binary(), false, names)]);
}

function keyField(columns: readonly ColumnSchema[]): Field {
  return new Field("key", new Struct(arrowFields(columns)), false);
}

export function joinSchema(table: TableSchema, columns: readonly ColumnSchema[]): Schema {
  const row = new Struct(arrowFields(columns));
  return new Schema([keyField(keyColumns(table)), new Field("left", row, false), new Field("right", row, false)]);
}

function rowField(name: string, columns: readonly ColumnSchema[]): Field {
  return new Field(name, new Struct(arrowFields(columns)), true);
}

/** The schema of a diff. Key columns have their names from `to`, and the wider of their two types. */
export function diffSchema(from: TableSchema, to: TableSchema): Schema {
  const earlier = keyColumns(from).map(({ type }) => parseType(type));
  const key = keyColumns(to).map((column, i) => {
    const type = earlier[i] as ColumnType;
    const isWider = type.precision > parseType(column.type).precision || type.kind === "int64";
    return isWider ? { ...column, type: type.name } : column;
  });
  return new Schema([
    new Field("op", new Utf8(), false),
    keyField(key),
    rowField("before", from.columns),
    rowField("after", to.columns),
    new Field("fields", new List(new Field("item", new Utf8(), false)), false),
  ]);
}

/** The schema of the rows that the engine cannot merge by itself. */
export function undecidedSchema(merged: TableSchema, sides: Readonly<Record<string, readonly ColumnSchema[]>>): Schema {
  const rows = Object.entries(sides).map(([name, columns]) => rowField(name, columns));
  return new Schema([keyField(keyColumns(merged)), ...rows]);
}
