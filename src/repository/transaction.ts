/** `Transaction`, inside this process. */

import type { RecordBatch } from "apache-arrow";
import { checkArguments, checkBriefCall, checkCall, checkOptions } from "../api/declaration.js";
import { plainRows } from "../api/operations/plain-rows.js";
import { cancellableRows } from "../api/operations/transactions.js";
import type {
  AggregateOptions,
  Cancellable,
  CommitOptions,
  CommitResult,
  EmptyCommitOptions,
  Repository,
  RowSource,
  Transaction,
  WriteResult,
} from "../api/repository.js";
import type { SqlOptions, SqlRow } from "../api/sql.js";
import { TRANSACTION_CALLS } from "../api/transaction.js";
import type { WriteMode } from "../engine/draft.js";
import { CoppiceError, show } from "../errors.js";
import { alterSchema } from "../schema/alter.js";
import { defineSchema } from "../schema/definition.js";
import type { RowFeeder } from "../schema/row-source.js";
import { Table } from "../schema/table.js";
import { checkChange, type TableChange } from "../schema/table-change.js";
import type { InputRow, Row, TableDefinition, TableSchema } from "../schema/types.js";
import { shallowCopy } from "../util/objects.js";
import { isAsyncIterable } from "../util/paging.js";
import { onAbort, sharedController } from "../util/waiting.js";
import type { QuerySlot } from "./admission/admission.js";
import { commitDetails } from "./commits/commit-details.js";
import type { Readable } from "./commits/snapshot.js";
import type { Extensions } from "./extensions.js";
import { FixedReads, Reads } from "./reads/reads.js";
import type { Remotes } from "./refs/remotes.js";
import type { SqlCall, SqlEngine } from "./sql-engine.js";
import type { WorkingSet } from "./working-set.js";
import type { BranchAccess } from "./writes/isolation.js";

/** What a transaction uses of its repository. */
export interface TransactionHost {
  readonly repository: Repository;
  readonly remotes: Remotes;
  readonly extensions: Extensions;
  sqlEngine(): Promise<SqlEngine>;
}

export class EmbeddedTransaction extends Reads<Cancellable> implements Transaction {
  readonly branch: string;
  readonly head: string;
  readonly #work: WorkingSet;
  readonly #access: BranchAccess;
  readonly #onEnd: () => void;
  readonly #host: TransactionHost;
  /** Made by the first SQL call, and aborted when the transaction ends. */
  #ending: AbortController | undefined;
  /** Settles when the calls made so far have. */
  #queue: Promise<unknown> = Promise.resolve();
  #isOpen = true;
  #commitIsQueued = false;
  #isForFeature = false;
  /** Whether its writes are those of SQL statements, which the commit keeps. */
  #runsStatements = false;
  /** The writes from a stream that are queued or running. */
  #streams = 0;
  /** Reads that a commit must let finish. */
  #reads: Promise<unknown> = Promise.resolve();
  /** Set while a write reads a stream. It stops the wait for the stream's next batch. */
  #interruptStream: (() => void) | undefined;

  /** `onEnd` releases `access`. It may be called more than once. */
  constructor(host: TransactionHost, access: BranchAccess, onEnd: () => void) {
    super(TRANSACTION_CALLS);
    this.branch = access.name;
    this.#host = host;
    this.#access = access;
    this.head = access.work.parent.commit.id;
    this.#work = access.work;
    this.#onEnd = onEnd;
  }

  /** Lets a transaction write reserved tables. Returns the version that it started from, and its working version. */
  static forFeature(transaction: Transaction): { before: Readable; now: Readable } {
    const own = transaction as EmbeddedTransaction;
    own.#isForFeature = true;
    return { before: own.#work.parent, now: own.#work };
  }

  createTable(name: string, definition: TableDefinition, options?: Cancellable): Promise<TableSchema> {
    return this.#enqueue(() => {
      checkBriefCall(TRANSACTION_CALLS.createTable, options);
      checkArguments(TRANSACTION_CALLS.createTable, name);
      this.#requireLock();
      this.#checkNameIsFree(name);
      const table = new Table(
        this.#withNewId(
          (origin) => defineSchema(origin, name, definition),
          ({ id }) => id,
        ),
      );
      this.#work.tables = this.#work.tables.with(table);
      return table.schema;
    });
  }

  alterTable(name: string, given: TableChange, options?: Cancellable): Promise<TableSchema> {
    return this.#enqueue(async () => {
      checkBriefCall(TRANSACTION_CALLS.alterTable, options);
      checkArguments(TRANSACTION_CALLS.alterTable, name);
      this.#requireLock();
      const change = checkChange(name, given);
      const table = this.#toChange(name);
      const alter = (origin: string): TableSchema => alterSchema(table, change, origin);
      const next = new Table(
        "addColumn" in change
          ? this.#withNewId(alter, ({ columns }) => columns.at(-1)?.id as string)
          : alter(this.head),
      );
      if (next.name !== name) this.#checkNameIsFree(next.name);
      await this.#work.alter(table, next, this.checker(options));
      this.#noteWrite(table);
      return next.schema;
    });
  }

  dropTable(name: string, options?: Cancellable): Promise<void> {
    return this.#enqueue(() => {
      checkBriefCall(TRANSACTION_CALLS.dropTable, options);
      this.#requireLock();
      this.#work.drop(this.#toChange(name));
    });
  }

  insert(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult> {
    return this.#write("insert", table, rows, options);
  }

  upsert(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult> {
    return this.#write("upsert", table, rows, options);
  }

  replace(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult> {
    return this.#write("replace", table, rows, options);
  }

  update(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult> {
    return this.#write("update", table, rows, options);
  }

  patch(table: string, rows: RowSource, options?: Cancellable): Promise<WriteResult> {
    return this.#write("patch", table, rows, options);
  }

  delete(table: string, keys: RowSource, options?: Cancellable): Promise<WriteResult> {
    return this.#write("delete", table, keys, options);
  }

  async *sql(query: string, options: SqlOptions = {}): AsyncGenerator<RecordBatch> {
    const call = this.#sqlCall(query, options);
    const own = await this.withVersion(undefined, () => new FixedReads(this.#work.frozen(), call.closing));
    yield* (await this.#host.sqlEngine()).query(query, { ...call, own });
  }

  sqlRows(query: string, options?: SqlOptions): AsyncIterable<SqlRow> {
    return plainRows(this.sql(query, options));
  }

  /** The last two parameters are not public; see `WriteCall`. */
  async execute(statements: string, options: SqlOptions = {}, isWhole = false, slot?: QuerySlot): Promise<WriteResult> {
    const call = this.#sqlCall(statements, options);
    return this.#enqueue(async () => {
      // This call blocks the queue until it ends, so the statements' reads and writes need a queue of their own.
      const own = new EmbeddedTransaction(this.#host, this.#access, () => {});
      own.#runsStatements = true;
      const unwatch = onAbort(call.closing, () => own.#close());
      const record = this.#work.statements.record.bind(this.#work.statements);
      try {
        return await (await this.#host.sqlEngine()).execute(statements, { ...call, own, isWhole, slot, record });
      } finally {
        unwatch();
      }
    });
  }

  override get(name: string, key: InputRow, options?: Cancellable): Promise<Row | undefined> {
    return this.#beforeCommit(super.get(name, key, options));
  }

  override getMany(name: string, keys: readonly InputRow[], options?: Cancellable): Promise<(Row | undefined)[]> {
    return this.#beforeCommit(super.getMany(name, keys, options));
  }

  override aggregate(name: string, options: AggregateOptions): Promise<Row> {
    return this.#beforeCommit(super.aggregate(name, options));
  }

  async commit(options?: CommitOptions & EmptyCommitOptions): Promise<CommitResult> {
    checkOptions(TRANSACTION_CALLS.commit, options);
    const details = commitDetails(options, this.#access.user);
    const allowEmpty = options?.allowEmpty;
    this.#commitIsQueued = true;
    const earlierReads = this.#reads;
    return this.#enqueue(async () => {
      try {
        await earlierReads;
        return await this.#access.commit(details, () => this.checkOpen(), this.#editsSample() || allowEmpty);
      } finally {
        this.#end();
      }
    });
  }

  async rollback(): Promise<void> {
    // A commit that was asked for first goes ahead, unless it waits behind a stream that may never end.
    await (this.#commitIsQueued && this.#streams === 0 ? this.#queue : this.abandon());
  }

  /** Fails the calls that wait, and ends the transaction. A commit that is already being logged finishes. */
  async abandon(): Promise<void> {
    this.#close();
    await this.#queue;
    this.#end();
  }

  protected checkOpen(): void {
    if (!this.#isOpen) throw this.#ended();
  }

  /** A stream being written may itself read from this transaction, so reads do not queue behind it. */
  protected withVersion<T>(_where: unknown, read: (version: Readable) => T): T | Promise<T> {
    this.checkOpen();
    return this.#interruptStream ? read(this.#work) : this.#enqueue(() => read(this.#work));
  }

  /** A statement that changes no row of a sample may change others of the full table. */
  #editsSample(): boolean {
    const { statements, otherWrites } = this.#work.statements;
    if (!this.#host.remotes.holdSample || statements.length === 0) return false;
    if (otherWrites.length === 0) return true;
    const message =
      "in a sample, SQL statements and other writes cannot share a commit, since a push replays one or the other; commit them apart";
    throw new CoppiceError("UNSUPPORTED", message);
  }

  #requireLock(): void {
    if (this.#access.isolation === "lock") return;
    const message = "a snapshot transaction cannot create, alter or drop a table; use one that locks the branch";
    throw new CoppiceError("UNSUPPORTED", message);
  }

  #noteWrite(table: Table): void {
    if (!this.#runsStatements) this.#work.statements.noteOtherWrite(table.schema.id);
  }

  #toChange(name: string): Table {
    const table = this.#work.tables.get(name);
    if (!this.#isForFeature) this.#host.extensions.refuseReservedName(name);
    return table;
  }

  #checkNameIsFree(name: string): void {
    if (!this.#isForFeature) this.#host.extensions.refuseReservedName(name);
    if (this.#work.tables.find(name)) throw new CoppiceError("TABLE_EXISTS", `there is already a table ${show(name)}`);
  }

  /**
   * Derives an id from the parent commit's. If this transaction has already issued that id, it appends `+` and tries
   * again.
   */
  #withNewId(define: (origin: string) => TableSchema, idOf: (schema: TableSchema) => string): TableSchema {
    for (let origin = this.head; ; origin += "+") {
      const schema = define(origin);
      if (this.#work.issuedIds.has(idOf(schema))) continue;
      this.#work.issuedIds.add(idOf(schema));
      return schema;
    }
  }

  #beforeCommit<T>(read: Promise<T>): Promise<T> {
    this.#reads = Promise.allSettled([this.#reads, read]).then(() => {});
    return read;
  }

  #ended(): CoppiceError {
    return new CoppiceError("CLOSED", `the transaction on branch ${show(this.branch)} has ended; begin another`);
  }

  #sqlCall(sql: string, options: SqlOptions): SqlCall {
    checkCall(TRANSACTION_CALLS.sql, sql, options);
    this.checkOpen();
    this.#ending ??= sharedController();
    const { params, signal } = options;
    return {
      repository: this.#host.repository,
      at: this.head,
      params: shallowCopy(params),
      signal,
      closing: this.#ending.signal,
    };
  }

  #close(): void {
    this.#isOpen = false;
    this.#interruptStream?.();
    this.#ending?.abort(this.#ended());
  }

  #end(): void {
    this.#close();
    this.#work.release();
    this.#onEnd();
  }

  #enqueue<T>(call: () => T | Promise<T>): Promise<T> {
    const result = this.#queue.then(() => {
      this.checkOpen();
      return call();
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  async #write(
    mode: WriteMode,
    name: string,
    given: RowSource,
    options: Cancellable | undefined,
  ): Promise<WriteResult> {
    const rows = cancellableRows(TRANSACTION_CALLS[mode], Array.isArray(given) ? given.slice() : given, options);
    const isStream = isAsyncIterable(rows);
    const written = this.#enqueue(async () => {
      const table = this.#toChange(name);
      const check = this.checker(options);
      const counts = await (isStream
        ? this.#work.write(table, mode, (feeder) => this.#feedStream(feeder, rows[Symbol.asyncIterator]()), check)
        : this.#work.writeBatch(table, mode, rows, check));
      if (counts.added + counts.modified + counts.removed > 0) this.#noteWrite(table);
      return counts;
    });
    if (!isStream) return await written;
    this.#streams++;
    return written.finally(() => this.#streams--);
  }

  async #feedStream(feeder: RowFeeder, batches: AsyncIterator<unknown>): Promise<void> {
    try {
      while (true) {
        this.checkOpen();
        const next = await new Promise<IteratorResult<unknown>>((resolve, reject) => {
          this.#interruptStream = () => reject(this.#ended());
          Promise.resolve(batches.next()).then(resolve, reject);
        });
        if (next.done) return;
        await feeder.feed(next.value);
      }
    } catch (error) {
      // This is not awaited, because a stalled source would keep the branch locked.
      Promise.resolve(batches.return?.()).catch(() => {});
      throw error;
    } finally {
      this.#interruptStream = undefined;
    }
  }
}
