/** The public types of `serve`. */
import type { ReachOptions } from "./remote.js";
import type { Cancellable } from "./repository.js";

/** Each property is PEM text. */
export interface ServerTlsOptions {
  cert: string | Uint8Array;
  key: string | Uint8Array;
  /** Lets in only clients with a certificate that this authority has signed. */
  clientCa?: string | Uint8Array | undefined;
}

export interface FollowOptions extends Omit<ReachOptions, "signal" | "onProgress"> {
  /** A remote's name, or a URL. */
  remote: string;
  /** How often to check the remote for new commits. 1 second unless set. */
  intervalMs?: number | undefined;
}

/** A pino logger fits this type. */
export type Logger = Readonly<Record<"debug" | "info" | "warn" | "error", (fields: object, message: string) => void>>;

/** `signal` stops the server, as `stop` and closing the repository do. It also ends a replica's wait for its first copy. */
export interface ServeOptions extends Cancellable {
  /** HOST:PORT, where port 0 picks a free one. `127.0.0.1:7411` unless set. */
  listen?: string | undefined;
  /** The address of a SPARQL endpoint, with the same TLS, tokens and limits. */
  http?: string | undefined;
  /** The address of Prometheus metrics, which have neither TLS nor tokens. */
  metrics?: string | undefined;
  /** Allows a `metrics` address that other machines can reach. */
  publicMetrics?: boolean | undefined;
  tls?: ServerTlsOptions | undefined;
  /**
   * The path of a file of tokens and protected branches. Changes to the file apply at once. Without a file, anyone may
   * do anything.
   */
  access?: string | undefined;
  /** Lets the server listen beyond loopback without both `tls` and `access`. */
  insecure?: boolean | undefined;
  /** How many calls may be open at once. 16,384 unless set. */
  maxCalls?: number | undefined;
  /**
   * The memory of the whole server. Calls share what the buffer pool and the process leave, and wait or fail with
   * `LIMIT_EXCEEDED` when that is in use. Four fifths of the machine's memory, or of its container's, unless set.
   */
  memoryBytes?: number | undefined;
  /** How long a client may leave a transaction or a stream waiting. 2 minutes unless set. */
  idleTimeoutMs?: number | undefined;
  /** How long `stop` lets running calls go on. 10 seconds unless set. */
  drainMs?: number | undefined;
  /** How often to run `gc` if it is due, or 0 for never. 10 minutes unless set. */
  gcIntervalMs?: number | undefined;
  /** The `retainDays` of the server's own `gc` runs, and of a client's `gc` that does not set it. 30 unless set. */
  retainDays?: number | undefined;
  /** Makes the server a read-only replica. */
  follow?: FollowOptions | undefined;
  /** Nothing is logged unless set. */
  logger?: Logger | undefined;
}

export interface Server {
  /** HOST:PORT, with the port that was chosen when 0 was asked for. */
  readonly address: string;
  readonly sparqlUrl: string | undefined;
  readonly metricsAddress: string | undefined;
  /** Resolves once every call has ended. The repository stays open. */
  stop(): Promise<void>;
}
