import { isUtf8 } from "node:buffer";
import { malformed } from "./errors.js";

/** A FlatBuffers table in Arrow's metadata, read with every bound checked. A read outside the bytes throws a RangeError. */
export class FlatTable {
  readonly #bytes: Buffer;
  readonly #at: number;
  /** Bounds the bytes that the tables of one message may read, because many tables can point at the same bytes. */
  readonly #budget: { bytes: number };

  /** `pointer` is where the offset to the table lies. */
  constructor(bytes: Buffer, pointer: number, budget: { bytes: number } = { bytes: 16 * bytes.length }) {
    this.#bytes = bytes;
    this.#at = pointer + bytes.readInt32LE(pointer);
    this.#budget = budget;
  }

  uint8(slot: number): number {
    const at = this.#field(slot);
    return at === undefined ? 0 : this.#bytes.readUInt8(at);
  }

  /** A writer leaves out a field that has its default value, which is `fallback`. */
  int(slot: number, bytes: 2 | 4, fallback: number = 0): number {
    const at = this.#field(slot);
    return at === undefined ? fallback : this.#bytes.readIntLE(at, bytes);
  }

  int64(slot: number): bigint {
    const at = this.#field(slot);
    return at === undefined ? 0n : this.#bytes.readBigInt64LE(at);
  }

  has(slot: number): boolean {
    return this.#field(slot) !== undefined;
  }

  text(slot: number): string {
    const { start, count } = this.#vector(slot, 1);
    const bytes = this.#bytes.subarray(start, start + count);
    return isUtf8(bytes) ? bytes.toString() : malformed("a name is not UTF-8");
  }

  /** A vector of `KeyValue` tables. A value may hold any bytes, so it is not checked as UTF-8. */
  metadata(slot: number): Map<string, string> {
    const part = (pair: FlatTable, place: number): string => {
      const { start, count } = pair.#vector(place, 1);
      return this.#bytes.toString("utf8", start, start + count);
    };
    return new Map(this.tables(slot).map((pair) => [part(pair, 0), part(pair, 1)]));
  }

  size(slot: number): number {
    const at = this.#field(slot);
    return at === undefined ? 0 : this.#sizeAt(at);
  }

  table(slot: number): FlatTable {
    return new FlatTable(this.#bytes, this.#field(slot) ?? malformed("a message is incomplete"), this.#budget);
  }

  tables(slot: number): FlatTable[] {
    return this.#items(slot, 4).map((at) => new FlatTable(this.#bytes, at, this.#budget));
  }

  /** A vector of structs that each hold two 64-bit sizes. */
  pairs(slot: number): [number, number][] {
    return this.#items(slot, 16).map((at) => [this.#sizeAt(at), this.#sizeAt(at + 8)]);
  }

  /** The 64-bit size with which each item of a vector starts. */
  sizes(slot: number, itemBytes: number): number[] {
    return this.#items(slot, itemBytes).map((at) => this.#sizeAt(at));
  }

  int32s(slot: number): number[] {
    return this.#items(slot, 4).map((at) => this.#bytes.readInt32LE(at));
  }

  /** Checks that a vector or string lies inside the message. */
  #vector(slot: number, itemBytes: number): { start: number; count: number } {
    const pointer = this.#field(slot);
    if (pointer === undefined) return { start: 0, count: 0 };
    const start = pointer + this.#bytes.readInt32LE(pointer) + 4;
    const count = this.#bytes.readUInt32LE(start - 4);
    this.#budget.bytes -= count * itemBytes;
    if (start + count * itemBytes > this.#bytes.length || this.#budget.bytes < 0)
      malformed("a list overruns its message");
    return { start, count };
  }

  #items(slot: number, itemBytes: number): number[] {
    const { start, count } = this.#vector(slot, itemBytes);
    return Array.from({ length: count }, (_, i) => start + i * itemBytes);
  }

  #field(slot: number): number | undefined {
    const slots = this.#at - this.#bytes.readInt32LE(this.#at);
    const entry = 4 + 2 * slot;
    const offset = entry < this.#bytes.readInt16LE(slots) ? this.#bytes.readInt16LE(slots + entry) : 0;
    return offset === 0 ? undefined : this.#at + offset;
  }

  #sizeAt(at: number): number {
    const size = this.#bytes.readBigInt64LE(at);
    return size >= 0 && size <= Number.MAX_SAFE_INTEGER ? Number(size) : malformed("a length is negative or too large");
  }
}
