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
import {
  type ColumnSchema,
  type ColumnType,
  parseType,
  type TableSchema,
  type TypeName,
  VERSIONS_COLUMN,
} from "./types.js";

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
      return new TimestampMicrosecond("UTC");
  }
}

function arrowFields(columns: readonly ColumnSchema[]): Field[] {
  return columns.map((column) => new Field(column.name, arrowType(parseType(column.type)), column.nullable));
}

export function scanSchema(columns: readonly ColumnSchema[]): Schema {
  return new Schema(arrowFields(columns));
}

export { VERSIONS_COLUMN };
/** The key of the field metadata that names the bits of that column. */
export const VERSION_NAMES = "versions";

export function versionScanSchema(columns: readonly ColumnSchema[], versions: readonly string[]): Schema {
  const names = new Map([[VERSION_NAMES, JSON.stringify(versions)]]);
  return new Schema([...arrowFields(columns), new Field(VERSIONS_COLUMN, new Binary(), false, names)]);
}

function keyField(table: TableSchema): Field {
  const columns = table.key.flatMap((name) => table.columns.filter((column) => column.name === name));
  return new Field("key", new Struct(arrowFields(columns)), false);
}

export function joinSchema(table: TableSchema, columns: readonly ColumnSchema[]): Schema {
  const row = new Struct(arrowFields(columns));
  return new Schema([keyField(table), new Field("left", row, false), new Field("right", row, false)]);
}

/** The fields that diffs and conflicts share. */
function comparisonFields(table: TableSchema): { key: Field; fields: Field; row(name: string): Field } {
  const row = new Struct(arrowFields(table.columns));
  return {
    key: keyField(table),
    fields: new Field("fields", new List(new Field("item", new Utf8(), false)), false),
    row: (name) => new Field(name, row, true),
  };
}

export function diffSchema(table: TableSchema): Schema {
  const { key, fields, row } = comparisonFields(table);
  return new Schema([new Field("op", new Utf8(), false), key, row("before"), row("after"), fields]);
}

export function conflictSchema(table: TableSchema): Schema {
  const { key, fields, row } = comparisonFields(table);
  return new Schema([new Field("kind", new Utf8(), false), key, fields, row("base"), row("ours"), row("theirs")]);
}
