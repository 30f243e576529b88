/** Builds Arrow record batches without the slow paths of apache-arrow. */
import { Data, type DataType, type Field, RecordBatch, Schema, Struct, Type } from "apache-arrow";

const NO_COLUMNS = new Schema([]);

/** The facts about a type that reading an array needs. They are cached, because Arrow's own getters are slow. */
export interface Shape {
  readonly type: DataType;
  readonly hasOffsets: boolean;
  /** Undefined for a struct or a list. */
  readonly Values: ValuesArray | undefined;
  readonly valueBytes: number;
  readonly children: readonly Shape[];
}

type ValuesArray = new (body: ArrayBuffer, offset: number, length: number) => ArrayBufferView;

/** Whether arrays of the type have offsets. It covers only the types that the engine returns. */
export function hasOffsets(typeId: Type): boolean {
  return typeId === Type.Utf8 || typeId === Type.Binary || typeId === Type.List;
}

export function shapeOf({ type }: Field<DataType>): Shape {
  const { typeId, ArrayType } = type;
  const isNested = typeId === Type.Struct || typeId === Type.List;
  return {
    type,
    hasOffsets: hasOffsets(typeId),
    Values: isNested ? undefined : ArrayType,
    valueBytes: isNested ? 0 : ArrayType.BYTES_PER_ELEMENT,
    children: isNested ? type.children.map(shapeOf) : [],
  };
}

/**
 * Sets the schema after construction, because the constructor would copy it in time quadratic in the number of columns.
 */
export function batchOf(schema: Schema, rows: number, columns: Data[]): RecordBatch {
  const data = new Data(new Struct(schema.fields), 0, rows, 0, undefined, columns);
  return Object.assign(new RecordBatch(NO_COLUMNS, undefined), { schema, data });
}
