import type { Revision } from "../repository.js";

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
