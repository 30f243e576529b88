/** The options of each call, which are checked the same way for the embedded repository and the gRPC client. */

import { CoppiceError, show, throwIfCancelled } from "../../errors.js";
import type { Cancellable } from "../repository.js";
import { DEFAULT_BRANCH } from "./default-branch.js";
import {
  callback,
  checkRules,
  flag,
  isObject,
  milliseconds,
  object,
  oneOf,
  type Rule,
  text,
  wholeNumber,
} from "./rules.js";

const MAX_PARTS = 65_536;
const MIN_QUERY_MEMORY_BYTES = 32 << 20;
const cancellable = {
  signal: { expected: "an AbortSignal", accepts: (value: unknown) => value instanceof AbortSignal },
};
const filter = {
  ...cancellable,
  where: text,
  params: { expected: "an array or an object", accepts: (value: unknown) => Array.isArray(value) || isObject(value) },
};
const query = {
  ...filter,
  columns: {
    expected: "an array of one or more column names",
    accepts: (value: unknown) => Array.isArray(value) && value.length > 0 && value.every(text.accepts),
  },
  limit: wholeNumber(0),
  transient: flag,
};
const scan = { ...query, range: object };
const part: Rule = {
  expected: "{ index, count }, with an index from 0 to below a count of at most 65536",
  accepts: (value) =>
    isObject(value) &&
    Object.keys(value).length === 2 &&
    wholeNumber(1, MAX_PARTS).accepts(value.count) &&
    wholeNumber(0, Number(value.count) - 1).accepts(value.index),
};
const versions = {
  at: {
    expected: "an array of one or more revisions",
    accepts: (value: unknown) => Array.isArray(value) && value.length > 0 && value.every(text.accepts),
  },
  heads: flag,
};
const aggregate = {
  ...filter,
  select: {
    expected: 'an object such as { total: "sum(n)" }',
    accepts: (value: unknown) => isObject(value) && Object.values(value).every(text.accepts),
  },
};
const commit = {
  message: text,
  author: text,
  date: {
    expected: "a Date or an ISO 8601 string",
    accepts: (value: unknown) => typeof value === "string" || (value instanceof Date && !Number.isNaN(value.getTime())),
  },
};
const commitId: Rule = {
  expected: "a commit id, or at least its first 4 digits",
  accepts: (value) => typeof value === "string" && /^[\da-f]{4,64}$/i.test(value),
};
const lock = { ...cancellable, expectedHead: commitId, lockTimeoutMs: milliseconds(0) };
const write = {
  ...lock,
  requestId: {
    expected: "a string of 1 to 255 characters",
    accepts: (value: unknown) => text.accepts(value) && /^.{1,255}$/su.test(value as string),
  },
};
const pem: Rule = {
  expected: "PEM text, as a string or bytes",
  accepts: (value) => typeof value === "string" || value instanceof Uint8Array,
};
const diff = { ...cancellable, from: text, to: text };

const settling = {
  ...cancellable,
  into: text,
  by: oneOf("field", "row"),
  prefer: oneOf("ours", "theirs"),
  resolutions: { expected: "an array", accepts: Array.isArray },
};
const applying = {
  ...settling,
  ...commit,
  ...write,
  chooseResolution: callback,
  dryRun: flag,
};
const deciding = { order: { expected: "an array", accepts: Array.isArray }, maxStates: wholeNumber(1, 2 ** 20) };
export const ORDER_RULES = { ...deciding, chooseOrder: callback };
const sql = { ...cancellable, params: filter.params };
const parent = wholeNumber(1, 2);
const selection = { where: filter.where, params: filter.params, columns: query.columns };
const timeline = { ...cancellable, at: text, since: text, limit: wholeNumber(0) };

/** For a call of a feature that makes one commit. */
export const COMMIT_CALL_RULES = { ...commit, ...write, branch: text };

/** The options of each call. `own…` are a transaction's reads, which take no `at`. */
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
  read: { ...cancellable, at: text },
  scan: { ...scan, at: text, part },
  aggregate: { ...aggregate, at: text },
  ownScan: scan,
  ownAggregate: aggregate,
  sql: { ...sql, at: text },
  ownSql: sql,
  execute: { ...sql, ...commit, ...write, branch: text, allowEmpty: flag },
  range: { gt: object, gte: object, lt: object, lte: object },
  commit: { ...commit, allowEmpty: flag },
  lock,
  begin: write,
  transaction: { ...commit, ...write, allowEmpty: flag },
  branch: { ...cancellable, from: text },
  log: { ...cancellable, limit: wholeNumber(0) },
  diff: { ...diff, limit: query.limit },
  diffStat: { ...diff, table: text },
  merge: { ...applying, fastForward: oneOf("allow", "never", "only"), squash: flag, statements: flag, ...ORDER_RULES },
  pick: { ...applying, parent },
  conflicts: {
    ...settling,
    operation: oneOf("merge", "cherry-pick", "revert"),
    parent,
    statements: flag,
    ...deciding,
    limit: query.limit,
  },
  reset: { ...lock, branch: text },
  reflog: { ...cancellable, name: text, limit: wholeNumber(0) },
  difference: { ...query, at: text, except: text, by: oneOf("row", "key") },
  join: { ...query, left: text, right: text },
  scanVersions: {
    ...query,
    ...versions,
    in: {
      expected: '"any", "all" or a whole number from 1 up',
      accepts: (value: unknown) => value === "any" || value === "all" || wholeNumber(1).accepts(value),
    },
  },
  aggregateVersions: { ...aggregate, ...versions },
  history: { ...cancellable, at: text, limit: wholeNumber(0) },
  selection,
  intervals: { ...timeline, ...selection },
  temporalJoin: {
    ...timeline,
    on: {
      expected: 'an object such as { plot: "id" }',
      accepts: (value: unknown) => isObject(value) && Object.entries(value).flat().every(text.accepts),
    },
    left: object,
    right: object,
  },
  gc: {
    ...cancellable,
    retainDays: {
      expected: "a number from 0 up",
      accepts: (value: unknown) => typeof value === "number" && value >= 0,
    },
    ifDue: flag,
  },
  cancellable,
  backup: { ...cancellable, onProgress: callback },
  erase: { ...cancellable, at: text, reason: text, lockTimeoutMs: lock.lockTimeoutMs },
  watch: { ...cancellable, after: text, table: text, wait: flag },
} satisfies Record<string, Record<string, Rule>>;

/** Refuses misspelt options and values of the wrong kind. An option set to `undefined` counts as left out. */
export function checkOptions(call: keyof typeof RULES, options: unknown): void {
  checkRules(RULES[call], options);
  if ("range" in RULES[call]) checkRules(RULES.range, (options as { range?: unknown } | undefined)?.range);
}

/** For a call that is over too soon to be stopped once it has begun. */
export function checkBriefCall(call: keyof typeof RULES, options: Cancellable | undefined): void {
  checkOptions(call, options);
  throwIfCancelled(options?.signal);
}

/** Readers who each named a branch could get parts of different commits. Call it after `checkOptions`. */
export function checkPart({
  part,
  at = "",
  range,
}: {
  part?: unknown;
  at?: string | undefined;
  range?: unknown;
}): void {
  if (part === undefined) return;
  if (range !== undefined)
    throw new CoppiceError("INVALID_ARGUMENT", 'a part has no order of keys; in place of "range", filter by "where"');
  if (/^[\da-f]{64}$/i.test(at)) return;
  const message = `a part is read at a whole commit id, not at ${show(at || DEFAULT_BRANCH)}; resolve the revision once, and give its id to every reader`;
  throw new CoppiceError("INVALID_ARGUMENT", message);
}

/** Call it after `checkOptions`. */
export function checkSelect(options: { select?: object } | undefined): void {
  if (Object.keys(options?.select ?? {}).length > 0) return;
  throw new CoppiceError("INVALID_ARGUMENT", 'an aggregate needs a select, such as { total: "sum(n)" }');
}

export function checkJoin(options: { on?: object; left?: unknown; right?: unknown } | undefined): void {
  checkOptions("temporalJoin", options);
  for (const side of [options?.left, options?.right]) checkOptions("selection", side);
  if (Object.keys(options?.on ?? {}).length > 0) return;
  throw new CoppiceError("INVALID_ARGUMENT", 'a temporal join needs "on", such as { plot: "id" }');
}

/** Exactly one of `at` and `heads`, and no version named twice. Call it after `checkOptions`. */
export function checkVersions({
  at,
  heads,
}: {
  at?: readonly string[] | undefined;
  heads?: boolean | undefined;
} = {}): void {
  if (Boolean(at) === Boolean(heads)) {
    throw new CoppiceError("INVALID_ARGUMENT", 'give either "at", an array of revisions, or "heads: true"');
  }
  const seen = new Set<string>();
  for (const revision of at ?? []) {
    if (seen.has(revision)) throw new CoppiceError("INVALID_ARGUMENT", `the revision ${show(revision)} is given twice`);
    seen.add(revision);
  }
}
