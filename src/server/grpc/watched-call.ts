/** Enforces one call's deadline, idle timeout and request size, and records its outcome. This needs private parts of grpc-js. */
import { constants, type ServerHttp2Stream } from "node:http2";
import { Metadata, ServerInterceptingCall, type ServerInterceptingCallInterface, status } from "@grpc/grpc-js";
import type { Rpc } from "../../protocol/call-codec.js";
import type { Sent } from "../../protocol/protocol.js";
import { CODE_TRAILER, toStatus } from "../../protocol/status.js";
import { startTimer, type Timer } from "../../util/timers.js";
import type { MemoryAccount } from "../memory-budget.js";
import { timeoutMsOf } from "./http2-fixes.js";
import { RequestReader, TransportFailure } from "./request-reader.js";

type Listener = Parameters<ServerInterceptingCallInterface["start"]>[0];

export interface Outcome {
  /** `OK`, a code of `CoppiceError`, or else the name of a gRPC status. */
  readonly code: string;
  /** The error's message, which may quote the request. */
  readonly message: string;
}

/** The codes that mean a fault of the server, and not of the request. */
export const FAULTS: readonly string[] = ["INTERNAL", "IO_ERROR", "CORRUPT"];

/** grpc-js gives an interceptor neither the call's HTTP/2 stream nor the `grpc-encoding` header of its request. */
export function internalsOf(call: ServerInterceptingCallInterface): {
  stream: ServerHttp2Stream;
  incomingEncoding: string;
} {
  return call as unknown as ReturnType<typeof internalsOf>;
}

export class WatchedCall extends ServerInterceptingCall {
  outcome: Outcome | undefined;
  /** The first step of a transaction that failed with a fault. The transaction may still go on and commit. */
  fault: Outcome | undefined;
  readonly #stream: ServerHttp2Stream;
  readonly #idleTimeoutMs: number;
  readonly #deadlineTimer: Timer | undefined;
  #idleTimer: Timer | undefined;
  readonly #base: ServerInterceptingCallInterface;
  #listener: Listener | undefined;
  #reader: RequestReader | undefined;
  #reading: Promise<void> = Promise.resolve();
  #hasReadAll = false;

  constructor(idleTimeoutMs: number, ...[base, responder]: ConstructorParameters<typeof ServerInterceptingCall>) {
    super(base, responder);
    this.#stream = internalsOf(base).stream;
    this.#base = base;
    this.#idleTimeoutMs = idleTimeoutMs;
    const start = base.start.bind(base);
    base.start = (listener) => {
      this.#listener = listener;
      start(listener);
    };
    // The statuses that grpc-js sends by itself, as for an oversized request, pass through no interceptor.
    const sendStatus = base.sendStatus.bind(base);
    base.sendStatus = (sent) => {
      const code =
        sent.metadata?.get(CODE_TRAILER)[0] ??
        (sent.code === status.RESOURCE_EXHAUSTED ? "LIMIT_EXCEEDED" : status[sent.code]);
      this.outcome ??= { code: String(code), message: sent.details };
      sendStatus(sent);
    };
    const timeoutMs = timeoutMsOf(this.#stream);
    const expire = (): void => base.sendStatus({ code: status.DEADLINE_EXCEEDED, details: "Deadline exceeded" });
    if (timeoutMs !== undefined) this.#deadlineTimer = startTimer(timeoutMs, expire, { ref: false });
  }

  /** Reads the requests in place of grpc-js. Call it before the first read. */
  readRequests(rpc: Rpc, memory: MemoryAccount, maxKeptBytes: number): RequestReader {
    const onWaiting = (isWaiting: boolean): void => {
      if (!rpc.requestStream) isWaiting ? this.stopWaiting() : this.startWaiting();
    };
    const source = { stream: this.#stream, encoding: internalsOf(this.#base).incomingEncoding, rpc, onWaiting };
    this.#reader = new RequestReader(source, memory, maxKeptBytes);
    return this.#reader;
  }

  override startRead(): void {
    const reader = this.#reader;
    if (reader) this.#reading = this.#reading.then(() => this.#deliver(reader));
    else super.startRead();
  }

  async #deliver(reader: RequestReader): Promise<void> {
    if (this.#hasReadAll) return;
    try {
      const request = await reader.next();
      // A stream that is reset ends too, but its requests are not complete.
      this.#hasReadAll = !request || this.#stream.closed || this.#stream.destroyed;
      if (this.#stream.closed || this.#stream.destroyed) return;
      request ? this.#listener?.onReceiveMessage(request) : this.#listener?.onReceiveHalfClose();
    } catch (error) {
      this.#hasReadAll = true;
      reader.stop();
      this.#base.sendStatus(error instanceof TransportFailure ? error.status : toStatus(error, new Metadata()));
    }
  }

  /** Starts the idle timer. The call is dropped unless the client sends or reads what is due before the timer fires. */
  startWaiting(): void {
    this.stopWaiting();
    if (!this.#stream.closed)
      this.#idleTimer = startTimer(this.#idleTimeoutMs, () => this.#drop("the client stalled"), { ref: false });
  }

  stopWaiting(): void {
    this.#idleTimer?.cancel();
  }

  /** Call this when the call has ended. */
  stopTimers(): void {
    this.stopWaiting();
    this.#deadlineTimer?.cancel();
  }

  /** Drops the call once its requests pass `maxBytes` in all. grpc-js has only one size limit, for all methods. */
  limitRequests(maxBytes: number): void {
    let bytes = 0;
    this.#stream.on("data", (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes > maxBytes) this.#drop("the request is too large");
    });
  }

  override sendMessage(response: Sent<"TransactResponse">, callback: () => void): void {
    if (response.error) {
      const failure = { code: String(response.error.code), message: String(response.error.message) };
      if (response.ended) this.outcome = failure;
      if (FAULTS.includes(failure.code)) this.fault ??= failure;
    }
    this.startWaiting();
    super.sendMessage(response, () => {
      this.stopWaiting();
      callback();
    });
  }

  /** Resets and destroys the stream. A status or a plain close would wait behind the responses that the client is not reading. */
  #drop(message: string): void {
    this.outcome = { code: "LIMIT_EXCEEDED", message };
    this.#stream.on("error", () => {}).close(constants.NGHTTP2_ENHANCE_YOUR_CALM);
    this.#stream.destroy();
  }
}
