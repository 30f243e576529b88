/** Runs a transaction's calls in the order in which they are made, and carries its reads. */
import { cancelled, throwIfCancelled } from "../../errors.js";
import type { RowSource, WriteResult } from "../../repo/api.js";
import { required } from "../messages.js";
import type { Received, Sent, WriteMode } from "../protocol.js";
import { awaitedLater, onAbort, untilAborted } from "../waiting.js";
import type { Exchange } from "./exchange.js";
import type { ReadCalls } from "./reader.js";
import { Upload } from "./upload.js";

type Request = Sent<"TransactRequest">;
type Response = Received<"TransactResponse">;

export class Turns implements ReadCalls {
  readonly #exchange: Exchange;
  #last: Promise<unknown> = Promise.resolve();
  #upload: Upload | undefined;
  #nextReadId = 1;

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
  }

  send(request: Request): Promise<Response> {
    return this.#inTurn(() => this.#exchange.send(request));
  }

  write(mode: WriteMode, table: string, source: RowSource): Promise<WriteResult> {
    return this.#inTurn(() => {
      this.#exchange.ended.throwIfAborted();
      this.#upload = new Upload(this.#exchange, mode, table);
      return this.#upload.run(source).finally(() => (this.#upload = undefined));
    });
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

  async aggregate(aggregate: Sent<"AggregateRequest">, signal?: AbortSignal): Promise<Received<"AggregateResponse">> {
    const id = this.#nextReadId++;
    const unwatch = onAbort(signal, () => this.#cancel(id));
    try {
      return required((await this.#read({ id, aggregate }, signal)).aggregate);
    } finally {
      unwatch();
    }
  }

  /** Only the start takes a turn. The rest is fetched between other calls, so a paused scan blocks none of them. */
  async *scan(scan: Sent<"ScanRequest">, signal?: AbortSignal): AsyncGenerator<Received<"ScanResponse">> {
    const id = this.#nextReadId++;
    const unwatch = onAbort(signal, () => this.#cancel(id));
    let response: Received<"ScanResponse"> | null = null;
    try {
      response = required((await this.#read({ id, scan }, signal)).scan);
      while (response) {
        // Asked for now, so that the server works while the caller does.
        const ahead = awaitedLater(this.#exchange.send({ fetch: { id } }));
        yield response;
        this.#exchange.ended.throwIfAborted();
        response = required((await untilAborted(ahead, signal, cancelled)).fetch).next;
      }
    } finally {
      unwatch();
      if (response) this.#cancel(id);
    }
  }

  #read(request: Request, signal?: AbortSignal): Promise<Response> {
    const send = async () => {
      throwIfCancelled(signal);
      return this.#exchange.send(request);
    };
    // A write's source may read from the transaction, and would wait forever behind its own write.
    return untilAborted(this.#upload?.waitingForSource ? send() : this.#inTurn(send), signal, cancelled);
  }

  #cancel(id: number): void {
    awaitedLater(this.#exchange.send({ cancel: { id } }));
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => {});
    return result;
  }
}
