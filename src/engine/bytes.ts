/** Little-endian bytes to and from the addon, as `native/base/buffer.h` lays them out. */

export class ByteWriter {
  #bytes: Buffer;
  #length = 0;

  constructor(capacity = 256) {
    this.#bytes = Buffer.allocUnsafe(capacity);
  }

  /** What has been written, and the room after it. */
  get storage(): Buffer {
    return this.#bytes;
  }

  get length(): number {
    return this.#length;
  }

  /** Valid until the next write. */
  bytes(): Buffer {
    return this.#bytes.subarray(0, this.#length);
  }

  clear(): void {
    this.#length = 0;
  }

  uint8(value: number): void {
    this.#room(1)[this.#length++] = value;
  }

  int32(value: number): void {
    this.#length = this.#room(4).writeInt32LE(value, this.#length);
  }

  int64(value: bigint): void {
    this.#length = this.#room(8).writeBigInt64LE(value, this.#length);
  }

  int128(value: bigint): void {
    this.int64(BigInt.asIntN(64, value));
    this.int64(value >> 64n);
  }

  float64(value: number): void {
    this.#length = this.#room(8).writeDoubleLE(value, this.#length);
  }

  raw(value: Uint8Array): void {
    this.#room(value.length).set(value, this.#length);
    this.#length += value.length;
  }

  /** A 32-bit length, then the bytes; text as UTF-8. */
  sized(value: string | Uint8Array): void {
    if (typeof value === "string") {
      const size = this.#room(4 + 3 * value.length).write(value, this.#length + 4);
      this.int32(size);
      this.#length += size;
    } else {
      this.int32(value.length);
      this.raw(value);
    }
  }

  #room(size: number): Buffer {
    if (this.#length + size > this.#bytes.length) {
      const grown = Buffer.allocUnsafe(Math.max(this.#length + size, 2 * this.#bytes.length));
      this.#bytes.copy(grown, 0, 0, this.#length);
      this.#bytes = grown;
    }
    return this.#bytes;
  }
}

/** A reusable array of character codes for each short length. */
const CODES = Array.from({ length: 25 }, (_, length) => new Array<number>(length).fill(0));

/** Decodes short ASCII text, which is quicker than a call into Node's decoder. Returns undefined for other text. */
function shortAscii(bytes: Buffer, start: number, end: number): string | undefined {
  const codes = CODES[end - start];
  if (!codes) return undefined;
  for (let i = 0; i < codes.length; i++) {
    const code = bytes[start + i] as number;
    if (!(code < 0x80)) return undefined;
    codes[i] = code;
  }
  return String.fromCharCode(...codes);
}

export class ByteReader {
  readonly #bytes: Buffer;
  readonly #end: number;
  #at = 0;

  constructor(bytes: Buffer, end: number = bytes.length) {
    this.#bytes = bytes;
    this.#end = end;
  }

  get done(): boolean {
    return this.#at === this.#end;
  }

  uint8(): number {
    return this.#bytes[this.#at++] as number;
  }

  int32(): number {
    return this.#bytes.readInt32LE(this.#take(4));
  }

  int64(): bigint {
    return this.#bytes.readBigInt64LE(this.#take(8));
  }

  int128(): bigint {
    return BigInt.asUintN(64, this.int64()) | (this.int64() << 64n);
  }

  float64(): number {
    return this.#bytes.readDoubleLE(this.#take(8));
  }

  sized(): Buffer {
    return this.#bytes.subarray(this.#take(this.int32()), this.#at);
  }

  /** One character for each byte. */
  latin1(size: number): string {
    return this.#bytes.toString("latin1", this.#take(size), this.#at);
  }

  text(): string {
    const start = this.#take(this.int32());
    return shortAscii(this.#bytes, start, this.#at) ?? this.#bytes.toString("utf8", start, this.#at);
  }

  #take(size: number): number {
    this.#at += size;
    return this.#at - size;
  }
}
