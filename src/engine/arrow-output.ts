/** Wraps a native batch as an Arrow record batch, without copying. */

import { Data, type RecordBatch, type Schema } from "apache-arrow";
import { NO_BYTES } from "../util/bytes.js";
import { addon, type NativeBatch, NODE } from "./addon.js";
import { batchOf, type Shape, shapeOf } from "./arrow-shapes.js";
import { leaveToCollector } from "./garbage.js";

function readArrays(shapes: readonly Shape[], { nodes, body }: NativeBatch, cursor: { node: number }): Data[] {
  const arrays: Data[] = [];
  for (const { type, hasOffsets, Values, valueBytes, children } of shapes) {
    const node = NODE.size * cursor.node++;
    const length = nodes[node + NODE.length] as number;
    const nullCount = nodes[node + NODE.nullCount] as number;
    // Arrow slices by which buffers are there, so one that the type lacks must be undefined, not empty.
    const buffers = [
      hasOffsets ? new Int32Array(body, nodes[node + NODE.offsets], length + 1) : undefined,
      Values &&
        new Values(body, nodes[node + NODE.values] as number, (nodes[node + NODE.valueBytes] as number) / valueBytes),
      nullCount > 0 ? new Uint8Array(body, nodes[node + NODE.validity], Math.ceil(length / 8)) : NO_BYTES,
      undefined,
    ];
    const nested = children.length > 0 ? readArrays(children, { nodes, body, rows: length }, cursor) : [];
    arrays.push(new Data(type, 0, length, nullCount, buffers as unknown as Data["buffers"], nested));
  }
  return arrays;
}

export function recordBatchReader(schema: Schema): (batch: NativeBatch) => RecordBatch {
  const shapes = schema.fields.map(shapeOf);
  return (batch) => batchOf(schema, batch.rows, readArrays(shapes, batch, { node: 0 }));
}

/** Call it once the reader has moved past the batch. A `transient` batch is freed now, and must not be read again. */
export function retire({ body }: NativeBatch, transient: boolean): void {
  transient ? addon.discard(body) : leaveToCollector(body.byteLength);
}

/** Frees a buffer's memory now, unless it shares that with others, as small ones do. Nothing may be using it. */
export function discardIfOwn({ buffer, byteLength }: Buffer): void {
  if (buffer.byteLength === byteLength) addon.discard(buffer as ArrayBuffer);
}
