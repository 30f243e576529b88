/** Works around two bugs of grpc-js. Both fixes need its HTTP/2 servers, which it keeps in a private field. */
import type { Http2Server, IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from "node:http2";
import type { Server } from "@grpc/grpc-js";

const TIMEOUT_HEADER = "grpc-timeout";
const UNIT_MS = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };

const timeoutsMs = new WeakMap<ServerHttp2Stream, number>();

/**
 * Removes the timeout header before grpc-js reads it. grpc-js keeps the timeout in 32 bits, and so ends a call with a timeout
 * of 30 days at once. An interceptor runs too late to prevent that. A malformed header is left for grpc-js to handle.
 */
function takeDeadline(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): void {
  const [, amount, unit] = /^(\d+)([HMSmun])$/.exec(String(headers[TIMEOUT_HEADER])) ?? [];
  if (unit === undefined) return;
  timeoutsMs.set(stream, Math.ceil(Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS]));
  delete headers[TIMEOUT_HEADER];
}

/**
 * Node sends no ping once either end has begun to close the connection, and grpc-js then drops the connection with its
 * running calls. This sends an empty SETTINGS frame instead, which the peer must also acknowledge.
 */
function pingWhileClosing(session: ServerHttp2Session): void {
  const ping = session.ping.bind(session);
  Object.assign(session, {
    ping(onAnswer: (error: Error | null) => void): boolean {
      if (!session.closed) return ping(onAnswer);
      session.settings({}, onAnswer);
      return true;
    },
  });
}

/** Call this after `createConnectionInjector`. grpc-js then no longer enforces deadlines, and `WatchedCall` does. */
export function fixHttp2(server: Server): void {
  const { http2Servers } = server as unknown as { http2Servers: Map<Http2Server, unknown> };
  for (const each of http2Servers.keys()) each.prependListener("stream", takeDeadline).on("session", pingWhileClosing);
}

/** Returns the timeout that the client set for a call, or undefined if it set none. */
export function timeoutMsOf(stream: ServerHttp2Stream): number | undefined {
  return timeoutsMs.get(stream);
}
