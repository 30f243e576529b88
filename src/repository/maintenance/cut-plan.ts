/** Works out the gaps that dropping some commits leaves in the commit graph. It changes nothing. */
import { type Check, pacer } from "../../engine/pace.js";
import type { Commits } from "../commits/commits.js";
import { DROPPED, type Gap, joinMissingLinks, withoutGap } from "../commits/gaps.js";
import type { LineageNode } from "../commits/lineage.js";
import type { VersionSet } from "../commits/version-set.js";
import { condense } from "./condensed-history.js";

export interface CutPlan {
  readonly gaps: ReadonlyMap<number, Gap | undefined>;
  /** The kept commits that the engine stores as changes to a dropped one, with their gaps once it stores them whole. */
  readonly madeWhole: ReadonlyMap<number, Gap>;
  /** The parents of the dropped commits that need a tombstone. */
  readonly tombstones: ReadonlyMap<number, readonly number[]>;
}

/** What a merge must still know about the dropped commits behind a gap. */
type Hidden = Pick<Gap, "lastChoice" | "ranStatements" | "horizon" | "missingLinks">;

function joinHidden(a: Hidden, b: Hidden = a): Hidden {
  return {
    lastChoice: Math.max(a.lastChoice, b.lastChoice),
    ranStatements: a.ranStatements || b.ranStatements,
    horizon: Math.max(a.horizon, b.horizon),
    missingLinks: joinMissingLinks(a.missingLinks, b.missingLinks),
  };
}

/** `nodes` come newest first. `kept` may hold placeholders, which then stay as they are. */
export async function planCut(
  commits: Commits,
  nodes: readonly LineageNode[],
  kept: VersionSet,
  check: Check,
): Promise<CutPlan> {
  const isKept = (version: number): boolean => version !== DROPPED && kept.has(version);
  const { links, forks, heirs } = await condense(nodes, isKept, check);
  const gapOf = (node: LineageNode): Gap => commits.gaps.of(node.version) ?? withoutGap(node.links);
  const hiddenIn = (node: LineageNode): Hidden =>
    joinHidden(gapOf(node), {
      lastChoice: node.isChoice ? node.version : 0,
      ranStatements: node.ranStatements,
      horizon: 0,
      missingLinks: undefined,
    });
  const isUnchanged = (link: number): boolean => isKept(link) || (forks.has(link) && commits.gaps.isPlaceholder(link));

  const [gaps, madeWhole] = [new Map<number, Gap | undefined>(), new Map<number, Gap>()];
  const tombstones = new Map<number, readonly number[]>();
  const inherited = new Map<number, Hidden>();
  /** The nearest kept commit along the first parents of each dropped one. */
  const lines = new Map<number, number>();
  const lineOf = ({ line }: Gap): number => (isKept(line) ? line : (lines.get(line) ?? 0));
  const pace = pacer(check);
  // Oldest first, so that a node comes after all that it inherits from.
  for (const node of nodes.toReversed()) {
    await pace();
    const [{ version }, gap] = [node, gapOf(node)];
    const wasPlaceholder = gap.placeholderId !== undefined;
    if (!isKept(version)) {
      const heir = heirs.get(version);
      lines.set(version, lineOf(gap));
      if (heir !== undefined) inherited.set(heir, joinHidden(hiddenIn(node), inherited.get(heir)));
      if (!wasPlaceholder && gap.parents.every(isKept) && (heir !== undefined || forks.has(version)))
        tombstones.set(version, gap.parents);
      if (!forks.has(version)) {
        if (commits.gaps.of(version)) gaps.set(version, undefined);
        continue;
      }
    }
    const becomesPlaceholder = forks.has(version) && !wasPlaceholder;
    if (!becomesPlaceholder && gap.links.every(isUnchanged) && isKept(gap.line) && isKept(gap.storedOn)) continue;
    const hidden = joinHidden(hiddenIn(node), inherited.get(version));
    const own = links.get(version) as readonly number[];
    if (wasPlaceholder || becomesPlaceholder) {
      const placeholderId = gap.placeholderId ?? (await commits.lineage.idOf(version));
      gaps.set(version, { ...withoutGap([]), ...hidden, links: own, placeholderId });
      continue;
    }
    const storedOn = isKept(gap.storedOn) ? gap.storedOn : 0;
    if (storedOn !== gap.storedOn) madeWhole.set(version, { ...gap, storedOn });
    gaps.set(version, {
      ...withoutGap(gap.parents.map((parent) => (isKept(parent) ? parent : DROPPED))),
      ...hidden,
      links: [...new Set([...gap.parents.filter(isKept), ...own])],
      line: lineOf(gap),
      storedOn,
      horizon: (await commits.atVersion(version)).generation,
    });
  }
  return { gaps, madeWhole, tombstones };
}
