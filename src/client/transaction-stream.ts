/** A transaction's stream, seen as requests that are each answered in order. */
import type { StatusObject } from "@grpc/grpc-js";
import { CoppiceError } from "../errors.js";
import { MAX_REQUEST_BYTES } from "../protocol/limits.js";
import { type Received, SERVICE, type Sent } from "../protocol/protocol.js";
import { decodeError } from "../protocol/status.js";
import { onAbort } from "../util/waiting.js";
import type { Connection, TransactCall } from "./connection.js";

type Response = Received<"TransactResponse">;

export class TransactionStream {
  readonly #call: TransactCall;
  readonly #waiting: { resolve(response: Response): void; reject(error: unknown): void }[] = [];
  readonly #ending = new AbortController();
  readonly #finished: Promise<unknown>;

  constructor(connection: Connection) {
    this.#call = connection.duplex(SERVICE.Transact);
    this.#finished = new Promise((resolve) => this.#call.once("status", resolve));
    // Closing the client's half of the stream makes the server finish the requests that it has, and then roll back.
    const unwatch = onAbort(connection.closing, () => this.#end(connection.closing.reason));
    const fail = (error: CoppiceError) => {
      unwatch();
      this.#end(error);
      for (const { reject } of this.#waiting.splice(0)) reject(this.ended.reason);
    };
    this.#call.on("data", (response: Response) => this.#receive(response));
    this.#call.on("error", (failure: StatusObject) => fail(connection.explain(failure)));
    this.#call.on("end", () => fail(this.ended.reason ?? transactionEnded()));
  }

  /** Aborted once no more can be sent. Its reason is the error that later calls get. */
  get ended(): AbortSignal {
    return this.#ending.signal;
  }

  /** Sends now, without waiting for earlier responses. An `error` response is thrown. */
  async send(request: Sent<"TransactRequest">): Promise<Response> {
    return this.sendEncoded(encodeRequest(request));
  }

  async sendEncoded(bytes: Buffer): Promise<Response> {
    this.ended.throwIfAborted();
    return new Promise((resolve, reject) => {
      this.#waiting.push({ resolve, reject });
      this.#call.write(bytes);
    });
  }

  /** Sends nothing more. Resolves once the server has answered what it was sent, and has rolled back. */
  finish(): Promise<unknown> {
    this.#end(transactionEnded());
    return this.#finished;
  }

  /** Drops the stream, which makes the server roll back. */
  cancel(): void {
    this.#call.cancel();
  }

  #receive(response: Response): void {
    const waiter = this.#waiting.shift();
    if (response.ended) this.#end(transactionEnded());
    if (response.error) waiter?.reject(decodeError(response.error));
    else waiter?.resolve(response);
  }

  #end(reason: CoppiceError): void {
    if (this.ended.aborted) return;
    this.#ending.abort(reason);
    this.#call.end();
  }
}

function transactionEnded(): CoppiceError {
  return new CoppiceError("CLOSED", "the transaction has ended; begin another");
}

/** Refuses a request that is too large, because the server would end the whole stream on receiving it. */
export function encodeRequest(request: Sent<"TransactRequest">): Buffer {
  const bytes = SERVICE.Transact.requestSerialize(request);
  if (bytes.length <= MAX_REQUEST_BYTES) return bytes;
  const message = `a request of ${bytes.length} bytes exceeds the server's limit of ${MAX_REQUEST_BYTES}; send less`;
  throw new CoppiceError("LIMIT_EXCEEDED", message);
}
