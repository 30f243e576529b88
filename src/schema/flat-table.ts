import { malformed } from "./arrow-input.js";

/** A FlatBuffers table in Arrow's metadata, read with every bound checked. A read outside the bytes throws a RangeError. */
export class FlatTable {
  readonly #bytes: Buffer;
  readonly #at: number;
  /** Shared by the tables of one message. Tables that point at the same bytes again and again use it up. */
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

  /** A vector of the footer's blocks, which each start with an offset. */
  blockOffsets(slot: number): number[] {
    return this.#items(slot, 24).map((at) => this.#sizeAt(at, Number.MAX_SAFE_INTEGER));
  }

  /** Checks that a vector or string lies inside the message. */
  vector(slot: number, itemBytes: number): { start: number; count: number } {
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
    const { start, count } = this.vector(slot, itemBytes);
    return Array.from({ length: count }, (_, i) => start + i * itemBytes);
  }

  #field(slot: number): number | undefined {
    const slots = this.#at - this.#bytes.readInt32LE(this.#at);
    const entry = 4 + 2 * slot;
    const offset = entry < this.#bytes.readInt16LE(slots) ? this.#bytes.readInt16LE(slots + entry) : 0;
    return offset === 0 ? undefined : this.#at + offset;
  }

  #sizeAt(at: number, limit: number = 2 ** 31): number {
    const size = this.#bytes.readBigInt64LE(at);
    return size >= 0 && size < limit ? Number(size) : malformed("a length is negative or too large");
  }
}
