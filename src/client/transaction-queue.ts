/** Sends a remote transaction's calls to the server in the order in which they are made. */

import type { RowSource, WriteResult } from "../api/repository.js";
import { CoppiceError, cancelled, throwIfCancelled } from "../errors.js";
import { required } from "../protocol/messages.js";
import type { Received, Sent, WriteMode } from "../protocol/protocol.js";
import { isAsyncIterable } from "../util/paging.js";
import { awaitedLater, onAbort, untilAborted } from "../util/waiting.js";
import type { ReadCalls } from "./reader.js";
import type { TransactionStream } from "./transaction-stream.js";
import { Upload } from "./upload.js";

type Request = Sent<"TransactRequest">;
type Response = Received<"TransactResponse">;

export class TransactionQueue implements ReadCalls {
  readonly #exchange: TransactionStream;
  #last: Promise<unknown> = Promise.resolve();
  #lastCommit: Promise<unknown> | undefined;
  #upload: Upload | undefined;
  /** The number of queued or running writes whose rows come from a stream. */
  #streams = 0;
  #nextReadId = 1;
  readonly #runningReads = new Set<number>();

  constructor(exchange: TransactionStream) {
    this.#exchange = exchange;
  }

  /**
   * Builds the request only when the earlier calls are done, so that an ended transaction is reported before a bad
   * argument.
   */
  send(request: () => Request): Promise<Response> {
    return this.#enqueue(() => this.#exchange.send(request()));
  }

  commit(commit: Sent<"CommitRequest">): Promise<Response> {
    const response = this.send(() => ({ commit }));
    this.#lastCommit = this.#last;
    return response;
  }

  /** Fails the queued calls, and cancels the reads and statements that are running. */
  async rollback(): Promise<void> {
    // A commit that was called before this rollback finishes first, unless it waits behind a stream that may never end.
    if (this.#lastCommit && this.#streams === 0) await this.#lastCommit;
    if (this.#exchange.ended.aborted) return;
    for (const id of this.#runningReads) this.#cancel(id);
    await this.#exchange.finish();
  }

  write(mode: WriteMode, table: string, source: RowSource, signal: AbortSignal | undefined): Promise<WriteResult> {
    const written = this.#enqueue(() => {
      this.#upload = new Upload(this.#exchange, mode, table, signal);
      return this.#upload.run(source).finally(() => (this.#upload = undefined));
    });
    if (!isAsyncIterable(source)) return written;
    this.#streams++;
    return written.finally(() => this.#streams--);
  }

  async listTables(listTables: Sent<"ListTablesRequest">): Promise<Received<"ListTablesResponse">> {
    return required((await this.#read({ listTables })).listTables);
  }

  async getTable(getTable: Sent<"GetTableRequest">): Promise<Received<"GetTableResponse">> {
    return required((await this.#read({ getTable })).getTable);
  }

  async get(get: Sent<"GetRequest">): Promise<Received<"GetResponse">> {
    return required((await this.#read({ get })).get);
  }

  async getMany(getMany: Sent<"GetManyRequest">, signal?: AbortSignal): Promise<Received<"GetManyResponse">> {
    return required((await this.#read({ getMany }, signal)).getMany);
  }

  async aggregate(aggregate: Sent<"AggregateRequest">, signal?: AbortSignal): Promise<Received<"AggregateResponse">> {
    const { id, finish } = this.#startRead(signal);
    try {
      return required((await this.#read({ id, aggregate }, signal)).aggregate);
    } finally {
      finish();
    }
  }

  /**
   * Runs SQL statements. A cancelled call still waits for the server's answer, because only the answer tells whether
   * the statements have written anything.
   */
  async execute(
    execute: Sent<"ExecuteStatementsRequest">,
    signal?: AbortSignal,
  ): Promise<Received<"ExecuteStatementsResponse">> {
    const response = await this.#enqueue(async () => {
      throwIfCancelled(signal);
      const { id, finish } = this.#startRead(signal);
      return this.#answer(this.#exchange.send({ id, execute }), undefined).finally(finish);
    });
    return required(response.execute);
  }

  scan(scan: Sent<"ScanRequest">, signal?: AbortSignal): AsyncGenerator<Received<"ScanResponse">> {
    return this.#stream({ scan }, signal);
  }

  sql(sql: Sent<"SqlRequest">, signal?: AbortSignal): AsyncGenerator<Received<"ScanResponse">> {
    return this.#stream({ sql }, signal);
  }

  /**
   * Queues only the request that opens the scan. Fetches bypass the queue, so a paused scan does not block other calls.
   */
  async *#stream(request: Request, signal?: AbortSignal): AsyncGenerator<Received<"ScanResponse">> {
    const { id, finish } = this.#startRead(signal);
    let response: Received<"ScanResponse"> | null = null;
    try {
      const first = await this.#read({ id, ...request }, signal);
      response = required(first.scan ?? first.sql);
      while (response) {
        // The next response is requested now, so that the server works while the caller does.
        const ahead = awaitedLater(this.#exchange.send({ fetch: { id } }));
        yield response;
        this.#exchange.ended.throwIfAborted();
        response = required((await this.#answer(ahead, signal)).fetch).next;
      }
    } finally {
      finish();
      if (response) this.#cancel(id);
    }
  }

  #read(request: Request, signal?: AbortSignal): Promise<Response> {
    const send = async () => {
      throwIfCancelled(signal);
      return this.#exchange.send(request);
    };
    // A write's source may read from the transaction. Such a read skips the queue, or it would wait forever for the
    // write.
    return this.#answer(this.#upload?.isStreaming ? send() : this.#enqueue(send), signal);
  }

  async #answer(response: Promise<Response>, signal: AbortSignal | undefined): Promise<Response> {
    try {
      return await untilAborted(response, signal, cancelled);
    } catch (error) {
      // A read that a rollback interrupted fails as CLOSED, not as CANCELLED.
      if (error instanceof CoppiceError && error.code === "CANCELLED") this.#exchange.ended.throwIfAborted();
      throw error;
    }
  }

  /** Gives a scan or an aggregate the id by which its signal, or a rollback, stops it on the server. */
  #startRead(signal: AbortSignal | undefined): { id: number; finish(): void } {
    const id = this.#nextReadId++;
    const unwatch = onAbort(signal, () => this.#cancel(id));
    this.#runningReads.add(id);
    const finish = () => {
      unwatch();
      this.#runningReads.delete(id);
    };
    return { id, finish };
  }

  #cancel(id: number): void {
    awaitedLater(this.#exchange.send({ cancel: { id } }));
  }

  #enqueue<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(() => {
      this.#exchange.ended.throwIfAborted();
      return work();
    });
    this.#last = result.catch(() => {});
    return result;
  }
}
