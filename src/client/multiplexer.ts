/** Sends small unary calls on one `Multiplex` stream, which costs each call far less than a stream of its own. */
import { type ClientDuplexStream, type StatusObject, status } from "@grpc/grpc-js";
import { deliverNote } from "../api/operations/notes.js";
import type { Note, NoteOptions } from "../api/repository.js";
import { CoppiceError, cancelled } from "../errors.js";
import { SMALL_REQUEST_BYTES } from "../protocol/limits.js";
import { type Received, SERVICE, type Sent } from "../protocol/protocol.js";
import { decodeError } from "../protocol/status.js";
import { onAbort } from "../util/waiting.js";

/** An open stream keeps the process alive, so it is closed when it has had no call for this long. */
const IDLE_MS = 200;
/** An upper bound on what a call adds to a request, besides its own request. */
const CALL_BYTES = 64;
/** The server takes a request up to this size without waiting for memory. */
export const MAX_MULTIPLEXED_BYTES = SMALL_REQUEST_BYTES - CALL_BYTES;

type Stream = ClientDuplexStream<Buffer, Received<"MultiplexResponse">>;

export interface MultiplexerHost extends NoteOptions {
  readonly closing: AbortSignal;
  openStream(): Stream;
  explain(failure: StatusObject): CoppiceError;
}

interface PendingCall {
  resolve(response: Buffer | undefined): void;
  reject(error: unknown): void;
  readonly isCancellable: boolean;
  readonly unwatch: (() => void) | undefined;
}

/** One stream, from its opening to its end. */
class CallStream {
  /** Whether the server has answered, and the stream takes calls. */
  isReady = false;
  hasEnded = false;
  readonly #stream: Stream;
  readonly #pending = new Map<number, PendingCall>();
  readonly #idleTimer = setTimeout(() => this.#pending.size === 0 && this.#end(), IDLE_MS).unref();
  #unsent = { calls: [] as NonNullable<Sent<"MultiplexRequest">["calls"]>, cancel: [] as number[] };
  #unsentBytes = 0;
  #nextId = 0;

  constructor(
    private readonly host: MultiplexerHost,
    onUnsupported: () => void,
  ) {
    this.#stream = host.openStream();
    const unwatch = onAbort(host.closing, () => {
      for (const [id, call] of this.#pending) if (call.isCancellable) this.#cancel(id, host.closing.reason);
      this.#end();
    });
    const finish = (settle: (call: PendingCall) => void): void => {
      unwatch();
      this.#end();
      for (const id of this.#pending.keys()) settle(this.#take(id) as PendingCall);
    };
    let failure: StatusObject | undefined;
    this.#stream.on("data", (response: Received<"MultiplexResponse">) => this.#receive(response));
    this.#stream.on("error", (error: StatusObject) => {
      failure = error;
      if (error.code === status.UNIMPLEMENTED) onUnsupported();
      const cause = host.explain(error);
      // Any other code would tell the callers that nothing has happened.
      const isUncertain = cause.code === "CLOSED" || cause.code === "UNAVAILABLE";
      const reason = isUncertain
        ? cause
        : new CoppiceError("UNAVAILABLE", `the call's stream failed: ${cause.message}`, { cause });
      finish((call) => call.reject(reason));
    });
    // The end may come just before an error, so only the status says that the calls without an answer never started.
    const endedWell = new Promise((resolve) => this.#stream.once("status", resolve));
    this.#stream.on("end", () => endedWell.then(() => failure || finish((call) => call.resolve(undefined))));
  }

  call(
    method: string,
    request: Buffer,
    cancellable: { signal: AbortSignal | undefined } | undefined,
  ): Promise<Buffer | undefined> {
    const [id, signal] = [this.#nextId, cancellable?.signal];
    this.#nextId = (id + 1) >>> 0;
    this.#makeRoom(CALL_BYTES + request.length);
    this.#unsent.calls.push({ id, method, request });
    return new Promise((resolve, reject) => {
      const unwatch = signal && onAbort(signal, () => this.#cancel(id, cancelled(signal)));
      this.#pending.set(id, { resolve, reject, isCancellable: cancellable !== undefined, unwatch });
    });
  }

  #cancel(id: number, reason: unknown): void {
    this.#take(id)?.reject(reason);
    this.#makeRoom(CALL_BYTES);
    this.#unsent.cancel.push(id);
  }

  #take(id: number): PendingCall | undefined {
    const call = this.#pending.get(id);
    this.#pending.delete(id);
    call?.unwatch?.();
    if (this.#pending.size === 0 && !this.hasEnded) this.#idleTimer.refresh();
    return call;
  }

  /** The calls that are made together share a request. */
  #makeRoom(bytes: number): void {
    if (this.#unsentBytes + bytes > SMALL_REQUEST_BYTES) this.#flush();
    if (this.#unsentBytes === 0) process.nextTick(() => this.#flush());
    this.#unsentBytes += bytes;
  }

  #flush(): void {
    if (this.#unsentBytes === 0) return;
    if (!this.hasEnded) this.#stream.write(SERVICE.Multiplex.requestSerialize(this.#unsent));
    this.#unsent = { calls: [], cancel: [] };
    this.#unsentBytes = 0;
  }

  #receive({ answers }: Received<"MultiplexResponse">): void {
    this.isReady = !this.hasEnded;
    for (const { id, response, error, notes } of answers) {
      for (const note of notes) deliverNote(this.host, note as Note);
      const call = this.#take(id);
      if (error) call?.reject(decodeError(error));
      else call?.resolve(response ?? Buffer.alloc(0));
    }
  }

  #end(): void {
    if (this.hasEnded) return;
    this.#flush();
    [this.isReady, this.hasEnded] = [false, true];
    clearTimeout(this.#idleTimer);
    this.#stream.end();
  }
}

export class Multiplexer {
  #stream: CallStream | undefined;
  /** Cleared if the server lacks the rpc, as one of release 1 does. */
  #isSupported = true;

  constructor(private readonly host: MultiplexerHost) {}

  /** Opens a stream for later calls, unless one is open. */
  open(): void {
    if (!this.#isSupported || this.#stream?.hasEnded === false) return;
    this.#stream = new CallStream(this.host, () => (this.#isSupported = false));
  }

  /**
   * Gives undefined, at once or later, if the server has not started the call. The caller must then send it by itself.
   */
  call(...given: Parameters<CallStream["call"]>): Promise<Buffer | undefined> | undefined {
    return this.#stream?.isReady ? this.#stream.call(...given) : undefined;
  }
}
