/** The calls that begin a transaction, and those of a transaction. */

import type { RecordBatch } from "apache-arrow";
import { CoppiceError, show } from "../errors.js";
import type { TableChange } from "../schema/table-change.js";
import type { ConstraintMode, SequenceDefinition, TableDefinition, TableSchema } from "../schema/types.js";
import {
  allowEmpty,
  CANCELLABLE,
  COMMIT,
  KEY,
  params,
  SQL,
  signal,
  someTexts,
  TABLE,
  WRITE,
} from "./common-options.js";
import { declareCalls, optionOf, textArgument } from "./declaration.js";
import { AGGREGATE, checkSelect, KEYS, READ_CALLS, type Reader, SCAN, VALUES } from "./reads.js";
import type { SqlOptions, SqlRow } from "./sql.js";
import type {
  Cancellable,
  CascadeOptions,
  CommitOptions,
  CommitResult,
  ConstraintOptions,
  EmptyCommitOptions,
  IsolationOptions,
  RowSource,
  TransactionOptions,
  ViewOptions,
  WriteOptions,
  WriteResult,
} from "./types.js";
import { flag, oneOf, wholeNumber } from "./validation/rules.js";

/**
 * Holds its branch's lock until it commits or rolls back, unless it is a snapshot transaction. Calls run in the order in
 * which they are made, except that while a write reads a stream, reads run at once and see the state before that write.
 * A write that fails or is cancelled changes nothing, and the transaction stays usable.
 */
export interface Transaction extends Reader<Cancellable> {
  readonly branch: string;
  /** The commit that it started from. */
  readonly head: string;
  createTable(name: string, definition: TableDefinition, options?: Cancellable): Promise<TableSchema>;
  /**
   * Makes one change, and returns the new schema. Rows are rewritten only by a change of type that is not a widening.
   */
  alterTable(name: string, change: TableChange, options?: Cancellable | CascadeOptions): Promise<TableSchema>;
  /** Drops a table, a view or a sequence. */
  dropTable(name: string, options?: Cancellable | CascadeOptions): Promise<void>;
  /** The query may read the tables and views of this version, and has no parameters. */
  createView(name: string, query: string, options?: ViewOptions): Promise<TableSchema>;
  createSequence(name: string, definition?: SequenceDefinition, options?: Cancellable): Promise<void>;
  /** Takes a value that no other branch gets. A rollback does not give it back. */
  nextValue(sequence: string, options?: Cancellable): Promise<bigint>;
  /** Makes a sequence give only values that come after `past`. A sequence never goes back. */
  advanceSequence(sequence: string, past: number | bigint, options?: Cancellable): Promise<void>;
  /** Sets when deferrable constraints are checked, for the rest of the transaction. `immediate` checks them now. */
  setConstraints(mode: ConstraintMode, options?: ConstraintOptions): Promise<void>;
  /** Adds rows; a key that exists is an error. A column left out gets its default. */
  insert(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** Adds rows or overwrites them whole. A column left out gets its default. */
  upsert(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** Makes the table equal to `rows`, and stores only what changed. */
  replace(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** Each row gives a key and the fields to change; a key that does not exist is an error. */
  update(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** Like `update`, but adds a row whose key does not exist. A column left out of such a row gets its default. */
  patch(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** Each row gives a key. Other columns, and keys that do not exist, are ignored. */
  delete(table: string, keys: RowSource, options?: Cancellable): Promise<WriteResult>;
  /** A query that sees the transaction's writes up to now. */
  sql(query: string, options?: SqlOptions): AsyncIterable<RecordBatch>;
  sqlRows(query: string, options?: SqlOptions): AsyncIterable<SqlRow>;
  /**
   * Runs statements that write. The commit records them. A statement that fails changes nothing, but earlier statements
   * keep their effect.
   */
  execute(statements: string, options?: SqlOptions): Promise<WriteResult>;
  /** Resolves once the commit is durable. It ends the transaction unless its options are refused. */
  commit(options?: CommitOptions & EmptyCommitOptions): Promise<CommitResult>;
  /** Does nothing when the transaction has already ended. */
  rollback(): Promise<void>;
}

export interface TransactionStarters {
  begin(branch?: string, options?: WriteOptions): Promise<Transaction>;
  begin(branch?: string, options?: WriteOptions & IsolationOptions): Promise<Transaction>;
  /**
   * Runs `work` in a transaction, and commits unless `work` has ended the transaction. If `work` throws, a transaction
   * that is still open is rolled back. A snapshot transaction runs `work` again after a `WRITE_CONFLICT`.
   */
  transaction(
    branch: string,
    work: (transaction: Transaction) => unknown,
    options?: TransactionOptions,
  ): Promise<CommitResult>;
}

const transact = { permission: "commit", rpc: "Transact", handWritten: "transact" } as const;
const BRANCH = textArgument("branch", "the branch name");
const isolation = optionOf(
  oneOf("lock", "snapshot"),
  "With `snapshot`, the branch is locked only to commit. The default is `lock`.",
);

export const BEGIN_CALLS = declareCalls<TransactionStarters>({
  begin: {
    ...transact,
    summary: "Starts a transaction, which locks its branch unless it is a snapshot transaction.",
    arguments: [{ ...BRANCH, isOptional: true }],
    options: { ...WRITE, isolation },
    result: "value",
    within: "begin",
  },
  transaction: {
    summary: "Runs a function in a transaction, and commits unless the function throws.",
    arguments: [BRANCH, { name: "work" }],
    options: {
      ...COMMIT,
      ...WRITE,
      allowEmpty,
      isolation,
      retries: optionOf(
        wholeNumber(0),
        "How often a snapshot transaction runs again after a `WRITE_CONFLICT`. The default is 20.",
        null,
      ),
    },
    result: "value",
    permission: "commit",
  },
});

const onTable = { ...transact, arguments: [TABLE], options: CANCELLABLE, result: "value" } as const;
const scan = {
  ...onTable,
  options: SCAN,
  checkTogether: READ_CALLS.scan.checkTogether,
  result: "stream",
  within: "scan",
} as const;
const CASCADING = {
  signal,
  cascade: optionOf(flag, "Also drops the foreign keys, defaults and views that depend on what is dropped."),
};
const SEQUENCE = textArgument("sequence", "the name of the sequence");

function checkMode(mode: unknown): void {
  if (mode !== "immediate" && mode !== "deferred")
    throw new CoppiceError("INVALID_ARGUMENT", `the mode must be "immediate" or "deferred", not ${show(mode)}`);
}

function checkSequenceValue(value: unknown): void {
  if (Number.isSafeInteger(value) || (typeof value === "bigint" && BigInt.asIntN(64, value) === value)) return;
  throw new CoppiceError(
    "INVALID_ARGUMENT",
    `the value of a sequence must be a whole number within 64 bits, not ${show(value)}`,
  );
}

const write = { ...onTable, arguments: [TABLE, { name: "rows", field: "batch" }], within: "write" };
const query = { ...transact, arguments: [SQL], options: { signal, params }, result: "stream", within: "sql" } as const;

export const TRANSACTION_CALLS = declareCalls<Omit<Transaction, "branch" | "head">>({
  tables: {
    ...onTable,
    summary: "Lists the schemas of the tables.",
    arguments: [],
    result: "list",
    within: "listTables",
  },
  table: { ...onTable, summary: "Returns the schema of a table or a view.", within: "getTable" },
  views: {
    ...onTable,
    summary: "Lists the schemas of the views.",
    arguments: [],
    result: "list",
    within: "listTables",
  },
  sequences: { ...onTable, summary: "Lists the sequences.", arguments: [], result: "list", within: "listTables" },
  lookup: {
    summary: "Returns the rows that have certain values.",
    arguments: [TABLE, VALUES],
    options: CANCELLABLE,
    result: "list",
    permission: "commit",
  },
  get: { ...onTable, summary: "Returns the row that has a key, or undefined.", arguments: [TABLE, KEY], within: "get" },
  getMany: {
    ...onTable,
    summary: "Returns for each key its row, or undefined.",
    arguments: [TABLE, KEYS],
    result: "list",
    within: "getMany",
  },
  scan: { ...scan, summary: "Reads a table as Arrow batches." },
  rows: { ...scan, summary: "Reads a table as plain objects." },
  aggregate: {
    ...onTable,
    summary: "Computes counts, sums, minimums, maximums and averages.",
    options: AGGREGATE,
    checkTogether: checkSelect,
    within: "aggregate",
  },
  createTable: {
    ...onTable,
    summary: "Creates a table.",
    arguments: [TABLE, { name: "definition", field: "columns" }],
    within: "createTable",
  },
  alterTable: {
    ...onTable,
    summary: "Makes one change to a table's schema.",
    arguments: [TABLE, { name: "change", field: "addColumn" }],
    options: CASCADING,
    within: "alterTable",
  },
  dropTable: {
    ...onTable,
    summary: "Drops a table, a view or a sequence.",
    options: CASCADING,
    result: "none",
    within: "dropTable",
  },
  createView: {
    ...onTable,
    summary: "Creates a view.",
    arguments: [textArgument("name", "the name of the view"), textArgument("query", "the query")],
    options: {
      signal,
      columns: optionOf(someTexts("column names"), "Names for the first columns of the query."),
      replace: optionOf(flag, "Replaces the query of a view that has this name."),
    },
    within: "createView",
  },
  createSequence: {
    ...onTable,
    summary: "Creates a sequence.",
    arguments: [
      { ...textArgument("name", "the name of the sequence"), field: "sequence.name" },
      { name: "definition", field: "sequence", isOptional: true },
    ],
    result: "none",
    within: "createSequence",
  },
  nextValue: { ...onTable, summary: "Takes the next value of a sequence.", arguments: [SEQUENCE], within: "nextValue" },
  advanceSequence: {
    ...onTable,
    summary: "Moves a sequence past a value.",
    arguments: [SEQUENCE, { name: "past", check: checkSequenceValue }],
    result: "none",
    within: "advanceSequence",
  },
  setConstraints: {
    ...onTable,
    summary: "Sets when deferrable constraints are checked.",
    arguments: [{ name: "mode", field: "deferred", check: checkMode }],
    options: {
      signal,
      names: optionOf(someTexts("names of constraints"), "The default is every deferrable constraint."),
    },
    result: "none",
    within: "setConstraints",
  },
  insert: { ...write, summary: "Adds rows. A key that exists is an error." },
  upsert: { ...write, summary: "Adds rows, or overwrites them whole." },
  replace: { ...write, summary: "Makes the table equal to the rows." },
  update: { ...write, summary: "Changes some fields of rows. A key that does not exist is an error." },
  patch: { ...write, summary: "Changes some fields of rows, and adds the rows that do not exist." },
  delete: { ...write, summary: "Deletes rows by their keys." },
  sql: { ...query, summary: "Runs one SQL query that sees the transaction's writes, and gives Arrow batches." },
  sqlRows: { ...query, summary: "Runs one SQL query that sees the transaction's writes, and gives plain objects." },
  execute: { ...query, summary: "Runs SQL statements that write.", result: "value", within: "execute" },
  commit: {
    ...transact,
    summary: "Commits, and ends the transaction.",
    arguments: [],
    options: { ...COMMIT, allowEmpty },
    result: "value",
    within: "commit",
  },
  rollback: {
    ...transact,
    summary: "Discards the writes, and ends the transaction.",
    arguments: [],
    options: {},
    result: "none",
    within: "rollback",
  },
});
