/** Orders commits, and walks their ancestors in that order. */

import { type Check, pacer } from "../../engine/pace.js";
import type { Commits } from "./commits.js";
import { MAX_WALK_ATTEMPTS } from "./gaps.js";
import type { StoredCommit } from "./stored-commit.js";

/** Oldest first. A parent comes before its child, and the order is the same in every clone. */
export function compareCommits(a: StoredCommit, b: StoredCommit): number {
  return a.generation - b.generation || Number(a.id > b.id) - Number(a.id < b.id);
}

/** The ids of a commit and its first-parent ancestors, newest first, without those that were dropped. */
export function firstParentIds(commits: Commits, start: string, check: Check): Promise<string[]> {
  return commits.gaps.consistently(async () => {
    const ids: string[] = [];
    for await (const steps of commits.lineage.firstParents((await commits.get(start)).version, check))
      for (const { version } of steps) ids.push(await commits.lineage.idOf(version));
    return ids;
  });
}

/** A commit and its ancestors, newest first, without those that were dropped. Only the frontier is held in memory. */
export async function* ancestry(commits: Commits, start: string, check: Check): AsyncGenerator<StoredCommit> {
  let last: StoredCommit | undefined;
  for (let attempt = 1; ; attempt++) {
    const { rewrites } = commits.gaps;
    try {
      for await (const commit of walkAncestry(commits, start, check)) {
        if (attempt > 1 && last && compareCommits(commit, last) >= 0) continue;
        last = commit;
        yield commit;
      }
      return;
    } catch (error) {
      // If retention dropped a commit of the frontier, a new walk finds the ancestors that remain.
      if (rewrites === commits.gaps.rewrites || attempt === MAX_WALK_ATTEMPTS) throw error;
    }
  }
}

async function* walkAncestry(commits: Commits, start: string, check: Check): AsyncGenerator<StoredCommit> {
  const frontier = [await commits.get(start)];
  const pace = pacer(check);
  for (let next = frontier.pop(); next; next = frontier.pop()) {
    yield next;
    await pace();
    for (const id of await commits.nearestAncestorsOf(next)) {
      if (frontier.some((commit) => commit.id === id)) continue;
      const parent = await commits.get(id);
      frontier.splice(frontier.findLastIndex((other) => compareCommits(other, parent) < 0) + 1, 0, parent);
    }
  }
}
