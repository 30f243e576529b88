/** The calls that read a table in two or more versions. */

import type { RecordBatch } from "apache-arrow";
import { CoppiceError, show } from "../errors.js";
import type { SchemaDifference } from "../schema/differences.js";
import type { Row } from "../schema/types.js";
import { at, COMPARE, COMPARED_COMMITS, limit, someTexts, TABLE } from "./common-options.js";
import { declareCalls, optionOf } from "./declaration.js";
import { AGGREGATE, checkSelect, QUERY } from "./reads.js";
import type {
  AggregateOptions,
  DifferenceOptions,
  DiffOptions,
  DiffRow,
  DiffStat,
  JoinOptions,
  JoinRow,
  TableDiffOptions,
  VersionAggregate,
  VersionedRow,
  VersionScanOptions,
  Versions,
} from "./types.js";
import { checkText, flag, oneOf, ruleOf, text, wholeNumber } from "./validation/rules.js";

export interface ComparisonCalls {
  /** One row per changed key, in key order, with the columns of `DiffRow`. */
  diff(table: string, options: DiffOptions): AsyncIterable<RecordBatch>;
  /** `diff`, as plain objects. */
  diffRows(table: string, options: DiffOptions): AsyncIterable<DiffRow>;
  /** Counts for each table whose rows differ, sorted by name. A table on one side only is always listed. */
  diffStat(options: TableDiffOptions): Promise<DiffStat[]>;
  /** The tables and columns that were added, removed or changed, by table name. */
  diffSchema(options: TableDiffOptions): Promise<SchemaDifference[]>;

  /** The rows of one version that another lacks. */
  difference(table: string, options: DifferenceOptions): AsyncIterable<RecordBatch>;
  differenceRows(table: string, options: DifferenceOptions): AsyncIterable<Row>;
  /** One row for each key that both versions hold, with the columns of `JoinRow` as structs. */
  join(table: string, options: JoinOptions): AsyncIterable<RecordBatch>;
  joinRows(table: string, options: JoinOptions): AsyncIterable<JoinRow>;
  /**
   * Returns each distinct row of several versions once. The last column, `_versions`, is Binary and has one bit for
   * each version, lowest bit first. That field's metadata lists the versions' names, as JSON under the key `versions`.
   */
  scanVersions(table: string, options: VersionScanOptions): AsyncIterable<RecordBatch>;
  versionRows(table: string, options: VersionScanOptions): AsyncIterable<VersionedRow>;
  /** `aggregate` for each of several versions, in their order, in one pass. */
  aggregateVersions(table: string, options: AggregateOptions & Versions): Promise<VersionAggregate[]>;
}

/** Requires exactly one of `at` and `heads`, and refuses a revision that is given twice. */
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

const VERSIONS = {
  at: optionOf(someTexts("revisions"), "The revisions to read. Give this or `heads`.", "versions.at"),
  heads: optionOf(flag, "Reads every branch.", "versions.heads"),
};

const tableStream = { arguments: [TABLE], result: "stream", permission: "read", handWritten: "queries" } as const;
const diff = { ...tableStream, options: { ...COMPARE, limit }, rpc: "Diff", handWritten: "comparisons" };
const perTable = {
  arguments: [],
  options: { ...COMPARE, table: optionOf(text, "The table to compare. The default is every table.") },
  result: "list",
  permission: "read",
  pins: COMPARED_COMMITS,
} as const;
const difference = {
  ...tableStream,
  options: {
    ...QUERY,
    at,
    except: optionOf(text, "Required. The revision whose rows are left out.", "exceptRevision"),
    by: optionOf(oneOf("row", "key"), "Whether whole rows (the default) or only keys are compared."),
  },
  checkTogether: (options?: DifferenceOptions): void => checkText('option "except"', options?.except),
  rpc: "Difference",
};
const join = {
  ...tableStream,
  options: {
    ...QUERY,
    left: optionOf(text, "Required. The revision whose rows `where` tests.", "leftRevision"),
    right: optionOf(text, "Required. The other revision.", "rightRevision"),
  },
  checkTogether(options?: JoinOptions): void {
    checkText('option "left"', options?.left);
    checkText('option "right"', options?.right);
  },
  rpc: "Join",
};
const scanVersions = {
  ...tableStream,
  options: {
    ...QUERY,
    ...VERSIONS,
    in: optionOf(
      ruleOf<"any" | "all" | number>(
        '"any", "all" or a whole number from 1 up',
        (value) => value === "any" || value === "all" || wholeNumber(1).accepts(value),
      ),
      "How many of the versions must hold a row. The default is `any`.",
      "atLeast",
    ),
  },
  checkTogether: checkVersions,
  rpc: "ScanVersions",
};

export const COMPARISON_CALLS = declareCalls<ComparisonCalls>({
  diff: { ...diff, summary: "Lists the changed rows in key order, as Arrow batches." },
  diffRows: { ...diff, summary: "Lists the changed rows in key order, as plain objects." },
  diffStat: { ...perTable, summary: "Counts the changed rows of each table.", rpc: "DiffStat", resultField: "tables" },
  diffSchema: {
    ...perTable,
    summary: "Lists the tables and columns that changed.",
    rpc: "DiffSchema",
    resultField: "differences",
  },
  difference: { ...difference, summary: "Lists the rows of one version that another lacks, as Arrow batches." },
  differenceRows: { ...difference, summary: "Lists the rows of one version that another lacks, as plain objects." },
  join: { ...join, summary: "Pairs the rows of two versions by key, as Arrow batches." },
  joinRows: { ...join, summary: "Pairs the rows of two versions by key, as plain objects." },
  scanVersions: { ...scanVersions, summary: "Lists each distinct row of several versions once, as Arrow batches." },
  versionRows: { ...scanVersions, summary: "Lists each distinct row of several versions once, as plain objects." },
  aggregateVersions: {
    ...tableStream,
    summary: "Computes the same aggregates for several versions in one pass.",
    options: { ...AGGREGATE, ...VERSIONS },
    checkTogether(options?: AggregateOptions & Versions): void {
      checkVersions(options);
      checkSelect(options);
    },
    result: "list",
    rpc: "AggregateVersions",
  },
});
