import { Data, type DataType, type Field, RecordBatch, Schema, Struct, Type } from "apache-arrow";

const NO_COLUMNS = new Schema([]);

/** What reading an array needs of its type. Arrow's own getters are slow beside the little work that an array takes. */
export interface Shape {
  readonly type: DataType;
  readonly hasOffsets: boolean;
  /** Undefined for a struct or a list. */
  readonly Values: ValuesArray | undefined;
  readonly valueBytes: number;
  readonly children: readonly Shape[];
}

type ValuesArray = new (body: ArrayBuffer, offset: number, length: number) => ArrayBufferView;

/** Among the types that the engine gives. */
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

/** Given the schema, the constructor would copy it, in time that grows with the square of its columns. */
export function batchOf(schema: Schema, rows: number, columns: Data[]): RecordBatch {
  const data = new Data(new Struct(schema.fields), 0, rows, 0, undefined, columns);
  return Object.assign(new RecordBatch(NO_COLUMNS, undefined), { schema, data });
}
