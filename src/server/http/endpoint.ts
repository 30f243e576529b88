/** The SPARQL 1.1 Protocol. Its requests pass the same gate as gRPC's calls, and count among them. */
import * as http from "node:http";
import * as https from "node:https";
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import type { Repository } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { MAX_CONNECTIONS } from "../../protocol/limits.js";
import { pemBytes } from "../../protocol/net/certificates.js";
import { listen } from "../../protocol/net/listen.js";
import { asCoppiceError } from "../../protocol/status.js";
import type { Caller } from "../../repository/refs/rights.js";
import { onAbort } from "../../util/waiting.js";
import type { SecurityOptions } from "../credentials.js";
import type { Gate } from "../gate.js";
import type { RunningCalls } from "../grpc/calls.js";
import type { MemoryAccount } from "../memory-budget.js";
import { answer } from "./answers.js";
import { sendError } from "./failures.js";
import { readProtocolRequest, SPARQL_PATH } from "./protocol-request.js";
import { refuseForeignHost } from "./web-pages.js";

/** A GET request has its query in the URL, which counts towards this limit. */
const MAX_HEADER_BYTES = 128 << 10;
const MAX_CHECK_INTERVAL_MS = 5000;

export interface Endpoint {
  readonly url: string;
  /** Stops accepting connections. Resolves once the open ones have closed. */
  close(): Promise<unknown>;
  dropConnections(which: "idle" | "all"): void;
}

function clientGone(): CoppiceError {
  return new CoppiceError("CANCELLED", "the client has gone");
}

/**
 * SPARQL clients have settings for a user and a password, so the password may be the token. The token alone identifies
 * the caller.
 */
function asBearer(authorization: string | undefined): string | undefined {
  const encoded = /^Basic +(\S+)$/i.exec(authorization ?? "")?.[1];
  if (encoded === undefined) return authorization;
  const credentials = Buffer.from(encoded, "base64").toString();
  return `Bearer ${credentials.slice(credentials.indexOf(":") + 1)}`;
}

function createServer({ tls }: SecurityOptions, idleTimeoutMs: number): http.Server | https.Server {
  const options = {
    maxHeaderSize: MAX_HEADER_BYTES,
    headersTimeout: idleTimeoutMs,
    requestTimeout: idleTimeoutMs,
    connectionsCheckingInterval: Math.min(idleTimeoutMs, MAX_CHECK_INTERVAL_MS),
  };
  if (!tls) return http.createServer(options);
  const [cert, key, ca] = [tls.cert, tls.key, tls.clientCa].map((pem) => pemBytes(pem) ?? undefined);
  return https.createServer({
    ...options,
    cert,
    key,
    ca,
    requestCert: ca !== undefined,
    handshakeTimeout: idleTimeoutMs,
  });
}

export async function startEndpoint(
  address: string,
  security: SecurityOptions,
  { gate, calls, idleTimeoutMs }: { gate: Gate; calls: RunningCalls; idleTimeoutMs: number },
): Promise<Endpoint> {
  async function handle(request: http.IncomingMessage, response: http.ServerResponse): Promise<void> {
    const { socket, headers } = request;
    const [startMs, peer, controller] = [
      performance.now(),
      `${socket.remoteAddress}:${socket.remotePort}`,
      new AbortController(),
    ];
    let [method, outcome, leave] = ["HttpQuery", { code: "OK", message: "" }, (): void => {}];
    let caller: Caller | undefined;
    let memory: MemoryAccount;
    // This also runs after a complete response, to free a result that was not read.
    response.once("close", () => controller.abort(clientGone()));
    response.setHeader("x-content-type-options", "nosniff").setHeader("cache-control", "no-store");
    async function work(repository: Repository, signal: AbortSignal): Promise<void> {
      onAbort(signal, () => memory.stopWaiting());
      const asked = await readProtocolRequest(request, signal, memory);
      if (asked.kind === "update") method = "HttpUpdate";
      await answer(repository, asked, response, { signal, idleTimeoutMs });
    }
    function fail(thrown: unknown): void {
      // When a client abandons a request, the request fails before the response is closed.
      const error = socket.destroyed ? clientGone() : asCoppiceError(thrown);
      outcome = { code: error.code, message: error.message };
      sendError(response, error);
    }
    try {
      if (!security.access && !security.tls && !security.insecure) refuseForeignHost(headers);
      const certificate = security.tls?.clientCa === undefined ? undefined : (socket as TLSSocket).getPeerCertificate();
      ({ caller, memory, leave } = gate.admit(socket, asBearer(headers.authorization), certificate));
      await calls.run({ caller, isEndless: false }, controller, work, fail);
    } catch (error) {
      fail(error);
    } finally {
      leave();
      gate.report({ method, peer, user: caller?.user, ...outcome, durationMs: performance.now() - startMs });
    }
  }

  const server = createServer(security, idleTimeoutMs).on("request", handle);
  server.maxConnections = MAX_CONNECTIONS;
  // The open sockets, including those that are still in their TLS handshake.
  const sockets = new Set<Socket>();
  server.on("connection", (socket: Socket) => {
    sockets.add(socket);
    socket.once("close", () => sockets.delete(socket));
  });
  return {
    url: `${security.tls ? "https" : "http"}://${await listen(server, address)}${SPARQL_PATH}`,
    close: () => new Promise((resolve) => server.close(resolve)),
    dropConnections(which) {
      if (which === "idle") server.closeIdleConnections();
      else for (const socket of sockets) socket.destroy();
    },
  };
}
