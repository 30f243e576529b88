import type { Revision } from "../repository.js";

/**
 * Returns a different revision for each of `commits`, even where a commit repeats. A query refuses a revision that is
 * given twice, but repeats cannot be dropped, because each counts towards the threshold `in`. So a repeat gets a suffix
 * that spells its number in binary, with `~0` and `^0`, both of which name the commit itself.
 */
export function distinctRevisions(commits: readonly string[]): Revision[] {
  const repeats = new Map<string, number>();
  return commits.map((commit) => {
    const repeat = repeats.get(commit) ?? 0;
    repeats.set(commit, repeat + 1);
    return repeat === 0 ? commit : commit + repeat.toString(2).replace(/./g, (bit) => (bit === "0" ? "~0" : "^0"));
  });
}
