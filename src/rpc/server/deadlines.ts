/** Takes each call's deadline away from grpc-js, which keeps it in 32 bits and so ends a call of 30 days at once. */
import type { Http2Server, ServerHttp2Stream } from "node:http2";
import type { Server } from "@grpc/grpc-js";

const TIMEOUT_HEADER = "grpc-timeout";
const UNIT_MS = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };

const timeoutsMs = new WeakMap<ServerHttp2Stream, number>();

/** Call it once the server has its connection injector. A malformed header stays, for grpc-js to judge. */
export function takeOverDeadlines(server: Server): void {
  // An interceptor runs too late: by then grpc-js has started its timer and removed the header.
  const { http2Servers } = server as unknown as { http2Servers: Map<Http2Server, unknown> };
  for (const http2Server of http2Servers.keys()) {
    http2Server.prependListener("stream", (stream, headers) => {
      const [, amount, unit] = /^(\d+)([HMSmun])$/.exec(String(headers[TIMEOUT_HEADER])) ?? [];
      if (unit === undefined) return;
      timeoutsMs.set(stream, Math.ceil(Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS]));
      delete headers[TIMEOUT_HEADER];
    });
  }
}

/** How long the client gave the call. Undefined if it set no deadline. */
export function timeoutMsOf(stream: ServerHttp2Stream): number | undefined {
  return timeoutsMs.get(stream);
}
