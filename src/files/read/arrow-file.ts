/** Reads Arrow IPC, in the stream format or the file format, and both versions of Feather. */
import { readSync } from "node:fs";
import { type Data, type DataType, type Decimal, type Field, type Int, Type } from "apache-arrow";
import { option, show } from "../../errors.js";
import { malformed, UnreadableArrow } from "../../schema/arrow/errors.js";
import { readIpc } from "../../schema/arrow/ipc.js";
import type { IpcBytes } from "../../schema/arrow/ipc-messages.js";
import { EXTENSION_NAME } from "../../schema/arrow/ipc-schema.js";
import { type ArrowBatch, type ArrowSource, namedRangeIndex } from "../../schema/arrow/source.js";
import { Uuid } from "../../schema/arrow/uuid.js";
import { MAX_DECIMAL_PRECISION, type TypeName } from "../../schema/types.js";
import { NO_BYTES } from "../../util/bytes.js";
import { type InputFile, systemReason } from "../../util/io/input-file.js";
import { type FileBatch, type RowFile, textData } from "./row-file.js";

/** A larger batch is cut up, because an import may hold all of a batch's values as strings. */
const SLICE_BYTES = 32 << 20;
const BYTES_PER_VALUE = 8;
/** The extension types whose stored values are what a user would expect to see. */
const PLAIN_EXTENSIONS = ["arrow.json"];

/** An Arrow type without a matching column type becomes text. */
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

function extensionNotes({ name, type, metadata }: Field, column: string = name): string[] {
  const extension = metadata.get(EXTENSION_NAME);
  if (type instanceof Uuid) {
    const asText = option("types", { [column]: "text" });
    return name === column
      ? [`column ${show(column)} holds UUIDs, which are 16 bytes each unless a new table is given ${asText}`]
      : [];
  }
  if (extension !== undefined && !PLAIN_EXTENSIONS.includes(extension))
    return [
      `column ${show(column)} has the extension type ${show(extension)}, and is read as the ${type} that stores it`,
    ];
  const children: Field[] = (type.dictionary ?? type).children ?? [];
  return children.flatMap((child) => extensionNotes(child, column));
}

function notesOn(source: ArrowSource): string[] {
  const notes = source.fields.flatMap((field) => extensionNotes(field));
  const index = namedRangeIndex(source);
  if (index !== undefined)
    notes.push(
      `the pandas index ${show(index)} is not a column of the file; to import it, call reset_index() before writing the file`,
    );
  return [...new Set(notes)];
}

/** About what an array takes once its dictionaries are expanded. */
function expandedBytes({ length, values, variadicBuffers, children, dictionary }: Data): number {
  const entries = dictionary?.data[0];
  const parts = [
    length * BYTES_PER_VALUE + (values?.byteLength ?? 0),
    entries?.length ? (length * expandedBytes(entries)) / entries.length : 0,
    ...variadicBuffers.map((buffer) => buffer.length),
    ...children.map(expandedBytes),
  ];
  return parts.reduce((sum, bytes) => sum + bytes);
}

/** An import reads text straight from its buffers, where a wrong offset would give a wrong or empty cell. */
function checkText({ valueOffsets: offsets, values, length }: Data): void {
  let isSound = offsets[0] >= 0 && offsets[length] <= values.length;
  for (let row = 0; isSound && row < length; row++) isSound = offsets[row] <= offsets[row + 1];
  if (!isSound) malformed("its string offsets are out of order or range");
}

function sliceOf(data: Data, start: number, length: number): Data {
  // apache-arrow takes the rows of a Null array for valid.
  if (data.typeId === Type.Null) {
    const validity = new Uint8Array(Math.ceil(length / 8));
    return textData({ length, validity, offsets: new Int32Array(length + 1), values: NO_BYTES });
  }
  const slice = length === data.length ? data : data.slice(start, length);
  if (data.typeId === Type.Utf8) checkText(slice);
  return slice;
}

function* slicesOf({ rows, columns, fraction }: ArrowBatch): Generator<FileBatch> {
  const bytes = columns.reduce((sum, column) => sum + expandedBytes(column), 1);
  const step = Math.ceil(rows / Math.ceil(bytes / SLICE_BYTES));
  for (let start = 0; start < rows; start += step) {
    const length = Math.min(step, rows - start);
    yield { rows: length, columns: columns.map((column) => sliceOf(column, start, length)), fraction };
  }
}

function bytesOfFile(input: InputFile): IpcBytes {
  return {
    length: input.sizeBytes,
    subarray(start, end) {
      const buffer = Buffer.allocUnsafeSlow(Math.max(0, Math.min(end, input.sizeBytes) - start));
      let filled = 0;
      for (let read = 1; read > 0 && filled < buffer.length; filled += read) {
        try {
          read = readSync(input.fd, buffer, filled, buffer.length - filled, start + filled);
        } catch (cause) {
          throw input.error(`cannot be read: ${systemReason(cause)}`, cause);
        }
      }
      return buffer.subarray(0, filled);
    },
  };
}

export function openArrow(input: InputFile): RowFile {
  const named = (error: unknown): unknown =>
    error instanceof UnreadableArrow ? input.error(error.problem, error) : error;
  let source: ArrowSource;
  try {
    source = readIpc(bytesOfFile(input));
  } catch (error) {
    throw named(error);
  }
  return {
    input,
    // A Null column has no type to give, like a column of empty cells in CSV.
    columns: source.fields.map(({ name, type }) => ({
      name,
      type: type.typeId === Type.Null ? undefined : typeOf(type),
    })),
    headerPlace: "its schema",
    notes: notesOn(source),
    signOfCut: source.mayBeCut ? "lacks the end marker of an Arrow stream" : undefined,
    async *batches(): AsyncGenerator<FileBatch> {
      try {
        // The import checks for cancellation after each batch.
        for await (const batch of source.batches(() => {})) yield* slicesOf(batch);
      } catch (error) {
        throw named(error);
      }
    },
    placeOf: async (row) => `row ${row + 1}`,
  };
}
