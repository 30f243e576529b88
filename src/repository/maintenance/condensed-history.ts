/** Shrinks the commit graph to some of its commits, without changing how those are related. */
import { type Check, pacer } from "../../engine/pace.js";
import type { LineageNode } from "../commits/lineage.js";

export interface CondensedHistory {
  /** The nearest remaining ancestors of each node that remains. */
  readonly links: ReadonlyMap<number, readonly number[]>;
  /** The nodes that remain without being asked for. Every merge base of the remaining nodes remains. */
  readonly forks: ReadonlySet<number>;
  /** For each other node, the one remaining node through which all its remaining descendants reach it. */
  readonly heirs: ReadonlyMap<number, number>;
}

/** Whether `links` lead from `start` to another of `targets`, the lowest of which is `floor`. */
function reachesAnother(
  links: CondensedHistory["links"],
  start: number,
  targets: ReadonlyMap<number, unknown>,
  floor: number,
): boolean {
  const reached = new Set(links.get(start));
  for (const version of reached) {
    if (targets.has(version)) return true;
    if (version > floor) for (const next of links.get(version) ?? []) reached.add(next);
  }
  return false;
}

/**
 * `nodes` come newest first. A node that is not wanted can be a merge base only if two remaining nodes reach it and
 * neither descends from the other. Otherwise its heir is a newer common ancestor of whatever it is an ancestor of.
 */
export async function condense(
  nodes: readonly LineageNode[],
  isWanted: (version: number) => boolean,
  check: Check,
): Promise<CondensedHistory> {
  const [links, forks, heirs] = [new Map<number, number[]>(), new Set<number>(), new Map<number, number>()];
  /** For each node ahead, the remaining nodes that reach it, and whether each is its child. */
  const reachedFrom = new Map<number, Map<number, boolean>>();
  const pace = pacer(check);
  for (const { version, links: parents } of nodes) {
    const descendants = reachedFrom.get(version) ?? new Map<number, boolean>();
    reachedFrom.delete(version);
    const wanted = isWanted(version);
    const floor = [...descendants.keys()].reduce((least, each) => Math.min(least, each), Number.POSITIVE_INFINITY);
    const nearest = [...descendants].flatMap(([each, isChild]) =>
      (wanted && isChild) || each === floor || !reachesAnother(links, each, descendants, floor) ? each : [],
    );
    const remains = wanted || nearest.length > 1;
    const heir = remains ? version : nearest[0];
    if (heir === undefined) continue;
    if (remains) {
      links.set(version, []);
      for (const each of nearest) links.get(each)?.push(version);
      if (!wanted) forks.add(version);
    } else heirs.set(version, heir);
    for (const parent of parents) {
      const known = reachedFrom.get(parent) ?? new Map<number, boolean>();
      reachedFrom.set(parent, known.set(heir, remains || known.get(heir) === true));
    }
    await pace();
  }
  return { links, forks, heirs };
}
