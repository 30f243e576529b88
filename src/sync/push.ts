/** `push`: uploads commits, and moves or deletes refs at a remote. */

import { DEFAULT_BRANCH } from "../api/default-branch.js";
import type { PushOptions, PushResult } from "../api/remote.js";
import type { Ref, Repository } from "../api/repository.js";
import type { RefUpdate } from "../api/transfer.js";
import { CoppiceError, option, show } from "../errors.js";
import { openPeer } from "./connect.js";
import { upload } from "./copy-commits.js";
import { findRemote } from "./location.js";
import { checkRemoteOptions } from "./options.js";
import { type RepositoryOpener, refsOf, type SharedRefs, using } from "./peer.js";
import { byName, updateRefs } from "./ref-changes.js";
import { checkRefUpdate } from "./transfer/ref-updates.js";

/** `place` says where the refs are, for the error. */
function choose({ branches, tags }: SharedRefs, names: readonly string[] | undefined, place: string): RefUpdate[] {
  const all = [
    ...branches.map(({ name, commit }) => ({ kind: "branch" as const, name, commit })),
    ...tags.map(({ name, commit }) => ({ kind: "tag" as const, name, commit })),
  ];
  const known = new Map(all.map((ref) => [ref.name, ref]));
  return [...new Set(names ?? known.keys())].map((name) => {
    const ref = known.get(name);
    if (ref) return ref;
    throw new CoppiceError("UNKNOWN_BRANCH", `there is no branch or tag ${show(name)} ${place}`);
  });
}

function checkChoice({ refs, all, delete: deletes }: PushOptions): void {
  if (all && refs)
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      "name the branches and tags to push, or ask for all of them, but not both",
    );
  if (deletes && !refs) throw new CoppiceError("INVALID_ARGUMENT", "name the branches or tags to delete");
}

/**
 * Refuses to delete a remote ref whose commit was never fetched. An object store has no reflog from which to restore
 * it.
 */
async function requireSeen(local: Repository, refs: readonly Ref[]): Promise<void> {
  const held = new Set(await local.heldCommits(refs.map(({ commit }) => commit)));
  const unseen = refs.find(({ commit }) => !held.has(commit));
  if (unseen)
    throw new CoppiceError(
      "NOT_FAST_FORWARD",
      `the remote's ${show(unseen.name)} has commits that were never here; fetch them before you delete it`,
    );
}

export async function push(
  opener: RepositoryOpener,
  local: Repository,
  options: PushOptions = {},
): Promise<PushResult> {
  checkRemoteOptions("push", options);
  checkChoice(options);
  const { location, remote } = await findRemote(local, options.remote, Boolean(options.tls));
  if (remote?.sample)
    return (await import("./sample-push.js")).pushSample(opener, local, location, remote.sample, options);
  const { all, refs: names = all ? undefined : [DEFAULT_BRANCH], delete: deletes, signal } = options;
  const forSample = (["via", "prefer", "order", "chooseOrder", "maxStates"] as const).find(
    (name) => options[name] !== undefined,
  );
  if (forSample)
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `${option(forSample)} is only for a push from a sample, since no other push merges; leave it out`,
    );
  const offered = deletes ? [] : choose(await refsOf(local), names, "here");

  return using(openPeer(opener, location, { ...options, create: !deletes }), async (peer) => {
    const theirs = await peer.refs();
    const current = byName([...theirs.branches, ...theirs.tags]);
    const wanted = deletes
      ? choose(theirs, names, `at ${location.url}`).map((ref) => ({ ...ref, commit: null }))
      : offered;
    const updates = wanted.filter(({ name, commit }) => current.get(name) !== commit);
    // The remote checks again under its lock. Checking here avoids uploading commits that it would refuse.
    const isAncestor = async (earlier: string, later: string): Promise<boolean> =>
      (await local.heldCommits([earlier], { signal })).length > 0 &&
      (await local.listCommits({ from: [earlier], except: [later], limit: 1, signal })).length === 0;
    for (const update of updates) await checkRefUpdate(update, current.get(update.name), isAncestor);
    if (deletes)
      await requireSeen(
        local,
        updates.map(({ name }) => ({ name, commit: current.get(name) as string })),
      );
    const copied = updates.length > 0 ? await upload(local, peer, theirs, updates, options) : { commits: 0, bytes: 0 };
    if (remote) {
      const branches = wanted.filter(({ kind }) => kind === "branch");
      const seen = branches.map(({ name, commit }) => ({
        kind: "remote" as const,
        name: `${remote.name}/${name}`,
        commit,
      }));
      // The push has succeeded, so a failure to update the remote-tracking refs is ignored. The next fetch updates
      // them.
      await updateRefs(local, seen).catch(() => {});
    }
    const refs = updates.map(({ name, commit }) => ({ name, from: current.get(name) ?? null, to: commit }));
    return { url: location.url, ...copied, refs };
  });
}
