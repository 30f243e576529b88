import { setTimeout as sleep } from "node:timers/promises";
import { CoppiceError } from "../../errors.js";
import type { OpenOptions, Repository } from "../../repo/api.js";
import type { EmbeddedRepository } from "../../repo/embedded.js";
import { type AccessRules, readAccessFile } from "../../rpc/access-file.js";
import { isLoopback, parseAddress } from "../../rpc/address.js";
import { serverCredentials } from "../../rpc/server/credentials.js";
import { type RunningServer, type ServerOptions, startServer } from "../../rpc/server.js";
import { onAbort } from "../../waiting.js";
import { UsageError } from "../exit-status.js";
import type { RemoteFlags } from "../flags.js";
import { repositoryFolder, withRepository } from "../location.js";
import { keyPair, readFlagFile } from "../secrets.js";
import { type Logger, logCall, serverLog } from "../server-log.js";

const STOP_SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"] as const;
const MAX_TIMER_MS = 2 ** 31 - 1;
/** The file is read rather than watched, since a watch misses a file that is replaced or mounted. */
const ACCESS_POLL_MS = 1000;

interface ServeFlags
  extends RemoteFlags,
    Pick<OpenOptions, "layout" | "bitmaps" | "snapshotPolicy" | "snapshotThreshold" | "sqlConcurrency"> {
  listen: string;
  http?: string;
  access?: string;
  tlsClientCa?: string;
  metrics?: string;
  publicMetrics?: boolean;
  logLevel: string;
  maxCalls: number;
  idleTimeout: number;
  drain: number;
  sqlTimeout: number;
  sqlMemory: number;
  bufferPool?: number;
  workers?: number;
  gcInterval: number;
  retainDays?: number;
  follow?: string;
  followInterval: number;
}

const timerMs = (seconds: number): number => Math.min(Math.ceil(seconds * 1000), MAX_TIMER_MS);

/** Until the signal is aborted. */
async function repeat(intervalMs: number, signal: AbortSignal, work: () => Promise<void>): Promise<void> {
  while (await sleep(intervalMs, true, { signal }).catch(() => false)) await work();
}

/** A failure is logged, and the next run tries again. */
async function collect(
  repository: Repository,
  { retainDays }: ServeFlags,
  log: Logger,
  signal: AbortSignal,
): Promise<void> {
  try {
    const result = await repository.gc({ retainDays, ifDue: true, signal });
    if (result.compacted || result.removedCommits > 0) log.info(result, "gc");
  } catch (error) {
    if (!signal.aborted) log.error({ error: (error as Error).message }, "gc failed");
  }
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

/** All that can be refused before the repository is opened. */
async function serverOptions(flags: ServeFlags): Promise<ServerOptions> {
  if (flags.server !== undefined)
    throw new UsageError("serve needs a folder; use --repo, and --listen for its address");
  if (flags.metrics !== undefined && !isLoopback(parseAddress(flags.metrics).host) && !flags.publicMetrics) {
    const message = `other machines can reach ${flags.metrics}, and metrics have no TLS or tokens; accept that with --public-metrics`;
    throw new CoppiceError("INVALID_ARGUMENT", message);
  }
  const files = { ...keyPair(flags), clientCa: readFlagFile("--tls-client-ca", flags.tlsClientCa) };
  if (flags.tlsCa !== undefined && files.clientCa === undefined && !process.env.COPPICE_TLS_CA)
    throw new UsageError("--tls-ca is for clients; a server checks their certificates with --tls-client-ca");
  const options = {
    listen: flags.listen,
    http: flags.http,
    tls: flags.tls || Object.values(files).some((pem) => pem !== undefined) ? files : undefined,
    access: flags.access === undefined ? undefined : await readAccessFile(flags.access),
    insecure: flags.insecure,
    maxCalls: flags.maxCalls,
    idleTimeoutMs: timerMs(flags.idleTimeout),
    drainMs: timerMs(flags.drain),
  };
  serverCredentials(options);
  return options;
}

async function serveUntil(
  signal: AbortSignal,
  repository: Repository,
  flags: ServeFlags,
  options: ServerOptions,
): Promise<void> {
  const log = serverLog(flags.logLevel);
  const metrics = flags.metrics === undefined ? undefined : new (await import("../../rpc/metrics.js")).Metrics();
  const replica =
    flags.follow === undefined
      ? undefined
      : await (await import("../replica.js")).startReplica(repository, flags.follow, flags, log, signal);
  if (replica && signal.aborted) return replica.close();
  if (replica) metrics?.watchReplica(replica.caughtUpMs);
  const server = await startServer(replica?.readOnly ?? repository, {
    ...options,
    onCall(report) {
      logCall(log, report);
      metrics?.count(report);
    },
  }).catch(async (error) => {
    await replica?.close();
    throw error;
  });
  let endpoint: { address: string; stop(): void } | undefined;
  try {
    endpoint = await metrics?.serve(flags.metrics as string, repository as EmbeddedRepository, server);
    const security = { tls: Boolean(options.tls), tokens: Boolean(options.access) };
    log.info(
      {
        repo: repositoryFolder(flags),
        address: server.address,
        sparql: server.sparqlUrl,
        metrics: endpoint?.address,
        ...security,
      },
      "serving",
    );
    process.stdout.write(
      `listening on ${server.address}\n${server.sparqlUrl ? `SPARQL at ${server.sparqlUrl}\n` : ""}`,
    );
    const chores = [
      replica && repeat(timerMs(flags.followInterval), signal, replica.catchUp),
      flags.gcInterval > 0 && repeat(timerMs(flags.gcInterval), signal, () => collect(repository, flags, log, signal)),
      options.access &&
        repeat(ACCESS_POLL_MS, signal, accessReloader(flags.access as string, options.access, server, log)),
    ];
    await new Promise<void>((resolve) => onAbort(signal, resolve));
    log.info(server.load(), "stopping");
    await Promise.all([server.stop(), ...chores]);
  } finally {
    await server.stop();
    endpoint?.stop();
    await replica?.close();
  }
}

export async function run(flags: ServeFlags): Promise<void> {
  // The handlers go in before the repository opens, and stay: under npm, one Ctrl-C arrives twice.
  const stopping = new AbortController();
  for (const signal of STOP_SIGNALS) process.on(signal, () => stopping.abort());
  const options = await serverOptions(flags);
  await withRepository(flags, (repository) => serveUntil(stopping.signal, repository, flags, options), {
    create: true,
    layout: flags.layout,
    bitmaps: flags.bitmaps,
    bufferPoolBytes: flags.bufferPool,
    workers: flags.workers,
    snapshotPolicy: flags.snapshotPolicy,
    snapshotThreshold: flags.snapshotThreshold,
    sqlTimeoutMs: timerMs(flags.sqlTimeout),
    sqlMemoryBytes: flags.sqlMemory,
    sqlConcurrency: flags.sqlConcurrency,
  });
}
