/** How each column of a Parquet file is selected from DuckDB, and how the values that it reads raw are interpreted. */

import duckdb, { type LogicalType } from "@duckdb/node-bindings";
import { type Data, TimestampNanosecond } from "apache-arrow";
import { flatType, storedArray } from "../../schema/arrow/array-builder.js";
import { dataViewOf, isNullAt, type PlainArray, type ResultType } from "../../schema/arrow/plain-arrays.js";
import { toData } from "../../schema/arrow/plain-arrow.js";
import { arrowType } from "../../schema/arrow/types.js";
import { MAX_DECIMAL_PRECISION, TEXT, type TypeName } from "../../schema/types.js";
import { formatDecimal } from "../../schema/values.js";
import { sqlType } from "../../sql/duckdb/quoting.js";
import { asJson, readAs } from "../../sql/duckdb/types.js";
import { bufferOf } from "../../util/bytes.js";
import { isJson } from "../../util/objects.js";
import { type CellReader, cellReader } from "./cells.js";
import type { ParquetColumn, RawType } from "./parquet-footer.js";
import { textData } from "./row-file.js";

const { Type } = duckdb;
const SECOND_NS = 1_000_000_000n;
const DAY_NS = 86_400n * SECOND_NS;
const JULIAN_DAY_OF_1970 = 2_440_588;
const DECIMAL_LIMIT = 10n ** BigInt(MAX_DECIMAL_PRECISION);

/** An expression for DuckDB, and the type in which its result is fetched. */
export interface Selection {
  readonly sql: string;
  readonly fetched: ResultType;
}

export interface Reading extends Selection {
  readonly type: TypeName;
  /** A note for the user. It completes a sentence that starts with the column's name. */
  readonly note?: string | undefined;
  convert(array: PlainArray): Data;
}

/** Reads one column of the whole file. */
type Fetch = (selection: Selection) => AsyncIterable<PlainArray>;

type WideDecimal = Extract<RawType, { kind: "decimal" }>;

interface JsonSelection extends Selection {
  /** Whether DuckDB's own conversion to JSON is correct for this value. */
  readonly isPlain: boolean;
  readerOf(array: PlainArray): CellReader;
}

function mapRows<T>(array: PlainArray, read: (row: number) => T): (T | null)[] {
  return Array.from({ length: array.length }, (_, row) => (isNullAt(array, row) ? null : read(row)));
}

function rawSelection(expression: string, { kind }: RawType): Selection {
  const fetched = kind === "json" ? "text" : kind === "int96" || kind === "decimal" ? "bytes" : "int64";
  return { sql: `CAST(${expression} AS ${sqlType(fetched)})`, fetched };
}

/** The integer that a raw value stores: unscaled digits, or a count of a time's units. INT96 gives nanoseconds. */
function integerReader(
  { kind }: RawType,
  { offsets, values = new Uint8Array(0) }: PlainArray,
): (row: number) => bigint {
  const [view, bytes] = [dataViewOf(values), bufferOf(values)];
  if (!offsets) return (row) => view.getBigInt64(row * 8, true);
  return (row) => {
    const [start, end] = [offsets[row] as number, offsets[row + 1] as number];
    if (kind === "decimal") return BigInt.asIntN((end - start) * 8, BigInt(`0x0${bytes.toString("hex", start, end)}`));
    return BigInt(bytes.readInt32LE(start + 8) - JULIAN_DAY_OF_1970) * DAY_NS + bytes.readBigInt64LE(start);
  };
}

function withoutTrailingZeros(time: string): string {
  return time.replace(/\.0+$|(\.\d*[1-9])0+$/, "$1");
}

/** ISO 8601 with nine decimal places and no zone. */
function timestampText(ns: bigint): string {
  const fraction = ((ns % SECOND_NS) + SECOND_NS) % SECOND_NS;
  const time = new Date(Number((ns - fraction) / SECOND_NS) * 1000);
  if (Number.isNaN(time.getTime())) return `${formatDecimal(ns, 9)} seconds after 1970`;
  return `${time.toISOString().slice(0, -4)}${String(fraction).padStart(9, "0")}`;
}

function clockText(count: bigint, digits: number): string {
  const [size, perMinute] = [count < 0n ? -count : count, 60n * 10n ** BigInt(digits)];
  const seconds = formatDecimal(size % perMinute, digits).padStart(digits + 3, "0");
  const [hours, minutes] = [size / perMinute / 60n, (size / perMinute) % 60n].map((n) => String(n).padStart(2, "0"));
  return `${count < 0n ? "-" : ""}${hours}:${minutes}:${withoutTrailingZeros(seconds)}`;
}

/** As DuckDB spells the same type, but with every digit. */
function rawText(raw: RawType, stored: bigint): string {
  if (raw.kind === "decimal") return formatDecimal(stored, raw.scale);
  if (raw.kind === "time") return clockText(stored, raw.digits) + (raw.isUtc ? "+00" : "");
  return withoutTrailingZeros(timestampText(stored)).replace("T", " ") + (raw.kind === "int96" ? "" : "+00");
}

function rawJsonReader(raw: RawType, array: PlainArray): (row: number) => string {
  if (raw.kind === "json") {
    const read = cellReader(array) as (row: number) => string;
    return (row) => (isJson(read(row)) ? read(row) : JSON.stringify(read(row)));
  }
  const read = integerReader(raw, array);
  return (row) => (raw.kind === "decimal" ? rawText(raw, read(row)) : JSON.stringify(rawText(raw, read(row))));
}

/** Builds JSON here for the parts of a nested value that hold a raw value or a renamed field, and in DuckDB for the rest. */
class JsonPlanner {
  #leaves = 0;
  #variables = 0;

  constructor(private readonly column: ParquetColumn) {}

  plan(expression: string, type: LogicalType): JsonSelection {
    const own = this.#parts(expression, type);
    if (own && !own.isPlain) {
      const readerOf = (array: PlainArray): CellReader => {
        const read = own.readerOf(array);
        return (row) => (isNullAt(array, row) ? null : read(row));
      };
      return { ...own, readerOf };
    }
    return { sql: asJson(expression), fetched: "text", isPlain: true, readerOf: cellReader };
  }

  #parts(expression: string, type: LogicalType): JsonSelection | undefined {
    const id = duckdb.get_type_id(type);
    if (id === Type.STRUCT) return this.#struct(expression, type);
    const item = `item${this.#variables++}`;
    if (id === Type.LIST) return listOf(expression, item, this.plan(item, duckdb.list_type_child_type(type)), "[]");
    if (id === Type.MAP) {
      const key = this.plan(`${item}.key`, duckdb.map_type_key_type(type));
      const value = this.plan(`${item}.value`, duckdb.map_type_value_type(type));
      const entry = structOf(item, [key, value], ([name = "", json]) => {
        return `${name.startsWith('"') ? name : JSON.stringify(name)}:${json}`;
      });
      return listOf(`map_entries(${expression})`, item, entry, "{}");
    }
    const raw = this.column.rawTypes[this.#leaves++];
    return raw && { ...rawSelection(expression, raw), isPlain: false, readerOf: (array) => rawJsonReader(raw, array) };
  }

  #struct(expression: string, type: LogicalType): JsonSelection {
    const { trueNames } = this.column;
    const given = Array.from({ length: duckdb.struct_type_child_count(type) }, (_, i) =>
      duckdb.struct_type_child_name(type, i),
    );
    const fields = given.map((_, i) =>
      this.plan(`struct_extract_at(${expression}, ${i + 1})`, duckdb.struct_type_child_type(type, i)),
    );
    const labels = given.map((name) => JSON.stringify(trueNames.get(name) ?? name));
    const struct = structOf(expression, fields, (values) => `{${values.map((json, i) => `${labels[i]}:${json}`)}}`);
    return { ...struct, isPlain: struct.isPlain && !given.some((name) => trueNames.has(name)) };
  }
}

function structOf(
  expression: string,
  fields: readonly JsonSelection[],
  join: (values: string[]) => string,
): JsonSelection {
  return {
    sql: `CASE WHEN ${expression} IS NOT NULL THEN {${fields.map(({ sql }, i) => `f${i}: ${sql}`)}} END`,
    fetched: { struct: fields.map(({ fetched }, i) => ({ name: `f${i}`, type: fetched })) },
    isPlain: fields.every(({ isPlain }) => isPlain),
    readerOf({ children = [] }) {
      const readers = fields.map((field, i) => field.readerOf(children[i] as PlainArray));
      return (row) => join(readers.map((read) => read(row) ?? "null"));
    },
  };
}

function listOf(expression: string, variable: string, item: JsonSelection, brackets: "[]" | "{}"): JsonSelection {
  return {
    sql: `list_transform(${expression}, lambda ${variable}: ${item.sql})`,
    fetched: { list: item.fetched },
    isPlain: item.isPlain,
    readerOf({ offsets = [], children = [] }) {
      const read = item.readerOf(children[0] as PlainArray);
      return (row) => {
        const [start, end] = [offsets[row] as number, offsets[row + 1] as number];
        return `${brackets[0]}${Array.from({ length: end - start }, (_, i) => read(start + i) ?? "null")}${brackets[1]}`;
      };
    },
  };
}

function textReading(selection: Selection, readerOf: (array: PlainArray) => CellReader): Reading {
  return {
    ...selection,
    type: "text",
    convert: (array) => textData(storedArray(TEXT, mapRows(array, readerOf(array)))),
  };
}

function directReading(sql: string, type: TypeName): Reading {
  const arrow = arrowType(flatType(type));
  return { sql, fetched: type, type, convert: (array) => toData(arrow, array) };
}

/** The column's type is `timestamp`, which refuses the last three digits unless they are zeros. Text keeps them. */
function nanosecondReading(sql: string): Reading {
  return { sql, fetched: "int64", type: "timestamp", convert: (array) => toData(new TimestampNanosecond(), array) };
}

/** INT96 spans more years than 64 bits of nanoseconds do, so a batch that microseconds cannot hold is given as text. */
function int96Data(raw: RawType, array: PlainArray): Data {
  const counts = mapRows(array, integerReader(raw, array));
  if (counts.every((ns) => ns === null || (ns % 1000n === 0n && BigInt.asIntN(64, ns / 1000n) === ns / 1000n))) {
    const type = flatType("timestamp");
    const microseconds = counts.map((ns) => ns && ns / 1000n);
    return toData(arrowType(type), storedArray(type, microseconds));
  }
  const texts = counts.map((ns) => (ns === null ? null : `${timestampText(ns).replace(/\.0{9}$|000$/, "")}Z`));
  return textData(storedArray(TEXT, texts));
}

function rawTextReading(selection: Selection, raw: RawType): Reading {
  return textReading(selection, (array) => {
    const read = integerReader(raw, array);
    return (row) => rawText(raw, read(row));
  });
}

/**
 * Returns the declared scale if every value fits in 38 digits with it. Otherwise returns the smallest scale that drops
 * only zeros, or undefined if the values still do not fit.
 */
async function fittingScale(raw: WideDecimal, arrays: AsyncIterable<PlainArray>): Promise<number | undefined> {
  let [largest, zeros, divisor] = [0n, raw.scale, 10n ** BigInt(raw.scale)];
  for await (const array of arrays) {
    for (const digits of mapRows(array, integerReader(raw, array))) {
      if (digits === null) continue;
      if (digits > largest || -digits > largest) largest = digits < 0n ? -digits : digits;
      for (; digits % divisor !== 0n; zeros--) divisor /= 10n;
    }
  }
  if (raw.scale < MAX_DECIMAL_PRECISION && largest < DECIMAL_LIMIT) return raw.scale;
  const scale = raw.scale - zeros;
  return scale <= MAX_DECIMAL_PRECISION && largest / divisor < DECIMAL_LIMIT ? scale : undefined;
}

async function wideDecimalReading(selection: Selection, raw: WideDecimal, fetch: Fetch): Promise<Reading> {
  const scale = await fittingScale(raw, fetch(selection));
  if (scale === undefined) {
    const note = `was read as text, because its decimals need more than ${MAX_DECIMAL_PRECISION} digits`;
    return { ...rawTextReading(selection, raw), note };
  }
  const type = flatType(`decimal(${MAX_DECIMAL_PRECISION},${scale})`);
  const divisor = 10n ** BigInt(raw.scale - scale);
  return {
    ...selection,
    type: type.name,
    note:
      scale < raw.scale
        ? `declares ${raw.scale} decimal places; it was read as ${type.name}, which holds its values exactly`
        : undefined,
    convert(array) {
      const read = integerReader(raw, array);
      const stored = mapRows(array, (row) => read(row) / divisor);
      return toData(arrowType(type), storedArray(type, stored));
    },
  };
}

/** The reading of an ignored column. */
export const NO_READING: Reading = directReading("CAST(NULL AS VARCHAR)", "text");

/** `given` is the type in which DuckDB gives `expression`. A decimal of more than 38 digits needs a pass with `fetch`. */
export async function readingOf(
  column: ParquetColumn,
  expression: string,
  given: LogicalType,
  fetch: Fetch,
): Promise<Reading> {
  const id = duckdb.get_type_id(given);
  if (id === Type.VARIANT) return directReading(`CAST(CAST(${expression} AS JSON) AS VARCHAR)`, "text");
  if (id === Type.LIST || id === Type.MAP || id === Type.STRUCT) {
    const json = new JsonPlanner(column).plan(expression, given);
    return json.isPlain ? directReading(json.sql, "text") : textReading(json, json.readerOf);
  }
  const [raw] = column.rawTypes;
  if (!raw) {
    if (id === Type.TIMESTAMP_NS) return nanosecondReading(expression);
    const { type, sql } = readAs(expression, given);
    return directReading(sql, flatType(type as TypeName | "integer").name);
  }
  const selection = rawSelection(expression, raw);
  if (raw.kind === "zoned nanoseconds") return nanosecondReading(selection.sql);
  if (raw.kind === "int96") return { ...selection, type: "timestamp", convert: (array) => int96Data(raw, array) };
  return raw.kind === "decimal" ? wideDecimalReading(selection, raw, fetch) : rawTextReading(selection, raw);
}
