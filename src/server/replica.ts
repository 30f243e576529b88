/** The part of `serve` that follows a remote. */

import type { Repository } from "../api/repository.js";
import type { FollowOptions, Logger } from "../api/server.js";
import { CoppiceError } from "../errors.js";
import { EmbeddedRepository } from "../repository/repository.js";
import { Follower } from "../sync/follower.js";
import type { RepositoryOpener } from "../sync/peer.js";

export interface Replica {
  /** The read-only view of the repository that clients use. */
  readonly readOnly: Repository;
  /** Fetches the remote's new commits. A failure is logged once, and the next call tries again. */
  catchUp(): Promise<void>;
  /** When the last round that succeeded began, by `performance.now()`. 0 if none has. */
  caughtUpMs(): number;
  close(): Promise<void>;
}

/**
 * Resolves once the repository has caught up. A replica that has caught up before also starts while its remote is down.
 */
export async function startReplica(
  opener: RepositoryOpener,
  repository: EmbeddedRepository,
  { remote: source, intervalMs: _, ...reach }: FollowOptions,
  log: Logger,
  signal: AbortSignal,
): Promise<Replica> {
  const follower = await Follower.of(opener, repository, source, { ...reach, signal });
  const remote = follower.location.url;
  let caughtUpMs = 0;
  let failure: string | undefined;
  async function catchUp(isFatal: (error: unknown) => boolean = () => false): Promise<void> {
    try {
      const startMs = performance.now();
      const round = await follower.catchUp();
      caughtUpMs = startMs;
      if (failure !== undefined) log.info({ remote }, "following again");
      if (round.refs > 0) log.info({ remote, ...round }, "followed");
      failure = undefined;
    } catch (error) {
      if (signal.aborted) return;
      if (isFatal(error)) throw error;
      const { message } = error as Error;
      if (message !== failure) log.error({ remote, error: message }, "following failed");
      failure = message;
    }
  }
  const hasCopy = await follower.hasCopy();
  await catchUp((error) => !hasCopy || (error instanceof CoppiceError && error.code === "NOT_FAST_FORWARD"));
  const reason = "this server is a read-only replica; write to the repository that it follows";
  return {
    readOnly: EmbeddedRepository.readOnly(repository, reason),
    catchUp: () => catchUp(),
    caughtUpMs: () => caughtUpMs,
    close: () => follower.close(),
  };
}
