/** Wraps a native batch as an Arrow record batch, without copying. */
import { Data, type DataType, type Field, RecordBatch, Schema, Struct, Type } from "apache-arrow";
import { addon, type NativeBatch } from "./addon.js";
import { leaveToCollector } from "./young-garbage.js";

/** Where each field of `ArrowOutput::Node` lies. */
const NODE = { length: 0, nullCount: 1, validity: 2, offsets: 3, values: 4, valueBytes: 5, size: 6 } as const;
const NO_COLUMNS = new Schema([]);
const NO_BYTES = new Uint8Array(0);

/** What reading an array needs of its type. Arrow's own getters are slow beside the little work that an array takes. */
interface Shape {
  readonly type: DataType;
  readonly hasOffsets: boolean;
  /** Undefined for a struct or a list. */
  readonly Values: ValuesArray | undefined;
  readonly valueBytes: number;
  readonly children: readonly Shape[];
}

type ValuesArray = new (body: ArrayBuffer, offset: number, length: number) => ArrayBufferView;

function shapeOf({ type }: Field<DataType>): Shape {
  const { typeId, ArrayType } = type;
  const isNested = typeId === Type.Struct || typeId === Type.List;
  return {
    type,
    hasOffsets: typeId === Type.Utf8 || typeId === Type.Binary || typeId === Type.List,
    Values: isNested ? undefined : ArrayType,
    valueBytes: isNested ? 0 : ArrayType.BYTES_PER_ELEMENT,
    children: isNested ? type.children.map(shapeOf) : [],
  };
}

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
  const row = new Struct(schema.fields);
  return (batch) => {
    const data = new Data(row, 0, batch.rows, 0, undefined, readArrays(shapes, batch, { node: 0 }));
    // The constructor would copy the schema, in time that grows with the square of its columns.
    return Object.assign(new RecordBatch(NO_COLUMNS, undefined), { schema, data });
  };
}

/** Once the reader has moved on. A `transient` batch is freed now, and must not be read again. */
export function retire({ body }: NativeBatch, transient: boolean): void {
  transient ? addon.discard(body) : leaveToCollector(body.byteLength);
}
