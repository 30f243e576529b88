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
  type RecordBatch,
  type Schema,
  type Timestamp,
  Type,
  type Vector,
} from "apache-arrow";
import { NO_BYTES } from "../base/bytes.js";
import { ARRAY_FORMS, type Conversion, type NativeArray, type NativeDictionary } from "../engine/arrow-arrays.js";
import type { WriteSink } from "../engine/draft.js";
import type { Check } from "../engine/pace.js";
import { CoppiceError, show } from "../errors.js";
import type { Column, Table } from "./table.js";
import type { ColumnType } from "./types.js";

/** A slice makes about one row group: see `native/store/group.h`. */
const SLICE_ROWS = 65_536;
const SLICE_BYTES = 4_096_000;
const SECONDS_PER_DAY = 86_400;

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

/** How to read `from` as `to`, where some values could be read without loss. */
export function findConversion(from: DataType, to: ColumnType): Conversion | undefined {
  const isExactNumber = to.kind === "int32" || to.kind === "int64" || to.kind === "decimal";
  const isNumber = isExactNumber || to.kind === "float64";
  switch (from.typeId) {
    case Type.Null:
      return conversion(ARRAY_FORMS.null, 0);
    case Type.Bool:
      return to.kind === "bool" ? conversion(ARRAY_FORMS.bits, 0) : undefined;
    case Type.Int:
      return isNumber && [8, 16, 32, 64].includes((from as Int).bitWidth)
        ? integerConversion(from as Int, to.scale)
        : undefined;
    case Type.Float: {
      const width = { [Precision.HALF]: 0, [Precision.SINGLE]: 4, [Precision.DOUBLE]: 8 }[(from as Float).precision];
      return isNumber && width ? conversion(ARRAY_FORMS.float, width, to.scale) : undefined;
    }
    case Type.Decimal: {
      const { bitWidth, scale } = from as Decimal;
      const fits = isExactNumber && [32, 64, 128].includes(bitWidth) && Math.abs(to.scale - scale) <= 38;
      return fits ? conversion(ARRAY_FORMS.signed, bitWidth / 8, to.scale - scale) : undefined;
    }
    case Type.Utf8:
    case Type.LargeUtf8:
      return to.kind === "text" ? conversion(ARRAY_FORMS.string, from.typeId === Type.Utf8 ? 4 : 8) : undefined;
    case Type.Binary:
    case Type.LargeBinary:
      return to.kind === "bytes" ? conversion(ARRAY_FORMS.string, from.typeId === Type.Binary ? 4 : 8) : undefined;
    case Type.Date:
      if ((from as Date_).unit !== DateUnit.DAY) return timeConversion(to, 3);
      if (to.kind === "timestamp") return conversion(ARRAY_FORMS.signed, 4, 6, SECONDS_PER_DAY);
      return to.kind === "date" ? conversion(ARRAY_FORMS.signed, 4) : undefined;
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

/** Buffers that are too short are passed on as they are; the engine refuses them. */
function sliceOf(data: Data, how: Conversion, start: number, length: number): NativeArray {
  // Arrow's own slicing moves every buffer but those of bits, which keep `offset`.
  const bit = data.offset + start;
  const bits = (array: ArrayBufferView | undefined): Uint8Array =>
    bytesOf(array, Math.floor(bit / 8), Math.ceil((bit + length) / 8));
  const hasNulls = how.form !== ARRAY_FORMS.null && data.nullCount > 0;
  const validity = hasNulls ? bits(data.nullBitmap) : NO_BYTES;
  if (hasNulls && validity.length === 0 && length > 0) malformed("a column has NULLs but no validity bitmap");
  const [first, end] = [start * how.width, (start + length) * how.width];
  const isString = how.form === ARRAY_FORMS.string;
  const values = isString
    ? bytesOf(data.values, stringOffset(data, start), stringOffset(data, start + length))
    : bytesOf(data.values, first, end);
  return {
    how,
    dictionary: undefined,
    length,
    firstBit: bit % 8,
    validity,
    offsets: isString ? bytesOf(data.valueOffsets, first, end + how.width) : NO_BYTES,
    values: how.form === ARRAY_FORMS.bits ? bits(data.values) : values,
  };
}

export function malformed(why: string, cause?: unknown): never {
  throw new CoppiceError("INVALID_ARROW", `the Arrow data is malformed: ${why}`, { cause });
}

/** One of the given columns, matched to the table's. */
interface Source {
  readonly column: Column;
  readonly child: number;
  /** Of the values; for a dictionary, of its entries. */
  readonly how: Conversion;
  readonly indexes: Conversion | undefined;
}

/** Feeds Arrow batches to one write. */
export class ArrowFeeder {
  readonly #table: Table;
  readonly #sink: WriteSink;
  readonly #keyOnly: boolean;
  readonly #dictionaries = new Map<Column, { vector: Vector; copy: NativeDictionary }>();

  constructor(table: Table, sink: WriteSink, keyOnly: boolean) {
    this.#table = table;
    this.#sink = sink;
    this.#keyOnly = keyOnly;
  }

  /** Returns the number of rows. The schema is checked even when there are no batches. */
  async feed(schema: Schema, batches: Iterable<RecordBatch>, check: Check): Promise<number> {
    const sources = this.#match(schema);
    let total = 0;
    for (const { data, numRows } of batches) {
      const given = sources.map((source) => ({ source, data: data.children[source.child] }));
      const step = sliceRows(given.map(({ source, data }) => rowBytes(source, data)));
      for (let start = 0; start < numRows; start += step) {
        check();
        const length = Math.min(step, numRows - start);
        const arrays: (NativeArray | undefined)[] = this.#table.columns.map(() => undefined);
        for (const { source, data } of given) {
          if (!data || data.length < numRows) malformed(`column ${show(source.column.name)} is shorter than its batch`);
          const array = sliceOf(data, source.indexes ?? source.how, start, length);
          if (source.indexes) array.dictionary = this.#dictionary(source, data);
          arrays[source.column.position] = array;
        }
        await this.#sink.arrow(arrays, length);
      }
      total += numRows;
    }
    return total;
  }

  #match(schema: Schema): Source[] {
    const seen = new Set<Column>();
    return schema.fields.flatMap(({ name, type }, child) => {
      const column = this.#table.column(name);
      if (seen.has(column)) malformed(`it has two columns named ${show(name)}`);
      seen.add(column);
      if (this.#keyOnly && !this.#table.key.includes(column)) return [];
      const coded = type.typeId === Type.Dictionary ? (type as Dictionary) : undefined;
      const how = findConversion(coded?.dictionary ?? type, column.type);
      if (!how) {
        const message = `${this.#table.describe(column)} is ${column.type.name} and cannot be read from Arrow's ${type}; cast it first`;
        throw new CoppiceError("WRONG_TYPE", message);
      }
      if (coded && ![8, 16, 32, 64].includes(coded.indices.bitWidth)) malformed("a dictionary has odd indexes");
      return [{ column, child, how, indexes: coded && integerConversion(coded.indices) }];
    });
  }

  #dictionary({ column, how }: Source, { dictionary: vector }: Data): NativeDictionary {
    if (!vector) return malformed(`column ${show(column.name)} lacks its dictionary`);
    const known = this.#dictionaries.get(column);
    if (known?.vector === vector) return known.copy;
    const copy = this.#sink.dictionary(
      column.position,
      vector.data.map((chunk) => sliceOf(chunk, how, 0, chunk.length)),
    );
    this.#dictionaries.set(column, { vector, copy });
    return copy;
  }
}

/** About what one value takes once decoded. */
function rowBytes({ how, column }: Source, given: Data | undefined): number {
  const data = given?.dictionary?.data[0] ?? given;
  if (how.form !== ARRAY_FORMS.string || !data) return column.type.kind === "decimal" ? 16 : Math.max(how.width, 4);
  return 5 + Math.abs(stringOffset(data, data.length) - stringOffset(data, 0)) / Math.max(data.length, 1);
}

function sliceRows(valueBytes: readonly number[]): number {
  return Math.max(1, Math.min(SLICE_ROWS, Math.floor(SLICE_BYTES / valueBytes.reduce((sum, bytes) => sum + bytes, 0))));
}
