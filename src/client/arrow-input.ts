/** Turns the caller's Arrow objects into IPC streams that are small enough for the server to hold one at a time. */
import { BufferType, type Data, DataType, RecordBatch, Table, tableToIPC } from "apache-arrow";
import { CoppiceError } from "../errors.js";
import { bytesOfRows, runsByBytes, sliceBits } from "../protocol/arrow-slices.js";
import { MESSAGE_BYTES } from "../protocol/limits.js";
import { isArrow } from "../schema/row-source.js";
import { OwnArrow } from "./own-arrow.js";

/** A stream is several messages long, because every stream repeats the schema. */
const STREAM_BYTES = 4 * MESSAGE_BYTES;

/** Returns undefined when `input` is not an Arrow table or batch. */
export function arrowStreams(input: unknown): Iterable<Uint8Array> | undefined {
  return isArrow(input) ? streams(input.schema, "batches" in input ? input.batches : [input]) : undefined;
}

function* streams(givenSchema: Table["schema"], batches: readonly RecordBatch[]): Generator<Uint8Array> {
  let group: RecordBatch[] = [];
  let groupBytes = 0;
  try {
    const own = new OwnArrow();
    const schema = own.schema(givenSchema);
    for (const batch of batches) {
      const data = own.data(batch.data);
      // Every stream repeats the dictionaries too, so it must hold at least as many bytes of rows.
      const targetBytes = Math.max(STREAM_BYTES, sharedBytes(data));
      for (const [start, end] of runsByBytes(data, targetBytes)) {
        const sliceBytes = bytesOfRows(data, start, end);
        if (group.length > 0 && groupBytes + sliceBytes > targetBytes) {
          yield tableToIPC(new Table(schema, group));
          [group, groupBytes] = [[], 0];
        }
        group.push(new RecordBatch(schema, rebase(data.slice(start, end - start))));
        groupBytes += sliceBytes;
      }
    }
    // A stream is sent even without rows, so that the server still checks the columns.
    yield tableToIPC(new Table(schema, group));
  } catch (cause) {
    throw new CoppiceError("INVALID_ARROW", `the Arrow data is malformed (${cause}); check how it was built`, {
      cause,
    });
  }
}

/** Trims the bitmaps of a slice. Arrow's writer would send each at the length that it had before slicing. */
function rebase<T extends DataType>(data: Data<T>): Data<T> {
  const { type, offset, length, nullBitmap, buffers } = data;
  // Slicing discards the null count, and the Null type has no bitmap from which to compute it again.
  const nullCount = DataType.isNull(type) ? length : data.nullCount;
  if (nullCount > 0 && nullBitmap) buffers[BufferType.VALIDITY] = sliceBits(nullBitmap, offset, length);
  if (DataType.isBool(type)) buffers[BufferType.DATA] = sliceBits(data.values, offset, length);
  // Children that are reached through offsets were not sliced.
  const children = data.valueOffsets ? data.children : data.children.map(rebase);
  return data.clone(type, 0, length, nullCount, buffers, children);
}

function sharedBytes({ children }: Data): number {
  const shared = children.flatMap(({ dictionary, variadicBuffers }) => [dictionary, ...variadicBuffers]);
  return shared.reduce((sum, part) => sum + (part?.byteLength ?? 0), 0);
}
