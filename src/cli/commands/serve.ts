import type { OpenOptions } from "../../repo/api.js";
import { startServer } from "../../rpc/server.js";
import { UsageError } from "../exit-status.js";
import type { GlobalFlags } from "../flags.js";
import { withRepository } from "../location.js";

const STOP_SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"] as const;

interface ServeFlags
  extends GlobalFlags,
    Pick<OpenOptions, "layout" | "bitmaps" | "snapshotPolicy" | "snapshotThreshold"> {
  listen: string;
  bufferPool?: number;
  workers?: number;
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
      await stopRequested;
      await server.stop();
    },
    {
      create: true,
      layout: flags.layout,
      bitmaps: flags.bitmaps,
      bufferPoolBytes: flags.bufferPool,
      workers: flags.workers,
      snapshotPolicy: flags.snapshotPolicy,
      snapshotThreshold: flags.snapshotThreshold,
    },
  );
}
