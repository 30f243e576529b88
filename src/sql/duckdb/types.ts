/** Converts between DuckDB's types and Coppice's. */
import duckdb, { type LogicalType } from "@duckdb/node-bindings";
import { flatType } from "../../schema/arrow/array-builder.js";
import type { ResultType } from "../../schema/arrow/plain-arrays.js";
import { sqlType } from "./quoting.js";

const { Type } = duckdb;

const TYPE_IDS = {
  bool: Type.BOOLEAN,
  int32: Type.INTEGER,
  int64: Type.BIGINT,
  float64: Type.DOUBLE,
  text: Type.VARCHAR,
  bytes: Type.BLOB,
  date: Type.DATE,
  timestamp: Type.TIMESTAMP_TZ,
} as const;

const SUBTYPE_IDS = {
  uuid: Type.UUID,
  time: Type.TIME,
  interval: Type.INTERVAL,
  timestamp_ntz: Type.TIMESTAMP,
} as const;
const SUBTYPES = new Map<number, ResultType>(Object.entries(SUBTYPE_IDS).map(([name, id]) => [id, name as ResultType]));

/** The types whose vectors are read as they are. */
const SAME = new Map<number, ResultType>([
  ...Object.entries(TYPE_IDS).map(([name, id]) => [id, name as ResultType] as const),
  [Type.TIMESTAMP, "timestamp"],
]);

const CAST = new Map<number, ResultType>([
  ...[Type.TINYINT, Type.SMALLINT, Type.UTINYINT, Type.USMALLINT, Type.SQLNULL].map((id) => [id, "int32"] as const),
  [Type.UINTEGER, "int64"],
  ...[Type.UBIGINT, Type.HUGEINT, Type.UHUGEINT].map((id) => [id, "integer"] as const),
  [Type.FLOAT, "float64"],
  ...[Type.TIMESTAMP_S, Type.TIMESTAMP_MS, Type.TIMESTAMP_NS].map((id) => [id, "timestamp"] as const),
]);

export function logicalType(type: ResultType): LogicalType {
  if (typeof type === "string") {
    const { kind, precision, scale } = flatType(type);
    if (kind === "decimal") return duckdb.create_decimal_type(precision, scale);
    const logical = duckdb.create_logical_type(SUBTYPE_IDS[type as keyof typeof SUBTYPE_IDS] ?? TYPE_IDS[kind]);
    if (type === "json") duckdb.logical_type_set_alias(logical, "JSON");
    return logical;
  }
  if ("list" in type) return duckdb.create_list_type(logicalType(type.list));
  return duckdb.create_struct_type(
    type.struct.map((field) => logicalType(field.type)),
    type.struct.map((field) => field.name),
  );
}

/**
 * The layout of `duckdb_string_t`, in 32-bit words. The first word is the length. A string of up to INLINE_BYTES follows it,
 * padded with zeros. A longer string has its first four bytes there, and then a 64-bit pointer to all of its bytes.
 */
export const STRING_WORDS = 4;
export const INLINE_BYTES = 12;

/** The bytes of one decimal in a vector. */
export function decimalBytes(precision: number): number {
  return precision <= 4 ? 2 : precision <= 9 ? 4 : precision <= 18 ? 8 : 16;
}

/** Returns undefined for a nested type that results cannot hold: a map, a union, or a struct without field names. */
function nearestType(type: LogicalType, withSubtypes: boolean): ResultType | undefined {
  const id = duckdb.get_type_id(type);
  const subtype = withSubtypes && (duckdb.logical_type_get_alias(type) === "JSON" ? "json" : SUBTYPES.get(id));
  if (subtype) return subtype;
  if (id === Type.DECIMAL) return `decimal(${duckdb.decimal_width(type)},${duckdb.decimal_scale(type)})`;
  if (id === Type.MAP || id === Type.UNION) return undefined;
  if (id === Type.LIST || id === Type.ARRAY) {
    const list = nearestType(
      id === Type.LIST ? duckdb.list_type_child_type(type) : duckdb.array_type_child_type(type),
      withSubtypes,
    );
    return list && { list };
  }
  if (id !== Type.STRUCT) return SAME.get(id) ?? CAST.get(id) ?? "text";
  const struct = [];
  for (let i = 0; i < duckdb.struct_type_child_count(type); i++) {
    const [name, field] = [
      duckdb.struct_type_child_name(type, i),
      nearestType(duckdb.struct_type_child_type(type, i), withSubtypes),
    ];
    if (!name || !field) return undefined;
    struct.push({ name, type: field });
  }
  return { struct };
}

export function asJson(expression: string): string {
  return `CAST(to_json(${expression}) AS VARCHAR)`;
}

/**
 * The type in which to read `expression`, and the SQL that gives it in that type. Without `withSubtypes`, it is one of the
 * types of release 1.0.0.
 */
export function readAs(
  expression: string,
  given: LogicalType,
  withSubtypes = false,
): { type: ResultType; sql: string } {
  const [id, type] = [duckdb.get_type_id(given), nearestType(given, withSubtypes)];
  if (!type) return { type: "text", sql: asJson(expression) };
  return {
    type,
    sql: SAME.has(id) || id === Type.DECIMAL ? expression : `CAST(${expression} AS ${sqlType(type, true)})`,
  };
}
