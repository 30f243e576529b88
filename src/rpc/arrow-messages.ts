/**
 * Scans and diffs as single Arrow IPC messages. The schema travels once, because for a wide table it costs more to
 * encode and parse than a megabyte of rows. The engine's output has no dictionaries, so none are handled.
 */
import { MessageHeader, MessageReader, makeData, RecordBatch, type Schema, Struct, Vector } from "apache-arrow";
import { RecordBatch as BatchHeader, Message } from "apache-arrow/ipc/metadata/message";
import { VectorAssembler } from "apache-arrow/visitor/vectorassembler";
import { VectorLoader } from "apache-arrow/visitor/vectorloader";
import { CoppiceError } from "../errors.js";
import { sliceByBytes } from "./arrow-slices.js";
import { MESSAGE_BYTES } from "./limits.js";

const CONTINUATION_MARKER = -1;
const PREFIX_BYTES = 8;

export function encodeSchema(schema: Schema): Buffer {
  return encapsulate(Message.from(schema), []);
}

/** One message for about every `MESSAGE_BYTES` of the batch. */
export function* encodeBatch(batch: RecordBatch): Generator<Buffer> {
  for (const { length, children } of sliceByBytes(batch.data, MESSAGE_BYTES)) {
    const body = VectorAssembler.assemble(children.map((child) => new Vector([child])));
    const header = new BatchHeader(length, body.nodes, body.bufferRegions, null);
    yield encapsulate(Message.from(header, body.byteLength), body.buffers);
  }
}

/** The prefix, the metadata and the body's buffers, each padded with zeros to a multiple of 8 bytes. */
function encapsulate(message: Message, buffers: readonly ArrayBufferView[]): Buffer {
  const padded = (bytes: number) => Math.ceil(bytes / 8) * 8;
  const metadata = Message.encode(message);
  const output = Buffer.allocUnsafe(PREFIX_BYTES + padded(metadata.length) + message.bodyLength);
  output.writeInt32LE(CONTINUATION_MARKER, 0);
  output.writeInt32LE(padded(metadata.length), 4);
  let position = PREFIX_BYTES;
  for (const { buffer, byteOffset, byteLength } of [metadata, ...buffers]) {
    output.set(new Uint8Array(buffer, byteOffset, byteLength), position);
    if (byteLength % 8 !== 0) output.fill(0, position + byteLength, position + padded(byteLength));
    position += padded(byteLength);
  }
  return output;
}

/** Returns the decoder for the messages that follow an encoded schema. */
export function batchDecoder(encodedSchema: Uint8Array): (encoded: Uint8Array) => RecordBatch {
  const schema = new MessageReader(encodedSchema).readSchema() ?? missing("schema");
  const type = new Struct(schema.fields);
  return (encoded) => {
    const reader = new MessageReader(encoded);
    const message = reader.readMessage(MessageHeader.RecordBatch) ?? missing("record batch");
    const { length, nodes, buffers } = message.header();
    const loader = new VectorLoader(reader.readMessageBody(message.bodyLength), nodes, buffers, new Map());
    return new RecordBatch(schema, makeData({ type, length, children: loader.visitMany(schema.fields) }));
  };
}

function missing(what: string): never {
  throw new CoppiceError("INVALID_ARROW", `the server sent no Arrow ${what} where one was due; check its version`);
}
