/** `clone`: copies a remote, or a sample of one table, into a new folder. An interrupted clone can be resumed. */

import { readdir, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { DEFAULT_BRANCH } from "../api/default-branch.js";
import type { CloneOptions } from "../api/remote.js";
import type { Repository } from "../api/repository.js";
import type { Remote, RemoteSettings } from "../api/transfer.js";
import { checkPath } from "../api/validation/rules.js";
import { checkRemoteName, checkSample } from "../api/validation/transfers.js";
import { CoppiceError } from "../errors.js";
import { openPeer, openRemoteRepository } from "./connect.js";
import { download } from "./copy-commits.js";
import { DEFAULT_REMOTE, parseLocation } from "./location.js";
import { checkRemoteOptions } from "./options.js";
import { type Peer, type RepositoryOpener, refsOf, type SharedRefs, using } from "./peer.js";
import { trackingUpdates, updatesFrom } from "./ref-changes.js";
import { drawSample } from "./sample.js";

async function hasNoCommits(repository: Repository): Promise<boolean> {
  return (await repository.listCommits({ limit: 1 })).length === 0;
}

/**
 * A clone writes its remote-tracking ref for `main` last, so it is unfinished until that ref exists. A sample is
 * finished by its first commit.
 */
async function isUnfinished(repository: Repository, remote: Remote): Promise<boolean> {
  return remote.sample ? hasNoCommits(repository) : !remote.branches.some(({ name }) => name === DEFAULT_BRANCH);
}

/** Runs `fill` on a new repository, or on one that holds an interrupted clone of the same remote. */
async function intoFolder(
  opener: RepositoryOpener,
  directory: string,
  name: string,
  settings: RemoteSettings,
  options: CloneOptions,
  fill: (local: Repository, remote: Pick<Remote, "name" | "branches">) => Promise<unknown>,
): Promise<Repository> {
  const taken = (advice: string, cause?: unknown): CoppiceError =>
    new CoppiceError(
      "INVALID_ARGUMENT",
      `${directory} is not empty, and holds no unfinished clone of ${settings.url}; ${advice}`,
      { cause },
    );
  const entries = await readdir(directory).catch(() => undefined);
  const isNew = !entries?.length;
  const local = await opener.open(directory, { ...options.open, create: isNew }).catch((error) => {
    throw error instanceof CoppiceError && error.code === "UNKNOWN_REPOSITORY"
      ? taken("give another folder", error)
      : error;
  });
  try {
    const known = (await local.remotes()).find((remote) => remote.name === name);
    const isSameClone = known?.url === settings.url && known.sample?.table === settings.sample?.table;
    const resumes = isSameClone && (await isUnfinished(local, known));
    if (!resumes && (known || !(await hasNoCommits(local)))) {
      // A pull in any other repository would fail, or merge the history of another remote.
      throw taken(isSameClone ? "give another folder, or pull there" : "give another folder");
    }
    await local.setRemote(name, settings);
    await fill(local, known ?? { name, branches: [] });
    return local;
  } catch (error) {
    // If no commit arrived there is nothing to resume, so remove what was created.
    const shouldRemove = isNew && (await hasNoCommits(local).catch(() => false));
    await local.close();
    if (shouldRemove) {
      const made = entries ? (await readdir(directory)).map((file) => join(directory, file)) : [directory];
      for (const path of made) await rm(path, { recursive: true });
    }
    throw error;
  }
}

async function copyAll(
  local: Repository,
  remote: Pick<Remote, "name" | "branches">,
  peer: Peer,
  theirs: SharedRefs,
  options: CloneOptions,
): Promise<void> {
  const ours = await refsOf(local);
  const mainLast = theirs.branches.toSorted(
    (a, b) => Number(a.name === DEFAULT_BRANCH) - Number(b.name === DEFAULT_BRANCH),
  );
  const own = [...updatesFrom("branch", ours.branches, theirs.branches), ...updatesFrom("tag", ours.tags, theirs.tags)];
  await download(
    local,
    peer,
    theirs,
    [
      ...own.filter(({ commit }) => commit !== null),
      ...trackingUpdates(remote, mainLast, [...theirs.branches, ...theirs.tags]),
    ],
    options,
  );
}

export async function clone(
  opener: RepositoryOpener,
  source: string,
  directory: string,
  options: CloneOptions = {},
): Promise<Repository> {
  checkRemoteOptions("clone", options);
  checkPath("the clone's folder", directory);
  const { remote: name = DEFAULT_REMOTE, sample, signal } = options;
  checkRemoteName(name);
  if (sample) {
    checkSample(sample);
    opener.extensions.refusePartialTable(sample.table, "sampled");
  }
  const location = parseLocation(source, Boolean(options.tls));
  const { url } = location;
  if (url === resolve(directory)) throw new CoppiceError("INVALID_ARGUMENT", `${url} cannot be cloned into itself`);
  if (sample) {
    return using(openRemoteRepository(opener, location, options), (full) =>
      intoFolder(opener, directory, name, { url, sample }, options, (local) =>
        drawSample(local, full, sample, { signal }),
      ),
    );
  }
  return using(openPeer(opener, location, options), async (peer) => {
    const theirs = await peer.refs();
    return intoFolder(opener, directory, name, { url }, options, (local, remote) =>
      copyAll(local, remote, peer, theirs, options),
    );
  });
}
