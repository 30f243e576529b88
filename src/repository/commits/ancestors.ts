/** Relates commits to each other across gaps. An answer is the one that the full history gives, or else an error. */
import type { Check } from "../../engine/pace.js";
import { CoppiceError } from "../../errors.js";
import type { Commits } from "./commits.js";
import { joinMissingLinks, type MissingLinks } from "./gaps.js";
import type { CommonAncestors } from "./lineage.js";

/** Whether a commit of `others` may be an ancestor of one of `own`, or share one with it, though no link says so. */
async function mayBeRelated(commits: Commits, own: number[], others: number[], check: Check): Promise<boolean> {
  const { gaps } = commits;
  const missingLinks = own.reduce<MissingLinks | undefined>(
    (all, version) => joinMissingLinks(all, gaps.of(version)?.missingLinks),
    undefined,
  );
  if (!missingLinks) return false;
  for (const version of others.toReversed()) {
    check();
    if (gaps.isPlaceholder(version)) continue;
    const isCut = gaps.isCut(version);
    // A generation is never below its commit's date, which is cheaper to read.
    if (!isCut && (await commits.lineage.dateOf(version)) >= missingLinks.ceiling) continue;
    const commit = await commits.atVersion(version);
    if (!isCut && commit.generation >= missingLinks.ceiling) continue;
    if (!missingLinks.except || !commits.transferOf(commit).startsWith(missingLinks.except)) return true;
  }
  return false;
}

/**
 * Retention links each kept commit to all its kept ancestors. But a commit that arrives without its parents has only
 * the links that its sender knew, and a dropped commit that comes back has none from its descendants. Throws if such a
 * missing link could join what only `a` has to what only `b` has.
 */
async function checkLinksAreComplete(
  commits: Commits,
  a: readonly number[],
  b: readonly number[],
  check: Check,
): Promise<void> {
  if (!commits.gaps.mayMissLinks) return;
  const [onlyA, onlyB] = [
    await commits.lineage.nodesBetween(a, b, check),
    await commits.lineage.nodesBetween(b, a, check),
  ];
  if (!(await mayBeRelated(commits, onlyA, onlyB, check)) && !(await mayBeRelated(commits, onlyB, onlyA, check)))
    return;
  throw new CoppiceError(
    "UNKNOWN_REVISION",
    "retention has dropped the history that tells how the two sides are related; reset the older branch to the newer one, " +
      "and cherry-pick any commits of its own onto that",
  );
}

/** `a` and `b` are versions. Throws if a merge base has been dropped, or may have been. */
export function commonAncestors(
  commits: Commits,
  a: readonly number[],
  b: readonly number[],
  check: Check,
): Promise<CommonAncestors> {
  return commits.gaps.consistently(async () => {
    const found = await commits.lineage.commonAncestors(a, b, check);
    if (found.droppedBase) {
      const message = `retention has dropped the merge base, commit ${found.droppedBase}; make the changes again on a branch from a newer commit, or merge in a clone that has the full history`;
      throw new CoppiceError("UNKNOWN_REVISION", message);
    }
    await checkLinksAreComplete(commits, a, b, check);
    return found;
  });
}

/** Whether `earlier` is `later` or one of its ancestors. Throws if dropped history may hide that it is. */
export function isAncestor(commits: Commits, earlier: number, later: number, check: Check): Promise<boolean> {
  return commits.gaps.consistently(async () => {
    if ((await commits.lineage.nodesBetween([earlier], [later], check, 1)).length === 0) return true;
    await checkLinksAreComplete(commits, [earlier], [later], check);
    return false;
  });
}
