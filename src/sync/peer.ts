/** Reaches a remote of any kind. */
import { readdir } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { PushOptions, ReachOptions } from "../api/remote.js";
import type { ConnectOptions, OpenOptions, Ref, Repository } from "../api/repository.js";
import type { Transfers } from "../api/transfer.js";
import { CoppiceError, throwIfCancelled } from "../errors.js";
import type { Location } from "./location.js";

const FOLDER_WAIT_MS = 10_000;
const FOLDER_RETRY_MS = 50;

/** The library's own two, which lie above this layer. */
export interface RepositoryOpener {
  open(directory: string, options?: OpenOptions): Promise<Repository>;
  connect(address: string, options?: ConnectOptions): Promise<Repository>;
}

export interface SharedRefs {
  readonly branches: readonly Ref[];
  readonly tags: readonly Ref[];
}

export interface Peer extends Pick<Transfers, "heldCommits" | "sendCommits" | "receiveCommits"> {
  refs(): Promise<SharedRefs>;
  close(): Promise<void>;
}

export interface PeerOptions extends ReachOptions, Pick<PushOptions, "singleWriter"> {
  /** Whether a folder or a store without a repository is to get one. */
  readonly create?: boolean;
}

/** One process opens a folder at a time, so two pushes to it take turns. */
async function openFolder(
  opener: RepositoryOpener,
  folder: string,
  { create = false, signal, onNote }: PeerOptions,
): Promise<Repository> {
  // With a LOCK in it, another push may be making the repository now.
  const entries = await readdir(folder).catch(() => [] as string[]);
  if (create && entries.length > 0 && !entries.some((name) => name === "LOCK" || name === "MANIFEST"))
    throw new CoppiceError(
      "UNKNOWN_REPOSITORY",
      `${folder} holds other files and no repository; give a new or empty folder`,
    );
  for (const deadline = performance.now() + FOLDER_WAIT_MS; ; await sleep(FOLDER_RETRY_MS)) {
    throwIfCancelled(signal);
    try {
      return await opener.open(folder, { create, onNote });
    } catch (cause) {
      if (!(cause instanceof CoppiceError && cause.code === "REPOSITORY_LOCKED")) throw cause;
      if (performance.now() < deadline) continue;
      const message = `the remote in ${folder} has stayed open for ${FOLDER_WAIT_MS / 1000} s; check that it is not this repository, and if a server has it, give that server's HOST:PORT`;
      throw new CoppiceError("REPOSITORY_LOCKED", message, { cause });
    }
  }
}

/** For work that needs an engine at the other end. */
export function reachRepository(
  opener: RepositoryOpener,
  location: Location,
  options: PeerOptions,
): Promise<Repository> {
  if (location.kind === "folder") return openFolder(opener, location.url, options);
  if (location.kind === "server") {
    const { token, tls, insecure, onNote } = options;
    return opener.connect(location.address, { token, tls: tls || location.usesTls, insecure, onNote });
  }
  throw new CoppiceError(
    "UNSUPPORTED",
    `${location.url} runs no queries, so it has no samples; clone it whole, or sample a server that follows it`,
  );
}

export async function refsOf(repository: Repository): Promise<SharedRefs> {
  const [branches, tags] = await Promise.all([repository.branches(), repository.tags()]);
  return { branches, tags };
}

export async function reach(opener: RepositoryOpener, location: Location, options: PeerOptions): Promise<Peer> {
  if (location.kind === "store") {
    const [{ openS3 }, { StorePeer }] = await Promise.all([import("./s3/s3-store.js"), import("./store-peer.js")]);
    const { s3, signal } = options;
    return new StorePeer(openS3(location.url, { ...s3, ...(signal && { signal }) }), options);
  }
  const repository = await reachRepository(opener, location, options);
  return {
    refs: () => refsOf(repository),
    heldCommits: (...given) => repository.heldCommits(...given),
    sendCommits: (range) => repository.sendCommits(range),
    receiveCommits: (...given) => repository.receiveCommits(...given),
    close: () => repository.close(),
  };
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
