/** The options of `open` and `connect`, and the rules that functions outside `Repository` borrow from its calls. */

import { allowEmpty, CANCELLABLE, COMMIT, READ, WRITE } from "../common-options.js";
import { MERGE_CALLS, ORDER } from "../merge.js";
import { SCAN } from "../reads.js";
import { callback, checkRules, flag, isObject, milliseconds, oneOf, type Rule, text, wholeNumber } from "./rules.js";

const MIN_QUERY_MEMORY_BYTES = 32 << 20;
const pem: Rule = {
  expected: "PEM text, as a string or bytes",
  accepts: (value) => typeof value === "string" || value instanceof Uint8Array,
};

export const ORDER_RULES = ORDER;

export const RULES = {
  open: {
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
  },
  connect: {
    token: text,
    tls: { expected: "true, false or an object", accepts: (value: unknown) => flag.accepts(value) || isObject(value) },
    insecure: flag,
    onNote: callback,
  },
  tls: { ca: pem, cert: pem, key: pem },
  cancellable: CANCELLABLE,
  read: READ,
  scan: SCAN,
  transaction: { ...COMMIT, ...WRITE, allowEmpty },
  merge: MERGE_CALLS.merge.options,
};

export function checkOptions(call: "open" | "connect" | "tls", options: unknown): void {
  checkRules(RULES[call], options);
}
