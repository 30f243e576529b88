/**
 * Single values and rows on the wire. A JavaScript value arrives as what it was, even one that no column can hold, so
 * the repository behind the server does all the checking of types, and gives the same errors as when it is embedded.
 */
import { CoppiceError, show } from "../errors.js";
import { jsonOfObject } from "../schema/json.js";
import { type ColumnSchema, type InputRow, type InputValue, type Row, setField } from "../schema/types.js";
import { isJson } from "../util/objects.js";
import type { Received, Sent } from "./protocol.js";

/** An upper bound on the bytes of tags, lengths and digits that go with one value. */
const VALUE_OVERHEAD_BYTES = 16;

/** A number travels as a float64 unless `isInt32` says that it was read from an int32 column. */
export function encodeValue(value: unknown, isInt32 = false): Sent<"Value"> {
  switch (typeof value) {
    case "undefined":
      return {};
    case "boolean":
      return { boolValue: value };
    case "number":
      return isInt32 && Object.is(value | 0, value) ? { int32Value: value } : { float64Value: value };
    case "bigint":
      return BigInt.asIntN(64, value) === value ? { int64Value: String(value) } : { bigIntegerValue: String(value) };
    case "string":
      return value.isWellFormed() ? { textValue: value } : foreign("KIND_ILL_FORMED_TEXT", value);
    case "symbol":
      return foreign("KIND_SYMBOL", value.description);
    case "function":
      return foreign("KIND_FUNCTION");
    default:
      if (value === null) return { nullValue: true };
      if (value instanceof Uint8Array) return { bytesValue: value };
      if (value instanceof Date) return { epochMsValue: value.getTime() };
      return foreign(Array.isArray(value) ? "KIND_ARRAY" : "KIND_OBJECT", jsonOfObject(value));
  }
}

function foreign(kind: Received<"ForeignValue">["kind"], text = ""): Sent<"Value"> {
  return { foreignValue: { kind, utf16: Buffer.from(text, "utf16le") } };
}

export function decodeValue(value: Received<"Value">): InputValue {
  switch (value.kind) {
    case undefined:
      return undefined;
    case "nullValue":
      return null;
    case "int64Value":
    case "bigIntegerValue":
      return parseInteger(value[value.kind] as string);
    case "bytesValue":
      // The bytes are copied, so that the result is not a Buffer and does not keep the whole message alive.
      return new Uint8Array(value.bytesValue as Buffer);
    case "epochMsValue":
      // Date would drop a fraction silently.
      return new Date(Number.isInteger(value.epochMsValue) ? (value.epochMsValue as number) : Number.NaN);
    case "foreignValue":
      return standIn(value.foreignValue as Received<"ForeignValue">) as InputValue;
    default:
      return value[value.kind];
  }
}

/** The bound keeps parsing cheap. The largest float64 has 309 digits. */
const INTEGER = /^-?\d{1,10000}$/;

function parseInteger(digits: string): bigint {
  if (INTEGER.test(digits)) return BigInt(digits);
  throw new CoppiceError(
    "WRONG_TYPE",
    `${show(digits)} is not an integer that a column can hold; give its decimal digits`,
  );
}

function standIn({ kind, utf16 }: Received<"ForeignValue">): unknown {
  switch (kind) {
    case "KIND_ILL_FORMED_TEXT":
      return utf16.toString("utf16le");
    case "KIND_SYMBOL":
      return Symbol(utf16.toString("utf16le"));
    case "KIND_FUNCTION":
      return () => {};
    default:
      return objectFrom(utf16.toString("utf16le"), kind === "KIND_ARRAY");
  }
}

/** A `json` column takes a plain object or an array. What had no JSON must have none here either. */
function objectFrom(json: string, isArray: boolean): unknown {
  if (isJson(json) && json.startsWith(isArray ? "[" : "{")) return JSON.parse(json);
  return isArray ? [0n] : { value: 0n };
}

/** An upper estimate of the bytes that an encoded value takes in a message. */
export function valueBytes({ textValue, bytesValue, bigIntegerValue, foreignValue }: Sent<"Value">): number {
  const payload = textValue ?? bytesValue ?? bigIntegerValue ?? foreignValue?.utf16;
  return VALUE_OVERHEAD_BYTES + (payload === undefined ? 0 : Buffer.byteLength(payload));
}

export function textBytes(texts: readonly string[] = []): number {
  return texts.reduce((sum, text) => sum + VALUE_OVERHEAD_BYTES + Buffer.byteLength(text), 0);
}

/** An upper estimate of the bytes that a library value takes in a message. */
export function estimateBytes(value: unknown): number {
  if (typeof value === "string" || value instanceof Uint8Array) return VALUE_OVERHEAD_BYTES + Buffer.byteLength(value);
  if (typeof value !== "object" || value === null) return VALUE_OVERHEAD_BYTES;
  let bytes = VALUE_OVERHEAD_BYTES;
  for (const [name, part] of Object.entries(value)) bytes += Buffer.byteLength(name) + estimateBytes(part);
  return bytes;
}

export function rowBytes(row: Sent<"Row"> | null | undefined): number {
  return (row?.values ?? []).reduce((sum, value) => sum + valueBytes(value), textBytes(row?.columns));
}

const INT32_COLUMNS = new WeakMap<readonly ColumnSchema[], ReadonlySet<string>>();

/** The names of the int32 columns, which a JavaScript number alone does not tell from float64 ones. */
export function int32Columns(columns: readonly ColumnSchema[]): ReadonlySet<string> {
  const names =
    INT32_COLUMNS.get(columns) ?? new Set(columns.filter(({ type }) => type === "int32").map(({ name }) => name));
  INT32_COLUMNS.set(columns, names);
  return names;
}

export function isRowObject(row: unknown): row is Readonly<Record<string, unknown>> {
  return typeof row === "object" && row !== null && !Array.isArray(row);
}

export function encodeRow(row: InputRow | null | undefined, int32s?: ReadonlySet<string>): Sent<"Row"> | undefined {
  if (!isRowObject(row)) return undefined;
  const columns = Object.keys(row);
  return { columns, values: columns.map((name) => encodeValue(row[name], int32s?.has(name))) };
}

export function checkColumns(columns: readonly string[]): void {
  const seen = new Set<string>();
  for (const name of columns) {
    if (seen.has(name))
      throw new CoppiceError("INVALID_ARGUMENT", `the name ${show(name)} is given twice; give it once`);
    seen.add(name);
  }
}

export function decodeRow(row: Received<"Row"> | null): Record<string, InputValue> | undefined {
  if (!row) return undefined;
  const { columns, values } = row;
  if (values.length !== columns.length) {
    const counts = `${columns.length} columns and ${values.length} values`;
    throw new CoppiceError("INVALID_ARGUMENT", `a row has ${counts}; give one value for each column`);
  }
  checkColumns(columns);
  const decoded: Record<string, InputValue> = {};
  for (const [i, value] of values.entries()) setField(decoded, columns[i] as string, decodeValue(value));
  return decoded;
}

/** A row from the server, which sends only the kinds that a `Row` holds. */
export function decodeResult(row: Received<"Row"> | null): Row | null {
  return (decodeRow(row) as Row | undefined) ?? null;
}
