/** Turns async functions and generators into grpc-js handlers, with cancellation, back-pressure and coded errors. */

import type { Writable } from "node:stream";
import type { handleUnaryCall, Metadata, StatusObject } from "@grpc/grpc-js";
import { untilAborted } from "../../waiting.js";
import { toStatus } from "../status.js";
import { ArrowResponse } from "./arrow-responses.js";

interface Call {
  readonly metadata: Metadata;
  once(event: "cancelled", listener: () => void): unknown;
}

/** The calls in progress. Each has a signal, aborted by its client, its deadline, a lost connection or `cancel`. */
export class RunningCalls {
  readonly #running = new Map<AbortController, Promise<void>>();
  #refusal: Error | undefined;

  unary<Request, Response>(
    answer: (request: Request, signal: AbortSignal) => Promise<Response>,
  ): handleUnaryCall<Request, Response> {
    return (call, respond) =>
      this.#run(call, respond, async (signal) => respond(null, await answer(call.request, signal)));
  }

  /**
   * For a call with a stream of responses. The next response is made only while the one before it is being
   * sent, and so has been serialized: transient batches rely on that.
   */
  streaming<StreamingCall extends Call & Pick<Writable, "write" | "end" | "emit">, Response>(
    answer: (call: StreamingCall, signal: AbortSignal) => AsyncIterable<Response>,
  ): (call: StreamingCall) => void {
    return (call) => {
      // This is how grpc-js takes a status for a stream.
      const fail = (status: StatusObject) => call.emit("error", status);
      this.#run(call, fail, async (signal) => {
        let sent: Promise<unknown> = Promise.resolve();
        for await (const response of answer(call, signal)) {
          // The callback of a write never comes once the call is cancelled.
          await untilAborted(sent, signal);
          sent = new Promise((resolve) => call.write(response, resolve)).then((error) => {
            if (!error && !signal.aborted && response instanceof ArrowResponse) response.freeFrame();
          });
        }
        await untilAborted(sent, signal);
        call.end();
      });
    };
  }

  async finished(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running.values());
  }

  /** Fails every running and later call with `reason`, and resolves once their work has unwound. */
  cancel(reason: Error): Promise<void> {
    this.#refusal = reason;
    for (const controller of this.#running.keys()) controller.abort(reason);
    return this.finished();
  }

  #run(call: Call, fail: (status: StatusObject) => void, work: (signal: AbortSignal) => Promise<void>): void {
    if (this.#refusal) {
      fail(toStatus(this.#refusal, call.metadata));
      return;
    }
    const controller = new AbortController();
    const { signal } = controller;
    // The event also follows a call that ended well, and aborting builds a stack trace.
    call.once("cancelled", () => this.#running.has(controller) && controller.abort());
    const done = work(signal)
      .catch((error) => fail(toStatus(signal.aborted ? signal.reason : error, call.metadata)))
      .finally(() => this.#running.delete(controller));
    this.#running.set(controller, done);
  }
}
