/**
 * Scans and diffs as single Arrow IPC messages. The schema travels once, because for a wide table it costs more to
 * encode and parse than a megabyte of rows. Only the engine's types are handled, which lets the buffers be listed and
 * loaded directly: with hundreds of columns, Arrow's general visitors take longer than the network does.
 */

import { Data, MessageReader, type RecordBatch, type Schema, Type } from "apache-arrow";
import { Message } from "apache-arrow/ipc/metadata/message";
import { batchOf, hasOffsets, type Shape, shapeOf } from "../engine/arrow-shapes.js";
import { CoppiceError } from "../errors.js";
import { emptyBatch } from "../schema/arrow/plain-arrow.js";
import { VERSION_NAMES } from "../schema/arrow/types.js";
import { NO_BYTES } from "../util/bytes.js";
import { type BatchMetadata, decodeMetadata, encodeMetadata } from "./arrow-metadata.js";
import { bytesOfRows, runsByBytes, sliceBits } from "./arrow-slices.js";
import { MESSAGE_BYTES } from "./limits.js";

const CONTINUATION_MARKER = -1;
const PREFIX_BYTES = 8;

const padded = (bytes: number) => Math.ceil(bytes / 8) * 8;

/** An IPC message that is still in parts, so that its buffers are copied only once, into the frame that is sent. */
export class ArrowMessage {
  readonly byteLength: number;
  readonly #metadata: Uint8Array;
  readonly #buffers: readonly Uint8Array[];

  constructor(metadata: Uint8Array, buffers: readonly Uint8Array[] = [], bodyBytes = 0) {
    this.byteLength = PREFIX_BYTES + padded(metadata.length) + bodyBytes;
    this.#metadata = metadata;
    this.#buffers = buffers;
  }

  /** Writes the prefix, the metadata and the buffers, each padded with zeros to a multiple of 8 bytes. */
  copy(target: Buffer, start: number): void {
    target.writeInt32LE(CONTINUATION_MARKER, start);
    target.writeInt32LE(padded(this.#metadata.length), start + 4);
    let position = start + PREFIX_BYTES;
    for (const bytes of [this.#metadata, ...this.#buffers]) {
      target.set(bytes, position);
      for (position += bytes.length; (position - start) % 8 !== 0; position++) target[position] = 0;
    }
  }

  toBuffer(): Buffer {
    const bytes = Buffer.allocUnsafe(this.byteLength);
    this.copy(bytes, 0);
    return bytes;
  }
}

export function encodeSchema(schema: Schema): Buffer {
  return new ArrowMessage(Message.encode(Message.from(schema))).toBuffer();
}

/** A column of fixed width without NULLs. It can be sliced without calling Arrow's slow getters again. */
class PlainColumn {
  readonly buffer: ArrayBufferLike;
  readonly byteOffset: number;
  readonly width: number;

  constructor({ values, stride }: Data) {
    this.buffer = values.buffer;
    this.byteOffset = values.byteOffset;
    this.width = stride * values.BYTES_PER_ELEMENT;
  }
}

function isPlain(data: Data): boolean {
  const { typeId } = data.type;
  return data.nullCount === 0 && typeId !== Type.Struct && typeId !== Type.Bool && !hasOffsets(typeId);
}

/** One message for about every `MESSAGE_BYTES` of the batch. */
export function* encodeBatch({ data }: RecordBatch): Generator<ArrowMessage> {
  const columns = data.children.map((column) => (isPlain(column) ? new PlainColumn(column) : column));
  const measure = (start: number, end: number): number => {
    let bytes = 0;
    for (const column of columns) {
      bytes += column instanceof PlainColumn ? (end - start) * column.width : bytesOfRows(column, start, end);
    }
    return bytes;
  };
  for (const [start, end] of runsByBytes(data, MESSAGE_BYTES, measure)) {
    const body = new Body(end - start);
    for (const column of columns)
      column instanceof PlainColumn ? body.addPlain(column, start) : body.add(column, start, end);
    yield new ArrowMessage(encodeMetadata(body), body.contents, body.bodyBytes);
  }
}

class Body implements BatchMetadata {
  readonly nodes: number[] = [];
  readonly buffers: number[] = [];
  readonly contents: Uint8Array[] = [];
  bodyBytes = 0;

  constructor(readonly rows: number) {}

  addPlain({ buffer, byteOffset, width }: PlainColumn, start: number): void {
    const bytes = this.rows * width;
    this.nodes.push(this.rows, 0);
    this.buffers.push(this.bodyBytes, 0, this.bodyBytes, bytes);
    this.contents.push(new Uint8Array(buffer, byteOffset + start * width, bytes));
    this.bodyBytes += padded(bytes);
  }

  add(data: Data, start: number, end: number): void {
    const length = end - start;
    const nullCount = data.nullCount === 0 ? 0 : data.slice(start, length).nullCount;
    this.nodes.push(length, nullCount);
    this.#addBuffer(nullCount === 0 ? NO_BYTES : sliceBits(data.nullBitmap, data.offset + start, length));
    if (data.typeId === Type.Struct) {
      for (const child of data.children) this.add(child, start, end);
    } else if (hasOffsets(data.typeId)) {
      const offsets: Int32Array = data.valueOffsets.subarray(start, end + 1);
      const [first = 0, last = 0] = [offsets[0], offsets[length]];
      this.#addBuffer(bytesOf(first === 0 ? offsets : shifted(offsets, -first), 0, length + 1));
      if (data.children[0]) this.add(data.children[0], first, last);
      else this.#addBuffer(bytesOf(data.values, first, last));
    } else if (data.typeId === Type.Bool) {
      this.#addBuffer(sliceBits(data.values, data.offset + start, length));
    } else {
      this.#addBuffer(bytesOf(data.values, start * data.stride, end * data.stride));
    }
  }

  #addBuffer(bytes: Uint8Array): void {
    const { length } = bytes;
    if (length > 0) this.contents.push(bytes);
    this.buffers.push(this.bodyBytes, length);
    this.bodyBytes += padded(length);
  }
}

function bytesOf(values: ArrayBufferView & { BYTES_PER_ELEMENT: number }, start: number, end: number): Uint8Array {
  const width = values.BYTES_PER_ELEMENT;
  return new Uint8Array(values.buffer, values.byteOffset + start * width, (end - start) * width);
}

function shifted(offsets: Int32Array, by: number): Int32Array {
  const result = new Int32Array(offsets.length);
  for (let i = 0; i < offsets.length; i++) result[i] = (offsets[i] as number) + by;
  return result;
}

/** Returns the decoder for the messages that follow an encoded schema. `versions` names the bits of its last column. */
export function batchDecoder(encodedSchema: Uint8Array, versions: readonly string[]): (encoded: Buffer) => RecordBatch {
  const schema = new MessageReader(encodedSchema).readSchema() ?? missing("schema");
  if (versions.length > 0) schema.fields.at(-1)?.metadata.set(VERSION_NAMES, JSON.stringify(versions));

  const shapes = schema.fields.map(shapeOf);
  return (encoded) => {
    const bodyAt = PREFIX_BYTES + encoded.readInt32LE(4);
    const metadata = decodeMetadata(encoded.subarray(PREFIX_BYTES, bodyAt)) ?? missing("record batch");
    if (bodyAt + metadata.bodyBytes > encoded.length) missing("body");
    const body = encoded.subarray(bodyAt);
    // Only a transaction's rows can be misaligned, as they are nested in another message.
    const columns = loadColumns(shapes, metadata, body.byteOffset % 8 === 0 ? body : new Uint8Array(body));
    return batchOf(schema, metadata.rows, columns);
  };
}

export function decodeEmptyBatch(encodedSchema: Uint8Array): RecordBatch {
  return emptyBatch(new MessageReader(encodedSchema).readSchema() ?? missing("schema"));
}

/** Returns the columns as views of the body, without copying. */
function loadColumns(shapes: readonly Shape[], { nodes, buffers }: BatchMetadata, body: Uint8Array): Data[] {
  const [memory, start] = [body.buffer as ArrayBuffer, body.byteOffset];
  let [nextNode, nextBuffer] = [0, 0];
  function view<T>(Values: new (buffer: ArrayBuffer, at: number, length: number) => T, valueBytes: number): T {
    const offset = buffers[nextBuffer++] ?? missing("buffer");
    return new Values(memory, start + offset, (buffers[nextBuffer++] as number) / valueBytes);
  }
  function load({ type, hasOffsets, Values, valueBytes, children }: Shape): Data {
    const length = nodes[nextNode++] ?? missing("column");
    const nullCount = nodes[nextNode++] as number;
    const validity = nullCount > 0 ? view(Uint8Array, 1) : NO_BYTES;
    if (nullCount === 0) nextBuffer += 2;
    const offsets = hasOffsets ? view(Int32Array, 4) : undefined;
    const parts = [offsets, Values && view(Values, valueBytes), validity, undefined];
    return new Data(
      type,
      0,
      length,
      nullCount,
      parts as unknown as Data["buffers"],
      children.length > 0 ? children.map(load) : [],
    );
  }
  return shapes.map(load);
}

function missing(what: string): never {
  throw new CoppiceError("INVALID_ARROW", `the server did not send the expected Arrow ${what}; check its version`);
}
