/** Works out the updates that bring one set of refs in line with another. */
import type { Ref, Repository } from "../api/repository.js";
import type { RefUpdate, Remote } from "../api/transfer.js";

export function byName(refs: readonly Ref[]): Map<string, string> {
  return new Map(refs.map(({ name, commit }) => [name, commit]));
}

export function updatesFrom(kind: RefUpdate["kind"], current: readonly Ref[], wanted: readonly Ref[]): RefUpdate[] {
  const [before, after] = [byName(current), byName(wanted)];
  const gone = current.filter(({ name }) => !after.has(name)).map(({ name }) => ({ kind, name, commit: null }));
  const moved = wanted.filter(({ name, commit }) => before.get(name) !== commit);
  return [...gone, ...moved.map(({ name, commit }) => ({ kind, name, commit }))];
}

/**
 * The updates that make the remote-tracking refs match `branches`. A name that a local branch or tag in `taken` uses is
 * skipped.
 */
export function trackingUpdates(
  remote: Pick<Remote, "name" | "branches">,
  branches: readonly Ref[],
  taken: readonly Ref[],
): RefUpdate[] {
  const names = byName(taken);
  const asNamedHere = (refs: readonly Ref[]): Ref[] =>
    refs.map(({ name, commit }) => ({ name: `${remote.name}/${name}`, commit }));
  return updatesFrom(
    "remote",
    asNamedHere(remote.branches),
    asNamedHere(branches).filter(({ name }) => !names.has(name)),
  );
}

/** Applies updates whose commits the repository already has. */
export async function updateRefs(repository: Repository, updates: readonly RefUpdate[]): Promise<void> {
  if (updates.length > 0) await repository.receiveCommits((async function* () {})(), { updates });
}
