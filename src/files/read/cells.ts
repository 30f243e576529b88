/** Reads the values of an Arrow array as text. */

import { isUtf8 } from "node:buffer";
import {
  type Data,
  type Decimal,
  type Duration,
  type Field,
  type Float,
  type Interval,
  IntervalUnit,
  Precision,
  type Time,
  type Timestamp,
  Type,
  type Union,
  util,
} from "apache-arrow";
import { CoppiceError, option, show } from "../../errors.js";
import { asCodedError, malformed } from "../../schema/arrow/errors.js";
import { bitAt, dataViewOf, isNullAt, type PlainArray } from "../../schema/arrow/plain-arrays.js";
import { spellUuids, Uuid } from "../../schema/arrow/uuid.js";
import type { Value } from "../../schema/types.js";
import { spell } from "../../schema/value-text.js";
import { formatDecimal } from "../../schema/values.js";
import { bufferOf, NO_BYTES } from "../../util/bytes.js";
import { toJson } from "../json-text.js";

export type CellReader = (row: number) => string | null;
type ValueReader = (row: number) => Value;

const SECONDS_PER_DAY = 86_400;
const MAX_INLINE_VIEW_BYTES = 12;
const MAX_SPELT_CHARACTERS = 256 << 20;
/** Counted for each item of a list or struct besides its value: punctuation, or the word null. */
const CHARACTERS_PER_ITEM = 8;

/** Reads the cells of a text array. */
export function cellReader(array: PlainArray): CellReader {
  const { offsets = [], values = new Uint8Array(0) } = array;
  const bytes = bufferOf(values);
  return (row) => (isNullAt(array, row) ? null : bytes.toString("utf8", offsets[row], offsets[row + 1]));
}

/** Formats a count of units since 1970 as ISO 8601 in UTC, keeping every digit. One unit is 10^-`digits` seconds. */
function spellTime(count: bigint, digits: number): string {
  const perSecond = 10n ** BigInt(digits);
  const fraction = ((count % perSecond) + perSecond) % perSecond;
  const time = new Date(Number((count - fraction) / perSecond) * 1000);
  if (Number.isNaN(time.getTime())) return `${formatDecimal(count, digits)} seconds after 1970`;
  return `${time.toISOString().slice(0, -5)}${fractionOf(fraction, digits)}Z`;
}

function decimalReader({ values, type }: Data<Decimal>): (row: number) => string {
  const [view, words] = [dataViewOf(values), type.bitWidth / 32];
  return (row) => {
    let unscaled = 0n;
    for (let word = words - 1; word >= 0; word--)
      unscaled = (unscaled << 32n) | BigInt(view.getUint32((row * words + word) * 4, true));
    unscaled = BigInt.asIntN(type.bitWidth, unscaled);
    return type.scale < 0 ? `${unscaled}e${-type.scale}` : formatDecimal(unscaled, type.scale);
  };
}

function fractionOf(count: bigint, digits: number): string {
  const fraction = count % 10n ** BigInt(digits);
  return fraction > 0n ? `.${String(fraction).padStart(digits, "0")}` : "";
}

/** A time of day or a duration, such as 37:30:00. */
function spellClock(count: bigint, digits: number): string {
  if (count < 0n) return `-${spellClock(-count, digits)}`;
  const seconds = count / 10n ** BigInt(digits);
  const parts = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n];
  return parts.map((part) => String(part).padStart(2, "0")).join(":") + fractionOf(count, digits);
}

/** ISO 8601, such as P14M3DT0.5S. Each part has its own sign, as it has in Arrow. */
function spellInterval(months: number, days: number, count: bigint, digits: number): string {
  const seconds = formatDecimal(count, digits).replace(/\.?0*$/, "");
  return `P${months}M${days}DT${seconds}S`;
}

function intervalReader({ values, type }: Data<Interval>): ValueReader {
  const view = dataViewOf(values);
  const int32 = (at: number): number => view.getInt32(at, true);
  if (type.unit === IntervalUnit.YEAR_MONTH) return (row) => spellInterval(int32(row * 4), 0, 0n, 3);
  if (type.unit === IntervalUnit.DAY_TIME)
    return (row) => spellInterval(0, int32(row * 8), BigInt(int32(row * 8 + 4)), 3);
  return (row) => spellInterval(int32(row * 16), int32(row * 16 + 4), view.getBigInt64(row * 16 + 8, true), 9);
}

function rangeAt({ valueOffsets: offsets }: Data, row: number, limit: number): [start: number, end: number] {
  const [start, end] = [Number(offsets[row]), Number(offsets[row + 1])];
  return start >= 0 && start <= end && end <= limit ? [start, end] : malformed("its offsets are out of order or range");
}

function bytesReader(data: Data): (row: number) => Buffer {
  const [bytes, { stride, typeId }] = [bufferOf(data.values ?? NO_BYTES), data];
  if (typeId === Type.FixedSizeBinary) return (row) => bytes.subarray(row * stride, (row + 1) * stride);
  if (typeId !== Type.Utf8View && typeId !== Type.BinaryView)
    return (row) => bytes.subarray(...rangeAt(data, row, bytes.length));
  // A view is four 32-bit numbers: a size, and then either the bytes, or their first four, a buffer and an offset.
  return (row) => {
    const at = row * stride;
    const size = bytes.readUInt32LE(at);
    if (size <= MAX_INLINE_VIEW_BYTES) return bytes.subarray(at + 4, at + 4 + size);
    const [buffer = NO_BYTES, start] = [data.variadicBuffers[bytes.readUInt32LE(at + 8)], bytes.readUInt32LE(at + 12)];
    const value = bufferOf(buffer).subarray(start, start + size);
    const matches = value.length === size && value.readUInt32LE(0) === bytes.readUInt32LE(at + 4);
    return matches ? value : malformed("a view does not match its buffer");
  };
}

function textOf(bytes: Buffer): string {
  const text = bytes.toString();
  return text.includes("\ufffd") && !isUtf8(bytes) ? malformed("a string is not UTF-8") : text;
}

/** Arrow's own getters round times, leave decimals raw, drop a leading U+FEFF, and trust offsets. */
function flatReader(data: Data): ValueReader {
  const { type, values } = data;
  switch (data.typeId) {
    case Type.Null:
      return () => null;
    case Type.Bool:
      return (row) => bitAt(values, data.offset + row) === 1;
    case Type.Int:
    case Type.Float:
      return (type as Float).precision === Precision.HALF
        ? (row) => util.uint16ToFloat64(values[row])
        : (row) => values[row];
    case Type.Decimal:
      return decimalReader(data as Data<Decimal>);
    case Type.Date:
      return (row) =>
        (typeof values[row] === "bigint"
          ? spellTime(values[row], 3)
          : spellTime(BigInt(values[row] * SECONDS_PER_DAY), 0)
        ).replace(/T00:00:00Z$/, "");
    case Type.Timestamp:
      return (row) => spellTime(values[row], 3 * (type as Timestamp).unit);
    case Type.Time:
    case Type.Duration:
      return (row) => spellClock(BigInt(values[row]), 3 * (type as Time | Duration).unit);
    case Type.Interval:
      return intervalReader(data as Data<Interval>);
    case Type.Utf8:
    case Type.LargeUtf8:
    case Type.Utf8View: {
      const read = bytesReader(data);
      return (row) => textOf(read(row));
    }
    default: {
      const read = bytesReader(data);
      return type instanceof Uuid ? (row) => spellUuids(read(row)) : read;
    }
  }
}

/** Spells the values of one array. Dictionaries and views can repeat a value without bound, so the text is counted. */
class Speller {
  #charactersLeft = MAX_SPELT_CHARACTERS;

  /** Inside a list or a struct, a value is spelt as JSON. */
  reader(data: Data, isNested: boolean): CellReader {
    const read = this.#valueReader(data, isNested);
    const { nullBitmap, offset } = data;
    // A union has no bitmap, and counts the NULLs of its members.
    if (!nullBitmap?.length || data.nullCount === 0) return read;
    return (row) => (bitAt(nullBitmap, offset + row) === 1 ? read(row) : null);
  }

  #valueReader(data: Data, isNested: boolean): CellReader {
    switch (data.typeId) {
      case Type.Dictionary:
        return this.#dictionaryReader(data, isNested);
      case Type.Union:
        return this.#unionReader(data as Data<Union>, isNested);
      case Type.Struct:
        return this.#structReader(data);
      case Type.List:
      case Type.LargeList:
      case Type.FixedSizeList:
      case Type.Map:
        return this.#listReader(data);
      default: {
        const read = flatReader(data);
        return (row) => {
          const value = read(row);
          if (value === null) return null;
          this.#spend(value instanceof Uint8Array ? 2 * value.length : String(value).length);
          return isNested ? toJson(value) : spell(value);
        };
      }
    }
  }

  #dictionaryReader({ values, dictionary }: Data, isNested: boolean): CellReader {
    // Made on first use, because dictionaries that hold dictionaries would multiply them.
    const readers: CellReader[] = [];
    return (row) => {
      let index = Number(values[row]);
      for (const [i, chunk] of (dictionary?.data ?? []).entries()) {
        if (index >= 0 && index < chunk.length) {
          readers[i] ??= this.reader(chunk, isNested);
          return readers[i](index);
        }
        index -= chunk.length;
      }
      return malformed("an index lies outside its dictionary");
    };
  }

  #unionReader({ type, typeIds, valueOffsets: offsets, children }: Data<Union>, isNested: boolean): CellReader {
    const members = new Map(
      children.map((child, i) => [type.typeIds[i], { length: child.length, read: this.reader(child, isNested) }]),
    );
    return (row) => {
      const [member, place] = [members.get(typeIds[row]), offsets ? (offsets[row] as number) : row];
      return member && place >= 0 && place < member.length ? member.read(place) : malformed("a union lacks a value");
    };
  }

  #structReader({ type, children }: Data): CellReader {
    const names: string[] = type.children.map(({ name }: Field) => name);
    const seen = new Set<string>();
    const twice = names.find((name) => seen.size === seen.add(name).size);
    if (twice !== undefined) {
      const message = `a struct has two fields named ${show(twice)}, which one JSON object cannot hold; rename one, or leave its column out with ${option("ignore")}`;
      throw new CoppiceError("INVALID_FILE", message);
    }
    const fields = children.map((child, i) => ({
      label: `${JSON.stringify(names[i])}:`,
      read: this.reader(child, true),
    }));
    const ownCharacters = fields.reduce((sum, { label }) => sum + label.length + CHARACTERS_PER_ITEM, 0);
    return (row) => {
      this.#spend(ownCharacters);
      return `{${fields.map(({ label, read }) => label + read(row)).join(",")}}`;
    };
  }

  #listReader(data: Data): CellReader {
    const [items, { stride, typeId }] = [data.children[0] as Data, data];
    const read = this.reader(items, true);
    return (row) => {
      const [start, end] =
        typeId === Type.FixedSizeList ? [row * stride, (row + 1) * stride] : rangeAt(data, row, items.length);
      this.#spend((end - start) * CHARACTERS_PER_ITEM);
      return `[${Array.from({ length: end - start }, (_, i) => read(start + i) ?? "null").join(",")}]`;
    };
  }

  #spend(characters: number): void {
    this.#charactersLeft -= characters;
    if (this.#charactersLeft >= 0) return;
    const message = `the values of one column in one batch take more than ${MAX_SPELT_CHARACTERS >> 20} MiB as text; write the file in smaller batches, or leave the column out with ${option("ignore")}`;
    throw new CoppiceError("LIMIT_EXCEEDED", message);
  }
}

/** Reads an array of any type as text. A nested value becomes JSON. */
export function spellingReader(data: Data): CellReader {
  const read = asCodedError(() => new Speller().reader(data, false));
  return (row) => asCodedError(() => read(row));
}
