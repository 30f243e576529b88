/** Wraps a native batch as an Arrow record batch, without copying. */
import { Data, type DataType, RecordBatch, Schema, Struct, Type } from "apache-arrow";
import { addon, type NativeBatch } from "./addon.js";

/** Where each field of `ArrowOutput::Node` lies. */
const NODE = { length: 0, nullCount: 1, validity: 2, offsets: 3, values: 4, valueBytes: 5, size: 6 } as const;
const NO_COLUMNS = new Schema([]);
const NO_BYTES = new Uint8Array(0);

export function toRecordBatch(schema: Schema, { rows, nodes, body }: NativeBatch): RecordBatch {
  let next = 0;
  const read = (type: DataType): Data => {
    const start = next;
    next += NODE.size;
    const field = (at: number): number => nodes[start + at] as number;
    const [length, nullCount] = [field(NODE.length), field(NODE.nullCount)];
    const { typeId, ArrayType } = type;
    const hasOffsets = typeId === Type.Utf8 || typeId === Type.Binary || typeId === Type.List;
    const isNested = typeId === Type.Struct || typeId === Type.List;
    // Arrow slices by which buffers are there, so one that the type lacks must be undefined, not empty.
    const buffers = [
      hasOffsets ? new Int32Array(body, field(NODE.offsets), length + 1) : undefined,
      isNested
        ? undefined
        : new ArrayType(body, field(NODE.values), field(NODE.valueBytes) / ArrayType.BYTES_PER_ELEMENT),
      nullCount > 0 ? new Uint8Array(body, field(NODE.validity), Math.ceil(length / 8)) : NO_BYTES,
    ];
    const children = isNested ? type.children.map((child) => read(child.type)) : [];
    return new Data(type, 0, length, nullCount, buffers as unknown as Data["buffers"], children);
  };
  const columns = schema.fields.map((column) => read(column.type));
  // The constructor would copy the schema, in time that grows with the square of its columns.
  const data = new Data(new Struct(schema.fields), 0, rows, 0, undefined, columns);
  return Object.assign(new RecordBatch(NO_COLUMNS, undefined), { schema, data });
}

/** Hands the memory back without waiting for the garbage collector. The record batch must not be read afterwards. */
export function discard({ body }: NativeBatch): void {
  addon.discard(body);
}
