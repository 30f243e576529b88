/** The calls that read one version of a table. */

import type { RecordBatch } from "apache-arrow";
import { CoppiceError, show } from "../errors.js";
import { checkLookup } from "../schema/lookup.js";
import type { InputRow, Row, TableSchema } from "../schema/types.js";
import { at, columns, KEY, limit, params, READ, signal, TABLE, where } from "./common-options.js";
import { type Argument, declareCalls, optionOf } from "./declaration.js";
import { DEFAULT_BRANCH } from "./default-branch.js";
import type { AggregateOptions, PartOptions, ReadOptions, ScanOptions, Sequence } from "./types.js";
import { checkRules, flag, isObject, object, ruleOf, text, wholeNumber } from "./validation/rules.js";

/** Reads of one version. A repository's reads also take `at`; a transaction's see its own writes. */
export interface Reader<Where> {
  tables(options?: Where): Promise<TableSchema[]>;
  /** The schema of a table or a view. */
  table(name: string, options?: Where): Promise<TableSchema>;
  views(options?: Where): Promise<TableSchema[]>;
  sequences(options?: Where): Promise<Sequence[]>;
  get(table: string, key: InputRow, options?: Where): Promise<Row | undefined>;
  /** For each key, its row or undefined. All are read from one version. */
  getMany(table: string, keys: readonly InputRow[], options?: Where): Promise<(Row | undefined)[]>;
  /** The rows that have these values, in no order. Null matches NULL. An index on the columns makes it quick. */
  lookup(table: string, values: InputRow, options?: Where): Promise<Row[]>;
  /** Nothing is read, and no error raised, until iteration starts. Leaving the loop stops the work. */
  scan(table: string, options?: ScanOptions & Where): AsyncIterable<RecordBatch>;
  /** `scan`, as plain objects. */
  rows(table: string, options?: ScanOptions & Where): AsyncIterable<Row>;
  aggregate(table: string, options: AggregateOptions & Where): Promise<Row>;
}

/** A repository's scans can also read one part of a table. */
export interface RepositoryReader extends Reader<ReadOptions> {
  scan(table: string, options?: ScanOptions & ReadOptions & PartOptions): AsyncIterable<RecordBatch>;
  rows(table: string, options?: ScanOptions & ReadOptions & PartOptions): AsyncIterable<Row>;
}

const MAX_PARTS = 65_536;

export const QUERY = {
  signal,
  where,
  params,
  columns,
  limit,
  transient: optionOf(
    flag,
    "Reuses each batch's memory. The caller must not use a batch after asking for the next.",
    null,
  ),
};
export const AGGREGATE = {
  signal,
  where,
  params,
  select: optionOf(
    ruleOf<AggregateOptions["select"]>(
      'an object such as { total: "sum(n)" }',
      (value) => isObject(value) && Object.values(value).every(text.accepts),
    ),
    "Required. Each result's name, with `count`, `sum`, `min`, `max` or `avg` of an expression.",
  ),
};
export const SCAN = {
  ...QUERY,
  range: optionOf(object, "Reads in key order, between the bounds `gt`, `gte`, `lt` and `lte`."),
  index: optionOf(text, "Reads in the order of this index or unique constraint. `range` then bounds its columns."),
};
const BOUNDS = { gt: object, gte: object, lt: object, lte: object };
const part = optionOf(
  ruleOf<{ index: number; count: number }>(
    `{ index, count }, with an index from 0 to below a count of at most ${MAX_PARTS}`,
    (value) =>
      isObject(value) &&
      Object.keys(value).length === 2 &&
      wholeNumber(1, MAX_PARTS).accepts(value.count) &&
      wholeNumber(0, Number(value.count) - 1).accepts(value.index),
  ),
  "Reads one of `count` parts, which together hold each row once. `at` must be a whole commit id.",
);

/** A part needs a commit id, because readers who each named a branch could get parts of different commits. */
export function checkPart({
  part,
  at = "",
  range,
  index,
}: {
  part?: unknown;
  at?: string | undefined;
  range?: unknown;
  index?: unknown;
}): void {
  if (part === undefined) return;
  if ((range ?? index) !== undefined)
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `the rows of a part come in no order; in place of "${range ? "range" : "index"}", filter by "where"`,
    );
  if (/^[\da-f]{64}$/i.test(at)) return;
  const message = `a part must be read at a whole commit id, not at ${show(at || DEFAULT_BRANCH)}; resolve the revision once, and give its id to every reader`;
  throw new CoppiceError("INVALID_ARGUMENT", message);
}

export function checkKeys(keys: unknown): void {
  if (Array.isArray(keys)) return;
  throw new CoppiceError("INVALID_ARGUMENT", `the keys must be an array such as [{ id: 1 }], not ${show(keys)}`);
}

export const KEYS: Argument = { name: "keys", check: checkKeys };

export const VALUES: Argument = { name: "values", check: checkLookup };

/** Requires a `select` with at least one entry. */
export function checkSelect(options: { select?: object } | undefined): void {
  if (Object.keys(options?.select ?? {}).length > 0) return;
  throw new CoppiceError("INVALID_ARGUMENT", 'an aggregate needs a select, such as { total: "sum(n)" }');
}

function checkScan(options: ScanOptions & ReadOptions & PartOptions = {}): void {
  checkRules(BOUNDS, options.range);
  checkPart(options);
}

const read = { arguments: [TABLE], options: READ, permission: "read", handWritten: "reads" } as const;
const scan = {
  ...read,
  options: { ...SCAN, at, part },
  checkTogether: checkScan,
  result: "stream",
  rpc: "Scan",
} as const;

export const READ_CALLS = declareCalls<RepositoryReader>({
  tables: {
    ...read,
    summary: "Lists the schemas of a version's tables.",
    arguments: [],
    result: "list",
    rpc: "ListTables",
  },
  table: { ...read, summary: "Returns the schema of a table or a view.", result: "value", rpc: "GetTable" },
  views: {
    ...read,
    summary: "Lists the schemas of a version's views.",
    arguments: [],
    result: "list",
    rpc: "ListTables",
  },
  sequences: { ...read, summary: "Lists a version's sequences.", arguments: [], result: "list", rpc: "ListTables" },
  lookup: {
    summary: "Returns the rows that have certain values.",
    arguments: [TABLE, VALUES],
    options: READ,
    result: "list",
    permission: "read",
  },
  get: {
    ...read,
    summary: "Returns the row that has a key, or undefined.",
    arguments: [TABLE, KEY],
    result: "value",
    rpc: "Get",
  },
  getMany: {
    ...read,
    summary: "Returns for each key its row, or undefined.",
    arguments: [TABLE, KEYS],
    result: "list",
    rpc: "GetMany",
  },
  scan: { ...scan, summary: "Reads a table as Arrow batches." },
  rows: { ...scan, summary: "Reads a table as plain objects." },
  aggregate: {
    ...read,
    summary: "Computes counts, sums, minimums, maximums and averages.",
    options: { ...AGGREGATE, at },
    checkTogether: checkSelect,
    result: "value",
    rpc: "Aggregate",
  },
});
