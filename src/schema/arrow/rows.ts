/** Turns the engine's Arrow output into plain rows. Arrow's own getters round timestamps and leave decimals raw. */

import { type Data, type Decimal, type Field, type RecordBatch, type Timestamp, Type } from "apache-arrow";
import { CoppiceError } from "../../errors.js";
import { bufferOf } from "../../util/bytes.js";
import { parseType, type Row, setField } from "../types.js";
import { formatDecimal, fromStored } from "../values.js";
import { INTEGER_MARK, VERSION_NAMES } from "./types.js";

type Getter = (row: number) => unknown;

const DATE = parseType("date");
const [TIMESTAMP, WITHOUT_ZONE] = [parseType("timestamp"), parseType("timestamp_ntz")];

/** Converting this many values blocks the event loop for a few milliseconds. */
const SLICE_VALUES = 16_384;

/** Converts a result batch to rows, a slice at a time. A struct becomes an object, and a list becomes an array. */
export function* rowSlices({ schema, data, numRows }: RecordBatch): Generator<Row[]> {
  const get = structGetter(schema.fields, data.children);
  const step = Math.ceil(SLICE_VALUES / data.children.reduce((count, child) => count + 1 + child.children.length, 1));
  for (let first = 0; first < numRows; first += step) {
    yield Array.from({ length: Math.min(step, numRows - first) }, (_, row) => get(first + row) as Row);
  }
}

export function batchToRows(batch: RecordBatch): Row[] {
  return [...rowSlices(batch)].flat();
}

function structGetter(fields: readonly Field[], children: readonly Data[]): Getter {
  const getters = fields.map((field, i) => ({ name: field.name, get: getter(field, children[i] as Data) }));
  return (row) => {
    const object: Record<string, unknown> = {};
    for (const { name, get } of getters) setField(object, name, get(row));
    return object;
  };
}

function versionsGetter({ values, valueOffsets }: Data, names: readonly string[]): Getter {
  return (row) => names.filter((_, i) => (values[valueOffsets[row] + (i >> 3)] >> (i & 7)) & 1);
}

function getter({ metadata }: Field, data: Data): Getter {
  const versions = metadata.get(VERSION_NAMES);
  const plain = versions === undefined ? valueGetter(data) : versionsGetter(data, JSON.parse(versions));
  const get: Getter = metadata.has(INTEGER_MARK) ? (row) => BigInt(plain(row) as string) : plain;
  return data.nullCount === 0 ? get : (row) => (data.getValid(row) ? get(row) : null);
}

function valueGetter(data: Data): Getter {
  const { values, valueOffsets: offsets } = data;
  switch (data.typeId) {
    case Type.Bool:
      return (row) => ((values[(data.offset + row) >> 3] >> ((data.offset + row) & 7)) & 1) === 1;
    case Type.Int:
    case Type.Float:
      return (row) => values[row];
    case Type.Date:
      return (row) => fromStored(DATE, values[row]);
    case Type.Timestamp: {
      const type = (data.type as Timestamp).timezone ? TIMESTAMP : WITHOUT_ZONE;
      return (row) => fromStored(type, values[row]);
    }
    case Type.Decimal: {
      const view = new DataView(values.buffer, values.byteOffset, values.byteLength);
      const { scale } = data.type as Decimal;
      return (row) =>
        formatDecimal((view.getBigInt64(row * 16 + 8, true) << 64n) | view.getBigUint64(row * 16, true), scale);
    }
    case Type.Utf8: {
      const bytes = bufferOf(values);
      return (row) => bytes.toString("utf8", offsets[row], offsets[row + 1]);
    }
    case Type.Binary:
      return (row) => new Uint8Array(values.subarray(offsets[row], offsets[row + 1]));
    case Type.Struct:
      return structGetter(data.type.children, data.children);
    case Type.List: {
      const item = getter(data.type.children[0] as Field, data.children[0] as Data);
      return (row) => Array.from({ length: offsets[row + 1] - offsets[row] }, (_, i) => item(offsets[row] + i));
    }
    default:
      throw new CoppiceError("INVALID_ARROW", `a result holds the unexpected Arrow type ${data.type}`);
  }
}
