/** Answers the requests within a transaction, and owns its open write and open scans. */

import type { Transaction } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { MAX_OPEN_SCANS_PER_TRANSACTION } from "../../protocol/limits.js";
import { decodeCommitOptions, decodeParams } from "../../protocol/messages.js";
import { fromEnum, type Received, type Sent, toEnum, WRITE_MODES } from "../../protocol/protocol.js";
import { onAbort } from "../../util/waiting.js";
import type { MemoryAccount } from "../memory-budget.js";
import { LIST_BYTES, metered, SCAN_BYTES } from "./metered.js";
import { OpenWrite } from "./open-write.js";
import { aggregate, get, getMany, getTable, listTables, ownVersion, scan } from "./reads.js";
import { schemaRequestOf } from "./schema-requests.js";
import { ownSql } from "./sql.js";

interface OpenRead {
  readonly controller: AbortController;
  /** Unset for a request that has one answer. */
  responses?: AsyncGenerator<Sent<"ScanResponse">>;
}

/** Call `answer` for one request at a time, and `release` at the end. */
export class ServedTransaction {
  ended = false;
  readonly #transaction: Transaction;
  readonly #memory: MemoryAccount;
  readonly #reads = new Map<number, OpenRead>();
  #write: OpenWrite | undefined;

  constructor(transaction: Transaction, signal: AbortSignal, memory: MemoryAccount) {
    this.#transaction = transaction;
    this.#memory = memory;
    onAbort(signal, () => {
      for (const id of this.#reads.keys()) this.interrupt(id);
      // The rollback stops a running write. Any error from it is reported by `release`.
      transaction.rollback().catch(() => {});
    });
  }

  async answer(request: Received<"TransactRequest">): Promise<Sent<"TransactResponse">> {
    const transaction = this.#transaction;
    if (request.write) return { write: await this.#startWrite(request.write) };
    if (request.continueWrite) return { continueWrite: await this.#continueWrite(request.continueWrite) };
    if (request.abortWrite) return { abortWrite: await this.#abortWrite() };
    const change = schemaRequestOf(request);
    if (change) {
      this.#refuseDuringWrite(change.name);
      return change.answer(transaction);
    }
    if (request.commit) return { commit: await this.#commit(request.commit) };
    if (request.rollback) return { rollback: await this.release() };
    if (request.listTables) return { listTables: await listTables(ownVersion(transaction, request.listTables)) };
    if (request.getTable)
      return { getTable: await getTable(ownVersion(transaction, request.getTable), request.getTable) };
    if (request.get) return { get: await get(ownVersion(transaction, request.get), request.get) };
    if (request.getMany) return { getMany: await this.#getMany(request.getMany) };
    if (request.aggregate) return { aggregate: await this.#aggregate(request.id, request.aggregate) };
    const { id, scan: scanning, sql } = request;
    if (scanning)
      return {
        scan: await this.#startScan(id, SCAN_BYTES, (signal) =>
          scan(ownVersion(transaction, scanning), scanning, signal),
        ),
      };
    if (sql) return { sql: await this.#startScan(id, LIST_BYTES, (signal) => ownSql(transaction, sql, signal)) };
    if (request.execute) return { execute: await this.#execute(id, request.execute) };
    if (request.fetch) return { fetch: { next: await this.#fetch(request.fetch.id) } };
    if (request.cancel) return { cancel: await this.#closeRead(request.cancel.id) };
    if (request.begin) throw invalid("this stream already has a transaction; open another stream for another one");
    throw invalid("the request is empty, or newer than this server; set one of the fields in its .proto");
  }

  /** Makes a read fail with CANCELLED. Unlike the other methods, it may be called while a request runs. */
  interrupt(id: number): void {
    this.#reads.get(id)?.controller.abort();
  }

  /** Ends everything that is open, and rolls back unless the transaction has committed. */
  async release(): Promise<Sent<"RollbackResponse">> {
    this.ended = true;
    try {
      await this.#abortWrite();
      await Promise.allSettled([...this.#reads.keys()].map((id) => this.#closeRead(id)));
    } finally {
      await this.#transaction.rollback();
    }
    return {};
  }

  async #commit({ options }: Received<"CommitRequest">): Promise<Sent<"CommitResponse">> {
    this.#refuseDuringWrite("commit");
    try {
      const result = await this.#transaction.commit(decodeCommitOptions(options));
      this.ended = true;
      return result;
    } catch (error) {
      // A failed commit leaves the transaction open only if its options were refused. A read shows whether it is still
      // open.
      await this.#transaction.tables().catch(() => (this.ended = true));
      throw error;
    }
  }

  #refuseDuringWrite(request: string): void {
    if (this.#write) throw invalid(`"${request}" cannot run while a write is open; finish or abort the write first`);
  }

  #startWrite(request: Received<"WriteRequest">): Promise<Sent<"WriteResponse">> {
    this.#refuseDuringWrite("write");
    const mode = fromEnum("MODE", WRITE_MODES, request.mode);
    if (!mode) {
      const modes = WRITE_MODES.map((word) => toEnum("MODE", word)).join(", ");
      throw invalid(`a write cannot have the mode ${request.mode}; use ${modes}`);
    }
    this.#write = new OpenWrite((source) => this.#transaction[mode](request.table, source), this.#memory);
    return this.#continueWrite(request);
  }

  async #continueWrite({ batch, more }: Received<"ContinueWriteRequest">): Promise<Sent<"WriteResponse">> {
    const write = this.#write;
    if (!write) throw invalid('no write is open, because it failed or ended; start one with "write" and "more"');
    try {
      await write.add(batch);
      if (more) return {};
      const counts = await write.finish();
      this.#write = undefined;
      return { counts };
    } catch (error) {
      await this.#abortWrite();
      throw error;
    }
  }

  async #abortWrite(): Promise<Sent<"AbortWriteResponse">> {
    await this.#write?.abort();
    this.#write = undefined;
    return {};
  }

  #openRead(id: number): OpenRead {
    if (this.#reads.has(id)) throw invalid(`a scan with the id ${id} is still open; give this request another id`);
    if (this.#reads.size >= MAX_OPEN_SCANS_PER_TRANSACTION) {
      const message = `a transaction may have ${MAX_OPEN_SCANS_PER_TRANSACTION} scans open; finish or cancel some`;
      throw new CoppiceError("LIMIT_EXCEEDED", message);
    }
    const read = { controller: new AbortController() };
    this.#reads.set(id, read);
    return read;
  }

  async #closeRead(id: number): Promise<Sent<"CancelResponse">> {
    const read = this.#reads.get(id);
    this.#reads.delete(id);
    await read?.responses?.return(undefined);
    return {};
  }

  async #cancellable<T>(id: number, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { signal } = this.#openRead(id).controller;
    try {
      return await work(signal);
    } finally {
      this.#reads.delete(id);
    }
  }

  async #getMany(request: Received<"GetManyRequest">): Promise<Sent<"GetManyResponse">> {
    let reservedBytes = 0;
    const reserve = async (bytes: number): Promise<void> => {
      await this.#memory.reserve(bytes, "large");
      reservedBytes += bytes;
    };
    try {
      return await getMany(ownVersion(this.#transaction, request), request, reserve);
    } finally {
      this.#memory.release(reservedBytes);
    }
  }

  #aggregate(id: number, request: Received<"AggregateRequest">): Promise<Sent<"AggregateResponse">> {
    return this.#cancellable(id, (signal) => aggregate(ownVersion(this.#transaction, request), request, signal));
  }

  async #execute(
    id: number,
    { sql, params }: Received<"ExecuteStatementsRequest">,
  ): Promise<Sent<"ExecuteStatementsResponse">> {
    this.#refuseDuringWrite("execute");
    return {
      counts: await this.#cancellable(id, (signal) =>
        this.#transaction.execute(sql, { params: decodeParams(params), signal }),
      ),
    };
  }

  #startScan(
    id: number,
    startingBytes: number,
    start: (signal: AbortSignal) => AsyncIterable<Sent<"ScanResponse">>,
  ): Promise<Sent<"ScanResponse"> | undefined> {
    const read = this.#openRead(id);
    try {
      read.responses = metered(this.#memory, startingBytes, start(read.controller.signal));
    } catch (error) {
      this.#reads.delete(id);
      throw error;
    }
    return this.#fetch(id);
  }

  async #fetch(id: number): Promise<Sent<"ScanResponse"> | undefined> {
    const responses = this.#reads.get(id)?.responses;
    if (!responses) throw invalid(`no scan with the id ${id} is open; open one with "scan"`);
    let next: Sent<"ScanResponse"> | undefined;
    try {
      next = (await responses.next()).value;
      return next;
    } finally {
      if (!next) this.#reads.delete(id);
    }
  }
}

function invalid(message: string): CoppiceError {
  return new CoppiceError("INVALID_ARGUMENT", message);
}
