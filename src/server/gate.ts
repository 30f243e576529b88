/** Every call passes here first: it is authenticated and counted before its request is read, and dropped if it stalls. */
import type { Socket } from "node:net";
import type { PeerCertificate } from "node:tls";
import type { Metadata, ServerInterceptingCallInterface, ServerInterceptor } from "@grpc/grpc-js";
import { CoppiceError } from "../errors.js";
import type { Rpc } from "../protocol/call-codec.js";
import {
  MAX_CALLS_PER_CONNECTION,
  MAX_MULTIPLEXES_PER_CONNECTION,
  MAX_OPEN_SERVICE_BYTES,
} from "../protocol/limits.js";
import { SERVICE, SERVICE_NAME } from "../protocol/protocol.js";
import { toStatus } from "../protocol/status.js";
import type { Caller } from "../repository/refs/rights.js";
import { startTimer, type Timer } from "../util/timers.js";
import type { RequestReader } from "./grpc/request-reader.js";
import { internalsOf, type Outcome, WatchedCall } from "./grpc/watched-call.js";
import { MemoryAccount, type MemoryBudget } from "./memory-budget.js";
import type { Tokens } from "./tokens.js";

const OWN_PATH = `/${SERVICE_NAME}/`;

export interface CallReport extends Outcome {
  readonly method: string;
  readonly peer: string;
  readonly user: string | undefined;
  readonly durationMs: number;
}

export interface GateOptions {
  readonly tokens: Tokens | undefined;
  readonly maxCalls: number;
  readonly idleTimeoutMs: number;
  readonly memory: MemoryBudget;
  /** The most memory that a transaction takes for the rows that it has been sent. */
  readonly transactionBytes: number;
  readonly onCall: ((report: CallReport) => void) | undefined;
}

interface Connection {
  calls: number;
  multiplexes: number;
  /** The user whom the client's certificate names, if the client has shown one. */
  readonly holder: Caller | undefined;
}

interface OpenCall {
  readonly connection: Connection;
  readonly peer: string;
  readonly reader: RequestReader;
  /** The client, and the handler while it runs. The call's memory is freed when neither is left. */
  users: number;
}

/** One of the calls that share a stream. */
export interface InnerCall {
  readonly memory: MemoryAccount;
  /** Authenticates and counts the call, and returns its user. */
  admit(): Caller | undefined;
  /** Logs the call's error, or else its success. */
  report(error: Partial<Outcome> | undefined): void;
  /** Call this when the call's work has ended. */
  leave(): void;
}

function authorizationIn(headers: Metadata): string | undefined {
  return headers.get("authorization")[0]?.toString();
}

/** The addresses of both ends identify an open TCP connection, and grpc-js gives them for each call. */
function endsOf(ends: ReturnType<ServerInterceptingCallInterface["getConnectionInfo"]>): string {
  return `${ends.remoteAddress} ${ends.remotePort} ${ends.localAddress} ${ends.localPort}`;
}

function enterMultiplex(connection: Connection): () => void {
  if (connection.multiplexes >= MAX_MULTIPLEXES_PER_CONNECTION) {
    throw new CoppiceError(
      "LIMIT_EXCEEDED",
      `a connection may have ${MAX_MULTIPLEXES_PER_CONNECTION} Multiplex streams open; one is enough`,
    );
  }
  connection.multiplexes++;
  return () => connection.multiplexes--;
}

function releaseCall(call: OpenCall): void {
  if (--call.users === 0) call.reader.close();
}

export class Gate {
  #openCalls = 0;
  /** The key is the `Metadata` object of the call's request. */
  readonly #calls = new WeakMap<Metadata, OpenCall>();
  readonly #connections = new WeakMap<Socket, Connection>();
  /** The open sockets of the gRPC port, by `endsOf`. */
  readonly #sockets = new Map<string, Socket>();
  readonly #tokenTimers = new WeakMap<Socket, Timer>();

  constructor(private readonly options: GateOptions) {}

  get openCalls(): number {
    return this.#openCalls;
  }

  /**
   * Returns the call's user, or undefined on a server without authentication. It checks the token again, because the
   * token may have been revoked while the request was arriving.
   */
  callerOf(headers: Metadata): Caller | undefined {
    return this.options.tokens?.authenticate(authorizationIn(headers)) ?? this.#openCall(headers).connection.holder;
  }

  readerOf(headers: Metadata): RequestReader {
    return this.#openCall(headers).reader;
  }

  /** Keeps a call's memory counted until the returned function is called, even if its client goes. */
  retain(headers: Metadata): () => void {
    const call = this.#openCall(headers);
    call.users++;
    return () => releaseCall(call);
  }

  /** `headers` are those of the stream. */
  innerCall(headers: Metadata, method: string): InnerCall {
    const [{ connection, peer }, startMs] = [this.#openCall(headers), performance.now()];
    const memory = new MemoryAccount(this.options.memory);
    let caller: Caller | undefined;
    let leave: (() => void) | undefined;
    return {
      memory,
      admit: () => {
        caller = this.callerOf(headers);
        leave = this.#enter(connection, true);
        return caller;
      },
      report: ({ code = "OK", message = "" } = {}) =>
        this.report({ method, peer, user: caller?.user, code, message, durationMs: performance.now() - startMs }),
      leave: () => {
        leave?.();
        memory.close();
      },
    };
  }

  /**
   * Registers a new connection to the gRPC port. A connection that shows no token in time is closed, so that
   * unauthenticated clients cannot use up the limit.
   */
  accept(socket: Socket): void {
    const ends = endsOf(socket);
    this.#sockets.set(ends, socket);
    if (this.options.tokens) {
      const timer = startTimer(this.options.idleTimeoutMs, () => socket.destroy(), { ref: false });
      this.#tokenTimers.set(socket, timer);
    }
    socket.once("close", () => {
      this.#tokenTimers.get(socket)?.cancel();
      if (this.#sockets.get(ends) === socket) this.#sockets.delete(ends);
    });
  }

  /** Authenticates and counts an HTTP request. Call `leave` when the request has ended. */
  admit(
    socket: Socket,
    authorization: string | undefined,
    certificate: PeerCertificate | undefined,
  ): { caller: Caller | undefined; memory: MemoryAccount; leave(): void } {
    const connection = this.#connectionOf(socket, () => certificate);
    const caller = this.options.tokens?.authenticate(authorization) ?? connection.holder;
    const [uncount, memory] = [this.#enter(connection, true), new MemoryAccount(this.options.memory)];
    const leave = (): void => {
      uncount();
      memory.close();
    };
    return { caller, memory, leave };
  }

  report(call: CallReport): void {
    this.options.onCall?.(call);
  }

  readonly intercept: ServerInterceptor = ({ path, requestStream }, base) => {
    const isOwn = path.startsWith(OWN_PATH);
    const method = path.slice(OWN_PATH.length);
    // Such a stream does not count as a call and is not logged, since each call on it is.
    const isMultiplex = isOwn && method === "Multiplex";
    let own: OpenCall | undefined;
    const [startMs, peer] = [performance.now(), base.getPeer()];
    const socket = this.#sockets.get(endsOf(base.getConnectionInfo()));
    const connection = this.#connectionOf(socket, () => base.getAuthContext().sslPeerCertificate);
    let caller: Caller | undefined;
    let leave = (): void => {};

    const onReceiveMetadata = (headers: Metadata, next: (headers: Metadata) => void): void => {
      try {
        const { tokens } = this.options;
        if (isOwn) {
          caller = tokens?.authenticate(authorizationIn(headers)) ?? connection.holder;
          if (socket) this.#tokenTimers.get(socket)?.cancel();
        } else if (tokens && internalsOf(base).incomingEncoding !== "identity") {
          // A compressed request would be inflated before its size is known.
          throw new CoppiceError("UNSUPPORTED", "a call without a token cannot be compressed");
        }
        leave = isMultiplex ? enterMultiplex(connection) : this.#enter(connection, isOwn);
        if (isOwn) {
          const rpc = SERVICE[method as keyof typeof SERVICE] as unknown as Rpc;
          const reader = call.readRequests(rpc, new MemoryAccount(this.options.memory), this.options.transactionBytes);
          own = { connection, peer, reader, users: 1 };
          this.#calls.set(headers, own);
        }
      } catch (error) {
        call.sendStatus(toStatus(error, headers));
        return;
      }
      if (!isOwn) call.limitRequests(MAX_OPEN_SERVICE_BYTES);
      if (!requestStream) call.startWaiting();
      next(headers);
    };
    const onReceiveHalfClose = (next: () => void): void => {
      if (!requestStream) call.stopWaiting();
      next();
    };
    // grpc-js calls this once for every call, however the call ends.
    const onCancel = (): void => {
      call.stopTimers();
      leave();
      own?.reader.stop();
      if (own) releaseCall(own);
      if (!isOwn || (isMultiplex && own)) return;
      const outcome = call.fault ?? call.outcome ?? { code: "CANCELLED", message: "" };
      this.report({ method, peer, user: caller?.user, ...outcome, durationMs: performance.now() - startMs });
    };
    const call: WatchedCall = new WatchedCall(this.options.idleTimeoutMs, base, {
      start: (next) => next({ onReceiveMetadata, onReceiveHalfClose, onCancel }),
    });
    return call;
  };

  #openCall(headers: Metadata): OpenCall {
    return this.#calls.get(headers) as OpenCall;
  }

  #connectionOf(socket: Socket | undefined, certificateOf: () => PeerCertificate | undefined): Connection {
    let connection = socket && this.#connections.get(socket);
    if (!connection) {
      const certificate = certificateOf();
      const holder = certificate && { user: String(certificate.subject?.CN ?? certificate.fingerprint256) };
      connection = { calls: 0, multiplexes: 0, holder };
      if (socket) this.#connections.set(socket, connection);
    }
    return connection;
  }

  /** Calls that need no token do not count towards the total, so that they cannot crowd the others out. */
  #enter(connection: Connection, isOwn: boolean): () => void {
    const { maxCalls } = this.options;
    if (connection.calls >= MAX_CALLS_PER_CONNECTION)
      throw new CoppiceError(
        "LIMIT_EXCEEDED",
        `a connection may have ${MAX_CALLS_PER_CONNECTION} calls open; finish or cancel some`,
      );
    if (isOwn && this.#openCalls >= maxCalls)
      throw new CoppiceError(
        "LIMIT_EXCEEDED",
        `the server has ${maxCalls} calls open, which is its limit on calls; try again later`,
      );
    const count = (step: number): void => {
      connection.calls += step;
      if (isOwn) this.#openCalls += step;
    };
    count(1);
    return () => count(-1);
  }
}
