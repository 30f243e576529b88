/** The sizes and times of the gRPC layer. The .proto and docs/limits.md state those that clients can see. */
const MIB = 2 ** 20;

/** What a message of rows aims for. Streams are fastest near it, and many clients refuse more than 4 MiB. */
export const MESSAGE_BYTES = MIB;
/** Messages of commits, refs and conflicts are smaller, so that the first arrives soon. */
export const LIST_MESSAGE_BYTES = 64 * 1024;
export const MAX_REQUEST_BYTES = 256 * MIB;
/** Arrow bytes that arrive in pieces are joined in memory. */
export const MAX_JOINED_ARROW_BYTES = 1024 * MIB;
/** A file to import waits on the disk. */
export const MAX_FILE_BYTES = 1024 * MIB;
export const MAX_OPEN_SCANS_PER_TRANSACTION = 1024;
/** All that one call of the health or reflection service may send, since those need no token. */
export const MAX_OPEN_SERVICE_BYTES = MIB;

export const DEFAULT_ADDRESS = "127.0.0.1:7411";
export const MAX_CONNECTIONS = 10_000;
export const MAX_CALLS_PER_CONNECTION = 4096;
export const DEFAULT_MAX_CALLS = 16_384;
/** For a transaction's next request, for a request to arrive, and for a response to be taken. */
export const DEFAULT_IDLE_TIMEOUT_MS = 120_000;
export const DEFAULT_DRAIN_MS = 10_000;
export const DEFAULT_GC_INTERVAL_MS = 600_000;
export const DEFAULT_FOLLOW_INTERVAL_MS = 1000;

/** An error's message, percent-encoded. Many clients refuse trailers over 8 KiB, and Node's over 64 KiB. */
export const DEFAULT_ERROR_BYTES = 6000;
export const MAX_ERROR_BYTES = 60_000;

/** Each end pings the other, so a peer that vanished without closing its socket is noticed within the sum. */
export const KEEPALIVE = { "grpc.keepalive_time_ms": 15_000, "grpc.keepalive_timeout_ms": 20_000 };
