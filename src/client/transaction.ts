/** `Transaction` over gRPC. */

import { type Call, checkArguments, checkBriefCall, checkCall, checkOptions } from "../api/declaration.js";
import { cancellableRows } from "../api/operations/transactions.js";
import type {
  Cancellable,
  CascadeOptions,
  CommitOptions,
  CommitResult,
  ConstraintOptions,
  EmptyCommitOptions,
  IsolationOptions,
  RowSource,
  Transaction,
  ViewOptions,
  WriteOptions,
  WriteResult,
} from "../api/repository.js";
import type { SqlOptions } from "../api/sql.js";
import { TRANSACTION_CALLS } from "../api/transaction.js";
import { CoppiceError, cancelled } from "../errors.js";
import { decodeCounts, encodeCommitOptions, encodeLock, encodeParams, required } from "../protocol/messages.js";
import { type Received, type Sent, toEnum, type WriteMode } from "../protocol/protocol.js";
import { decodeTable, encodeChange, encodeSequence, encodeTableDefinition } from "../protocol/schema-messages.js";
import { checkSequence, defineTable } from "../schema/definition.js";
import { checkChange, type TableChange } from "../schema/table-change.js";
import type { ConstraintMode, SequenceDefinition, TableDefinition, TableSchema } from "../schema/types.js";
import { shallowCopy } from "../util/objects.js";
import type { Connection } from "./connection.js";
import { RemoteReader } from "./reader.js";
import { TransactionQueue } from "./transaction-queue.js";
import { TransactionStream } from "./transaction-stream.js";

/** Resolves once the server has begun the transaction. The signal covers only that wait. */
export async function begin(
  connection: Connection,
  branch: string,
  options: WriteOptions & IsolationOptions,
): Promise<Transaction> {
  const { signal, isolation = "lock" } = options;
  connection.throwIfStopped(signal);
  const exchange = new TransactionStream(connection);
  const unwatch = connection.onStop(signal, () => exchange.cancel());
  try {
    const response = await exchange.send({
      begin: { branch, lock: encodeLock(options), isolation: toEnum("ISOLATION", isolation) },
    });
    connection.throwIfStopped(signal);
    if (isolation === "snapshot" && response.begin?.isolation !== "ISOLATION_SNAPSHOT") {
      throw new CoppiceError("UNSUPPORTED", "the server has no snapshot transactions; upgrade it");
    }
    return new RemoteTransaction(new TransactionQueue(exchange), required(response.begin));
  } catch (error) {
    exchange.cancel();
    throw signal?.aborted ? cancelled(signal) : error;
  } finally {
    unwatch();
  }
}

class RemoteTransaction extends RemoteReader implements Transaction {
  readonly branch: string;
  readonly head: string;
  readonly #queue: TransactionQueue;

  constructor(queue: TransactionQueue, { branch, head }: Received<"BeginResponse">) {
    super(TRANSACTION_CALLS, queue);
    this.#queue = queue;
    this.branch = branch;
    this.head = head;
  }

  async createTable(name: string, definition: TableDefinition, options?: Cancellable): Promise<TableSchema> {
    const response = await this.#brief(TRANSACTION_CALLS.createTable, [name], options, () => {
      // Checked here too, because protobuf would drop a misspelt field and alter a value of the wrong kind.
      const { schema, ...rules } = defineTable(this.head, name, definition);
      return {
        createTable: {
          table: name,
          ...encodeTableDefinition({ ...schema, ...rules }),
          hasNoKey: schema.key.length === 0,
        },
      };
    });
    return decodeTable(response.createTable?.table);
  }

  async alterTable(table: string, change: TableChange, options?: CascadeOptions): Promise<TableSchema> {
    const response = await this.#brief(TRANSACTION_CALLS.alterTable, [table], options, () => ({
      alterTable: { ...encodeChange(checkChange(table, change)), table, cascade: options?.cascade },
    }));
    return decodeTable(response.alterTable?.table);
  }

  async dropTable(table: string, options?: CascadeOptions): Promise<void> {
    await this.#brief(TRANSACTION_CALLS.dropTable, [table], options, () => ({
      dropTable: { table, cascade: options?.cascade },
    }));
  }

  async createView(name: string, query: string, options?: ViewOptions): Promise<TableSchema> {
    const response = await this.#brief(TRANSACTION_CALLS.createView, [name, query], options, () => ({
      createView: { name, query, columns: [...(options?.columns ?? [])], replace: options?.replace },
    }));
    return decodeTable(response.createView?.view);
  }

  async createSequence(name: string, definition?: SequenceDefinition, options?: Cancellable): Promise<void> {
    await this.#brief(TRANSACTION_CALLS.createSequence, [name], options, () => ({
      createSequence: { sequence: encodeSequence({ name, ...checkSequence(definition) }) },
    }));
  }

  async nextValue(sequence: string, options?: Cancellable): Promise<bigint> {
    const response = await this.#brief(TRANSACTION_CALLS.nextValue, [sequence], options, () => ({
      nextValue: { sequence },
    }));
    return BigInt(required(response.nextValue).value);
  }

  async advanceSequence(sequence: string, past: number | bigint, options?: Cancellable): Promise<void> {
    await this.#brief(TRANSACTION_CALLS.advanceSequence, [sequence, past], options, () => ({
      advanceSequence: { sequence, past: `${past}` },
    }));
  }

  async setConstraints(mode: ConstraintMode, options?: ConstraintOptions): Promise<void> {
    await this.#brief(TRANSACTION_CALLS.setConstraints, [mode], options, () => ({
      setConstraints: { deferred: mode === "deferred", names: [...(options?.names ?? [])] },
    }));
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

  async execute(sql: string, options: SqlOptions = {}): Promise<WriteResult> {
    checkCall(TRANSACTION_CALLS.execute, sql, options);
    return decodeCounts(
      (await this.#queue.execute({ sql, params: encodeParams(options.params) }, options.signal)).counts,
    );
  }

  async commit(options?: CommitOptions & EmptyCommitOptions): Promise<CommitResult> {
    checkOptions(TRANSACTION_CALLS.commit, options);
    const response = await this.#queue.commit({ options: encodeCommitOptions(options) });
    const { id, changed } = required(response.commit);
    return { id, changed };
  }

  rollback(): Promise<void> {
    return this.#queue.rollback();
  }

  #brief(
    call: Call,
    given: readonly unknown[],
    options: Cancellable | undefined,
    request: () => Sent<"TransactRequest">,
  ): Promise<Received<"TransactResponse">> {
    return this.#queue.send(() => {
      checkBriefCall(call, options);
      checkArguments(call, ...given);
      return request();
    });
  }

  async #write(
    mode: WriteMode,
    table: string,
    rows: RowSource,
    options: Cancellable | undefined,
  ): Promise<WriteResult> {
    checkArguments(TRANSACTION_CALLS[mode], table);
    return this.#queue.write(
      mode,
      table,
      cancellableRows(TRANSACTION_CALLS[mode], shallowCopy(rows), options),
      options?.signal,
    );
  }
}
