/** Sends one write, in as many requests as its rows need. It is all or nothing, also when the source throws. */

import type { RowBatch, RowSource, WriteResult } from "../api/repository.js";
import { CoppiceError, show, throwIfCancelled } from "../errors.js";
import { MESSAGE_BYTES } from "../protocol/limits.js";
import { decodeCounts } from "../protocol/messages.js";
import { encodeRows } from "../protocol/plain-rows.js";
import { type Received, type Sent, toEnum, type WriteMode } from "../protocol/protocol.js";
import { isAsyncIterable } from "../util/paging.js";
import { awaitedLater, untilAborted } from "../util/waiting.js";
import { encodeRequest, type TransactionStream } from "./transaction-stream.js";

/** How many requests may be unanswered: enough to keep the server busy, and a bound on memory. */
const WINDOW = 4;

export class Upload {
  /** True once the upload reads the caller's source. From then on, the source may read from the transaction. */
  isStreaming = false;
  readonly #exchange: TransactionStream;
  readonly #signal: AbortSignal | undefined;
  /** Unset once the first request is sent. */
  #opening: Sent<"WriteRequest"> | undefined;
  readonly #unanswered: Promise<Received<"TransactResponse">>[] = [];
  /** Aborted by the first failed request, so that a slow source does not delay the error. */
  readonly #failing = new AbortController();

  constructor(exchange: TransactionStream, mode: WriteMode, table: string, signal: AbortSignal | undefined) {
    this.#exchange = exchange;
    this.#signal = signal;
    this.#opening = { table, mode: toEnum("MODE", mode) };
  }

  async run(source: RowSource): Promise<WriteResult> {
    try {
      if (isAsyncIterable(source)) await this.#sendStream(source);
      else await this.#sendBatch(source);
      const last = await this.#drain();
      return decodeCounts((last?.write ?? last?.continueWrite)?.counts);
    } catch (error) {
      if (!this.#opening) awaitedLater(this.#exchange.send({ abortWrite: {} }));
      // An error from the server concerns earlier rows, so it takes priority, as it would in an embedded repository.
      await this.#drain();
      throw error;
    }
  }

  /** The last part carries the end of the write, so a small write is one round trip. */
  async #sendBatch(batch: RowBatch): Promise<void> {
    let held: Sent<"Batch"> | undefined;
    for (const part of await split(batch)) {
      if (held) await this.#send(held, true);
      held = part;
    }
    await this.#send(held, false);
  }

  async #sendStream(source: AsyncIterable<RowBatch>): Promise<void> {
    // The source is not touched until the server has accepted the table.
    await this.#send(undefined, true);
    await this.#drain();
    this.isStreaming = true;
    const batches = source[Symbol.asyncIterator]();
    try {
      for (let next = await this.#pull(batches); !next.done; next = await this.#pull(batches)) {
        for (const part of await split(next.value)) await this.#send(part, true);
      }
    } catch (error) {
      // Closing is not awaited. A source closes only after it has produced its current batch, which may never happen.
      awaitedLater((async () => batches.return?.())());
      throw error;
    }
    await this.#send(undefined, false);
  }

  #pull(batches: AsyncIterator<RowBatch>): Promise<IteratorResult<RowBatch>> {
    this.#failing.signal.throwIfAborted();
    const next = Promise.resolve(batches.next());
    return untilAborted(untilAborted(next, this.#exchange.ended), this.#failing.signal);
  }

  async #send(batch: Sent<"Batch"> | undefined, more: boolean): Promise<void> {
    throwIfCancelled(this.#signal);
    const request = this.#opening ? { write: { ...this.#opening, batch, more } } : { continueWrite: { batch, more } };
    // If the request is too large, the error must be thrown here, before a later request can finish the write without
    // these rows.
    const response = this.#exchange.sendEncoded(encodeRequest(request));
    this.#opening = undefined;
    response.catch((error) => this.#failing.abort(error));
    if (this.#unanswered.push(response) < WINDOW) return;
    await this.#unanswered[0];
    this.#unanswered.shift();
  }

  /** Gives the last response, or throws the first error. */
  async #drain(): Promise<Received<"TransactResponse"> | undefined> {
    let last: Received<"TransactResponse"> | undefined;
    for (const response of this.#unanswered.splice(0)) last = await response;
    return last;
  }
}

async function split(batch: RowBatch): Promise<Iterable<Sent<"Batch">>> {
  if (batch instanceof Uint8Array) return arrowParts([batch]);
  if (Array.isArray(batch)) return plainParts(encodeRows(batch));
  const streams = (await import("./arrow-input.js")).arrowStreams(batch);
  if (streams) return arrowParts(streams);
  const kinds = "an array of objects, an Arrow table or batch, Arrow IPC bytes, or a stream of such batches";
  throw new CoppiceError("INVALID_ARGUMENT", `rows must be ${kinds}, not ${show(batch)}`);
}

function* plainParts(messages: Iterable<Sent<"Rows">>): Generator<Sent<"Batch">> {
  for (const rows of messages) yield { rows };
}

/** The bytes are split without being parsed, so only the server validates them. */
function* arrowParts(streams: Iterable<Uint8Array>): Generator<Sent<"Batch">> {
  for (const bytes of streams) {
    let start = 0;
    do {
      const end = start + MESSAGE_BYTES;
      yield { arrow: bytes.subarray(start, end), partial: end < bytes.length };
      start = end;
    } while (start < bytes.length);
  }
}
