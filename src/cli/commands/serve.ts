import { pino, stdTimeFunctions } from "pino";
import type { OpenOptions, Repository } from "../../api/repository.js";
import type { FollowOptions, Logger, ServeOptions, ServerTlsOptions } from "../../api/server.js";
import * as coppice from "../../index.js";
import { serverSettings } from "../../server/settings.js";
import { STOP_SIGNALS } from "../../util/io/scratch.js";
import { defaultPoolBytes } from "../../util/machine-memory.js";
import { onAbort } from "../../util/waiting.js";
import { UsageError } from "../exit-status.js";
import { timerMs } from "../flags/flag-values.js";
import type { RemoteFlags } from "../flags/flags.js";
import { keyPair, readFlagFile, remoteConnectOptions } from "../flags/secrets.js";
import { repositoryFolder, withRepository } from "../open-repository.js";

interface ServeFlags
  extends RemoteFlags,
    Pick<OpenOptions, "layout" | "bitmaps" | "snapshotPolicy" | "snapshotThreshold" | "queryConcurrency" | "workers">,
    Pick<ServeOptions, "listen" | "http" | "access" | "metrics" | "publicMetrics" | "maxCalls" | "retainDays"> {
  tlsClientCa?: string;
  logLevel: string;
  idleTimeout: number;
  drain: number;
  queryTimeout: number;
  queryMemory: number;
  memory?: number;
  bufferPool?: number;
  writeBuffer?: number;
  gcInterval: number;
  follow?: string;
  followInterval: number;
}

/** One JSON object a line, on standard error. */
function serverLog(level: string): Logger {
  const formatters = { level: (label: string) => ({ level: label }) };
  return pino({ level, base: null, timestamp: stdTimeFunctions.isoTime, formatters }, process.stderr);
}

function followOptions({ follow: remote, ...flags }: ServeFlags): FollowOptions | undefined {
  // The TLS flags configure this server, and not its connection to the remote.
  const { tls: _, tlsCert: __, tlsKey: ___, ...client } = flags;
  if (remote === undefined) return undefined;
  return { ...remoteConnectOptions(client), remote, intervalMs: timerMs(flags.followInterval) };
}

function serveOptions(flags: ServeFlags): ServeOptions {
  if (flags.server !== undefined)
    throw new UsageError("serve needs a folder; use --repo, and --listen for its address");
  const files = { ...keyPair(flags), clientCa: readFlagFile("--tls-client-ca", flags.tlsClientCa) };
  if (flags.tlsCa !== undefined && files.clientCa === undefined && !process.env.COPPICE_TLS_CA)
    throw new UsageError("--tls-ca is for clients; a server checks their certificates with --tls-client-ca");
  const { listen, http, access, metrics, publicMetrics, insecure, maxCalls, retainDays } = flags;
  return {
    ...{ listen, http, access, metrics, publicMetrics, insecure, maxCalls, retainDays },
    tls: flags.tls || Object.values(files).some((pem) => pem !== undefined) ? (files as ServerTlsOptions) : undefined,
    memoryBytes: flags.memory,
    idleTimeoutMs: timerMs(flags.idleTimeout),
    drainMs: timerMs(flags.drain),
    gcIntervalMs: timerMs(flags.gcInterval),
    follow: followOptions(flags),
  };
}

async function serveUntil(
  signal: AbortSignal,
  repository: Repository,
  flags: ServeFlags,
  options: ServeOptions,
): Promise<void> {
  const logger = serverLog(flags.logLevel);
  const server = await coppice
    .serve(repository, { ...options, logger, signal })
    .catch((error) => (signal.aborted ? undefined : Promise.reject(error)));
  if (!server) return;
  const { address, sparqlUrl: sparql, metricsAddress: metrics } = server;
  const security = { tls: Boolean(options.tls), tokens: Boolean(options.access) };
  logger.info({ repo: repositoryFolder(flags), address, sparql, metrics, ...security }, "serving");
  process.stdout.write(`listening on ${address}\n${sparql ? `SPARQL at ${sparql}\n` : ""}`);
  await new Promise<void>((resolve) => onAbort(signal, resolve));
  await server.stop();
}

export async function serve(flags: ServeFlags): Promise<void> {
  // Install the handlers before the repository opens, and never remove them: under npm, one Ctrl-C arrives twice.
  const stopping = new AbortController();
  for (const signal of STOP_SIGNALS) process.on(signal, () => stopping.abort());
  const options = serveOptions(flags);
  await serverSettings(options);
  await withRepository(flags, (repository) => serveUntil(stopping.signal, repository, flags, options), {
    create: true,
    // Standard error holds the log, so notes go only to the clients that ask for them.
    onNote: undefined,
    layout: flags.layout,
    bitmaps: flags.bitmaps,
    bufferPoolBytes: flags.bufferPool ?? (flags.memory && defaultPoolBytes(flags.memory)),
    writeBufferBytes: flags.writeBuffer,
    workers: flags.workers,
    snapshotPolicy: flags.snapshotPolicy,
    snapshotThreshold: flags.snapshotThreshold,
    queryTimeoutMs: timerMs(flags.queryTimeout),
    queryMemoryBytes: Math.min(flags.queryMemory, Math.floor((flags.memory ?? Number.POSITIVE_INFINITY) / 4)),
    queryConcurrency: flags.queryConcurrency,
  });
}
