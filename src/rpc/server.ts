/** Serves a repository over gRPC, with the standard health and reflection services. */
import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { protoPath as HEALTH_PROTO_PATH, HealthImplementation } from "grpc-health-check";
import { CoppiceError } from "../errors.js";
import type { Repository } from "../repo/api.js";
import { waitAtMost } from "../waiting.js";
import { formatAddress, parseAddress } from "./address.js";
import { KEEPALIVE, MAX_REQUEST_BYTES } from "./limits.js";
import { PROTO_PATH, SERVICE, SERVICE_NAME } from "./protocol.js";
import { withArrowResponses } from "./server/arrow-responses.js";
import { RunningCalls } from "./server/calls.js";
import { coppiceHandlers } from "./server/handlers.js";

/** Slow to make, and the same for every server. */
let reflection: ReflectionService | undefined;

/** How long `stop` lets running calls go on. */
const GRACE_MS = 2000;
/** How long it then lets the last responses drain before it drops the connections. */
const LINGER_MS = 500;
/** The empty name is the health of the server as a whole. */
const HEALTH_NAMES = ["", SERVICE_NAME];

export interface RunningServer {
  /** HOST:PORT, with the port that was chosen when 0 was asked for. */
  readonly address: string;
  /** Resolves once every call has ended and every transaction has let go of its lock. The repository stays open. */
  stop(): Promise<void>;
}

export async function startServer(repository: Repository, options: { listen: string }): Promise<RunningServer> {
  const { host, port } = parseAddress(options.listen);
  const server = new Server({ ...KEEPALIVE, "grpc.max_receive_message_length": MAX_REQUEST_BYTES });
  const calls = new RunningCalls();
  const service = {
    ...SERVICE,
    Scan: withArrowResponses(SERVICE.Scan),
    Diff: withArrowResponses(SERVICE.Diff),
    Difference: withArrowResponses(SERVICE.Difference),
    Join: withArrowResponses(SERVICE.Join),
    ScanVersions: withArrowResponses(SERVICE.ScanVersions),
    Sql: withArrowResponses(SERVICE.Sql),
  };
  server.addService(service, coppiceHandlers(repository, calls));
  const health = new HealthImplementation(Object.fromEntries(HEALTH_NAMES.map((name) => [name, "SERVING"])));
  health.addToServer(server);
  // Loaded again with the names as the .proto spells them, which is how tools should show them.
  reflection ??= new ReflectionService(loadSync([PROTO_PATH, HEALTH_PROTO_PATH], { keepCase: true }));
  reflection.addToServer(server);

  // Our own listener, because grpc-js logs a failure to bind and hides its code.
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  const sockets = new Set<Socket>();
  const listener = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.once("close", () => sockets.delete(socket));
    injector.injectConnection(socket);
  });
  try {
    await once(listener.listen(port, host), "listening");
  } catch (cause) {
    server.forceShutdown();
    const message = `cannot listen on ${options.listen} (${(cause as Error).message}); choose another address or port`;
    throw new CoppiceError("UNAVAILABLE", message, { cause });
  }
  // A failed accept, as when file descriptors run out, loses that connection and must not end the process.
  listener.on("error", () => {});

  async function stop(): Promise<void> {
    for (const name of HEALTH_NAMES) health.setStatus(name, "NOT_SERVING");
    const disconnected = new Promise((resolve) => listener.close(resolve));
    server.tryShutdown(() => {});
    await waitAtMost(GRACE_MS, calls.finished());
    await calls.cancel(new CoppiceError("UNAVAILABLE", "the server is stopping; try again once it is back"));
    await waitAtMost(LINGER_MS, disconnected);
    server.forceShutdown();
    for (const socket of sockets) socket.destroy();
    await disconnected;
  }

  let stopped: Promise<void> | undefined;
  return { address: formatAddress(host, (listener.address() as AddressInfo).port), stop: () => (stopped ??= stop()) };
}
