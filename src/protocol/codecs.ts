/** Builds, from a field's type in the .proto, the conversion between the library's values and that field. */

import { type Field, fieldsOf, valuesOf } from "./descriptors.js";
import { decodeCommit, encodeCommit } from "./history-messages.js";
import { decodeTimeout, encodeTimeout } from "./limits.js";
import { decodeMove, encodeMove } from "./merge-messages.js";
import { decodeLimit, decodeParams, encodeParams, required } from "./messages.js";
import { chosenIfSet, fromEnum, toEnum } from "./protocol.js";
import { decodeDifference, decodeTable, encodeDifference, encodeTable } from "./schema-messages.js";
import { decodeRow, decodeValue, encodeRow, encodeValue } from "./values.js";

/** Neither function is called for a value that is not set. */
export interface Codec {
  encode(value: unknown): unknown;
  decode(received: unknown): unknown;
}

export type Message = Record<string, unknown>;
/** An enum value that this version does not know is the client's fault in a request, but not in a response. */
export type Direction = "request" | "response";

const same = (value: unknown): unknown => value;
const UNCHANGED: Codec = { encode: same, decode: same };
const TIMEOUT: Codec = { encode: encodeTimeout, decode: decodeTimeout };

const SCALARS: Readonly<Record<string, Codec>> = {
  uint64: { encode: same, decode: decodeLimit },
  string: { encode: (value) => (value instanceof Date ? value.toISOString() : value), decode: same },
};

/** The messages whose fields differ from those of the library's type. Any other message is converted field by field. */
const MESSAGES: Readonly<Record<string, Codec>> = {
  Value: { encode: encodeValue, decode: decodeValue },
  Row: { encode: encodeRow, decode: decodeRow },
  Params: { encode: encodeParams, decode: decodeParams },
  Table: { encode: encodeTable, decode: decodeTable },
  Commit: { encode: encodeCommit, decode: decodeCommit },
  RefMove: { encode: encodeMove, decode: decodeMove },
  SchemaDifference: { encode: encodeDifference, decode: decodeDifference },
};

/** The library has `added`, `modified` and `removed` beside a result's other fields, and the .proto groups them. */
const INLINED_MESSAGE = "RowCounts";

export function isSet(value: unknown): boolean {
  return value !== undefined && value !== null;
}

/** The library's word for `FAST_FORWARD_ONLY` in the enum `FastForward` is "only". */
function enumCodec({ name, type }: Field, direction: Direction): Codec {
  const prefix = type
    .replace(/.*\./, "")
    .replace(/(?<=.)[A-Z]/g, "_$&")
    .toUpperCase();
  const words = valuesOf(type)
    .map((value) =>
      value
        .slice(prefix.length + 1)
        .toLowerCase()
        .replaceAll("_", "-"),
    )
    .filter((word) => word !== "unspecified");
  return {
    encode: (word: string) => toEnum(prefix, word),
    decode: (value: string) =>
      direction === "request" ? chosenIfSet(name, prefix, words, value) : required(fromEnum(prefix, words, value)),
  };
}

export function messageCodec(type: string, direction: Direction): Codec {
  const custom = MESSAGES[type];
  if (custom) return custom;
  const fields = fieldsOf(type).map((field) => ({
    name: field.name,
    isInlined: field.type === INLINED_MESSAGE,
    codec: fieldCodec(field, direction),
  }));
  return {
    encode(value: Message): Message {
      const message: Message = {};
      for (const { name, isInlined, codec } of fields) {
        const part = isInlined ? value : value[name];
        if (isSet(part)) message[name] = codec.encode(part);
      }
      return message;
    },
    decode(message: Message): Message {
      const value: Message = {};
      for (const { name, isInlined, codec } of fields) {
        if (isInlined) Object.assign(value, codec.decode(required(message[name])));
        else if (isSet(message[name])) value[name] = codec.decode(message[name]);
      }
      return value;
    },
  };
}

function itemCodec(field: Field, direction: Direction): Codec {
  if (field.kind === "message") return messageCodec(field.type, direction);
  if (field.kind === "enum") return enumCodec(field, direction);
  // The largest uint32 stands for a timeout of Infinity.
  if (field.type === "uint32" && /timeoutMs$/i.test(field.name)) return TIMEOUT;
  return SCALARS[field.type] ?? UNCHANGED;
}

export function fieldCodec(field: Field, direction: Direction): Codec {
  const codec = itemCodec(field, direction);
  if (!field.isRepeated) return codec;
  return {
    encode: (items: readonly unknown[]) => items.map((item) => codec.encode(item)),
    decode: (items: readonly unknown[]) => items.map((item) => codec.decode(item)),
  };
}
