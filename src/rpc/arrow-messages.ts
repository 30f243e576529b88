/**
 * Scans and diffs as single Arrow IPC messages. The schema travels once, because for a wide table it costs more to
 * encode and parse than a megabyte of rows. Only the engine's types are handled, which lets the buffers be listed and
 * loaded directly: with hundreds of columns, Arrow's general visitors take longer than the network does.
 */
import {
  Data,
  type DataType,
  MessageHeader,
  MessageReader,
  RecordBatch,
  type Schema,
  Struct,
  Type,
} from "apache-arrow";
import { RecordBatch as BatchHeader, BufferRegion, FieldNode, Message } from "apache-arrow/ipc/metadata/message";
import { CoppiceError } from "../errors.js";
import { runsByBytes, sliceBits } from "./arrow-slices.js";
import { MESSAGE_BYTES } from "./limits.js";

const CONTINUATION_MARKER = -1;
const PREFIX_BYTES = 8;
const NO_BYTES = new Uint8Array(0);

const padded = (bytes: number) => Math.ceil(bytes / 8) * 8;

export function encodeSchema(schema: Schema): Buffer {
  return encapsulate(Message.from(schema), [], (bytes) => Buffer.allocUnsafe(bytes));
}

/** One message for about every `MESSAGE_BYTES` of the batch, each written into the buffer that `allocate` gives. */
export function* encodeBatch(batch: RecordBatch, allocate: (bytes: number) => Buffer): Generator<Buffer> {
  for (const [start, end] of runsByBytes(batch.data, MESSAGE_BYTES)) {
    const body = new Body();
    for (const column of batch.data.children) body.add(column, start, end);
    const header = new BatchHeader(end - start, body.nodes, body.regions, null);
    yield encapsulate(Message.from(header, body.bytes), body.buffers, allocate);
  }
}

class Body {
  readonly nodes: FieldNode[] = [];
  readonly buffers: ArrayBufferView[] = [];
  readonly regions: BufferRegion[] = [];
  bytes = 0;

  add(data: Data, start: number, end: number): void {
    const length = end - start;
    const nullCount = data.nullCount === 0 ? 0 : data.slice(start, length).nullCount;
    this.nodes.push(new FieldNode(length, nullCount));
    this.#addBuffer(nullCount === 0 ? NO_BYTES : sliceBits(data.nullBitmap, data.offset + start, length));
    if (data.typeId === Type.Struct) {
      for (const child of data.children) this.add(child, start, end);
    } else if (hasOffsets(data.type)) {
      const offsets: Int32Array = data.valueOffsets.subarray(start, end + 1);
      const [first = 0, last = 0] = [offsets[0], offsets[length]];
      this.#addBuffer(first === 0 ? offsets : shifted(offsets, -first));
      if (data.children[0]) this.add(data.children[0], first, last);
      else this.#addBuffer(data.values.subarray(first, last));
    } else if (data.typeId === Type.Bool) {
      this.#addBuffer(sliceBits(data.values, data.offset + start, length));
    } else {
      this.#addBuffer(data.values.subarray(start * data.stride, end * data.stride));
    }
  }

  #addBuffer(buffer: ArrayBufferView): void {
    if (buffer.byteLength > 0) this.buffers.push(buffer);
    this.regions.push(new BufferRegion(this.bytes, buffer.byteLength));
    this.bytes += padded(buffer.byteLength);
  }
}

function hasOffsets({ typeId }: DataType): boolean {
  return typeId === Type.Utf8 || typeId === Type.Binary || typeId === Type.List;
}

function shifted(offsets: Int32Array, by: number): Int32Array {
  const result = new Int32Array(offsets.length);
  for (let i = 0; i < offsets.length; i++) result[i] = (offsets[i] as number) + by;
  return result;
}

/** The prefix, the metadata and the body's buffers, each padded with zeros to a multiple of 8 bytes. */
function encapsulate(
  message: Message,
  buffers: readonly ArrayBufferView[],
  allocate: (bytes: number) => Buffer,
): Buffer {
  const metadata = Message.encode(message);
  const output = allocate(PREFIX_BYTES + padded(metadata.length) + message.bodyLength);
  output.writeInt32LE(CONTINUATION_MARKER, 0);
  output.writeInt32LE(padded(metadata.length), 4);
  let position = PREFIX_BYTES;
  for (const { buffer, byteOffset, byteLength } of [metadata, ...buffers]) {
    output.set(new Uint8Array(buffer, byteOffset, byteLength), position);
    for (position += byteLength; position % 8 !== 0; position++) output[position] = 0;
  }
  return output;
}

/** Returns the decoder for the messages that follow an encoded schema. */
export function batchDecoder(encodedSchema: Uint8Array): (encoded: Uint8Array) => RecordBatch {
  const schema = new MessageReader(encodedSchema).readSchema() ?? missing("schema");
  const rowType = new Struct(schema.fields);
  return (encoded) => {
    const reader = new MessageReader(encoded);
    const message = reader.readMessage(MessageHeader.RecordBatch) ?? missing("record batch");
    const header = message.header();
    const load = columnLoader(header, reader.readMessageBody(message.bodyLength));
    const columns = schema.fields.map((field) => load(field.type));
    return new RecordBatch(schema, new Data(rowType, 0, header.length, 0, undefined, columns));
  };
}

/** The returned function gives the next column each time, as a view of `body`. */
function columnLoader({ nodes, buffers }: BatchHeader, { buffer, byteOffset }: Uint8Array): (type: DataType) => Data {
  let [nextNode, nextBuffer] = [0, 0];
  function view<T>(ArrayType: {
    new (buffer: ArrayBuffer, at: number, length: number): T;
    BYTES_PER_ELEMENT: number;
  }): T {
    const { offset, length } = buffers[nextBuffer++] ?? missing("buffer");
    return new ArrayType(buffer as ArrayBuffer, byteOffset + offset, length / ArrayType.BYTES_PER_ELEMENT);
  }
  return function load(type: DataType): Data {
    const { length, nullCount } = nodes[nextNode++] ?? missing("column");
    const validity = view(Uint8Array);
    const offsets = hasOffsets(type) ? view(Int32Array) : undefined;
    const nested = type.typeId === Type.Struct || type.typeId === Type.List;
    const values = nested ? undefined : view(type.ArrayType);
    const children = nested ? type.children.map((child) => load(child.type)) : [];
    return new Data(type, 0, length, nullCount, [offsets, values, validity], children);
  };
}

function missing(what: string): never {
  throw new CoppiceError("INVALID_ARROW", `the server sent no Arrow ${what} where one was due; check its version`);
}
