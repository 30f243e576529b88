/**
 * The flatbuffer that opens an Arrow record batch message, as Arrow's Message.fbs defines it. Arrow's own code makes
 * an object and two bigints for every column and buffer, which for a wide table costs more than copying the rows.
 */
import { MessageHeader, MetadataVersion } from "apache-arrow";

/** Every number is below 2^31, so only the low half of an int64 is read or written. */
export interface BatchMetadata {
  rows: number;
  bodyBytes: number;
  /** For each column, parents before children: its length, then its count of NULLs. */
  readonly nodes: number[];
  /** For each buffer: its place in the body, then its length in bytes. */
  readonly buffers: number[];
}

/** The numbers of the fields in the two flatbuffer tables. */
const MESSAGE = { headerType: 1, header: 2, bodyLength: 3 } as const;
const BATCH = { length: 0, nodes: 1, buffers: 2 } as const;
/** Where `encodeMetadata` puts the tables and the first vector. Each table follows its vtable. */
const [MESSAGE_AT, BATCH_AT, NODES_AT] = [16, 48, 68];
const VTABLE_BYTES = 12;

/** The result is a multiple of 8 bytes. */
export function encodeMetadata({ rows, bodyBytes, nodes, buffers }: BatchMetadata): Uint8Array {
  const buffersAt = NODES_AT + 8 + nodes.length * 8;
  const view = new DataView(new ArrayBuffer(buffersAt + 4 + buffers.length * 8));
  const put = (at: number, value: number) => view.setInt32(at, value, true);
  const point = (from: number, to: number) => put(from, to - from);
  function putTable(at: number, fieldPlaces: readonly number[]): void {
    const vtable = [4 + 2 * fieldPlaces.length, 20, ...fieldPlaces];
    for (const [i, entry] of vtable.entries()) view.setUint16(at - VTABLE_BYTES + 2 * i, entry, true);
    put(at, VTABLE_BYTES);
  }
  function putPairs(at: number, values: readonly number[]): void {
    put(at, values.length / 2);
    for (let i = 0; i < values.length; i++) view.setInt32(at + 4 + 8 * i, values[i] as number, true);
  }

  point(0, MESSAGE_AT);
  putTable(MESSAGE_AT, [4, 6, 16, 8]);
  view.setInt16(MESSAGE_AT + 4, MetadataVersion.V5, true);
  view.setUint8(MESSAGE_AT + 6, MessageHeader.RecordBatch);
  put(MESSAGE_AT + 8, bodyBytes);
  point(MESSAGE_AT + 16, BATCH_AT);

  putTable(BATCH_AT, [8, 4, 16]);
  point(BATCH_AT + 4, NODES_AT);
  put(BATCH_AT + 8, rows);
  point(BATCH_AT + 16, buffersAt);

  putPairs(NODES_AT, nodes);
  putPairs(buffersAt, buffers);
  return new Uint8Array(view.buffer);
}

/**
 * Decodes the fields in whatever order the writer placed them. Returns undefined when the message is not a record
 * batch.
 */
export function decodeMetadata({ buffer, byteOffset, byteLength }: Uint8Array): BatchMetadata | undefined {
  const view = new DataView(buffer, byteOffset, byteLength);
  const get = (at: number) => view.getInt32(at, true);
  const follow = (at: number) => at + get(at);
  /** Where a field lies, or 0 when it was left out. */
  function find(table: number, field: number): number {
    const vtable = table - get(table);
    const place = 4 + 2 * field < view.getUint16(vtable, true) ? view.getUint16(vtable + 4 + 2 * field, true) : 0;
    return place && table + place;
  }
  function getPairs(at: number): number[] {
    const vector = at && follow(at);
    const values = new Array<number>(vector && 2 * get(vector));
    for (let i = 0; i < values.length; i++) values[i] = view.getInt32(vector + 4 + 8 * i, true);
    return values;
  }
  const getNumber = (at: number) => at && get(at);

  const message = follow(0);
  const type = find(message, MESSAGE.headerType);
  if (!type || view.getUint8(type) !== MessageHeader.RecordBatch) return undefined;
  const batch = follow(find(message, MESSAGE.header));
  return {
    rows: getNumber(find(batch, BATCH.length)),
    bodyBytes: getNumber(find(message, MESSAGE.bodyLength)),
    nodes: getPairs(find(batch, BATCH.nodes)),
    buffers: getPairs(find(batch, BATCH.buffers)),
  };
}
