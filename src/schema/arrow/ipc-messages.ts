/** Finds the messages in Arrow's stream format and file format, and checks that none is missing or cut short. */
import { MessageHeader, MetadataVersion } from "apache-arrow";
import { malformed, unsupported } from "./errors.js";
import { FlatTable } from "./flat-table.js";

const FILE_MAGIC = "ARROW1";
/** Starts every message, except in data from before Arrow 0.15. */
const CONTINUATION = -1;
const MAX_METADATA_BYTES = 2 ** 31 - 1;
/** How much of the space between a file's listed messages is searched for another. */
const MAX_GAP_BYTES = 1 << 20;
/** The slots of the tables in Arrow's Message.fbs and File.fbs. */
const MESSAGE = { version: 0, headerType: 1, header: 2, bodyLength: 3, metadata: 4 };
const FOOTER = { schema: 1, dictionaries: 2, batches: 3 };
const BLOCK_BYTES = 24;

/** A Buffer, or a file that is read piece by piece. */
export interface IpcBytes {
  readonly length: number;
  subarray(start: number, end: number): Buffer;
}

export interface Message {
  readonly kind: MessageHeader;
  readonly version: MetadataVersion;
  readonly header: FlatTable;
  readonly metadata: ReadonlyMap<string, string>;
  readonly start: number;
  readonly bodyStart: number;
  readonly end: number;
}

export interface IpcContents {
  readonly schema: FlatTable;
  /** Where the dictionary and record batches start, in the order in which they are read. */
  readonly starts: readonly number[];
  /** A stream is "open" when it lacks its end marker, so that nothing shows whether it is whole. */
  readonly format: "file" | "stream" | "open stream";
}

function prefixAt(bytes: IpcBytes, at: number): { prefixBytes: number; metadataBytes: number } {
  const prefix = bytes.subarray(at, at + 8);
  const prefixBytes = prefix.readInt32LE(0) === CONTINUATION ? 8 : 4;
  return { prefixBytes, metadataBytes: prefix.readUInt32LE(prefixBytes - 4) };
}

export function readMessage(bytes: IpcBytes, start: number): Message {
  const { prefixBytes, metadataBytes } = prefixAt(bytes, start);
  const bodyStart = start + prefixBytes + metadataBytes;
  if (bodyStart > bytes.length || metadataBytes > MAX_METADATA_BYTES) malformed("it is cut short, or is not Arrow IPC");
  const message = new FlatTable(bytes.subarray(start + prefixBytes, bodyStart), 0);
  const [kind, header] = [message.uint8(MESSAGE.headerType), message.table(MESSAGE.header)];
  const end = bodyStart + message.size(MESSAGE.bodyLength);
  if (end > bytes.length) malformed("it is cut short");
  if (kind === MessageHeader.Tensor || kind === MessageHeader.SparseTensor) unsupported("a tensor", "write a table");
  if (kind !== MessageHeader.Schema && !isBatch(kind)) malformed("it holds an unknown kind of message");
  const version = message.int(MESSAGE.version, 2);
  if (version < MetadataVersion.V4 || version > MetadataVersion.V5)
    unsupported(`version ${version + 1} of the format`, "write it as version 4 or 5");
  return { kind, version, header, metadata: message.metadata(MESSAGE.metadata), start, bodyStart, end };
}

function isBatch(kind: number): boolean {
  return kind === MessageHeader.RecordBatch || kind === MessageHeader.DictionaryBatch;
}

function streamContents(bytes: IpcBytes): IpcContents {
  const first = readMessage(bytes, 0);
  if (first.kind !== MessageHeader.Schema) malformed("it does not start with a schema");
  const starts: number[] = [];
  for (let at = first.end; at < bytes.length; ) {
    const { prefixBytes, metadataBytes } = prefixAt(bytes, at);
    if (metadataBytes === 0) {
      if (at + prefixBytes < bytes.length) malformed("more bytes follow the end of the stream");
      return { schema: first.header, starts, format: "stream" };
    }
    const { kind, end } = readMessage(bytes, at);
    if (!isBatch(kind)) malformed("it has two schemas");
    starts.push(at);
    at = end;
  }
  return { schema: first.header, starts, format: "open stream" };
}

/** Writers differ in what they put between a file's batches: padding, a schema with or without a prefix, an end marker. */
function holdsBatch(gap: Buffer): boolean {
  for (let at = 0; at + 8 < gap.length; at += 8) {
    if (gap.readInt32LE(at) !== CONTINUATION || gap.readInt32LE(at + 4) <= 0) continue;
    try {
      if (isBatch(new FlatTable(gap.subarray(at + 8), 0).uint8(MESSAGE.headerType))) return true;
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
    }
  }
  return false;
}

/** A file ends with its footer, the footer's size, and the magic number. The footer has the schema, and lists the batches. */
function fileContents(bytes: IpcBytes): IpcContents {
  const footerEnd = bytes.length - FILE_MAGIC.length - 4;
  const tail = bytes.subarray(Math.max(0, footerEnd), bytes.length);
  if (tail.toString("latin1", 4) !== FILE_MAGIC) malformed("it is cut short");
  const footerStart = footerEnd - tail.readInt32LE(0);
  if (footerStart < 0 || footerStart > footerEnd) malformed("its footer has the wrong size");
  const footer = new FlatTable(bytes.subarray(footerStart, footerEnd), 0);
  const [dictionaries, batches] = [FOOTER.dictionaries, FOOTER.batches].map((slot) =>
    footer.sizes(slot, BLOCK_BYTES),
  ) as [number[], number[]];
  const starts = [...dictionaries, ...batches];

  // No checksum covers the footer, so its list is compared with what the file holds.
  const isDictionary = new Set(dictionaries);
  let end = 0;
  for (const start of [...starts].sort((a, b) => a - b).concat(footerStart)) {
    if (start < end || start > footerStart) malformed("its footer lists messages that overlap");
    if (start > end && holdsBatch(bytes.subarray(end, Math.min(start, end + MAX_GAP_BYTES))))
      malformed("its footer leaves out a batch");
    if (start === footerStart) break;
    const message = readMessage(bytes, start);
    if (message.kind !== (isDictionary.has(start) ? MessageHeader.DictionaryBatch : MessageHeader.RecordBatch))
      malformed("its footer points at the wrong message");
    end = message.end;
  }
  return { schema: footer.table(FOOTER.schema), starts, format: "file" };
}

export function ipcContents(bytes: IpcBytes): IpcContents {
  const isFile = bytes.subarray(0, FILE_MAGIC.length).toString("latin1") === FILE_MAGIC;
  return isFile ? fileContents(bytes) : streamContents(bytes);
}
