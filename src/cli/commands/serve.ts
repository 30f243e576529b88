import { setTimeout as sleep } from "node:timers/promises";
import type { OpenOptions, Repository } from "../../repo/api.js";
import { startServer } from "../../rpc/server.js";
import { UsageError } from "../exit-status.js";
import type { GlobalFlags } from "../flags.js";
import { describeCollection } from "../gc-text.js";
import { withRepository } from "../location.js";
import { tell } from "../terminal.js";

const STOP_SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"] as const;
const MAX_TIMER_MS = 2 ** 31 - 1;

interface ServeFlags
  extends GlobalFlags,
    Pick<OpenOptions, "layout" | "bitmaps" | "snapshotPolicy" | "snapshotThreshold" | "sqlConcurrency"> {
  sqlTimeout: number;
  sqlMemory: number;
  listen: string;
  bufferPool?: number;
  workers?: number;
  gcInterval: number;
  retainDays?: number;
}

/** Until the signal is aborted. A failure is reported, and the next run tries again. */
async function collectNowAndThen(
  repository: Repository,
  { gcInterval, retainDays }: ServeFlags,
  signal: AbortSignal,
): Promise<void> {
  while (gcInterval > 0 && !signal.aborted) {
    try {
      await sleep(Math.min(gcInterval * 1000, MAX_TIMER_MS), undefined, { signal });
      const result = await repository.gc({ retainDays, ifDue: true, signal });
      if (result.compacted || result.removedCommits > 0) tell(`gc: ${describeCollection(result)}`);
    } catch (error) {
      if (!signal.aborted) tell(`error: gc failed: ${(error as Error).message}`);
    }
  }
}

export async function run(flags: ServeFlags): Promise<void> {
  if (flags.server !== undefined)
    throw new UsageError("serve needs a folder; use --repo, and --listen for its address");
  // The handlers go in before the repository opens, and stay: under npm, one Ctrl-C arrives twice.
  const stopRequested = new Promise<void>((resolve) => {
    for (const signal of STOP_SIGNALS) process.on(signal, () => resolve());
  });
  await withRepository(
    flags,
    async (repository) => {
      const server = await startServer(repository, { listen: flags.listen });
      process.stdout.write(`listening on ${server.address}\n`);
      const stopping = new AbortController();
      const collecting = collectNowAndThen(repository, flags, stopping.signal);
      await stopRequested;
      stopping.abort();
      await Promise.all([server.stop(), collecting]);
    },
    {
      create: true,
      layout: flags.layout,
      bitmaps: flags.bitmaps,
      bufferPoolBytes: flags.bufferPool,
      workers: flags.workers,
      snapshotPolicy: flags.snapshotPolicy,
      snapshotThreshold: flags.snapshotThreshold,
      sqlTimeoutMs: Math.min(Math.ceil(flags.sqlTimeout * 1000), MAX_TIMER_MS),
      sqlMemoryBytes: flags.sqlMemory,
      sqlConcurrency: flags.sqlConcurrency,
    },
  );
}
