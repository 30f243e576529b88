/** The values of an array as text. */

import { type Data, type Decimal, type Time, type Timestamp, Type, Vector } from "apache-arrow";
import { bufferOf } from "../../base/bytes.js";
import { malformed } from "../../schema/arrow-input.js";
import { asCodedError } from "../../schema/arrow-ipc.js";
import { dataViewOf, isNullAt, type PlainArray } from "../../schema/plain-arrays.js";
import { fromData } from "../../schema/plain-arrow.js";
import type { Value } from "../../schema/types.js";
import { spell } from "../../schema/value-text.js";
import { formatDecimal } from "../../schema/values.js";
import { toJson } from "../json-text.js";

export type CellReader = (row: number) => string | null;

const SECONDS_PER_DAY = 86_400;

/** For an array of text. */
export function cellReader(array: PlainArray): CellReader {
  const { offsets = [], values = new Uint8Array(0) } = array;
  const bytes = bufferOf(values);
  return (row) => (isNullAt(array, row) ? null : bytes.toString("utf8", offsets[row], offsets[row + 1]));
}

/** ISO 8601 without a zone, with every digit of a count of units since 1970. A unit has `digits` places of a second. */
function spellTime(count: bigint, digits: number): string {
  const perSecond = 10n ** BigInt(digits);
  const fraction = ((count % perSecond) + perSecond) % perSecond;
  const time = new Date(Number((count - fraction) / perSecond) * 1000);
  if (Number.isNaN(time.getTime())) return `${formatDecimal(count, digits)} seconds after 1970`;
  return time.toISOString().slice(0, -5) + (fraction > 0n ? `.${String(fraction).padStart(digits, "0")}` : "");
}

function decimalReader({ values, type }: Data<Decimal>): (row: number) => string {
  const [view, words] = [dataViewOf(values), type.bitWidth / 32];
  return (row) => {
    let unscaled = 0n;
    for (let word = words - 1; word >= 0; word--)
      unscaled = (unscaled << 32n) | BigInt(view.getUint32((row * words + word) * 4, true));
    unscaled = BigInt.asIntN(type.bitWidth, unscaled);
    return type.scale < 0 ? `${unscaled}e${-type.scale}` : formatDecimal(unscaled, type.scale);
  };
}

/** Arrow's own getters round times, and leave decimals raw. */
function valueReader(data: Data): (row: number) => unknown {
  const { type, values, valueOffsets: offsets, children, stride } = data;
  const items = children.map(nullableReader);
  const range = (from: number, to: number): unknown[] =>
    Array.from({ length: Math.min(to, children[0]?.length ?? 0) - from }, (_, i) => items[0]?.(from + i));
  switch (data.typeId) {
    case Type.Date:
      return (row) =>
        (typeof values[row] === "bigint"
          ? spellTime(values[row], 3)
          : spellTime(BigInt(values[row] * SECONDS_PER_DAY), 0)
        ).replace(/T00:00:00$/, "");
    case Type.Timestamp:
      return (row) => `${spellTime(values[row], 3 * (type as Timestamp).unit)}Z`;
    case Type.Time:
      return (row) => spellTime(BigInt(values[row]), 3 * (type as Time).unit).slice(11);
    case Type.Decimal:
      return decimalReader(data as Data<Decimal>);
    case Type.Dictionary: {
      const entries = (data.dictionary?.data ?? []).map((chunk) => ({
        length: chunk.length,
        read: nullableReader(chunk),
      }));
      return (row) => {
        let index = Number(values[row]);
        for (const { length, read } of entries) {
          if (index >= 0 && index < length) return read(index);
          index -= length;
        }
        return malformed("an index lies outside its dictionary");
      };
    }
    case Type.Struct:
      return (row) => Object.fromEntries(items.map((read, i) => [type.children[i]?.name, read(row)]));
    case Type.List:
    case Type.LargeList:
    case Type.Map:
      return (row) => range(Number(offsets[row]), Number(offsets[row + 1]));
    case Type.FixedSizeList:
      return (row) => range(row * stride, (row + 1) * stride);
    default: {
      const vector = new Vector([data]);
      return (row) => vector.get(row);
    }
  }
}

function nullableReader(data: Data): (row: number) => unknown {
  const read = valueReader(data);
  return (row) => (data.getValid(row) ? read(row) : null);
}

/** For an array of any type. A nested value is JSON. */
export function spellingReader(data: Data): CellReader {
  if (data.typeId === Type.Utf8) return cellReader(fromData(data));
  const read = asCodedError(() => nullableReader(data));
  const spelt = (value: Value): string | null =>
    value === null ? null : typeof value === "object" && !(value instanceof Uint8Array) ? toJson(value) : spell(value);
  return (row) => asCodedError(() => spelt(read(row) as Value));
}
