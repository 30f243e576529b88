/** Works around two faults of grpc-js on its HTTP/2 servers, which it offers no public way to reach. */
import type { Http2Server, IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from "node:http2";
import type { Server } from "@grpc/grpc-js";

const TIMEOUT_HEADER = "grpc-timeout";
const UNIT_MS = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };

const timeoutsMs = new WeakMap<ServerHttp2Stream, number>();

/**
 * grpc-js keeps a deadline in 32 bits, and so ends a call of 30 days at once. An interceptor runs too late to prevent that.
 * A malformed header stays, for grpc-js to judge.
 */
function takeDeadline(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): void {
  const [, amount, unit] = /^(\d+)([HMSmun])$/.exec(String(headers[TIMEOUT_HEADER])) ?? [];
  if (unit === undefined) return;
  timeoutsMs.set(stream, Math.ceil(Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS]));
  delete headers[TIMEOUT_HEADER];
}

/**
 * Node sends no ping once either end has begun to close the connection, and grpc-js then drops it with its running calls.
 * An empty SETTINGS frame is still sent, and the peer must acknowledge that too.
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

/** Call it once the server has its connection injector. From then on, the interceptors must time each call's deadline. */
export function fixHttp2(server: Server): void {
  const { http2Servers } = server as unknown as { http2Servers: Map<Http2Server, unknown> };
  for (const each of http2Servers.keys()) each.prependListener("stream", takeDeadline).on("session", pingWhileClosing);
}

/** How long the client gave the call. Undefined if it set no deadline. */
export function timeoutMsOf(stream: ServerHttp2Stream): number | undefined {
  return timeoutsMs.get(stream);
}
