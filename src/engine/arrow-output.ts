/** Wraps a native batch as an Arrow record batch, without copying. */
import { BufferType, Data, type DataType, RecordBatch, type Schema, Struct, Type } from "apache-arrow";
import type { NativeBatch } from "./addon.js";

/** The fields of `ArrowOutput::Node`. */
type Node = [length: number, nullCount: number, validity: number, offsets: number, values: number, valueBytes: number];
const NODE_FIELDS = 6;
const NO_OFFSETS = new Int32Array(0);
const NO_BYTES = new Uint8Array(0);

export function toRecordBatch(schema: Schema, { rows, nodes, body }: NativeBatch): RecordBatch {
  let next = 0;
  const read = (type: DataType): Data => {
    const [length, nullCount, validity, offsets, values, valueBytes] = nodes.subarray(
      next,
      next + NODE_FIELDS,
    ) as unknown as Node;
    next += NODE_FIELDS;
    const hasOffsets = type.typeId === Type.Utf8 || type.typeId === Type.Binary || type.typeId === Type.List;
    const isNested = type.typeId === Type.Struct || type.typeId === Type.List;
    const { ArrayType } = type;
    const buffers = {
      [BufferType.OFFSET]: hasOffsets ? new Int32Array(body, offsets, length + 1) : NO_OFFSETS,
      [BufferType.DATA]: isNested ? undefined : new ArrayType(body, values, valueBytes / ArrayType.BYTES_PER_ELEMENT),
      [BufferType.VALIDITY]: nullCount > 0 ? new Uint8Array(body, validity, Math.ceil(length / 8)) : NO_BYTES,
    };
    const children = isNested ? type.children.map((field) => read(field.type)) : [];
    return new Data(type, 0, length, nullCount, buffers, children);
  };
  const columns = schema.fields.map((field) => read(field.type));
  return new RecordBatch(schema, new Data(new Struct(schema.fields), 0, rows, 0, undefined, columns));
}
