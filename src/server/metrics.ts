/** Counts a server's calls, and offers them with the repository's figures to Prometheus. */
import { createServer } from "node:http";
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import { listen } from "../protocol/net/listen.js";
import { EmbeddedRepository } from "../repository/repository.js";
import type { CallReport } from "./gate.js";
import type { RunningServer } from "./server.js";

const DURATION_BUCKETS_SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60];

let processRegistry: Registry | undefined;

/** These metrics start observers that cannot be stopped, so all the servers of a process share one set. */
function processMetrics(): Registry {
  if (!processRegistry) {
    processRegistry = new Registry();
    collectDefaultMetrics({ register: processRegistry });
  }
  return processRegistry;
}

/** No label holds a name that a user chose, so the number of series is fixed and they tell nothing of the data. */
export class Metrics {
  readonly #registry = new Registry();
  readonly #calls = new Counter({
    name: "coppice_calls_total",
    help: "Calls that have ended, by their error code or OK",
    labelNames: ["method", "code"],
    registers: [this.#registry],
  });
  readonly #durations = new Histogram({
    name: "coppice_call_duration_seconds",
    help: "The time from a call's arrival to its end",
    labelNames: ["method"],
    buckets: DURATION_BUCKETS_SECONDS,
    registers: [this.#registry],
  });

  count({ method, code, durationMs }: CallReport): void {
    this.#calls.inc({ method, code });
    this.#durations.observe({ method }, durationMs / 1000);
  }

  /** For a replica. `caughtUpMs` gives the time of its last round that succeeded, by `performance.now()`. */
  watchReplica(caughtUpMs: () => number): void {
    const gauge: Gauge = new Gauge({
      name: "coppice_replica_lag_seconds",
      help: "The time since the replica last found that it had all of its remote's commits",
      registers: [this.#registry],
      collect: () => gauge.set((performance.now() - caughtUpMs()) / 1000),
    });
  }

  /** Answers `GET /metrics`. */
  async serve(
    at: string,
    repository: EmbeddedRepository,
    server: RunningServer,
  ): Promise<{ address: string; stop(): void }> {
    this.#observe(repository, server);
    const all = Registry.merge([this.#registry, processMetrics()]);
    const http = createServer(async (request, response) => {
      if (request.url?.split("?")[0] !== "/metrics")
        return response.writeHead(404).end("the metrics are at /metrics\n");
      const text = await all.metrics().catch(() => undefined);
      return response
        .writeHead(text === undefined ? 503 : 200, { "content-type": this.#registry.contentType })
        .end(text);
    });
    return { address: await listen(http, at), stop: () => http.close().closeAllConnections() };
  }

  #observe(repository: EmbeddedRepository, server: RunningServer): void {
    const registers = [this.#registry];
    const engine = () => EmbeddedRepository.statisticsOf(repository);
    const figures: [name: string, help: string, read: () => number | Promise<number>][] = [
      ["open_calls", "Calls under way, with streams and transactions", () => server.load().calls],
      ["connections", "Open connections", () => server.load().connections],
      ["call_memory_bytes", "Memory that calls have reserved", () => server.memory.usedBytes],
      ["calls_waiting_for_memory", "Calls that wait for memory", () => server.memory.waitingCalls],
      ["takes_writes", "0 once a failure of the disk has stopped all writes", () => Number(engine().takesWrites)],
      ["checkpoint_failures_total", "Checkpoints that failed", () => engine().checkpointFailures],
      ["disk_bytes", "The size of the repository's files", () => EmbeddedRepository.diskBytesOf(repository)],
      ["buffer_pool_bytes", "Memory in cached pages", () => engine().residentBytes],
      [
        "read_bytes_total",
        "Bytes read from the disk for pages that were not in the buffer pool",
        () => engine().bytesRead,
      ],
      ["log_syncs_total", "Syncs of the log, each for one or more commits", () => engine().logSyncs],
    ];
    for (const [name, help, read] of figures) {
      const metric: Counter | Gauge = new (name.endsWith("_total") ? Counter : Gauge)({
        name: `coppice_${name}`,
        help,
        registers,
        async collect() {
          const value = await read();
          metric.reset();
          metric.inc(value);
        },
      });
    }
  }
}
