/** Resolves revisions before a read, so that the commits reported are the ones read, though branches move. */
import type { Ref, Repository, Revision, Versions } from "../../repo/api.js";
import { checkVersions } from "../../repo/options.js";

export async function commitIds(repository: Repository, a?: Revision, b?: Revision): Promise<[string, string]> {
  // Started together, so that one branch named twice is one commit.
  const [first, second] = await Promise.all([repository.resolve(a), repository.resolve(b)]);
  return [first.id, second.id];
}

export function pinVersions(repository: Repository, versions: Versions): Promise<Ref[]> {
  checkVersions(versions);
  if (!versions.at) return repository.branches();
  return Promise.all(versions.at.map(async (name) => ({ name, commit: (await repository.resolve(name)).id })));
}

/**
 * A different revision for each of `commits`. Versions at one commit each count towards a threshold, so none can be
 * dropped, yet a revision may not be given twice. `~0` and `^0` both stay on a commit, and spell a repeat's number in binary.
 */
export function distinctRevisions(commits: readonly string[]): Revision[] {
  const repeats = new Map<string, number>();
  return commits.map((commit) => {
    const repeat = repeats.get(commit) ?? 0;
    repeats.set(commit, repeat + 1);
    return repeat === 0 ? commit : commit + repeat.toString(2).replace(/./g, (bit) => (bit === "0" ? "~0" : "^0"));
  });
}
