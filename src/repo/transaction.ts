import type { WriteMode } from "../engine/draft.js";
import { CoppiceError, show } from "../errors.js";
import { defineSchema } from "../schema/definition.js";
import { RowFeeder } from "../schema/row-source.js";
import { Table } from "../schema/table.js";
import type { InputRow, Row, TableDefinition, TableSchema } from "../schema/types.js";
import type { AggregateOptions, CommitOptions, CommitResult, RowSource, Transaction, WriteResult } from "./api.js";
import { checkOptions, checkText } from "./options.js";
import { Reads } from "./reads.js";
import type { Readable } from "./snapshot.js";
import { sign, type WorkingSet } from "./working-set.js";

export class EmbeddedTransaction extends Reads<Record<never, never>> implements Transaction {
  readonly branch: string;
  readonly head: string;
  readonly #work: WorkingSet;
  readonly #onEnd: () => void;
  /** Settles when the calls made so far have. */
  #queue: Promise<unknown> = Promise.resolve();
  #isOpen = true;
  #commitIsQueued = false;
  /** The writes from a stream that are queued or running. */
  #streams = 0;
  /** Reads that a commit must let finish. */
  #reads: Promise<unknown> = Promise.resolve();
  /** Set while a write reads a stream. It stops the wait for the stream's next batch. */
  #interruptStream: (() => void) | undefined;

  /** `onEnd` gives the branch up. It may be called more than once. */
  constructor(branch: string, work: WorkingSet, onEnd: () => void) {
    super({ read: "ownRead", scan: "ownScan", aggregate: "ownAggregate" });
    this.branch = branch;
    this.head = work.parent.commit.id;
    this.#work = work;
    this.#onEnd = onEnd;
  }

  createTable(name: string, definition: TableDefinition): Promise<TableSchema> {
    return this.#inTurn(() => {
      checkText("the table name", name);
      if (this.#work.tables.find(name))
        throw new CoppiceError("TABLE_EXISTS", `there is already a table ${show(name)}`);
      const table = new Table(defineSchema(this.head, name, definition));
      this.#work.tables = this.#work.tables.with(table);
      return table.schema;
    });
  }

  insert(table: string, rows: RowSource): Promise<WriteResult> {
    return this.#write("insert", table, rows);
  }

  upsert(table: string, rows: RowSource): Promise<WriteResult> {
    return this.#write("upsert", table, rows);
  }

  replace(table: string, rows: RowSource): Promise<WriteResult> {
    return this.#write("replace", table, rows);
  }

  update(table: string, rows: RowSource): Promise<WriteResult> {
    return this.#write("update", table, rows);
  }

  delete(table: string, keys: RowSource): Promise<WriteResult> {
    return this.#write("delete", table, keys);
  }

  override get(name: string, key: InputRow, options?: Record<never, never>): Promise<Row | undefined> {
    return this.#beforeCommit(super.get(name, key, options));
  }

  override aggregate(name: string, options: AggregateOptions): Promise<Row> {
    return this.#beforeCommit(super.aggregate(name, options));
  }

  async commit(options?: CommitOptions): Promise<CommitResult> {
    checkOptions("commit", options);
    const signature = sign(options);
    this.#commitIsQueued = true;
    const earlierReads = this.#reads;
    return this.#inTurn(async () => {
      try {
        await earlierReads;
        return await this.#work.commit(signature, () => this.checkOpen());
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
    this.#isOpen = false;
    this.#interruptStream?.();
    await this.#queue;
    this.#end();
  }

  protected checkOpen(): void {
    if (!this.#isOpen) throw this.#ended();
  }

  /** A stream being written may itself read from this transaction, so reads do not queue behind it. */
  protected withVersion<T>(_where: unknown, read: (version: Readable) => T): T | Promise<T> {
    this.checkOpen();
    return this.#interruptStream ? read(this.#work) : this.#inTurn(() => read(this.#work));
  }

  #beforeCommit<T>(read: Promise<T>): Promise<T> {
    this.#reads = Promise.allSettled([this.#reads, read]).then(() => {});
    return read;
  }

  #ended(): CoppiceError {
    return new CoppiceError("CLOSED", `the transaction on branch ${show(this.branch)} has ended; begin another`);
  }

  #end(): void {
    this.#isOpen = false;
    this.#work.release();
    this.#onEnd();
  }

  #inTurn<T>(call: () => T | Promise<T>): Promise<T> {
    const result = this.#queue.then(() => {
      this.checkOpen();
      return call();
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  #write(mode: WriteMode, name: string, given: RowSource): Promise<WriteResult> {
    const rows = Array.isArray(given) ? given.slice() : given;
    const isStream = typeof rows === "object" && rows !== null && Symbol.asyncIterator in rows;
    const written = this.#inTurn(async () => {
      const table = this.#work.tables.get(name);
      const counts = await this.#work.draft.write(table.native, mode, (sink) => {
        const feeder = new RowFeeder(table, sink, mode === "delete", () => this.checkOpen());
        return isStream ? this.#feedStream(feeder, rows[Symbol.asyncIterator]()) : feeder.feed(rows);
      });
      this.#work.touch(table);
      return counts;
    });
    if (!isStream) return written;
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
      // Not awaited: a stalled source would hold the branch.
      Promise.resolve(batches.return?.()).catch(() => {});
      throw error;
    } finally {
      this.#interruptStream = undefined;
    }
  }
}
