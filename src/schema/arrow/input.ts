/** Matches users' Arrow data to a table and hands its buffers to the engine, which checks and converts the values. */

import {
  type Data,
  type DataType,
  type Date_,
  DateUnit,
  type Decimal,
  type Dictionary,
  type Float,
  type Int,
  Precision,
  type Timestamp,
  Type,
} from "apache-arrow";
import { ARRAY_FORMS, type Conversion, type NativeArray, type NativeDictionary } from "../../engine/arrow-arrays.js";
import type { WriteSink } from "../../engine/draft.js";
import type { Check } from "../../engine/pace.js";
import { CoppiceError, show } from "../../errors.js";
import { NO_BYTES } from "../../util/bytes.js";
import type { GeneratedValues } from "../generated.js";
import type { Column, Table } from "../table.js";
import type { ColumnType } from "../types.js";
import { malformed, repeatedColumn } from "./errors.js";
import { bitAt, dataViewOf } from "./plain-arrays.js";
import { type ArrowBatch, type ArrowSource, isUnnamedIndex, namedRangeIndex } from "./source.js";
import { arrayOfValues, isStoredAsGiven, storedTexts } from "./stored-values.js";
import { spellUuids, UUID_CHARACTERS, Uuid } from "./uuid.js";

/** A slice makes about one row group: see `native/store/group.h`. */
const SLICE_ROWS = 65_536;
const SLICE_BYTES = 4_096_000;
const SECONDS_PER_DAY = 86_400;
/** The engine knows an array of string views by this width. */
const VIEW_BYTES = 16;
const SAMPLED_VIEWS = 64;

function conversion(form: number, width: number, exponent = 0, multiplier = 1, divisor = 1): Conversion {
  return {
    form,
    width,
    multiplier,
    divisor,
    multiplierExponent: Math.max(exponent, 0),
    divisorExponent: Math.max(-exponent, 0),
  };
}

function integerConversion({ isSigned, bitWidth }: Int, exponent = 0): Conversion {
  return conversion(isSigned ? ARRAY_FORMS.signed : ARRAY_FORMS.unsigned, bitWidth / 8, exponent);
}

/** `digits` is how many decimal places of a second one unit of the source is. */
function timeConversion(to: ColumnType, digits: number): Conversion | undefined {
  if (to.kind === "timestamp") return conversion(ARRAY_FORMS.signed, 8, 6 - digits);
  return to.kind === "date" ? conversion(ARRAY_FORMS.signed, 8, -digits, 1, SECONDS_PER_DAY) : undefined;
}

const NULLS = conversion(ARRAY_FORMS.null, 0);
const RAW_BYTES = conversion(ARRAY_FORMS.string, 4);
/**
 * Equal to `RAW_BYTES`, but a separate object. It marks UUIDs that must be converted to text before the engine gets
 * them.
 */
const UUID_TEXT = conversion(ARRAY_FORMS.string, 4);

/** Returns how to read Arrow type `from` as column type `to`, or undefined if the types are incompatible. */
export function findConversion(from: DataType, to: ColumnType): Conversion | undefined {
  const isNumber = ["int32", "int64", "decimal", "float64"].includes(to.kind);
  // As in a row object, a string may spell a decimal, a date or a timestamp.
  const takesStrings = ["text", "decimal", "date", "timestamp"].includes(to.kind);
  switch (from.typeId) {
    case Type.Null:
      return NULLS;
    case Type.Bool:
      return to.kind === "bool" ? conversion(ARRAY_FORMS.bits, 0) : undefined;
    case Type.Int:
      return isNumber && [8, 16, 32, 64].includes((from as Int).bitWidth)
        ? integerConversion(from as Int, to.scale)
        : undefined;
    case Type.Float: {
      const width = { [Precision.HALF]: 2, [Precision.SINGLE]: 4, [Precision.DOUBLE]: 8 }[(from as Float).precision];
      return isNumber && width ? conversion(ARRAY_FORMS.float, width, to.scale) : undefined;
    }
    case Type.Decimal: {
      const { bitWidth, scale } = from as Decimal;
      const fits = isNumber && [32, 64, 128, 256].includes(bitWidth) && Math.abs(to.scale - scale) <= 38;
      return fits ? conversion(ARRAY_FORMS.signed, bitWidth / 8, to.scale - scale) : undefined;
    }
    case Type.Utf8:
      return takesStrings ? conversion(ARRAY_FORMS.string, 4) : undefined;
    case Type.LargeUtf8:
      return takesStrings ? conversion(ARRAY_FORMS.string, 8) : undefined;
    case Type.Utf8View:
      return takesStrings ? conversion(ARRAY_FORMS.string, VIEW_BYTES) : undefined;
    case Type.Binary:
    case Type.FixedSizeBinary:
      if (from instanceof Uuid && to.kind === "text") return UUID_TEXT;
      return to.kind === "bytes" ? RAW_BYTES : undefined;
    case Type.LargeBinary:
      return to.kind === "bytes" ? conversion(ARRAY_FORMS.string, 8) : undefined;
    case Type.BinaryView:
      return to.kind === "bytes" ? conversion(ARRAY_FORMS.string, VIEW_BYTES) : undefined;
    case Type.Date:
      if ((from as Date_).unit !== DateUnit.DAY) return timeConversion(to, 3);
      if (to.kind === "timestamp") return conversion(ARRAY_FORMS.signed, 4, 6, SECONDS_PER_DAY);
      return to.kind === "date" ? conversion(ARRAY_FORMS.signed, 4) : undefined;
    case Type.Time:
      // `storedTexts` spells the values.
      return to.subtype === "time" ? RAW_BYTES : undefined;
    case Type.Timestamp:
      return [0, 1, 2, 3].includes((from as Timestamp).unit)
        ? timeConversion(to, 3 * (from as Timestamp).unit)
        : undefined;
    default:
      return undefined;
  }
}

function bytesOf(array: ArrayBufferView | undefined, start: number, end: number): Uint8Array {
  const size = array ? Math.min(end, array.byteLength) - start : 0;
  return array && size > 0 ? new Uint8Array(array.buffer, array.byteOffset + start, size) : NO_BYTES;
}

function stringOffset(data: Data, row: number): number {
  return Math.max(0, Number(data.valueOffsets?.[row] ?? 0));
}

function hasViews({ form, width }: Conversion): boolean {
  return form === ARRAY_FORMS.string && width === VIEW_BYTES;
}

function stringParts(data: Data, how: Conversion, start: number, end: number): Pick<NativeArray, "offsets" | "values"> {
  if (hasViews(how)) return { offsets: bytesOf(data.values, start * VIEW_BYTES, end * VIEW_BYTES), values: NO_BYTES };
  if (data.typeId === Type.FixedSizeBinary) {
    const bytes = bytesOf(data.values, start * data.stride, end * data.stride);
    const [values, width] =
      how === UUID_TEXT ? [Buffer.from(spellUuids(bytes)), UUID_CHARACTERS] : [bytes, data.stride];
    const offsets = new Int32Array(end - start + 1).map((_, row) => row * width);
    return { offsets: new Uint8Array(offsets.buffer), values };
  }
  return {
    offsets: bytesOf(data.valueOffsets, start * how.width, (end + 1) * how.width),
    values: bytesOf(data.values, stringOffset(data, start), stringOffset(data, end)),
  };
}

/** Buffers that are too short are passed on as they are; the engine refuses them. */
function sliceOf(data: Data, how: Conversion, start: number, length: number): NativeArray {
  // Arrow's own slicing advances every buffer except bitmaps, so bitmaps still need `offset`.
  const bit = data.offset + start;
  const bits = (array: ArrayBufferView | undefined): Uint8Array =>
    bytesOf(array, Math.floor(bit / 8), Math.ceil((bit + length) / 8));
  const hasNulls = how.form !== ARRAY_FORMS.null && data.nullCount > 0;
  const validity = hasNulls ? bits(data.nullBitmap) : NO_BYTES;
  if (hasNulls && validity.length === 0 && length > 0) malformed("a column has NULLs but no validity bitmap");
  const shared = { how, dictionary: undefined, length, firstBit: bit % 8, validity };
  if (how.form === ARRAY_FORMS.string) return { ...shared, ...stringParts(data, how, start, start + length) };
  const values =
    how.form === ARRAY_FORMS.bits
      ? bits(data.values)
      : bytesOf(data.values, start * how.width, (start + length) * how.width);
  return { ...shared, offsets: NO_BYTES, values };
}

/** A buffer that views point into, as an array without rows. */
function viewedBuffer(values: Uint8Array): NativeArray {
  return {
    how: RAW_BYTES,
    dictionary: undefined,
    length: 0,
    firstBit: 0,
    validity: NO_BYTES,
    offsets: NO_BYTES,
    values,
  };
}

/** Returns the first row that is not NULL, or the length if every row is NULL. */
function firstValue({ nullCount, nullBitmap, offset, length }: Data): number {
  if (nullCount === 0 || !nullBitmap?.length) return 0;
  let row = 0;
  while (row < length && bitAt(nullBitmap, offset + row) === 0) row++;
  return row;
}

/** One of the given columns, matched to the table's. */
interface Source {
  readonly column: Column;
  readonly child: number;
  readonly type: DataType;
  /**
   * The conversion of the values, or of a dictionary's entries. Unset if the types are incompatible, so that only NULLs
   * are accepted.
   */
  readonly how: Conversion | undefined;
  readonly indexes: Conversion | undefined;
}

/** Feeds Arrow batches to one write. */
export class ArrowFeeder {
  readonly #table: Table;
  readonly #sink: WriteSink;
  readonly #keyOnly: boolean;
  readonly #generated: GeneratedValues | undefined;
  /** The engine's copies of what the slices of a column share: its dictionary, or the buffers that its views point into. */
  readonly #copies = new Map<number, { original: object; copy: NativeDictionary }>();

  constructor(table: Table, sink: WriteSink, keyOnly: boolean, generated?: GeneratedValues) {
    this.#table = table;
    this.#sink = sink;
    this.#keyOnly = keyOnly;
    this.#generated = generated;
  }

  /** Returns the number of rows. The names are checked even when there are no batches. `firstRow` is for errors. */
  async feed(input: ArrowSource, firstRow: number, check: Check): Promise<number> {
    const sources = this.#match(input);
    let total = 0;
    for await (const batch of input.batches(check)) {
      await this.#feedBatch(sources, batch, firstRow + total, check);
      total += batch.rows;
    }
    return total;
  }

  async #feedBatch(
    sources: readonly Source[],
    { rows, columns }: ArrowBatch,
    firstRow: number,
    check: Check,
  ): Promise<void> {
    if (rows === 0) return;
    const given = sources.map((source) => {
      const data = columns[source.child];
      if (!data || data.length < rows) malformed(`column ${show(source.column.name)} is shorter than its batch`);
      if (!source.how && firstValue(data) < rows) throw this.#wrongType(source, firstRow + firstValue(data));
      return { source, data };
    });
    const usualStep = Math.min(SLICE_ROWS, rowsInSlice(given.map(({ source, data }) => rowBytes(source, data))));
    for (let start = 0, step = usualStep; start < rows; ) {
      check();
      const length = Math.min(step, rows - start);
      const arrays: (NativeArray | undefined)[] = this.#table.columns.map(() => undefined);
      for (const { source, data } of given) {
        const { column, how } = source;
        arrays[column.position] =
          !how || how === NULLS || isStoredAsGiven(column.type, data, start, length)
            ? this.#slice(source, data, start, length)
            : arrayOfValues(column.type, storedTexts(this.#table, column, data, start, length, firstRow));
      }
      for (const [position, next] of (await this.#generated?.forColumns(arrays, length))?.entries() ?? []) {
        const { type } = this.#table.columns[position] as Column;
        if (next) arrays[position] = { ...arrayOfValues(type, Array.from({ length }, next)), holdsDefaults: true };
      }
      try {
        await this.#sink.arrow(arrays, length);
        start += length;
        step = Math.min(usualStep, 2 * length);
      } catch (error) {
        // These rows repeat long strings. The engine has taken none of them: see `read_arrow`.
        if (!(error instanceof CoppiceError && error.code === "OUT_OF_RANGE" && length > 1)) throw error;
        step = Math.ceil(length / 4);
      }
    }
  }

  #match(input: ArrowSource): Source[] {
    const index = namedRangeIndex(input);
    if (this.#table.key.some(({ name }) => name === index)) {
      const message = `the key column ${show(index)} is missing, because pandas kept that index only as a range in its metadata; call reset_index() first`;
      throw new CoppiceError("NULL_KEY", message);
    }
    const seen = new Set<string>();
    return input.fields.flatMap(({ name, type }, child) => {
      if (seen.has(name)) throw repeatedColumn(name);
      seen.add(name);
      if (isUnnamedIndex(name) && !this.#table.columns.some((column) => column.name === name)) return [];
      const column = this.#table.column(name);
      if (this.#keyOnly && !this.#table.key.includes(column)) return [];
      const coded = type.typeId === Type.Dictionary ? (type as Dictionary) : undefined;
      if (coded && ![8, 16, 32, 64].includes(coded.indices.bitWidth))
        malformed("a dictionary has indexes of an unknown width");
      const how = findConversion(coded?.dictionary ?? type, column.type);
      return [{ column, child, type, how, indexes: coded && integerConversion(coded.indices) }];
    });
  }

  #wrongType({ column, type }: Source, row: number): CoppiceError {
    const message = `${this.#table.describe(column)} is ${column.type.name} and cannot be read from Arrow's ${type}; cast it first`;
    return new CoppiceError("WRONG_TYPE", message, { row });
  }

  #slice({ column: { position }, how, indexes }: Source, data: Data, start: number, length: number): NativeArray {
    if (!how || !indexes) return this.#values(position, data, how ?? NULLS, start, length);
    const array = sliceOf(data, indexes, start, length);
    const chunks = data.dictionary?.data ?? [];
    // The engine keeps one copy for each slot, so the chunks of a dictionary of views take slots after the columns'.
    const slotOf = (chunk: number): number => position + (chunk + 1) * this.#table.columns.length;
    array.dictionary = this.#copy(position, chunks, () =>
      chunks.map((chunk, i) => this.#values(slotOf(i), chunk, how, 0, chunk.length)),
    );
    return array;
  }

  #values(slot: number, data: Data, how: Conversion, start: number, length: number): NativeArray {
    const array = sliceOf(data, how, start, length);
    const buffers = data.variadicBuffers;
    if (hasViews(how)) array.dictionary = this.#copy(slot, buffers, () => buffers.map(viewedBuffer));
    return array;
  }

  #copy(slot: number, original: object, arrays: () => NativeArray[]): NativeDictionary {
    const known = this.#copies.get(slot);
    if (known?.original === original) return known.copy;
    const copy = this.#sink.dictionary(slot, arrays());
    this.#copies.set(slot, { original, copy });
    return copy;
  }
}

/** About what one value takes once decoded. */
function rowBytes({ how = NULLS, column }: Source, given: Data): number {
  const data = given.dictionary?.data[0] ?? given;
  if (how.form !== ARRAY_FORMS.string) return column.type.kind === "decimal" ? 16 : Math.max(how.width, 4);
  if (data.typeId === Type.FixedSizeBinary) return 5 + data.stride;
  if (hasViews(how)) return VIEW_BYTES + sampledViewBytes(data);
  return 5 + Math.abs(stringOffset(data, data.length) - stringOffset(data, 0)) / Math.max(data.length, 1);
}

/**
 * Estimates the size of a string view from a sample. The buffers' size is a poor guide, because views may share
 * strings, and a slice of views keeps all of the buffers.
 */
function sampledViewBytes({ values, length }: Data): number {
  const views = dataViewOf(values);
  const rows = Math.min(length, Math.floor(views.byteLength / VIEW_BYTES));
  const count = Math.min(rows, SAMPLED_VIEWS);
  let bytes = 0;
  for (let i = 0; i < count; i++) bytes += views.getUint32(Math.floor((i * rows) / count) * VIEW_BYTES, true);
  return bytes / Math.max(count, 1);
}

function rowsInSlice(valueBytes: readonly number[]): number {
  return Math.max(1, Math.floor(SLICE_BYTES / valueBytes.reduce((sum, bytes) => sum + bytes, 0)));
}
