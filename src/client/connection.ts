/** The channel to one server: its calls, their errors, and what closing does to them. */
import { setMaxListeners } from "node:events";
import {
  type ChannelCredentials,
  Client,
  type ClientDuplexStream,
  type ClientOptions,
  connectivityState,
  Metadata,
  type StatusObject,
} from "@grpc/grpc-js";
import type { MethodDefinition } from "@grpc/proto-loader";
import { service as HEALTH_SERVICE } from "grpc-health-check";
import type { ConnectOptions } from "../api/repository.js";
import { CoppiceError, cancelled, throwIfCancelled } from "../errors.js";
import { CLIENT_KEEPALIVE, keepaliveOptions, MAX_ERROR_BYTES } from "../protocol/limits.js";
import { formatAddress, parseAddress } from "../protocol/net/address.js";
import { type Received, SERVICE, SERVICE_NAME } from "../protocol/protocol.js";
import { ERROR_BYTES_HEADER, fromStatus, transportReason } from "../protocol/status.js";
import { onAbort, waitAtMost } from "../util/waiting.js";
import { credentialsFor, tlsChannelOptions } from "./credentials.js";
import { MAX_MULTIPLEXED_BYTES, Multiplexer } from "./multiplexer.js";
import { noteInterceptors } from "./notes.js";

export type Method<Request, Response> = MethodDefinition<Request, never, unknown, Response>;
export type TransactCall = ClientDuplexStream<Buffer, Received<"TransactResponse">>;

const HEALTH_CHECK = HEALTH_SERVICE.Check as unknown as Method<{ service: string }, { status: string }>;
const CONNECT_TIMEOUT_MS = 5000;
/** How long `close` waits for quick calls to finish, and for the server to confirm its rollbacks. */
const CLOSE_TIMEOUT_MS = 2000;

const CHANNEL_OPTIONS = {
  ...keepaliveOptions(CLIENT_KEEPALIVE),
  // With the default of 64 KiB, a scan spends most of its time waiting for window updates.
  "grpc-node.flow_control_window": 16 * 2 ** 20,
  // A single row may be larger than any message that the server aims for.
  "grpc.max_receive_message_length": -1,
  // Each client has its own connection, so that its failures and its `close` do not affect other clients.
  "grpc.use_local_subchannel_pool": 1,
  // Retries would keep a copy of what a transaction sends.
  "grpc.enable_retries": 0,
  "grpc.enable_channelz": 0,
  // Connect straight to the given address, whatever http_proxy or a DNS TXT record says.
  "grpc.enable_http_proxy": 0,
  "grpc.service_config_disable_resolution": 1,
};

export class Connection {
  readonly #address: string;
  readonly #target: string;
  readonly #credentials: ChannelCredentials;
  readonly #options: ClientOptions;
  #client: Client;
  readonly #headers = new Metadata();
  readonly #closing = new AbortController();
  /** Maps each running call to a promise that resolves when the call ends. */
  readonly #calls = new Map<{ cancel(): void }, Promise<unknown>>();
  readonly #multiplexer: Multiplexer;
  /** The running unary calls that have a stream of their own. */
  #separateCalls = 0;
  #closed: Promise<void> | undefined;

  constructor(address: string, options: ConnectOptions) {
    const { host, port } = parseAddress(address);
    this.#address = address;
    this.#target = `dns:///${formatAddress(host, port)}`;
    this.#credentials = credentialsFor(host, options);
    this.#options = {
      ...CHANNEL_OPTIONS,
      ...tlsChannelOptions(host, options),
      interceptors: noteInterceptors(options),
    };
    this.#client = this.#newClient();
    if (options.token !== undefined) this.#headers.set("authorization", `Bearer ${options.token}`);
    this.#headers.set(ERROR_BYTES_HEADER, String(MAX_ERROR_BYTES));
    setMaxListeners(0, this.#closing.signal);
    this.#multiplexer = new Multiplexer({
      closing: this.closing,
      onNote: options.onNote,
      openStream: () => this.duplex(SERVICE.Multiplex),
      explain: (failure) => this.explain(failure),
    });
  }

  /** Aborted, with a CLOSED error as its reason, when `close` is called. */
  get closing(): AbortSignal {
    return this.#closing.signal;
  }

  /**
   * Fails with UNAVAILABLE unless a Coppice server answers. It makes a health check, which fails at once, because
   * waiting for the channel to be ready would retry the connection.
   */
  checkServer(): Promise<void> {
    const { path, requestSerialize, responseDeserialize } = HEALTH_CHECK;
    const [request, deadline] = [{ service: SERVICE_NAME }, Date.now() + CONNECT_TIMEOUT_MS];
    return new Promise((resolve, reject) => {
      this.#client.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        { deadline },
        (cause, reply) => {
          if (reply?.status === "SERVING") return resolve();
          const reason = cause ? transportReason(cause) : "it is stopping";
          const advice = 'check the address and the settings for TLS, or start one with "coppice serve"';
          const message = `no Coppice server answers at ${this.#address} (${reason}); ${advice}`;
          reject(new CoppiceError("UNAVAILABLE", message, { cause }));
        },
      );
    });
  }

  /**
   * With `cancellable`, the call is cancelled by its signal or by `close`. Without it, `close` lets the call finish.
   * Once calls overlap, the small ones share a stream.
   */
  async unary<Request, Response>(
    method: Method<Request, Response>,
    request: NoInfer<Request>,
    cancellable?: { signal: AbortSignal | undefined },
  ): Promise<Response> {
    this.throwIfStopped(cancellable?.signal);
    const bytes = method.requestSerialize(request);
    if (bytes.length <= MAX_MULTIPLEXED_BYTES) {
      const answering = this.#multiplexer.call(method.path.slice(SERVICE_NAME.length + 2), bytes, cancellable);
      const response = answering && (await answering);
      if (response) return method.responseDeserialize(response);
      if (answering) this.throwIfStopped(cancellable?.signal);
      else if (this.#separateCalls > 0) this.#multiplexer.open();
    }
    return this.#separateCall(method, bytes, cancellable);
  }

  #separateCall<Request, Response>(
    { path, responseDeserialize }: Method<Request, Response>,
    request: Buffer,
    cancellable: { signal: AbortSignal | undefined } | undefined,
  ): Promise<Response> {
    return new Promise((resolve, reject) => {
      const call = this.#usableClient().makeUnaryRequest(
        path,
        (bytes: Buffer) => bytes,
        responseDeserialize,
        request,
        this.#headers,
        (failure, response) => {
          this.#separateCalls--;
          unwatch();
          if (failure) reject(this.explain(failure, cancellable?.signal));
          else resolve(response as Response);
        },
      );
      const unwatch = cancellable ? this.onStop(cancellable.signal, () => call.cancel()) : () => {};
      this.#separateCalls++;
      this.#track(call);
    });
  }

  /** Starts when iteration does. Leaving the loop cancels the call. */
  async *stream<Request, Response>(
    { path, requestSerialize, responseDeserialize }: Method<Request, Response>,
    request: NoInfer<Request>,
    signal?: AbortSignal,
  ): AsyncGenerator<Response> {
    this.throwIfStopped(signal);
    const call = this.#usableClient().makeServerStreamRequest(
      path,
      requestSerialize,
      responseDeserialize,
      request,
      this.#headers,
    );
    // Cancelling emits an error, which may come after the loop has gone.
    call.on("error", () => {});
    const unwatch = this.onStop(signal, () => call.cancel());
    try {
      for await (const response of call) {
        yield response;
        this.throwIfStopped(signal);
      }
    } catch (error) {
      throw error instanceof CoppiceError ? error : this.explain(error as StatusObject, signal);
    } finally {
      unwatch();
      call.cancel();
    }
  }

  /**
   * Opens a two-way stream. Requests must be encoded first, because the caller could change an object while it is
   * queued.
   */
  duplex<Request, Response>({
    path,
    responseDeserialize,
  }: Method<Request, Response>): ClientDuplexStream<Buffer, Response> {
    const call = this.#usableClient().makeBidiStreamRequest(
      path,
      (bytes: Buffer) => bytes,
      responseDeserialize,
      this.#headers,
    );
    this.#track(call);
    return call;
  }

  throwIfStopped(signal: AbortSignal | undefined): void {
    this.closing.throwIfAborted();
    throwIfCancelled(signal);
  }

  /** Yields items that have already arrived, and throws as soon as the call is cancelled or the connection closes. */
  *oneByOne<T>(items: readonly T[], signal: AbortSignal | undefined): Generator<T> {
    for (const item of items) {
      this.throwIfStopped(signal);
      yield item;
    }
  }

  /** Calls `listener` when the signal is aborted or the connection closes. Returns a function that stops listening. */
  onStop(signal: AbortSignal | undefined, listener: () => void): () => void {
    const watches = [onAbort(signal, listener), onAbort(this.closing, listener)];
    return () => {
      for (const unwatch of watches) unwatch();
    };
  }

  /** The error for a call that ended with `failure`. */
  explain(failure: StatusObject, signal?: AbortSignal): CoppiceError {
    if (this.closing.aborted) return this.closing.reason;
    return signal?.aborted ? cancelled(signal) : fromStatus(failure, this.#address);
  }

  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    this.#closing.abort(new CoppiceError("CLOSED", `the connection to ${this.#address} is closed; connect again`));
    await waitAtMost(CLOSE_TIMEOUT_MS, Promise.all(this.#calls.values()));
    for (const call of this.#calls.keys()) call.cancel();
    this.#client.close();
  }

  #newClient(): Client {
    return new Client(this.#target, this.#credentials, this.#options);
  }

  /**
   * Replaces a channel that is backing off. Such a channel fails calls without connecting, even if the server is back.
   */
  #usableClient(): Client {
    if (this.#client.getChannel().getConnectivityState(false) === connectivityState.TRANSIENT_FAILURE) {
      this.#client.close();
      this.#client = this.#newClient();
    }
    return this.#client;
  }

  #track(call: { cancel(): void; once(event: "status", listener: () => void): unknown }): void {
    const ended = new Promise<void>((resolve) => call.once("status", resolve)).then(() => this.#calls.delete(call));
    this.#calls.set(call, ended);
  }
}
