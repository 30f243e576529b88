/** `fetch`: downloads a remote's commits and new tags, and updates the remote-tracking refs. */

import type { FetchOptions, FetchResult, ReachOptions } from "../api/remote.js";
import type { Repository } from "../api/repository.js";
import { CoppiceError } from "../errors.js";
import { openPeer } from "./connect.js";
import { download } from "./copy-commits.js";
import { type FoundRemote, findRemote } from "./location.js";
import { checkRemoteOptions } from "./options.js";
import { type RepositoryOpener, refsOf, using } from "./peer.js";
import { byName, trackingUpdates } from "./ref-changes.js";

export function fetchFrom(
  opener: RepositoryOpener,
  local: Repository,
  { location, remote }: FoundRemote,
  options: ReachOptions,
): Promise<FetchResult> {
  return using(openPeer(opener, location, options), async (peer) => {
    const [theirs, ours] = [await peer.refs(), await refsOf(local)];
    const tags = byName(ours.tags);
    const tracked = remote ? [...remote.branches, ...theirs.branches].map(({ name }) => `${remote.name}/${name}`) : [];
    const taken = new Set([...tags.keys(), ...byName(ours.branches).keys(), ...tracked]);
    const differing = theirs.tags.filter(({ name, commit }) => tags.get(name) !== commit);
    const isTaken = ({ name }: { name: string }): boolean => taken.has(name);
    const newTags = differing.filter((tag) => !isTaken(tag));
    const updates = [
      ...(remote ? trackingUpdates(remote, theirs.branches, [...ours.branches, ...ours.tags]) : []),
      ...newTags.map(({ name, commit }) => ({ kind: "tag" as const, name, commit })),
    ];
    const copied = await download(local, peer, { branches: theirs.branches, tags: newTags }, updates, options);
    const skippedTags = differing.filter(isTaken).map(({ name }) => name);
    return { url: location.url, ...copied, branches: theirs.branches, skippedTags };
  });
}

export async function fetch(
  opener: RepositoryOpener,
  local: Repository,
  options: FetchOptions = {},
): Promise<FetchResult> {
  checkRemoteOptions("fetch", options);
  const found = await findRemote(local, options.remote, Boolean(options.tls));
  if (found.remote?.sample)
    throw new CoppiceError(
      "UNSUPPORTED",
      "this repository is a sample, and cannot fetch commits; pull draws its rows afresh",
    );
  return fetchFrom(opener, local, found, options);
}
