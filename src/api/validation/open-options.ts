/** The options of `open` and `connect`. */

import { callback, flag, isObject, milliseconds, oneOf, type Rule, text, wholeNumber } from "./rules.js";

const MIN_QUERY_MEMORY_BYTES = 32 << 20;
const pem: Rule = {
  expected: "PEM text, as a string or bytes",
  accepts: (value) => typeof value === "string" || value instanceof Uint8Array,
};

export const OPEN_OPTIONS = {
  layout: oneOf("hybrid", "tuple-first", "version-first"),
  bitmaps: oneOf("branch-oriented", "tuple-oriented"),
  create: flag,
  onNote: callback,
  bufferPoolBytes: wholeNumber(0),
  writeBufferBytes: wholeNumber(0, 2 ** 28),
  workers: wholeNumber(1, 1024),
  snapshotPolicy: oneOf("periodic", "change-ratio", "time"),
  snapshotThreshold: {
    expected: "a number above 0",
    accepts: (value: unknown) => typeof value === "number" && value > 0,
  },
  sqlFiles: flag,
  queryTimeoutMs: milliseconds(1),
  queryMemoryBytes: wholeNumber(MIN_QUERY_MEMORY_BYTES),
  queryConcurrency: wholeNumber(1),
};

export const CONNECT_OPTIONS = {
  token: text,
  tls: { expected: "true, false or an object", accepts: (value: unknown) => flag.accepts(value) || isObject(value) },
  insecure: flag,
  onNote: callback,
};

export const TLS_OPTIONS = { ca: pem, cert: pem, key: pem };
