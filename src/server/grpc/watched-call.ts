/** One call, with what grpc-js offers no public way to do: to reset its stream, to time its deadline, and to see every status that it sends. */
import { constants, type ServerHttp2Stream } from "node:http2";
import { ServerInterceptingCall, type ServerInterceptingCallInterface, status } from "@grpc/grpc-js";
import type { Sent } from "../../protocol/protocol.js";
import { CODE_TRAILER } from "../../protocol/status.js";
import { startTimer, type Timer } from "../../util/timers.js";
import { timeoutMsOf } from "./http2-fixes.js";

export interface Outcome {
  /** `OK`, a code of `CoppiceError`, or else the name of a gRPC status. */
  readonly code: string;
  /** It may quote the request. */
  readonly message: string;
}

/** The codes that mean a fault of the server, and not of the request. */
export const FAULTS: readonly string[] = ["INTERNAL", "IO_ERROR", "CORRUPT"];

export function internalsOf(call: ServerInterceptingCallInterface): {
  stream: ServerHttp2Stream;
  incomingEncoding: string;
} {
  return call as unknown as ReturnType<typeof internalsOf>;
}

export class WatchedCall extends ServerInterceptingCall {
  outcome: Outcome | undefined;
  /** The first step of a transaction that failed with a fault. The transaction may go on and end well. */
  fault: Outcome | undefined;
  readonly #stream: ServerHttp2Stream;
  readonly #idleTimeoutMs: number;
  readonly #deadlineTimer: Timer | undefined;
  #idleTimer: Timer | undefined;

  constructor(idleTimeoutMs: number, ...[base, responder]: ConstructorParameters<typeof ServerInterceptingCall>) {
    super(base, responder);
    this.#stream = internalsOf(base).stream;
    this.#idleTimeoutMs = idleTimeoutMs;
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

  /** For the client, which has the idle timeout to do its part. */
  startWaiting(): void {
    this.stopWaiting();
    if (!this.#stream.closed)
      this.#idleTimer = startTimer(this.#idleTimeoutMs, () => this.#drop("the client stalled"), { ref: false });
  }

  stopWaiting(): void {
    this.#idleTimer?.cancel();
  }

  /** For a call that has ended. */
  stopTimers(): void {
    this.stopWaiting();
    this.#deadlineTimer?.cancel();
  }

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

  /** A status would queue behind the responses that nobody reads, and so would closing alone. */
  #drop(message: string): void {
    this.outcome = { code: "LIMIT_EXCEEDED", message };
    this.#stream.on("error", () => {}).close(constants.NGHTTP2_ENHANCE_YOUR_CALM);
    this.#stream.destroy();
  }
}
