/** The names of types in SQL. */
import { type ColumnDefinition, MAX_DECIMAL_PRECISION, parseType } from "../../schema/types.js";
import type { Cursor } from "../cursor.js";
import { BARE_NUMERIC } from "../process/macros.js";
import type { Definer } from "./definer.js";

export type SqlType = Pick<ColumnDefinition, "type" | "provisional" | "declaredType" | "identity">;

/** A spelling comes before any other that is its prefix. */
const SPELLINGS = {
  bool: ["BOOL", "BOOLEAN"],
  int32: ["INT32", "INT", "INTEGER", "INT4"],
  smallint: ["SMALLINT", "INT2", "TINYINT"],
  int64: ["INT64", "BIGINT", "INT8"],
  serial: ["SERIAL", "SERIAL4"],
  smallserial: ["SMALLSERIAL", "SERIAL2"],
  bigserial: ["BIGSERIAL", "SERIAL8"],
  float64: ["FLOAT64", "DOUBLE PRECISION", "DOUBLE", "FLOAT", "FLOAT8"],
  real: ["REAL", "FLOAT4"],
  decimal: ["DECIMAL", "NUMERIC"],
  text: ["TEXT", "STRING"],
  varchar: ["VARCHAR", "CHARACTER VARYING", "CHAR VARYING"],
  char: ["CHAR", "CHARACTER", "BPCHAR"],
  bytes: ["BYTES", "BLOB", "BYTEA", "VARBINARY"],
  date: ["DATE"],
  timestamp: ["TIMESTAMP", "TIMESTAMPTZ", "TIMESTAMP_NTZ", "DATETIME"],
  time: ["TIME"],
  interval: ["INTERVAL"],
  uuid: ["UUID"],
  json: ["JSON", "JSONB"],
} as const;
/** Release 1.0.0 read these as `text` and `timestamp`, and ignored their sizes. */
const OLD_MEANINGS = ["VARCHAR", "CHARACTER VARYING", "CHAR", "TIMESTAMP", "DATETIME"];
const LISTED = "bool, int32, int64, float64, decimal, text, bytes, date, timestamp, time, interval, uuid, json, serial";
const INTERVAL_FIELDS = ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND", "TO"];
/** What a NUMERIC without a precision becomes when a database is loaded. A value that needs more digits is an error. */
const WIDE_NUMERIC = `decimal(${MAX_DECIMAL_PRECISION},16)` as const;

type Family = keyof typeof SPELLINGS;

function takeSizes(cursor: Cursor): string[] {
  return cursor.sees("(") ? cursor.inParentheses(() => cursor.textUntil("a number", ",")) : [];
}

/** The type as PostgreSQL means it. `declaredType` is set where Coppice has no type of exactly that kind. */
function meaningOf(family: Family, word: string, sizes: readonly string[], zone: string | undefined): SqlType {
  const [size, scale = "0"] = sizes;
  const sized = size === undefined ? "" : `(${size})`;
  const declared = (type: string, declaredType: string | false): SqlType => ({
    type: parseType(type).name,
    ...(declaredType && { declaredType }),
  });
  switch (family) {
    case "smallint":
      return declared("int32", "smallint");
    case "serial":
    case "smallserial":
    case "bigserial":
      return {
        ...declared(family === "bigserial" ? "int64" : "int32", family === "smallserial" && "smallint"),
        identity: "serial",
      };
    case "real":
      return declared("float64", "real");
    case "decimal":
      if (size === undefined) return declared(WIDE_NUMERIC, "numeric");
      if (Number(size) <= MAX_DECIMAL_PRECISION) return declared(`decimal(${size},${scale})`, false);
      return declared(`decimal(${MAX_DECIMAL_PRECISION},${Math.min(Number(scale), 20)})`, `numeric(${size},${scale})`);
    case "varchar":
      return size === undefined ? declared("text", "character varying") : declared(`varchar${sized}`, false);
    case "char":
      return word === "BPCHAR" && size === undefined
        ? declared("text", "bpchar")
        : declared(`char(${size ?? 1})`, false);
    case "timestamp": {
      const hasZone = word === "TIMESTAMPTZ" || zone === "WITH TIME ZONE";
      return declared(
        hasZone ? "timestamp" : "timestamp_ntz",
        sized && `timestamp${sized} with${hasZone ? "" : "out"} time zone`,
      );
    }
    case "time":
      return zone === "WITH TIME ZONE"
        ? declared("text", `time${sized} with time zone`)
        : declared("time", sized && `time${sized} without time zone`);
    case "json":
      return declared("json", word === "JSON" && "json");
    default:
      return declared(family, false);
  }
}

/** The type as a column of a dump declares it. */
export function postgresNameOf({ type, declaredType }: SqlType): string {
  const names: Readonly<Record<string, string>> = {
    ...{
      bool: "boolean",
      int32: "integer",
      int64: "bigint",
      float64: "double precision",
      bytes: "bytea",
      json: "jsonb",
    },
    ...{
      timestamp: "timestamp with time zone",
      timestamp_ntz: "timestamp without time zone",
      time: "time without time zone",
    },
  };
  return (
    declaredType ??
    names[type] ??
    type
      .replace("decimal", "numeric")
      .replace("varchar", "character varying")
      .replace(/^char\(/, "character(")
  );
}

/** PostgreSQL's other types. A database that is loaded keeps their values as text. */
const KEPT_AS_TEXT = [
  ...[
    "BIT VARYING",
    "BIT",
    "VARBIT",
    "BOX",
    "CIDR",
    "CIRCLE",
    "INET",
    "LINE",
    "LSEG",
    "MACADDR",
    "MACADDR8",
    "MONEY",
    "NAME",
    "OID",
    "PATH",
  ],
  ...[
    "POINT",
    "POLYGON",
    "TIMETZ",
    "TSQUERY",
    "TSVECTOR",
    "XML",
    "INT4RANGE",
    "INT8RANGE",
    "NUMRANGE",
    "TSRANGE",
    "TSTZRANGE",
    "DATERANGE",
  ],
];

/** `pg_dump --quote-all-identifiers` quotes the types whose names are not keywords. */
function takeQuoted(cursor: Cursor, words: readonly string[]): string | undefined {
  const quoted = cursor.take(({ text }) => words.some((word) => text === `"${word.toLowerCase()}"`));
  return quoted?.slice(1, -1).toUpperCase();
}

function takeKnownType(cursor: Cursor, dialect: Definer["dialect"]): SqlType | undefined {
  const isExact = cursor.accept("PG_CATALOG .") !== undefined || dialect === "postgresql";
  for (const [family, words] of Object.entries(SPELLINGS) as [Family, readonly string[]][]) {
    const word = cursor.accept(...words) ?? (dialect === "postgresql" ? takeQuoted(cursor, words) : undefined);
    if (!word) continue;
    while (family === "interval" && cursor.accept(...INTERVAL_FIELDS));
    const sizes = takeSizes(cursor);
    const zone =
      family === "timestamp" || family === "time" ? cursor.accept("WITH TIME ZONE", "WITHOUT TIME ZONE") : undefined;
    if (!isExact && OLD_MEANINGS.includes(word)) return { type: family === "timestamp" ? family : "text" };
    if (dialect === "postgresql") return meaningOf(family, word, sizes, zone);
    if (family === "decimal")
      return sizes.length > 0
        ? { type: parseType(`decimal(${sizes[0]},${sizes[1] ?? 0})`).name }
        : { type: BARE_NUMERIC, provisional: true };
    if (family === "time" && zone === "WITH TIME ZONE") cursor.fail("a time without a zone");
    const { declaredType: _, ...type } = meaningOf(family, word, sizes, zone);
    return type;
  }
  const other = dialect === "postgresql" && (cursor.accept(...KEPT_AS_TEXT) ?? takeQuoted(cursor, KEPT_AS_TEXT));
  const sizes = other ? takeSizes(cursor) : [];
  return other
    ? { type: "text", declaredType: other.toLowerCase() + (sizes.length > 0 ? `(${sizes})` : "") }
    : undefined;
}

export function takeArrayMarks(cursor: Cursor): string {
  let marks = "";
  for (; cursor.accept("["); marks += "[]") {
    if (!cursor.sees("]")) cursor.textUntil("a size");
    cursor.expect("]");
  }
  return marks;
}

export function takeType({
  cursor,
  dialect,
  unsupported,
}: Pick<Definer, "cursor" | "dialect" | "unsupported">): SqlType {
  const known = takeKnownType(cursor, dialect);
  if (dialect === "coppice") return known ?? cursor.fail(`a type (${LISTED})`);
  if (!known) {
    const name = cursor.tableName();
    takeSizes(cursor);
    unsupported(`the type ${name}, whose values are kept as text,`, false);
  }
  const marks = takeArrayMarks(cursor);
  return marks
    ? { type: "text", declaredType: postgresNameOf(known ?? { type: "text" }) + marks }
    : (known ?? { type: "text" });
}
