/**
 * Makes arrays from the buffers of one Arrow batch, and checks that each buffer is long enough for its array. Offsets,
 * views and indexes are checked later, by whatever reads the values.
 */
import { Data, DataType, type Dictionary, type Field, Type, Vector } from "apache-arrow";
import { strideForType } from "apache-arrow/type";
import { NO_BYTES } from "../../util/bytes.js";
import { malformed } from "./errors.js";
import type { IpcField } from "./ipc-schema.js";
import { bitAt } from "./plain-arrays.js";

export interface BatchParts {
  /** For each array, parents before children: its length, and its count of NULLs. */
  readonly nodes: readonly (readonly [number, number])[];
  readonly buffers: readonly Uint8Array[];
  /** For each array of views, the number of buffers that they point into. */
  readonly variadicCounts?: readonly number[];
  /** Before version 5 of the format, a union has a validity bitmap. */
  readonly hasUnionValidity?: boolean;
  readonly dictionaries: ReadonlyMap<bigint, Vector>;
  /** Called before allocating memory beyond that of the buffers. It throws if the allocation would exceed the limit. */
  reserve(bytes: number): void;
}

interface ArrayClass<T> {
  new (buffer: ArrayBuffer, offset: number, length: number): T;
  readonly BYTES_PER_ELEMENT: number;
}

interface Contents {
  readonly offsets?: ArrayBufferView;
  readonly values?: ArrayBufferView;
  readonly typeIds?: Int8Array;
  readonly children?: Data[];
  readonly dictionary?: Vector | undefined;
  readonly variadic?: Uint8Array[];
}

function newData(type: DataType, length: number, nulls: number, validity: Uint8Array, contents: Contents): Data {
  const { offsets, values, typeIds, children, dictionary, variadic } = contents;
  const buffers = [offsets, values, validity, typeIds] as unknown as Data["buffers"];
  return new Data(type, 0, length, nulls, buffers, children, dictionary, variadic);
}

class ArrayLoader {
  readonly #parts: BatchParts;
  readonly #taken = { nodes: 0, buffers: 0, variadicCounts: 0 };

  constructor(parts: BatchParts) {
    this.#parts = parts;
  }

  get isDone(): boolean {
    return this.#taken.nodes === this.#parts.nodes.length && this.#taken.buffers === this.#parts.buffers.length;
  }

  load(given: IpcField): Data {
    const type: DataType = given.field.type;
    const [length, nulls] = this.#parts.nodes[this.#taken.nodes++] ?? malformed("a batch has too few columns");
    if (type.typeId === Type.Null) return new Data(type, 0, length, length);
    if (nulls > length) malformed("a column has more NULLs than rows");
    if (given.encoding.kind === "runs") return newData(type, length, 0, NO_BYTES, this.#runs(given, length));
    if (DataType.isUnion(type)) {
      if (this.#parts.hasUnionValidity) this.#buffer();
      if (this.#parts.hasUnionValidity && nulls > 0) malformed("a union has NULLs of its own");
      return newData(type, length, 0, NO_BYTES, this.#contents(given, length, NO_BYTES));
    }
    const validity = this.#array(Uint8Array, nulls > 0 ? Math.ceil(length / 8) : 0);
    return newData(type, length, nulls, validity, this.#contents(given, length, validity));
  }

  #contents({ field, encoding, children }: IpcField, length: number, validity: Uint8Array): Contents {
    const { type } = field;
    if (encoding.kind === "list view") return this.#listViews(type, children, length, validity, encoding.isLarge);
    if (encoding.kind === "dictionary") {
      // A column of only NULLs may come before its dictionary.
      const dictionary = this.#parts.dictionaries.get(encoding.id);
      return { values: this.#array<ArrayBufferView>((type as Dictionary).indices.ArrayType, length), dictionary };
    }
    switch (type.typeId) {
      case Type.Bool:
        return { values: this.#array(Uint8Array, Math.ceil(length / 8)) };
      case Type.Utf8:
      case Type.Binary:
      case Type.LargeUtf8:
      case Type.LargeBinary:
        return { offsets: this.#offsets(type, length), values: this.#buffer() };
      case Type.Utf8View:
      case Type.BinaryView: {
        const values = this.#array(Uint8Array, length * strideForType(type));
        const count = this.#parts.variadicCounts?.[this.#taken.variadicCounts++] ?? Number.POSITIVE_INFINITY;
        if (count > this.#parts.buffers.length) malformed("a column of views lacks its buffers");
        return { values, variadic: Array.from({ length: count }, () => this.#buffer()) };
      }
      case Type.List:
      case Type.LargeList:
        return { offsets: this.#offsets(type, length), children: this.#children(children, 0) };
      case Type.FixedSizeList:
        return { children: this.#children(children, length * type.listSize) };
      case Type.Struct:
        return { children: this.#children(children, length) };
      case Type.Union: {
        const typeIds = this.#array(Int8Array, length);
        return DataType.isDenseUnion(type)
          ? { typeIds, offsets: this.#array(Int32Array, length), children: this.#children(children, 0) }
          : { typeIds, children: this.#children(children, length) };
      }
      default:
        return { values: this.#array(type.ArrayType, length * strideForType(type)) };
    }
  }

  #children(fields: readonly IpcField[], minLength: number): Data[] {
    const children = fields.map((field) => this.load(field));
    if (children.some(({ length }) => length < minLength)) malformed("a nested array is shorter than its parent");
    return children;
  }

  #runs({ children }: IpcField, length: number): Contents {
    const [ends, values] = this.#children(children, 0) as [Data, Data];
    if (ends.nullCount > 0 || ends.dictionary || values.length < ends.length) malformed("runs lack ends or values");
    this.#parts.reserve(4 * length);
    const indexes = new Int32Array(length);
    for (let run = 0, start = 0; start < length; run++) {
      const end = Number(ends.values[run] ?? 0);
      if (end <= start) malformed("the ends of runs are out of order, or stop short");
      indexes.fill(run, start, end);
      start = end;
    }
    return { values: indexes, dictionary: new Vector([values]) };
  }

  #listViews(
    type: DataType,
    fields: readonly IpcField[],
    length: number,
    validity: Uint8Array,
    isLarge: boolean,
  ): Contents {
    const Numbers: ArrayClass<Int32Array | BigInt64Array> = isLarge ? BigInt64Array : Int32Array;
    const [starts, sizes] = [this.#array(Numbers, length), this.#array(Numbers, length)];
    const [items] = this.#children(fields, 0) as [Data];
    const offsets = new Int32Array(length + 1);
    let total = 0;
    for (let row = 0; row < length; row++) {
      const isNull = validity.length > 0 && bitAt(validity, row) === 0;
      const [start, size] = isNull ? [0, 0] : [Number(starts[row]), Number(sizes[row])];
      if (size < 0 || (size > 0 && (start < 0 || start + size > items.length)))
        malformed("a list view overruns its items");
      total += size;
      offsets[row + 1] = total;
    }
    this.#parts.reserve(4 * total);
    const indexes = new Int32Array(total);
    for (let row = 0, at = 0; row < length; row++) {
      for (let item = Number(starts[row]); at < (offsets[row + 1] as number); ) indexes[at++] = item++;
    }
    const contents = { values: indexes, dictionary: new Vector([items]) };
    return { offsets, children: [newData((type.children[0] as Field).type, total, 0, NO_BYTES, contents)] };
  }

  /** An array without rows may leave out even its first offset. */
  #offsets(type: DataType, length: number): ArrayBufferView {
    const Offsets = type.OffsetArrayType;
    const offsets = this.#array<ArrayBufferView>(Offsets, length && length + 1);
    return length > 0 ? offsets : new Offsets(1);
  }

  #array<T>(Values: ArrayClass<T>, length: number): T {
    const given = this.#buffer();
    const size = length * Values.BYTES_PER_ELEMENT;
    if (given.length < size) malformed("a buffer is too short");
    const bytes = given.byteOffset % Values.BYTES_PER_ELEMENT === 0 ? given : new Uint8Array(given.subarray(0, size));
    return new Values(bytes.buffer as ArrayBuffer, bytes.byteOffset, length);
  }

  #buffer(): Uint8Array {
    return this.#parts.buffers[this.#taken.buffers++] ?? malformed("a batch has too few buffers");
  }
}

export function loadArrays(fields: readonly IpcField[], rows: number, parts: BatchParts): Data[] {
  const loader = new ArrayLoader(parts);
  const arrays = fields.map((field) => loader.load(field));
  if (!loader.isDone) malformed("a batch has more columns or buffers than its schema");
  if (arrays.some(({ length }) => length !== rows)) malformed("the columns of a batch differ in length");
  return arrays;
}
