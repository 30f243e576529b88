/**
 * Thrift's compact protocol, in which Parquet writes its footer and page headers. A struct can be written again with
 * some fields changed and all others, known or not, kept byte for byte, which no Parquet library for Node offers.
 */
import { isUtf8 } from "node:buffer";

const TYPE = { true: 1, false: 2, i8: 3, i16: 4, i32: 5, i64: 6, double: 7, binary: 8, list: 9, set: 10, struct: 12 };
const LONG_LIST = 15;
const MAX_DEPTH = 32;
const MAX_VARINT_BYTES = 10;

export class ThriftError extends Error {}

/** The bytes end inside a value. */
export class ThriftEnded extends ThriftError {}

export interface ThriftValue {
  readonly type: number;
  readonly bytes: Buffer;
}

class Cursor {
  at = 0;

  constructor(readonly bytes: Buffer) {}

  advance(count: number): void {
    this.at += count;
    if (this.at > this.bytes.length) throw new ThriftEnded("it ends too soon");
  }

  byte(): number {
    this.advance(1);
    return this.bytes[this.at - 1] as number;
  }

  /** Exact up to 2^53, which no offset or count reaches. */
  unsigned(): number {
    for (let value = 0, i = 0; i < MAX_VARINT_BYTES; i++) {
      const byte = this.byte();
      value += (byte & 127) * 128 ** i;
      if (byte < 128) return value;
    }
    throw new ThriftError("a number is too long");
  }

  signed(): number {
    const zigzag = this.unsigned();
    return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
  }

  listHeader(): { type: number; count: number } {
    const byte = this.byte();
    return { type: byte & 15, count: byte >> 4 === LONG_LIST ? this.unsigned() : byte >> 4 };
  }

  /** Passes over a struct's fields, and reports where the value of each lies. */
  fields(depth: number, onField?: (id: number, type: number, start: number) => void): void {
    for (let id = 0, byte = this.byte(); byte !== 0; byte = this.byte()) {
      id = byte >> 4 === 0 ? this.signed() : id + (byte >> 4);
      const [type, start] = [byte & 15, this.at];
      // The value of a boolean field is its type.
      if (type !== TYPE.true && type !== TYPE.false) this.#skip(type, depth + 1);
      onField?.(id, type, start);
    }
  }

  #skip(type: number, depth: number): void {
    if (depth > MAX_DEPTH) throw new ThriftError("it is nested too deeply");
    if (type >= TYPE.true && type <= TYPE.i8) this.advance(1);
    else if (type >= TYPE.i16 && type <= TYPE.i64) this.unsigned();
    else if (type === TYPE.double) this.advance(8);
    else if (type === TYPE.binary) this.advance(this.unsigned());
    else if (type === TYPE.struct) this.fields(depth);
    else if (type === TYPE.list || type === TYPE.set) {
      const list = this.listHeader();
      for (let i = 0; i < list.count; i++) this.#skip(list.type, depth + 1);
    } else throw new ThriftError(`a value has the unknown type ${type}`);
  }
}

function varint(value: number): Buffer {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push((rest % 128) | 128);
  return Buffer.from([...bytes, rest]);
}

function zigzag(value: number): Buffer {
  return varint(value < 0 ? -2 * value - 1 : 2 * value);
}

export function thriftInt32(value: number): ThriftValue {
  return { type: TYPE.i32, bytes: zigzag(value) };
}

export function thriftText(text: string): ThriftValue {
  return { type: TYPE.binary, bytes: Buffer.concat([varint(Buffer.byteLength(text)), Buffer.from(text)]) };
}

export function thriftStructs(items: readonly ThriftValue[]): ThriftValue {
  const header = [Buffer.of((LONG_LIST << 4) | TYPE.struct), varint(items.length)];
  return { type: TYPE.list, bytes: Buffer.concat([...header, ...items.map(({ bytes }) => bytes)]) };
}

/** Fields are named by their ids, and decoded on demand. A getter throws `ThriftError` for a field of another type. */
export class ThriftStruct implements ThriftValue {
  readonly type = TYPE.struct;
  readonly bytes: Buffer;
  readonly #fields = new Map<number, { type: number; start: number; end: number }>();

  /** Reads the struct with which `bytes` start. */
  constructor(bytes: Buffer) {
    const cursor = new Cursor(bytes);
    cursor.fields(0, (id, type, start) => this.#fields.set(id, { type, start, end: cursor.at }));
    this.bytes = bytes.subarray(0, cursor.at);
  }

  has(id: number): boolean {
    return this.#fields.has(id);
  }

  isTrue(id: number): boolean {
    return this.#fields.get(id)?.type === TYPE.true;
  }

  /** The field is required unless there is a `fallback`. */
  int(id: number, fallback?: number): number {
    if (fallback !== undefined && !this.has(id)) return fallback;
    return this.#cursor(id, TYPE.i16, TYPE.i64).signed();
  }

  text(id: number): string {
    const cursor = this.#cursor(id, TYPE.binary);
    cursor.unsigned();
    const bytes = cursor.bytes.subarray(cursor.at);
    if (!isUtf8(bytes)) throw new ThriftError("a name is not UTF-8");
    return bytes.toString();
  }

  struct(id: number): ThriftStruct {
    return new ThriftStruct(this.#cursor(id, TYPE.struct).bytes);
  }

  optionalStruct(id: number): ThriftStruct | undefined {
    return this.has(id) ? this.struct(id) : undefined;
  }

  structs(id: number): ThriftStruct[] {
    const cursor = this.#cursor(id, TYPE.list);
    const { type, count } = cursor.listHeader();
    if (count > 0 && type !== TYPE.struct) throw new ThriftError(`field ${id} is not a list of structs`);
    return Array.from({ length: count }, () => {
      const item = new ThriftStruct(cursor.bytes.subarray(cursor.at));
      cursor.advance(item.bytes.length);
      return item;
    });
  }

  /** A copy with these fields set, or removed where the change is null. */
  with(changes: Readonly<Record<number, ThriftValue | null>>): ThriftValue {
    const fields = new Map<number, ThriftValue | null>();
    for (const [id, { type, start, end }] of this.#fields)
      fields.set(id, { type, bytes: this.bytes.subarray(start, end) });
    for (const [id, value] of Object.entries(changes)) fields.set(Number(id), value);
    const pieces = [...fields].flatMap(([id, value]) =>
      value ? [Buffer.of(value.type), zigzag(id), value.bytes] : [],
    );
    return { type: TYPE.struct, bytes: Buffer.concat([...pieces, Buffer.of(0)]) };
  }

  #cursor(id: number, firstType: number, lastType = firstType): Cursor {
    const field = this.#fields.get(id);
    if (!field || field.type < firstType || field.type > lastType)
      throw new ThriftError(`field ${id} is missing or has the wrong type`);
    return new Cursor(this.bytes.subarray(field.start, field.end));
  }
}
