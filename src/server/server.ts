/** Serves a repository over gRPC, with the standard health and reflection services, and SPARQL over HTTP. */

import { createServer, type Socket } from "node:net";
import { Server } from "@grpc/grpc-js";
import type { ReflectionService } from "@grpc/reflection";
import { HealthImplementation } from "grpc-health-check";
import type { Repository } from "../api/repository.js";
import { CoppiceError } from "../errors.js";
import type { CoppiceHandlers } from "../protocol/generated/coppice/v1/Coppice.js";
import * as limits from "../protocol/limits.js";
import { listen } from "../protocol/net/listen.js";
import { SERVICE, SERVICE_NAME } from "../protocol/protocol.js";
import { MAX_TIMER_MS } from "../util/timers.js";
import { waitAtMost } from "../util/waiting.js";
import type { AccessRules } from "./access-file.js";
import { type SecurityOptions, serverCredentials } from "./credentials.js";
import { type CallReport, Gate } from "./gate.js";
import { withArrowResponses } from "./grpc/arrow-responses.js";
import { RunningCalls } from "./grpc/calls.js";
import { coppiceHandlers } from "./grpc/handlers.js";
import { fixHttp2 } from "./grpc/http2-fixes.js";
import { sendNotes } from "./grpc/notes.js";
import { createReflection } from "./grpc/reflection.js";
import type { Endpoint } from "./http/endpoint.js";
import { MemoryBudget } from "./memory-budget.js";
import type { CallMemory } from "./memory-plan.js";
import { Tokens } from "./tokens.js";

/** This is cached, because it is slow to make and the same for every server. */
let reflection: ReflectionService | undefined;

/** How long `stop` lets the last responses go out before it drops the connections. */
const LINGER_MS = 500;
/** The empty name is the health of the server as a whole. */
const HEALTH_NAMES = ["", SERVICE_NAME];

export interface ServerOptions extends SecurityOptions {
  readonly maxCalls?: number | undefined;
  readonly idleTimeoutMs?: number | undefined;
  /** The memory that the calls share. It has no limit unless set. */
  readonly memory?: CallMemory | undefined;
  /** How long `stop` lets running calls go on. */
  readonly drainMs?: number | undefined;
  readonly keepalive?: limits.Keepalive | undefined;
  /** The default for a `Gc` request that does not set it. */
  readonly retainDays?: number | undefined;
  /** Is called when each call ends. */
  readonly onCall?: ((report: CallReport) => void) | undefined;
}

export interface RunningServer {
  /** HOST:PORT, with the port that was chosen when 0 was asked for. */
  readonly address: string;
  /** The URL of the SPARQL endpoint, if there is one. */
  readonly sparqlUrl: string | undefined;
  load(): { readonly calls: number; readonly connections: number };
  readonly memory: MemoryBudget;
  /** Replaces the access rules of a server that started with some. It ends the calls of users whose rights change. */
  setAccess(rules: AccessRules): void;
  /** Resolves once every call has ended and every transaction has released its lock. The repository stays open. */
  stop(): Promise<void>;
}

function addServices(server: Server, handlers: CoppiceHandlers): HealthImplementation {
  const service = {
    ...SERVICE,
    Scan: withArrowResponses(SERVICE.Scan),
    Diff: withArrowResponses(SERVICE.Diff),
    Difference: withArrowResponses(SERVICE.Difference),
    Join: withArrowResponses(SERVICE.Join),
    ScanVersions: withArrowResponses(SERVICE.ScanVersions),
    Sql: withArrowResponses(SERVICE.Sql),
    SendCommits: withArrowResponses(SERVICE.SendCommits),
  };
  server.addService(service, handlers);
  const health = new HealthImplementation(Object.fromEntries(HEALTH_NAMES.map((name) => [name, "SERVING"])));
  health.addToServer(server);
  reflection ??= createReflection();
  reflection.addToServer(server);
  return health;
}

/** With `access` or a `clientCa`, `repository` must be an embedded one. */
export async function startServer(repository: Repository, options: ServerOptions): Promise<RunningServer> {
  const credentials = serverCredentials(options);
  const { access, onCall, maxCalls = limits.DEFAULT_MAX_CALLS } = options;
  const { idleTimeoutMs = limits.DEFAULT_IDLE_TIMEOUT_MS, drainMs = limits.DEFAULT_DRAIN_MS } = options;
  const tokens = access && new Tokens(access);
  const { totalBytes = Number.POSITIVE_INFINITY, transactionBytes = 0 } = options.memory ?? {};
  const memory = new MemoryBudget(totalBytes, idleTimeoutMs);
  const gate = new Gate({ tokens, maxCalls, idleTimeoutMs, memory, transactionBytes, onCall });
  const calls = new RunningCalls(repository, gate);
  const server = new Server({
    ...limits.keepaliveOptions(options.keepalive ?? limits.SERVER_KEEPALIVE),
    "grpc.max_receive_message_length": limits.MAX_REQUEST_BYTES,
    // At HTTP/2's own limit a client would queue without any error, so the gate's lower limit refuses the call first.
    "grpc.max_concurrent_streams": 2 * limits.MAX_CALLS_PER_CONNECTION,
    interceptors: [gate.intercept, sendNotes],
  });
  const health = addServices(server, coppiceHandlers(calls, gate, idleTimeoutMs, options.retainDays));

  // Our own listener, because grpc-js logs a failure to bind and hides its code.
  const injector = server.createConnectionInjector(credentials);
  fixHttp2(server);
  const sockets = new Set<Socket>();
  const listener = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.once("close", () => sockets.delete(socket));
    gate.accept(socket);
    injector.injectConnection(socket);
  });
  listener.maxConnections = limits.MAX_CONNECTIONS;
  let address: string;
  let endpoint: Endpoint | undefined;
  try {
    address = await listen(listener, options.listen);
    if (options.http !== undefined)
      endpoint = await (await import("./http/endpoint.js")).startEndpoint(options.http, options, {
        gate,
        calls,
        // Node's HTTP server keeps its timeouts in 32 bits.
        idleTimeoutMs: Math.min(idleTimeoutMs, MAX_TIMER_MS),
      });
  } catch (error) {
    listener.close();
    server.forceShutdown();
    throw error;
  }

  function setAccess(rules: AccessRules): void {
    const outdated = tokens?.replace(rules);
    const reason = new CoppiceError("UNAVAILABLE", "the rights of this token have changed; call again");
    calls.interrupt(reason, ({ caller }) => Boolean(caller && outdated?.has(caller)));
  }

  async function stop(): Promise<void> {
    for (const name of HEALTH_NAMES) health.setStatus(name, "NOT_SERVING");
    const disconnected = Promise.all([new Promise((resolve) => listener.close(resolve)), endpoint?.close()]);
    const reason = new CoppiceError("UNAVAILABLE", "the server is stopping; try again once it is back");
    calls.refuse(reason);
    calls.interrupt(reason, ({ isEndless }) => isEndless);
    await waitAtMost(drainMs, calls.finished());
    calls.interrupt(reason, () => true);
    await calls.finished();
    // The listener stays up until now, so that open connections can still check health and learn why their calls are
    // refused.
    server.tryShutdown(() => {});
    endpoint?.dropConnections("idle");
    await waitAtMost(LINGER_MS, disconnected);
    server.forceShutdown();
    for (const socket of sockets) socket.destroy();
    endpoint?.dropConnections("all");
    await disconnected;
  }

  let stopped: Promise<void> | undefined;
  return {
    address,
    sparqlUrl: endpoint?.url,
    load: () => ({ calls: gate.openCalls, connections: sockets.size }),
    memory,
    setAccess,
    stop: () => (stopped ??= stop()),
  };
}
