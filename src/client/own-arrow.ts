/**
 * Rebuilds Arrow objects with the classes of Coppice's copy of Arrow, whose writer does not recognise the types of any
 * other copy.
 */
import * as arrow from "apache-arrow";

const { Type } = arrow;
const TYPE_CLASSES: Partial<Record<arrow.Type, { prototype: object }>> = {
  [Type.Null]: arrow.Null,
  [Type.Int]: arrow.Int,
  [Type.Float]: arrow.Float,
  [Type.Binary]: arrow.Binary,
  [Type.LargeBinary]: arrow.LargeBinary,
  [Type.BinaryView]: arrow.BinaryView,
  [Type.FixedSizeBinary]: arrow.FixedSizeBinary,
  [Type.Utf8]: arrow.Utf8,
  [Type.LargeUtf8]: arrow.LargeUtf8,
  [Type.Utf8View]: arrow.Utf8View,
  [Type.Bool]: arrow.Bool,
  [Type.Decimal]: arrow.Decimal,
  [Type.Date]: arrow.Date_,
  [Type.Time]: arrow.Time,
  [Type.Timestamp]: arrow.Timestamp,
  [Type.Interval]: arrow.Interval,
  [Type.Duration]: arrow.Duration,
  [Type.List]: arrow.List,
  [Type.LargeList]: arrow.LargeList,
  [Type.FixedSizeList]: arrow.FixedSizeList,
  [Type.Struct]: arrow.Struct,
  [Type.Union]: arrow.Union,
  [Type.Map]: arrow.Map_,
  [Type.Dictionary]: arrow.Dictionary,
};

/**
 * Copies no buffers. Objects that the input shares stay shared, because the writer tells dictionaries apart by
 * identity.
 */
export class OwnArrow {
  readonly #types = new Map<arrow.DataType, arrow.DataType>();
  readonly #dictionaryChunks = new Map<arrow.Data, arrow.Data>();

  schema({ fields, metadata }: arrow.Schema): arrow.Schema {
    return new arrow.Schema(
      fields.map((field) => this.#field(field)),
      metadata,
    );
  }

  data<T extends arrow.DataType>(data: arrow.Data<T>): arrow.Data<T> {
    const { type, offset, length, nullCount, buffers, dictionary, variadicBuffers } = data;
    const children = data.children.map((child) => this.data(child));
    const words = dictionary && new arrow.Vector(dictionary.data.map((chunk) => this.#dictionaryChunk(chunk)));
    return new arrow.Data(this.#type(type) as T, offset, length, nullCount, buffers, children, words, variadicBuffers);
  }

  #dictionaryChunk(chunk: arrow.Data): arrow.Data {
    const own = this.#dictionaryChunks.get(chunk) ?? this.data(chunk);
    this.#dictionaryChunks.set(chunk, own);
    return own;
  }

  #field({ name, type, nullable, metadata }: arrow.Field): arrow.Field {
    return new arrow.Field(name, this.#type(type), nullable, metadata);
  }

  #type(type: arrow.DataType): arrow.DataType {
    const known = this.#types.get(type);
    if (known) return known;
    const { typeId, children } = type;
    const own = Object.assign(Object.create((TYPE_CLASSES[typeId] ?? arrow.DataType).prototype), type, { typeId });
    if (arrow.DataType.isDictionary(type)) {
      Object.assign(own, { dictionary: this.#type(type.dictionary), indices: this.#type(type.indices) });
    } else if (children) {
      Object.assign(own, { children: children.map((child) => this.#field(child)) });
    }
    this.#types.set(type, own);
    return own;
  }
}
