/**
 * Reads Arrow IPC bytes from a user. apache-arrow trusts the counts and lengths in them: a wrong one can exhaust the
 * heap, or silently drop rows or pad them with NULLs. So the framing and the metadata are checked before it sees them.
 */

import { type RecordBatch, RecordBatchReader, type Schema } from "apache-arrow";
import { Footer } from "apache-arrow/ipc/metadata/file";
import { Message as ArrowMessage } from "apache-arrow/ipc/metadata/message";
import { bufferOf } from "../base/bytes.js";
import { CoppiceError } from "../errors.js";
import { malformed } from "./arrow-input.js";
import { FlatTable } from "./flat-table.js";

const FILE_MAGIC = "ARROW1";
const CONTINUATION = -1;
const MAX_NESTING = 32;
/** From Arrow's Message.fbs, Schema.fbs and File.fbs: the kinds of message, one kind of type, and the slots of each table. */
const [END_OF_STREAM, SCHEMA, DICTIONARY_BATCH, RECORD_BATCH] = [0, 1, 2, 3];
const UNION_TYPE = 14;
const MESSAGE = { headerType: 1, header: 2, bodyLength: 3, metadata: 4 };
const SCHEMA_SLOTS = { endianness: 0, fields: 1, metadata: 2 };
const FIELD = { name: 0, typeType: 2, children: 5, metadata: 6 };
const BATCH = { length: 0, nodes: 1, buffers: 2, variadicCounts: 4 };
const DICTIONARY_DATA = 1;
const FOOTER = { schema: 1, dictionaries: 2, batches: 3, metadata: 4 };

function checkMetadata(owner: FlatTable, slot: number): void {
  for (const pair of owner.tables(slot)) for (const text of [0, 1]) pair.vector(text, 1);
}

function checkField(field: FlatTable, depth: number): void {
  if (depth > MAX_NESTING || field.uint8(FIELD.typeType) === UNION_TYPE)
    malformed("a column has a union or deeply nested type");
  field.vector(FIELD.name, 1);
  checkMetadata(field, FIELD.metadata);
  for (const child of field.tables(FIELD.children)) checkField(child, depth + 1);
}

function checkSchema(schema: FlatTable): void {
  if (schema.uint8(SCHEMA_SLOTS.endianness) !== 0) malformed("it is big-endian");
  checkMetadata(schema, SCHEMA_SLOTS.metadata);
  for (const field of schema.tables(SCHEMA_SLOTS.fields)) checkField(field, 0);
}

/** Returns whether every column has as many rows as the batch, as it must unless it is nested. */
function checkBatch(batch: FlatTable, bodyBytes: number): boolean {
  batch.vector(BATCH.variadicCounts, 8);
  if (batch.pairs(BATCH.buffers).some(([offset, size]) => offset + size > bodyBytes))
    malformed("a buffer overruns its message");
  return batch.pairs(BATCH.nodes).every(([length]) => length === batch.size(BATCH.length));
}

/** A Buffer, or a file that is read piece by piece. */
export interface IpcBytes {
  readonly length: number;
  subarray(start: number, end: number): Buffer;
}

interface Message {
  readonly kind: number;
  readonly start: number;
  readonly end: number;
  readonly isEven: boolean;
}

/** Checks the message that starts at `at`. The marker that ends a stream has no kind. */
function checkMessage(bytes: IpcBytes, at: number): Message {
  const prefix = bytes.subarray(at, at + 8);
  const start = at + (prefix.readInt32LE(0) === CONTINUATION ? 8 : 4);
  const bodyStart = start + prefix.readUInt32LE(start - at - 4);
  if (bodyStart === start) return { kind: END_OF_STREAM, start: at, end: start, isEven: true };
  if (bodyStart > bytes.length) malformed("it is cut short, or is not Arrow IPC");
  const message = new FlatTable(bytes.subarray(start, bodyStart), 0);
  const [kind, header, bodyBytes] = [
    message.uint8(MESSAGE.headerType),
    message.table(MESSAGE.header),
    message.size(MESSAGE.bodyLength),
  ];
  checkMetadata(message, MESSAGE.metadata);
  const end = bodyStart + bodyBytes;
  if (end > bytes.length) malformed("it is cut short");
  if (kind === SCHEMA && bodyBytes === 0) {
    checkSchema(header);
    return { kind, start: at, end, isEven: true };
  }
  if (kind !== RECORD_BATCH && kind !== DICTIONARY_BATCH) malformed("it holds an unknown kind of message");
  const isEven = checkBatch(kind === RECORD_BATCH ? header : header.table(DICTIONARY_DATA), bodyBytes);
  return { kind, start: at, end, isEven };
}

/** Either format, as the messages of a stream. */
export interface IpcStream {
  schema(): Uint8Array;
  readonly messages: readonly Message[];
}

function checkStream(bytes: IpcBytes): IpcStream {
  const first = checkMessage(bytes, 0);
  if (first.kind !== SCHEMA) malformed("it does not start with a schema");
  const messages: Message[] = [];
  for (let last = first; last.end < bytes.length; messages.push(last)) {
    if (last.kind === END_OF_STREAM) malformed("more bytes follow the end of the stream");
    last = checkMessage(bytes, last.end);
    if (last.kind === SCHEMA) malformed("it has two schemas");
  }
  return { schema: () => bytes.subarray(0, first.end), messages };
}

function schemaMessage(footer: Buffer): Uint8Array {
  const metadata = ArrowMessage.encode(ArrowMessage.from(Footer.decode(footer).schema));
  const message = Buffer.alloc(8 + Math.ceil(metadata.length / 8) * 8);
  message.writeInt32LE(CONTINUATION);
  message.writeInt32LE(message.length - 8, 4);
  message.set(metadata, 8);
  return message;
}

/** A file ends with its footer, the footer's size, and the magic number. Not every writer puts a schema at its start. */
function checkFile(bytes: IpcBytes): IpcStream {
  const footerEnd = bytes.length - FILE_MAGIC.length - 4;
  const tail = bytes.subarray(Math.max(0, footerEnd), bytes.length);
  const footerStart = footerEnd - tail.readUInt32LE(0);
  if (tail.toString("latin1", 4) !== FILE_MAGIC || footerStart < 0) malformed("it is cut short");
  const footerBytes = bytes.subarray(footerStart, footerEnd);
  const footer = new FlatTable(footerBytes, 0);
  checkSchema(footer.table(FOOTER.schema));
  checkMetadata(footer, FOOTER.metadata);
  const listed = (slot: number, kind: number): Message[] =>
    footer.blockOffsets(slot).map((offset) => {
      const message = checkMessage(bytes, offset);
      return message.kind === kind ? message : malformed("its footer points at the wrong message");
    });
  const messages = [...listed(FOOTER.dictionaries, DICTIONARY_BATCH), ...listed(FOOTER.batches, RECORD_BATCH)];
  return { schema: () => schemaMessage(footerBytes), messages };
}

export function checkIpc(bytes: IpcBytes): IpcStream {
  const isFile = bytes.subarray(0, FILE_MAGIC.length).toString("latin1") === FILE_MAGIC;
  return isFile ? checkFile(bytes) : checkStream(bytes);
}

export function asCodedError<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof CoppiceError) throw error;
    return malformed(error instanceof RangeError ? "it is cut short, or is not Arrow IPC" : String(error), error);
  }
}

/** Takes the stream format or the file format. Batches are decoded as they are read. */
export function readIpc(given: Uint8Array): { schema: Schema; batches: Iterable<RecordBatch> } {
  const bytes = bufferOf(given);
  const isEven = asCodedError(() => checkIpc(bytes)).messages.every((message) => message.isEven);
  const reader = asCodedError(() => RecordBatchReader.from(bytes).open());
  function* batches(): Generator<RecordBatch> {
    if (!isEven) malformed("the columns of a batch differ in length");
    for (let next = asCodedError(() => reader.next()); !next.done; next = asCodedError(() => reader.next()))
      yield next.value;
  }
  return { schema: reader.schema ?? malformed("it has no schema"), batches: batches() };
}
