/** The sizes and times of the gRPC layer. The .proto and docs/reference/limits.md state those that clients can see. */
const MIB = 2 ** 20;

/**
 * The target size of a message of rows. Streams are fastest near this size, and many clients refuse more than 4 MiB.
 */
export const MESSAGE_BYTES = MIB;
/** Messages of commits, refs and conflicts are smaller, so that the first arrives soon. */
export const LIST_MESSAGE_BYTES = 64 * 1024;
export const MAX_REQUEST_BYTES = 256 * MIB;
/** A request up to this size never waits for memory, and is decoded in one step. */
export const SMALL_REQUEST_BYTES = 64 * 1024;
/** The most values in the operations of an `Apply`, or in the keys of a `GetMany`, which are decoded all at once. */
export const MAX_VALUES_PER_CALL = 250_000;
/** Arrow bytes that arrive in pieces are joined in memory. */
export const MAX_JOINED_ARROW_BYTES = 1024 * MIB;
/** The largest file that a client may upload for an import. The server holds it on disk. */
export const MAX_FILE_BYTES = 1024 * MIB;
export const MAX_OPEN_SCANS_PER_TRANSACTION = 1024;
/**
 * The most that a client may send in one call of the health or reflection service. It is small because those calls need
 * no token.
 */
export const MAX_OPEN_SERVICE_BYTES = MIB;

export const DEFAULT_ADDRESS = "127.0.0.1:7411";
export const MAX_CONNECTIONS = 10_000;
export const MAX_CALLS_PER_CONNECTION = 4096;
export const MAX_MULTIPLEXES_PER_CONNECTION = 16;
export const DEFAULT_MAX_CALLS = 16_384;
/** How long the server waits for a transaction's next request, for a request to arrive, or for a response to be read. */
export const DEFAULT_IDLE_TIMEOUT_MS = 120_000;
export const DEFAULT_DRAIN_MS = 10_000;
export const DEFAULT_GC_INTERVAL_MS = 600_000;
export const DEFAULT_FOLLOW_INTERVAL_MS = 1000;

/**
 * The limit on an error's message after percent-encoding. Many clients refuse trailers over 8 KiB, and Node refuses
 * those over 64 KiB.
 */
export const DEFAULT_ERROR_BYTES = 6000;
export const MAX_ERROR_BYTES = 60_000;

/** Each end pings the other. A peer that freezes or vanishes is dropped between `timeoutMs` and `intervalMs + timeoutMs` later. */
export interface Keepalive {
  readonly intervalMs: number;
  readonly timeoutMs: number;
}

/**
 * The interval and the timeout add up to less than the default lock timeout, so a frozen client loses its branch before
 * a waiting writer gives up.
 */
export const SERVER_KEEPALIVE: Keepalive = { intervalMs: 5000, timeoutMs: 20_000 };
/** A client pings less often, because a proxy may hang up on frequent pings. */
export const CLIENT_KEEPALIVE: Keepalive = { intervalMs: 15_000, timeoutMs: 20_000 };

export function keepaliveOptions({ intervalMs, timeoutMs }: Keepalive): Record<string, number> {
  return { "grpc.keepalive_time_ms": intervalMs, "grpc.keepalive_timeout_ms": timeoutMs };
}

/** The largest lock timeout that a request can hold, 49.7 days. It stands for no limit. */
const ENDLESS_TIMEOUT_MS = 2 ** 32 - 1;

export function encodeTimeout(timeoutMs: number | undefined): number | undefined {
  return timeoutMs === undefined ? undefined : Math.min(timeoutMs, ENDLESS_TIMEOUT_MS);
}

export function decodeTimeout(timeoutMs: number | undefined): number | undefined {
  return timeoutMs === ENDLESS_TIMEOUT_MS ? Number.POSITIVE_INFINITY : timeoutMs;
}
