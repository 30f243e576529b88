/** Applies the retention policy: chooses the commits to keep, and drops the others. */

import { setImmediate as nextEventLoopIteration } from "node:timers/promises";
import type { RetentionPolicy } from "../../api/maintenance.js";
import { DAY_MS } from "../../util/timers.js";
import { gapEntries } from "../commits/gaps.js";
import type { LineageNode, ListedCommit } from "../commits/lineage.js";
import { outdatedTombstones, tombstoneEntry } from "../commits/tombstones.js";
import { listUnclaimed } from "../commits/unclaimed.js";
import { VersionSet } from "../commits/version-set.js";
import { condense } from "./condensed-history.js";
import type { MaintenanceContext } from "./context.js";
import { type CutPlan, planCut } from "./cut-plan.js";
import { isOff, readPolicy } from "./retention-policy.js";

/** A round is one record in the log, so that a crash leaves the commit graph either as it was or with all its new links. */
const MAX_COMMITS_IN_ROUND = 50_000;
/** A plan is made again if a call pins a commit that it would drop. After so many plans, the next `gc` takes over. */
const MAX_PLANS = 4;

/** The commits that the policy itself keeps, and the date from which it keeps the reflog. */
function findRecent(
  commits: readonly LineageNode[],
  policy: RetentionPolicy,
): { recent: LineageNode[]; sinceMs: number } {
  if (policy.days !== undefined) {
    const sinceMs = Date.now() - policy.days * DAY_MS;
    return { recent: commits.filter(({ dateMs }) => dateMs >= sinceMs), sinceMs };
  }
  const recent = commits.slice(0, policy.commits);
  return { recent, sinceMs: recent.reduce((least, { dateMs }) => Math.min(least, dateMs), Date.now()) };
}

interface Roots {
  /** The commits that may be merged with each other, so that their merge bases are kept too. */
  readonly heads: Set<number>;
  readonly others: readonly number[];
}

async function chooseKept(
  { commits, check }: MaintenanceContext,
  nodes: readonly LineageNode[],
  { heads, others }: Roots,
): Promise<{ kept: VersionSet; dropped: number[]; isLastRound: boolean }> {
  const { gaps, pins } = commits;
  const kept = new VersionSet();
  const { forks } = await condense(nodes, (version) => heads.has(version), check);
  for (const version of [0, ...heads, ...others, ...forks]) if (!gaps.isPlaceholder(version)) kept.add(version);
  const { floor } = pins;
  for (const { version } of nodes) if (version >= floor) kept.add(version);
  const dropped = nodes.flatMap(({ version }) => (kept.has(version) || gaps.isPlaceholder(version) ? [] : version));
  const deferred = dropped.splice(0, Math.max(0, dropped.length - MAX_COMMITS_IN_ROUND));
  for (const version of deferred) kept.add(version);
  return { kept, dropped, isLastRound: deferred.length === 0 };
}

/**
 * Does what can be done ahead, and is harmless if the plan is given up. Returns the function that drops the commits,
 * which must be called as soon as the pins have accepted `kept`. If that fails, it calls `unsettle`.
 */
async function prepareDrop(
  { store, commits }: MaintenanceContext,
  { gaps, madeWhole, tombstones }: CutPlan,
  kept: VersionSet,
  end: number,
): Promise<(unsettle: () => void) => Promise<number>> {
  if (madeWhole.size > 0) {
    const earlier = commits.gaps.rewrite(madeWhole);
    await store.cutVersions([...madeWhole.keys()], gapEntries(madeWhole)).catch((error) => {
      commits.gaps.rewrite(earlier);
      throw error;
    });
  }
  const entries = [
    ...gapEntries(gaps),
    ...(await outdatedTombstones(store, (version) => version >= end || kept.has(version))),
  ];
  const dropped: ListedCommit[] = [];
  for await (const page of commits.lineage.unmarked(kept, end)) dropped.push(...page);
  for (const { id, version } of dropped) {
    const parents = tombstones.get(version);
    if (parents) entries.push(tombstoneEntry(id, parents));
  }
  return async (unsettle) => {
    const earlier = commits.gaps.rewrite(gaps);
    await commits.removeAtOnce(dropped, entries, () => {
      commits.gaps.rewrite(earlier);
      unsettle();
    });
    return dropped.length;
  };
}

/** Drops the oldest of the commits that nothing keeps. */
async function dropRound(
  context: MaintenanceContext,
  policy: RetentionPolicy,
): Promise<{ count: number; isLastRound: boolean }> {
  const { store, refs, commits, check } = context;
  const { pins, lineage, gaps } = commits;
  const versionsOf = async (ids: Iterable<string>): Promise<number[]> => {
    const versions: number[] = [];
    for (const id of new Set(ids)) versions.push((await commits.find(id))?.version ?? 0);
    return versions;
  };
  // Wait for the event loop, so that no commit is stored but not yet published on its branch.
  await nextEventLoopIteration();
  check();
  const pinned = pins.startMarking();
  try {
    // A version from `end` on is made after marking began. Its parents are pinned, or had a ref.
    const end = store.newVersionNumber();
    const [branches, tags] = [refs.list("branch", "remote"), refs.list("tag")].map((named) =>
      named.map(({ commit }) => commit),
    ) as [string[], string[]];
    const heads = new Set([...pinned, ...(await versionsOf([...branches, ...(await commits.arrivals())]))]);
    const nodes = await lineage.nodesBelow(end, check);
    const { recent, sinceMs } = findRecent(
      nodes.filter(({ version }) => !gaps.isPlaceholder(version)),
      policy,
    );
    const moved = await refs.reflog.expire(sinceMs - 1, check, { keepsUsers: false });
    const named = await versionsOf([...tags, ...moved, ...(await listUnclaimed(store)).map(({ id }) => id)]);
    const roots = { heads, others: [...named, ...recent.map(({ version }) => version)] };
    for (let plans = 0; plans < MAX_PLANS; plans++) {
      const { kept, dropped, isLastRound } = await chooseKept(context, nodes, roots);
      if (dropped.length === 0) break;
      const plan = await planCut(commits, nodes, kept, check);
      const drop = await prepareDrop(context, plan, kept, end);
      check();
      if (pins.floor <= (dropped[0] as number)) continue;
      const undo = pins.saveSettled();
      const unseen = pins.trySettle(kept, end);
      if (unseen.length === 0) return { count: await drop(undo), isLastRound };
      for (const version of unseen) heads.add(version);
    }
    return { count: 0, isLastRound: true };
  } finally {
    pins.stopMarking();
  }
}

/** Returns the number of commits dropped. Unreachable commits must have been removed first. */
export async function applyRetention(context: MaintenanceContext): Promise<number> {
  const policy = await readPolicy(context.store);
  if (isOff(policy)) return 0;
  for (let total = 0; ; ) {
    const { count, isLastRound } = await dropRound(context, policy);
    total += count;
    if (isLastRound) return total;
  }
}
