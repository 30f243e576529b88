/** Resolves revisions before a read, so that a response names the commits that were read even if a branch moves. */

import { checkVersions } from "../../api/comparisons.js";
import type { Ref, Repository, Revision, Versions } from "../../api/repository.js";

export async function commitIds(repository: Repository, a?: Revision, b?: Revision): Promise<[string, string]> {
  // Both are resolved at once, so that a branch that is named twice gives one commit.
  const [first, second] = await Promise.all([repository.resolve(a), repository.resolve(b)]);
  return [first.id, second.id];
}

export function pinVersions(repository: Repository, versions: Versions): Promise<Ref[]> {
  checkVersions(versions);
  if (!versions.at) return repository.branches();
  return Promise.all(versions.at.map(async (name) => ({ name, commit: (await repository.resolve(name)).id })));
}
