/** Answers `Multiplex`: unary calls that share one stream. Each is admitted, limited and logged as a call of its own. */
import { setImmediate as nextTurn } from "node:timers/promises";
import type { ServerDuplexStream } from "@grpc/grpc-js";
import { CoppiceError, cancelled, show } from "../../errors.js";
import type { Rpc } from "../../protocol/call-codec.js";
import { MESSAGE_BYTES, SMALL_REQUEST_BYTES } from "../../protocol/limits.js";
import { type Received, SERVICE, type Sent } from "../../protocol/protocol.js";
import { encodeCallError, toStatus } from "../../protocol/status.js";
import { startTimer, type Timer } from "../../util/timers.js";
import { onAbort } from "../../util/waiting.js";
import type { Gate, InnerCall } from "../gate.js";
import type { RunningCalls, UnaryAnswer } from "./calls.js";
import { innerNotes } from "./notes.js";
import { SMALL_REQUEST_WEIGHT } from "./request-reader.js";

type Stream = ServerDuplexStream<Received<"MultiplexRequest">, Sent<"MultiplexResponse">>;
type Request = Received<"MultiplexRequest">["calls"][number];
type Answer = NonNullable<Sent<"MultiplexResponse">["answers"]>[number];

/** No more calls start while this much is unsent, so that a client which does not read cannot pile up answers. */
const MAX_UNSENT_BYTES = 4 * MESSAGE_BYTES;
const ANSWER_BYTES = 64;
/** Between turns of the event loop the first answers go out, so that the client and the disk work while the server does. */
const CALLS_PER_TURN = 16;
const DEADLINE_EXCEEDED = { code: "DEADLINE_EXCEEDED", message: "Deadline exceeded" };

export interface MultiplexHost {
  readonly calls: RunningCalls;
  readonly gate: Gate;
  readonly idleTimeoutMs: number;
  /** By the rpc's name. */
  readonly answers: ReadonlyMap<string, UnaryAnswer>;
}

class Multiplex {
  readonly #unanswered = new Map<number, AbortController>();
  /** The calls whose work has not ended. One that is past its deadline has its answer before that. */
  #unfinished = 0;
  #onSent = (): void => {};
  #answers: Answer[] = [];
  #answerBytes = 0;
  #unsentBytes = 0;
  #lastUsedMs = performance.now();
  #idleTimer: Timer | undefined;
  #started = 0;
  /** Set while the calls of a request are being started. */
  #isStarting = false;
  #isEnding = false;
  /** Set until the stream has ended. */
  #onEnd: (() => void) | undefined;

  constructor(
    private readonly host: MultiplexHost,
    private readonly stream: Stream,
  ) {}

  /** Resolves once every call that it started has ended. After `signal`, that is as soon as none is running. */
  serve(signal: AbortSignal): Promise<void> {
    const { stream } = this;
    return new Promise((resolve) => {
      this.#onEnd = resolve;
      // This first response tells the client that the server has the rpc.
      stream.write({});
      stream.on("data", (request: Received<"MultiplexRequest">) => this.#receive(request));
      stream.once("end", () => this.#endSoon());
      stream.once("cancelled", () => {
        for (const controller of this.#unanswered.values()) controller.abort();
        this.#endSoon();
      });
      this.#watchIdleness(this.host.idleTimeoutMs);
      onAbort(signal, () => this.#endSoon());
    });
  }

  #watchIdleness(delayMs: number): void {
    const check = (): void => {
      const { idleTimeoutMs } = this.host;
      const leftMs = this.#unfinished > 0 ? idleTimeoutMs : this.#lastUsedMs + idleTimeoutMs - performance.now();
      leftMs > 0 ? this.#watchIdleness(leftMs) : this.#endSoon();
    };
    this.#idleTimer = startTimer(delayMs, check, { ref: false });
  }

  async #receive({ calls, cancel }: Received<"MultiplexRequest">): Promise<void> {
    const { stream } = this;
    this.#isStarting = true;
    stream.pause();
    for (const call of calls) {
      if (++this.#started % CALLS_PER_TURN === 0) await nextTurn();
      while (this.#unsentBytes > MAX_UNSENT_BYTES && !this.#isEnding)
        await new Promise<void>((wake) => (this.#onSent = wake));
      if (this.#onEnd && !stream.cancelled) this.#start(call);
    }
    for (const id of cancel) this.#unanswered.get(id)?.abort();
    this.host.gate.readerOf(stream.metadata).finishRequest(false);
    this.#isStarting = false;
    this.#readOn();
    if (this.#isEnding) this.#endSoon();
  }

  #readOn(): void {
    if (!this.#isStarting && this.#unsentBytes <= MAX_UNSENT_BYTES) this.stream.resume();
  }

  #start(request: Request): void {
    const { id, method } = request;
    const { metadata } = this.stream;
    const { gate, calls, answers } = this.host;
    const answer = answers.get(method);
    // The name of an unknown method is the client's text, which must not become a label of a metric.
    const call = gate.innerCall(metadata, answer ? method : "Multiplex");
    const notes = innerNotes(metadata);
    const controller = new AbortController();
    let hasAnswered = false;
    const respond = (response: Buffer | undefined, error?: Sent<"Error">): void => {
      if (hasAnswered) return;
      hasAnswered = true;
      if (this.#unanswered.get(id) === controller) this.#unanswered.delete(id);
      call.report(error);
      this.#send({ id, response, error, notes: notes?.take() });
    };
    const fail = (error: unknown): void => respond(undefined, encodeCallError(error, metadata));
    try {
      const caller = call.admit();
      const decoded = this.#decode(request, call);
      const expire = (): void => {
        respond(undefined, DEADLINE_EXCEEDED);
        controller.abort();
      };
      const timer = request.timeoutMs === undefined ? undefined : startTimer(request.timeoutMs, expire, { ref: false });
      const { responseSerialize } = SERVICE[method as keyof typeof SERVICE] as unknown as {
        responseSerialize(response: unknown): Buffer;
      };
      this.#unanswered.set(id, controller);
      this.#unfinished++;
      void calls
        .run(
          { caller, isEndless: false, onNote: notes?.add },
          controller,
          async (repository, signal) =>
            respond(responseSerialize(await answer?.(repository, decoded, signal, call.memory))),
          (error) =>
            fail(controller.signal.aborted && !(error instanceof CoppiceError) ? cancelled(controller.signal) : error),
        )
        .then(() => {
          timer?.cancel();
          call.leave();
          this.#unfinished--;
          if (this.#isEnding) this.#endSoon();
        });
    } catch (error) {
      fail(error);
      call.leave();
    }
  }

  #decode({ id, method, request }: Request, call: InnerCall): unknown {
    if (!this.host.answers.has(method)) {
      throw new CoppiceError("UNSUPPORTED", `this server has no unary rpc ${show(method)}; give a name such as "Get"`);
    }
    if (this.#unanswered.has(id)) {
      throw new CoppiceError(
        "INVALID_ARGUMENT",
        `a call with the id ${id} is still running; give each call its own id`,
      );
    }
    if (request.length > SMALL_REQUEST_BYTES) {
      const message = `a request on this stream may have ${SMALL_REQUEST_BYTES} bytes; send a larger one as a call of its own`;
      throw new CoppiceError("LIMIT_EXCEEDED", message);
    }
    call.memory.reserve(request.length * SMALL_REQUEST_WEIGHT, "small");
    try {
      return (SERVICE[method as keyof typeof SERVICE] as unknown as Rpc).requestDeserialize(request);
    } catch (cause) {
      throw new CoppiceError("INVALID_ARGUMENT", `the request is not a well-formed ${method}Request`, { cause });
    }
  }

  /** The answers that are ready together share a response. */
  #send(answer: Answer): void {
    const bytes = ANSWER_BYTES + Buffer.byteLength(answer.response ?? answer.error?.message ?? "");
    if (this.#answerBytes + bytes > MESSAGE_BYTES) this.#flush();
    if (this.#answers.push(answer) === 1) process.nextTick(() => this.#flush());
    this.#answerBytes += bytes;
  }

  #flush(): void {
    if (this.#answers.length === 0) return;
    const [answers, bytes, { stream }] = [this.#answers, this.#answerBytes, this];
    [this.#answers, this.#answerBytes] = [[], 0];
    this.#lastUsedMs = performance.now();
    if (stream.cancelled) return;
    const { memory } = this.host.gate.readerOf(stream.metadata);
    memory.charge(bytes);
    this.#unsentBytes += bytes;
    if (this.#unsentBytes > MAX_UNSENT_BYTES) stream.pause();
    stream.write({ answers }, () => {
      memory.release(bytes);
      this.#unsentBytes -= bytes;
      this.#onSent();
      this.#readOn();
    });
  }

  /** The status OK promises the client that no call without an answer has started. */
  #endSoon(): void {
    this.#isEnding = true;
    this.#onSent();
    if (this.#unfinished > 0 || this.#isStarting || !this.#onEnd) return;
    this.#idleTimer?.cancel();
    this.#flush();
    this.stream.end();
    this.#onEnd();
    this.#onEnd = undefined;
  }
}

export function multiplexHandler(host: MultiplexHost): (stream: Stream) => void {
  return (stream) => {
    const fail = (error: unknown): void => void stream.emit("error", toStatus(error, stream.metadata));
    try {
      const call = { caller: host.gate.callerOf(stream.metadata), isEndless: true };
      void host.calls.run(call, new AbortController(), (_, signal) => new Multiplex(host, stream).serve(signal), fail);
    } catch (error) {
      fail(error);
    }
  };
}
