/** `Transaction`, inside this process. */

import type { RecordBatch } from "apache-arrow";
import { type Call, checkArguments, checkBriefCall, checkCall, checkOptions } from "../api/declaration.js";
import { plainRows } from "../api/operations/plain-rows.js";
import { cancellableRows } from "../api/operations/transactions.js";
import type {
  AggregateOptions,
  Cancellable,
  CascadeOptions,
  CommitOptions,
  CommitResult,
  ConstraintOptions,
  EmptyCommitOptions,
  Repository,
  RowSource,
  Transaction,
  ViewOptions,
  WriteResult,
} from "../api/repository.js";
import type { SqlOptions, SqlRow } from "../api/sql.js";
import { TRANSACTION_CALLS } from "../api/transaction.js";
import type { WriteMode } from "../engine/draft.js";
import { CoppiceError, show } from "../errors.js";
import type { RowFeeder } from "../schema/row-source.js";
import type { Table } from "../schema/table.js";
import { checkChange, type TableChange } from "../schema/table-change.js";
import type {
  ConstraintMode,
  InputRow,
  Row,
  SequenceDefinition,
  TableDefinition,
  TableSchema,
} from "../schema/types.js";
import { shallowCopy } from "../util/objects.js";
import { isAsyncIterable } from "../util/paging.js";
import { onAbort, sharedController } from "../util/waiting.js";
import type { QuerySlot } from "./admission/admission.js";
import { commitDetails } from "./commits/commit-details.js";
import type { Readable } from "./commits/snapshot.js";
import type { Moves } from "./constraints/cascades.js";
import { checkProposedRows } from "./constraints/proposed-rows.js";
import { asStatement, asWrite, setConstraints } from "./constraints/statement.js";
import type { Extensions } from "./extensions.js";
import { FixedReads, Reads } from "./reads/reads.js";
import type { Remotes } from "./refs/remotes.js";
import { SchemaEditor } from "./schema-editor.js";
import type { SqlCall, SqlEngine, WriteCall } from "./sql-engine.js";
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
  /** The slot of the statement that it is running. */
  #slot: QuerySlot | undefined;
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
    return this.#changeSchema(TRANSACTION_CALLS.createTable, [name], options, (editor) =>
      editor.createTable(name, definition),
    );
  }

  alterTable(name: string, given: TableChange, options?: CascadeOptions): Promise<TableSchema> {
    return this.#changeSchema(TRANSACTION_CALLS.alterTable, [name], options, async (editor) => {
      const change = checkChange(name, given);
      const table = this.#toChange(this.#work.tables.get(name));
      const schema = await editor.alter(table, change);
      this.#noteWrite(table);
      return schema;
    });
  }

  dropTable(name: string, options?: CascadeOptions): Promise<void> {
    return this.#changeSchema(TRANSACTION_CALLS.dropTable, [name], options, (editor) =>
      editor.drop(this.#toChange(this.#work.tables.get(name))),
    );
  }

  createView(name: string, query: string, options?: ViewOptions): Promise<TableSchema> {
    return this.#changeSchema(TRANSACTION_CALLS.createView, [name, query], options, async (editor) => {
      const call = this.#sqlCall(query, { signal: options?.signal });
      const own = new FixedReads(this.#work.frozen(), call.closing);
      const view = await (await this.#host.sqlEngine()).describeView(
        query,
        options?.columns ?? [],
        { ...call, own },
        this.#slot,
      );
      return editor.createView(name, view, options?.replace ?? false);
    });
  }

  async createSequence(name: string, definition?: SequenceDefinition, options?: Cancellable): Promise<void> {
    await this.#changeSchema(TRANSACTION_CALLS.createSequence, [name], options, (editor) =>
      editor.createSequence(name, definition),
    );
  }

  nextValue(sequence: string, options?: Cancellable): Promise<bigint> {
    return this.#brief(TRANSACTION_CALLS.nextValue, [sequence], options, async () =>
      (await this.#work.sequences.draw(sequence, undefined, 1))(),
    );
  }

  advanceSequence(sequence: string, past: number | bigint, options?: Cancellable): Promise<void> {
    return this.#brief(TRANSACTION_CALLS.advanceSequence, [sequence, past], options, () => {
      const { sequences } = this.#work;
      return sequences.counters.passOver(sequences.named(sequence), BigInt(past), true);
    });
  }

  setConstraints(mode: ConstraintMode, options?: ConstraintOptions): Promise<void> {
    return this.#brief(TRANSACTION_CALLS.setConstraints, [mode], options, () =>
      setConstraints(this.#work, mode, options?.names, this.checker(options)),
    );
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
      const record: WriteCall["record"] = (statement, ownSlot, write) => {
        const moves = new Map<string, Moves>();
        own.#slot = ownSlot;
        return this.#work.statements.record(statement, () =>
          asStatement(this.#work, own.checker(options), () => write(moves), moves),
        );
      };
      const checkRows: WriteCall["checkRows"] = (name, batches) =>
        checkProposedRows(this.#work, this.#work.tables.get(name), batches, own.checker(options));
      try {
        const engine = await this.#host.sqlEngine();
        return await engine.execute(statements, { ...call, own, isWhole, slot, record, checkRows });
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

  override lookup(name: string, values: InputRow, options?: Cancellable): Promise<Row[]> {
    return this.#beforeCommit(super.lookup(name, values, options));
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

  protected override query(sql: string, options: SqlOptions): AsyncIterable<RecordBatch> {
    return this.sql(sql, options);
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

  #toChange(table: Table): Table {
    this.#checkReserved(table.name);
    return table;
  }

  #checkReserved(name: string): void {
    if (!this.#isForFeature) this.#host.extensions.refuseReservedName(name);
  }

  #brief<T>(
    call: Call,
    given: readonly unknown[],
    options: Cancellable | undefined,
    run: () => Promise<T>,
  ): Promise<T> {
    return this.#enqueue(() => {
      checkBriefCall(call, options);
      checkArguments(call, ...given);
      return run();
    });
  }

  #changeSchema<T>(
    call: Call,
    given: readonly unknown[],
    options: CascadeOptions | undefined,
    change: (editor: SchemaEditor) => Promise<T>,
  ): Promise<T> {
    return this.#brief(call, given, options, () => {
      this.#requireLock();
      const check = this.checker(options);
      const editor = new SchemaEditor(this.#work, check, (name) => this.#checkReserved(name), options?.cascade);
      return asStatement(this.#work, check, () => change(editor));
    });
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
      draw: (sequence, count) => this.#work.sequences.draw(sequence, undefined, count),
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
      const table = this.#toChange(this.#work.tables.getStored(name));
      const check = this.checker(options);
      const counts = await asWrite(this.#work, table, check, () =>
        isStream
          ? this.#work.write(table, mode, (feeder) => this.#feedStream(feeder, rows[Symbol.asyncIterator]()), check)
          : this.#work.writeBatch(table, mode, rows, check),
      );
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
