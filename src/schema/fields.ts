/** Converts single values and types to and from the bytes of `native/column/row_codec.h`. */
import type { ByteReader, ByteWriter } from "../engine/bytes.js";
import { CoppiceError } from "../errors.js";
import { type ColumnType, KIND_NUMBERS, type Value } from "./types.js";
import { fromStored, type StoredValue } from "./values.js";

const [NULL_FIELD, VALUE_FIELD] = [0, 1];
export const [OMITTED_FIELD, DEFAULT_FIELD] = [2, 3];
/** Equals `kMaxRowBytes` in `native/store/group.h`. It is checked here too, so that a huge value is never copied. */
const MAX_VALUE_LENGTH = 64 << 20;

export function writeField(out: ByteWriter, type: ColumnType, value: StoredValue | null): void {
  out.uint8(value === null ? NULL_FIELD : VALUE_FIELD);
  if (value === null) return;
  if (typeof value === "number") {
    type.kind === "float64" ? out.float64(value) : out.int32(value);
  } else if (typeof value === "bigint") {
    type.kind === "decimal" ? out.int128(value) : out.int64(value);
  } else if (value.length <= MAX_VALUE_LENGTH) {
    out.sized(value);
  } else {
    throw new CoppiceError("LIMIT_EXCEEDED", "a value is larger than the limit of 64 MiB for a row");
  }
}

export function readStoredField(reader: ByteReader, type: ColumnType): StoredValue | null {
  if (reader.uint8() !== VALUE_FIELD) return null;
  switch (type.kind) {
    case "float64":
      return reader.float64();
    case "int64":
    case "timestamp":
      return reader.int64();
    case "decimal":
      return reader.int128();
    case "text":
      return reader.text();
    case "bytes":
      return new Uint8Array(reader.sized());
    default:
      return reader.int32();
  }
}

export function readField(reader: ByteReader, type: ColumnType): Value {
  const stored = readStoredField(reader, type);
  return stored === null ? null : fromStored(type, stored);
}

export function writeType(out: ByteWriter, type: ColumnType): void {
  out.uint8(KIND_NUMBERS[type.kind]);
  out.uint8(type.precision);
  out.uint8(type.scale);
}
