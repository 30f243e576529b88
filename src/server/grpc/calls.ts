/** Turns async functions and generators into grpc-js handlers, with cancellation, back-pressure and coded errors. */

import type { Readable, Writable } from "node:stream";
import type { handleUnaryCall, Metadata, StatusObject } from "@grpc/grpc-js";
import type { NoteOptions, Repository } from "../../api/repository.js";
import { toStatus } from "../../protocol/status.js";
import type { Caller } from "../../repository/refs/rights.js";
import { EmbeddedRepository } from "../../repository/repository.js";
import { onAbort, untilAborted } from "../../util/waiting.js";
import type { Gate } from "../gate.js";
import type { MemoryAccount } from "../memory-budget.js";
import { ArrowResponse } from "./arrow-responses.js";
import { LIST_BYTES, metered } from "./metered.js";
import { noteListenerOf } from "./notes.js";
import type { RequestReader } from "./request-reader.js";

interface Call {
  readonly metadata: Metadata;
  once(event: "cancelled", listener: () => void): unknown;
}
type StreamingCall = Call & Pick<Writable, "write" | "end" | "emit">;

/** `repository` allows just what the caller may do. */
type Answer<Request, Result> = (
  repository: Repository,
  request: Request,
  signal: AbortSignal,
  memory: MemoryAccount,
) => Result;
export type UnaryAnswer = Answer<unknown, Promise<unknown>>;

/** A call's stream of requests, with the reader that counts their memory. */
export interface RequestStream {
  readonly call: Readable;
  readonly reader: RequestReader;
}

interface StreamingOptions<Request> {
  isEndless?(request: Request): boolean;
  /** The memory that the call needs before it starts. */
  readonly startingBytes?: number;
}

export interface RunningCall extends NoteOptions {
  readonly caller: Caller | undefined;
  /** Whether the call ends only when it is cancelled, as a watch does. */
  readonly isEndless: boolean;
}

/** The calls in progress. Each has a signal, aborted by its client, its deadline, a lost connection or the server. */
export class RunningCalls {
  readonly #running = new Map<AbortController, { call: RunningCall; done: Promise<void> }>();
  /** By the handlers that `unary` has made. */
  readonly unaryAnswers = new Map<unknown, UnaryAnswer>();
  #refusal: Error | undefined;

  constructor(
    private readonly repository: Repository,
    private readonly gate: Gate,
  ) {}

  unary<Request, Response>(answer: Answer<Request, Promise<Response>>): handleUnaryCall<Request, Response> {
    const handler: handleUnaryCall<Request, Response> = (call, respond) =>
      this.#run(call, false, respond, async (repository, signal) =>
        respond(null, await answer(repository, call.request, signal, this.gate.readerOf(call.metadata).memory)),
      );
    this.unaryAnswers.set(handler, answer as UnaryAnswer);
    return handler;
  }

  /** For a call with one request and a stream of responses. */
  streaming<Request, Response>(
    answer: Answer<Request, AsyncIterable<Response>>,
    { isEndless = () => false, startingBytes = LIST_BYTES }: StreamingOptions<Request> = {},
  ): (call: StreamingCall & { request: Request }) => void {
    return (call) => {
      const { memory } = this.gate.readerOf(call.metadata);
      this.#stream(call, isEndless(call.request), (repository, signal) => {
        const responses = answer(repository, call.request, signal, memory);
        return isEndless(call.request) ? responses : metered(memory, startingBytes, responses);
      });
    };
  }

  duplex<Response>(answer: Answer<RequestStream, AsyncIterable<Response>>): (call: StreamingCall & Readable) => void {
    return (call) => {
      const reader = this.gate.readerOf(call.metadata);
      this.#stream(call, false, (repository, signal) => answer(repository, { call, reader }, signal, reader.memory));
    };
  }

  /**
   * Runs a gRPC or HTTP call with its caller's rights. It resolves after `fail` has returned, if the call fails.
   */
  run(
    call: RunningCall,
    controller: AbortController,
    work: (repository: Repository, signal: AbortSignal) => Promise<void>,
    fail: (error: unknown) => void,
  ): Promise<void> {
    if (this.#refusal) return Promise.resolve(fail(this.#refusal));
    const { signal } = controller;
    const { caller, onNote } = call;
    // An authenticated caller always gets their own view of the repository, because that view enforces their rights.
    const needsView = caller || (onNote && this.repository instanceof EmbeddedRepository);
    const repository = needsView
      ? EmbeddedRepository.actingAs(this.repository as EmbeddedRepository, { ...caller, onNote })
      : this.repository;
    const end = (): void => void this.#running.delete(controller);
    const done = work(repository, signal).then(end, (error) => {
      end();
      fail(signal.aborted ? signal.reason : error);
    });
    this.#running.set(controller, { call, done });
    return done;
  }

  async finished(): Promise<void> {
    while (this.#running.size > 0) await Promise.all([...this.#running.values()].map(({ done }) => done));
  }

  interrupt(reason: Error, chosen: (call: RunningCall) => boolean): void {
    for (const [controller, { call }] of this.#running) if (chosen(call)) controller.abort(reason);
  }

  /** Fails every later call. */
  refuse(reason: Error): void {
    this.#refusal = reason;
  }

  /**
   * Sends a stream of responses. A response is made only after the previous one has been serialized, because transient
   * batches share their memory.
   */
  #stream(
    call: StreamingCall,
    isEndless: boolean,
    start: (repository: Repository, signal: AbortSignal) => AsyncIterable<unknown>,
  ): void {
    // This is how grpc-js takes a status for a stream.
    const fail = (status: StatusObject) => call.emit("error", status);
    this.#run(call, isEndless, fail, async (repository, signal) => {
      let sent: Promise<unknown> = Promise.resolve();
      for await (const response of start(repository, signal)) {
        // The callback of a write never comes once the call is cancelled.
        await untilAborted(sent, signal);
        sent = new Promise((resolve) => call.write(response, resolve)).then((error) => {
          if (!error && !signal.aborted && response instanceof ArrowResponse) response.freeFrame();
        });
      }
      await untilAborted(sent, signal);
      call.end();
    });
  }

  #run(
    call: Call,
    isEndless: boolean,
    fail: (status: StatusObject) => void,
    work: (repository: Repository, signal: AbortSignal) => Promise<void>,
  ): void {
    const controller = new AbortController();
    // grpc-js also emits this event after a call that succeeded. Such a call is not aborted, because aborting builds a
    // stack trace.
    call.once("cancelled", () => this.#running.has(controller) && controller.abort());
    const report = (error: unknown): void => fail(toStatus(error, call.metadata));
    try {
      const caller = this.gate.callerOf(call.metadata);
      const [release, { memory }] = [this.gate.retain(call.metadata), this.gate.readerOf(call.metadata)];
      onAbort(controller.signal, () => memory.stopWaiting());
      this.run({ caller, isEndless, onNote: noteListenerOf(call.metadata) }, controller, work, report).then(release);
    } catch (error) {
      report(error);
    }
  }
}
