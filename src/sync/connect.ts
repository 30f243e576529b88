/** Connects to a remote of any kind, and presents it as a `Peer`. */

import { readdir } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { Repository } from "../api/repository.js";
import { CoppiceError, throwIfCancelled } from "../errors.js";
import type { Location } from "./location.js";
import { type Peer, type PeerOptions, type RepositoryOpener, refsOf } from "./peer.js";

const FOLDER_WAIT_MS = 10_000;
const FOLDER_RETRY_MS = 50;

/** Only one process can have a folder open, so this waits for a while if the folder is locked. */
async function openFolder(
  opener: RepositoryOpener,
  folder: string,
  { create = false, signal, onNote }: PeerOptions,
): Promise<Repository> {
  // A folder that holds only a LOCK file may be a repository that another push is creating.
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

/** Opens a remote as a whole `Repository`, which samples need in order to run queries. An object store is refused. */
export function openRemoteRepository(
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

export async function openPeer(opener: RepositoryOpener, location: Location, options: PeerOptions): Promise<Peer> {
  if (location.kind === "store") {
    const [{ openS3 }, { StorePeer }] = await Promise.all([import("./s3/s3-store.js"), import("./store-peer.js")]);
    const { s3, signal } = options;
    return new StorePeer(openS3(location.url, { ...s3, ...(signal && { signal }) }), options);
  }
  const repository = await openRemoteRepository(opener, location, options);
  return {
    refs: () => refsOf(repository),
    heldCommits: (...given) => repository.heldCommits(...given),
    sendCommits: (range) => repository.sendCommits(range),
    receiveCommits: (...given) => repository.receiveCommits(...given),
    close: () => repository.close(),
  };
}
