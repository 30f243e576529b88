/** The interface that every kind of remote offers to a transfer. `connect.ts` opens one. */

import type { PushOptions, ReachOptions } from "../api/remote.js";
import type { ConnectOptions, OpenOptions, Ref, Repository } from "../api/repository.js";
import type { Transfers } from "../api/transfer.js";
import type { Extensions } from "../repository/extensions.js";

/** The library's `open` and `connect`. They are passed in because they belong to a higher layer. */
export interface RepositoryOpener {
  readonly extensions: Extensions;
  open(directory: string, options?: OpenOptions): Promise<Repository>;
  connect(address: string, options?: ConnectOptions): Promise<Repository>;
}

export interface SharedRefs {
  readonly branches: readonly Ref[];
  readonly tags: readonly Ref[];
}

/** The other end of a transfer. */
export interface Peer extends Pick<Transfers, "heldCommits" | "sendCommits" | "receiveCommits"> {
  refs(): Promise<SharedRefs>;
  close(): Promise<void>;
}

export interface PeerOptions extends ReachOptions, Pick<PushOptions, "singleWriter"> {
  /** Whether to create a repository if the folder or the store has none. */
  readonly create?: boolean;
}

export async function refsOf(repository: Repository): Promise<SharedRefs> {
  const [branches, tags] = await Promise.all([repository.branches(), repository.tags()]);
  return { branches, tags };
}

export async function using<Thing extends { close(): Promise<void> }, T>(
  opening: Promise<Thing>,
  work: (thing: Thing) => Promise<T>,
): Promise<T> {
  const thing = await opening;
  try {
    return await work(thing);
  } finally {
    await thing.close();
  }
}
