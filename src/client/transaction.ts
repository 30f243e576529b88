/** `Transaction` over gRPC. */

import { checkArguments, checkBriefCall, checkCall, checkOptions } from "../api/declaration.js";
import { cancellableRows } from "../api/operations/transactions.js";
import type {
  Cancellable,
  CommitOptions,
  CommitResult,
  EmptyCommitOptions,
  IsolationOptions,
  RowSource,
  Transaction,
  WriteOptions,
  WriteResult,
} from "../api/repository.js";
import type { SqlOptions } from "../api/sql.js";
import { TRANSACTION_CALLS } from "../api/transaction.js";
import { CoppiceError, cancelled } from "../errors.js";
import { decodeCounts, encodeCommitOptions, encodeLock, encodeParams, required } from "../protocol/messages.js";
import { type Received, toEnum, type WriteMode } from "../protocol/protocol.js";
import { decodeTable, encodeChange, encodeColumn, encodeMergeBy } from "../protocol/schema-messages.js";
import { defineSchema } from "../schema/definition.js";
import { checkChange, type TableChange } from "../schema/table-change.js";
import type { TableDefinition, TableSchema } from "../schema/types.js";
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
    const response = await this.#queue.send(() => {
      checkBriefCall(TRANSACTION_CALLS.createTable, options);
      checkArguments(TRANSACTION_CALLS.createTable, name);
      // Checked here too, because protobuf would drop a misspelt field and alter a value of the wrong kind.
      const { columns, key, mergeBy } = defineSchema(this.head, name, definition);
      return {
        createTable: {
          table: name,
          columns: columns.map(encodeColumn),
          key: [...key],
          mergeBy: encodeMergeBy(mergeBy),
        },
      };
    });
    return decodeTable(response.createTable?.table);
  }

  async alterTable(table: string, change: TableChange, options?: Cancellable): Promise<TableSchema> {
    const response = await this.#queue.send(() => {
      checkBriefCall(TRANSACTION_CALLS.alterTable, options);
      checkArguments(TRANSACTION_CALLS.alterTable, table);
      return { alterTable: { ...encodeChange(checkChange(table, change)), table } };
    });
    return decodeTable(response.alterTable?.table);
  }

  async dropTable(table: string, options?: Cancellable): Promise<void> {
    await this.#queue.send(() => {
      checkBriefCall(TRANSACTION_CALLS.dropTable, options);
      checkArguments(TRANSACTION_CALLS.dropTable, table);
      return { dropTable: { table } };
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
