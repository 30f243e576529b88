/**
 * Runs a server with its background work: the log, metrics, `gc`, reloading the access file, and following a remote.
 */
import type { Repository } from "../api/repository.js";
import type { Logger, ServeOptions, Server } from "../api/server.js";
import { FORMAT_VERSION } from "../engine/addon.js";
import { CoppiceError, throwIfCancelled } from "../errors.js";
import { DEFAULT_FOLLOW_INTERVAL_MS, DEFAULT_GC_INTERVAL_MS } from "../protocol/limits.js";
import { EmbeddedRepository } from "../repository/repository.js";
import type { RepositoryOpener } from "../sync/peer.js";
import { awaitedLater, delay, onAbort, sharedController } from "../util/waiting.js";
import { type AccessRules, readAccessFile } from "./access-file.js";
import { logCall } from "./call-log.js";
import { countQueries, planCallMemory } from "./memory-plan.js";
import { type RunningServer, startServer } from "./server.js";
import { serverSettings } from "./settings.js";
import { storeLogger } from "./store-log.js";

/** The access file is polled rather than watched, because a watch misses a file that is replaced or mounted. */
const ACCESS_POLL_MS = 1000;
const STORE_POLL_MS = 1000;
/** The longest wait after failed `gc` runs, as a multiple of the interval between runs. */
const MAX_GC_BACKOFF = 8;
const SILENT: Logger = { debug() {}, info() {}, warn() {}, error() {} };

/** Repeats until the signal is aborted. */
async function repeat(intervalMs: number, signal: AbortSignal, work: () => Promise<void>): Promise<void> {
  while (await delay(intervalMs, signal)) await work();
}

/**
 * Returns the function that runs `gc` in the background, and logs its failures. Each consecutive failure doubles the
 * wait for the next run, because a run may copy much data before it fails.
 */
function collector(
  repository: EmbeddedRepository,
  retainDays: number | undefined,
  log: Logger,
  signal: AbortSignal,
): () => Promise<void> {
  let [failures, runsToSkip] = [0, 0];
  return async () => {
    if (runsToSkip-- > 0) return;
    try {
      // Only a user's write may upgrade a repository.
      const { format, isReadOnly } = EmbeddedRepository.statisticsOf(repository);
      if (format < FORMAT_VERSION || isReadOnly) return;
      const result = await repository.gc({ retainDays, ifDue: true, signal });
      if (result.compacted || result.removedCommits > 0) log.info(result, "gc");
      failures = 0;
    } catch (error) {
      runsToSkip = Math.min(2 ** ++failures, MAX_GC_BACKOFF) - 1;
      if (!signal.aborted) log.error({ error: (error as Error).message, failures }, "gc failed");
    }
  };
}

/** While the file cannot be used, the rules stay as they were. */
function accessReloader(file: string, first: AccessRules, server: RunningServer, log: Logger): () => Promise<void> {
  let seen = JSON.stringify(first);
  return async () => {
    const found = await readAccessFile(file).catch((error: Error) => error.message);
    if (JSON.stringify(found) === seen) return;
    seen = JSON.stringify(found);
    if (typeof found === "string") return log.error({ error: found }, "access rules kept");
    server.setAccess(found);
    log.info({ tokens: found.tokens.length }, "access rules changed");
  };
}

function checkServable(repository: Repository): asserts repository is EmbeddedRepository {
  if (!(repository instanceof EmbeddedRepository))
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      "only a repository that this process has opened can be served; use open, not connect",
    );
  const { admission, checker } = EmbeddedRepository.featureHostOf(repository);
  checker({});
  if (admission.limits.sqlFiles)
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `"sqlFiles" would let clients read this machine's files; open the repository without it`,
    );
}

export async function serve(
  opener: RepositoryOpener,
  repository: Repository,
  options: ServeOptions = {},
): Promise<Server> {
  const settings = await serverSettings(options);
  checkServable(repository);
  const memory = planCallMemory(repository, options.memoryBytes);
  const { logger: log = SILENT, gcIntervalMs = DEFAULT_GC_INTERVAL_MS, follow, access, retainDays } = options;
  const stopping = sharedController();
  const { signal } = stopping;
  /** The steps that shut the server down. They run in reverse order. */
  const undoings: (() => unknown)[] = [];
  async function undo(): Promise<void> {
    stopping.abort();
    for (const each of undoings.splice(0).reverse()) await each();
  }
  let stopped: Promise<void> | undefined;
  const stop = (): Promise<void> => (stopped ??= undo());
  const { closing } = EmbeddedRepository.featureHostOf(repository);
  const onEnd = (act: () => void): (() => void)[] => [closing, options.signal].map((each) => onAbort(each, act));
  const watches = onEnd(() => stopping.abort());
  try {
    const metrics = options.metrics === undefined ? undefined : new (await import("./metrics.js")).Metrics();
    const replica =
      follow && (await (await import("./replica.js")).startReplica(opener, repository, follow, log, signal));
    if (replica) undoings.push(replica.close);
    if (replica) metrics?.watchReplica(replica.caughtUpMs);
    const server = await startServer(replica?.readOnly ?? repository, {
      ...settings,
      memory,
      onCall(report) {
        logCall(log, report);
        metrics?.count(report);
      },
    });
    undoings.push(countQueries(repository, server.memory));
    const chores: unknown[] = [];
    undoings.push(() => Promise.all([server.stop(), ...chores]));
    const endpoint = await metrics?.serve(options.metrics as string, repository, server);
    // The metrics stay available while the server is stopping.
    if (endpoint) undoings.unshift(endpoint.stop);
    throwIfCancelled(options.signal);
    closing.throwIfAborted();
    const logStatistics = storeLogger(log);
    const logStore = async (): Promise<void> => {
      if (!closing.aborted) logStatistics(EmbeddedRepository.statisticsOf(repository));
    };
    logStatistics(EmbeddedRepository.statisticsOf(repository));
    chores.push(
      replica && repeat(follow.intervalMs ?? DEFAULT_FOLLOW_INTERVAL_MS, signal, replica.catchUp),
      gcIntervalMs > 0 && repeat(gcIntervalMs, signal, collector(repository, retainDays, log, signal)),
      repeat(STORE_POLL_MS, signal, logStore).then(logStore),
      settings.access && repeat(ACCESS_POLL_MS, signal, accessReloader(access as string, settings.access, server, log)),
    );
    undoings.push(() => log.info(server.load(), "stopping"));
    undoings.push(...onEnd(() => void awaitedLater(stop())));
    return {
      address: server.address,
      sparqlUrl: server.sparqlUrl,
      metricsAddress: endpoint?.address,
      stop,
    };
  } catch (error) {
    await undo();
    throw error;
  } finally {
    for (const unwatch of watches) unwatch();
  }
}
