/** Reads Arrow IPC, in the stream format or the file format, which is also called Feather. */
import { readSync } from "node:fs";
import {
  CompressionType,
  compressionRegistry,
  type DataType,
  type Decimal,
  type Int,
  type RecordBatch,
  RecordBatchReader,
  Type,
} from "apache-arrow";
import { decompress as fromZstd } from "fzstd";
import lz4 from "lz4js";
import type { InputFile } from "../../files/input-file.js";
import { asCodedError, checkIpc, type IpcBytes } from "../../schema/arrow-ipc.js";
import { MAX_DECIMAL_PRECISION, type TypeName } from "../../schema/types.js";
import type { FileBatch, RowFile } from "./row-file.js";

const CODECS = [
  [CompressionType.LZ4_FRAME, (bytes: Uint8Array): Uint8Array => lz4.decompress(bytes)],
  [CompressionType.ZSTD, (bytes: Uint8Array): Uint8Array => fromZstd(bytes)],
] as const;

/** What no type of ours holds becomes text. */
function typeOf(type: DataType): TypeName {
  switch (type.typeId) {
    case Type.Dictionary:
      return typeOf((type as DataType & { dictionary: DataType }).dictionary);
    case Type.Bool:
      return "bool";
    case Type.Int: {
      const bits = (type as Int).bitWidth + Number(!(type as Int).isSigned);
      return bits <= 32 ? "int32" : bits <= 64 ? "int64" : "decimal(38,0)";
    }
    case Type.Float:
      return "float64";
    case Type.Decimal: {
      const { precision, scale } = type as Decimal;
      return scale >= 0 && scale <= precision && precision <= MAX_DECIMAL_PRECISION
        ? `decimal(${precision},${scale})`
        : "text";
    }
    case Type.Binary:
    case Type.LargeBinary:
    case Type.BinaryView:
    case Type.FixedSizeBinary:
      return "bytes";
    case Type.Date:
      return "date";
    case Type.Timestamp:
      return "timestamp";
    default:
      return "text";
  }
}

export function openArrow(input: InputFile): RowFile {
  for (const [kind, decode] of CODECS) if (!compressionRegistry.get(kind)) compressionRegistry.set(kind, { decode });
  const bytes: IpcBytes = {
    length: input.sizeBytes,
    subarray(start, end) {
      const buffer = Buffer.allocUnsafeSlow(Math.max(0, Math.min(end, input.sizeBytes) - start));
      return buffer.subarray(0, readSync(input.fd, buffer, 0, buffer.length, start));
    },
  };
  const stream = asCodedError(() => checkIpc(bytes));
  const open = (onMessage: (fraction: number) => void = () => {}): RecordBatchReader => {
    function* chunks(): Generator<Uint8Array> {
      yield stream.schema();
      for (const [i, { start, end }] of stream.messages.entries()) {
        onMessage((i + 1) / stream.messages.length);
        yield bytes.subarray(start, end);
      }
    }
    return asCodedError(() => RecordBatchReader.from(chunks()).open());
  };
  const { fields } = open().schema;
  // Only a list has more or fewer values than rows.
  if (fields.every(({ type }) => !type.children?.length) && !stream.messages.every(({ isEven }) => isEven)) {
    throw input.error("is damaged: the columns of a batch differ in length");
  }
  return {
    input,
    columns: fields.map(({ name, type }) => ({ name, type: typeOf(type) })),
    headerPlace: "its schema",
    notes: [],
    async *batches(): AsyncGenerator<FileBatch> {
      let fraction = 0;
      const reader = open((read) => (fraction = read));
      const next = () => asCodedError(() => reader.next() as IteratorResult<RecordBatch>);
      for (let batch = next(); !batch.done; batch = next()) {
        if (batch.value.numRows > 0) yield { rows: batch.value.numRows, columns: batch.value.data.children, fraction };
      }
    },
    placeOf: async (row) => `row ${row + 1}`,
  };
}
