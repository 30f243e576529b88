/** Resolves revisions before a read, so that the commits reported are the ones read, though branches move. */

import { checkVersions } from "../../api/comparisons.js";
import type { Ref, Repository, Revision, Versions } from "../../api/repository.js";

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
