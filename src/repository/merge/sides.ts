/** Finds the three versions that a merge, a cherry-pick or a revert compares. */

import type { Check } from "../../engine/pace.js";
import type { Store } from "../../engine/store.js";
import { CoppiceError } from "../../errors.js";
import { type Identified, idsOf } from "../../schema/matching.js";
import { commonAncestors } from "../commits/ancestors.js";
import type { Commits } from "../commits/commits.js";
import { DROPPED } from "../commits/gaps.js";
import { compareCommits } from "../commits/graph.js";
import type { CommonAncestors } from "../commits/lineage.js";
import type { Readable } from "../commits/snapshot.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import type { Extensions } from "../extensions.js";
import type { StatementMerge, StatementRequest } from "../sql-engine.js";
import { WorkingSet } from "../working-set.js";
import { applyMerge } from "./apply.js";
import { BaseConflicts } from "./base-conflicts.js";
import type { Sides } from "./context.js";
import { VirtualBaseResolver } from "./resolver.js";

/** The parts of the repository that a merge uses. */
export interface MergeEnvironment {
  readonly store: Store;
  readonly commits: Commits;
  readonly extensions: Extensions;
  readonly check: Check;
  /** Makes `close` wait for work that writes to the store without a branch lock. */
  unlocked<T>(work: Promise<T>): Promise<T>;
  /** Hands a request to the SQL engine. */
  mergeStatements(request: StatementRequest): Promise<StatementMerge>;
}

/** Call `release` when the merge is over. */
export type OwnedSides = Sides & { release(): void };

interface Base {
  readonly version: Readable;
  readonly baseConflicts: BaseConflicts;
  release(): void;
}

export function findAncestors(
  { commits, check }: MergeEnvironment,
  ours: readonly StoredCommit[],
  theirs: StoredCommit,
): Promise<CommonAncestors> {
  return commonAncestors(
    commits,
    ours.map(({ version }) => version),
    [theirs.version],
    check,
  );
}

/** When both sides resolved conflicts in earlier merges, each may have discarded the same change of the base. */
function mayRepeat({ bases, haveBothChosen }: CommonAncestors): Sides["mayRepeat"] {
  if (!haveBothChosen) return "never";
  return bases.length > 1 ? "always" : "if equal";
}

/**
 * Returns the base of a merge. With several merge bases, using any one of them can give a wrong row without a conflict.
 * So they are merged, oldest first, into a virtual base that is never committed.
 */
async function baseOf(environment: MergeEnvironment, { bases: ids, merged }: CommonAncestors): Promise<Base> {
  const { store, commits, check, extensions } = environment;
  const stored = ids.length === 1 ? ids[0] : merged;
  if (stored) return { version: await commits.checkout(stored), baseConflicts: new BaseConflicts(), release() {} };

  const bases = (await Promise.all(ids.map((id) => commits.get(id)))).sort(compareCommits);
  const baseConflicts = new BaseConflicts();
  const resolver = new VirtualBaseResolver(baseConflicts);
  let work: WorkingSet | undefined;
  try {
    for (let count = 1; count < bases.length; count++) {
      const next = bases[count] as StoredCommit;
      const ancestors = await findAncestors(environment, bases.slice(0, count), next);
      const older = await pinnedBaseOf(environment, ancestors);
      try {
        work ??= await WorkingSet.start(store, await commits.checkout((bases[0] as StoredCommit).id));
        const theirs = await commits.checkout(next.id);
        const sides = {
          versions: { base: older.version, ours: work, theirs },
          baseConflicts: older.baseConflicts,
          history: count === 1 ? { ours: work.parent, theirs } : {},
          mayRepeat: mayRepeat(ancestors),
        };
        await applyMerge({ ...sides, commits, extensions, resolver, byRow: false, check, usedSideRule: false }, work);
      } finally {
        older.release();
      }
    }
  } catch (error) {
    work?.release();
    throw error;
  }
  return { version: work as WorkingSet, baseConflicts, release: () => work?.release() };
}

/** Like `baseOf`. A run of retention that began before the merge may not know that it needs the bases. */
async function pinnedBaseOf(environment: MergeEnvironment, ancestors: CommonAncestors): Promise<Base> {
  const { commits } = environment;
  const releases: (() => void)[] = [];
  const release = (): void => {
    for (const each of releases.splice(0).reverse()) each();
  };
  try {
    for (const id of ancestors.bases.concat(ancestors.merged ?? []))
      releases.push(commits.pins.hold((await commits.get(id)).version));
    const base = await baseOf(environment, ancestors);
    releases.push(base.release);
    return { ...base, release };
  } catch (error) {
    release();
    throw error;
  }
}

export async function sidesOfMerge(
  environment: MergeEnvironment,
  ancestors: CommonAncestors,
  into: StoredCommit,
  source: StoredCommit,
): Promise<OwnedSides> {
  // The base first, so that the two sides are checked out from it and share its bitmaps.
  const { version: base, baseConflicts, release } = await pinnedBaseOf(environment, ancestors);
  try {
    const [theirs, ours] = [await environment.commits.checkout(source.id), await environment.commits.checkout(into.id)];
    return {
      versions: { base, ours, theirs },
      baseConflicts,
      history: { ours, theirs },
      mayRepeat: mayRepeat(ancestors),
      release,
    };
  } catch (error) {
    release();
    throw error;
  }
}

/** Returns a test of whether the merge bases of two commits have a table or column with an id. */
async function findInherited(
  environment: MergeEnvironment,
  a: StoredCommit,
  b: StoredCommit,
): Promise<(id: string) => boolean> {
  const { commits } = environment;
  const { bases } = await findAncestors(environment, [a], b);
  const sets = await Promise.all(bases.map(async (id) => commits.tablesOf(await commits.get(id))));
  // Only a table or column that was made again under its old name is asked about, so most picks never list the ids.
  let ids: Set<string> | undefined;
  return (id) => {
    ids ??= new Set(sets.flatMap((set) => set.schemas).flatMap((table) => [table, ...table.columns].flatMap(idsOf)));
    return ids.has(id);
  };
}

/** A cherry-pick merges the step from a commit's parent to the commit, and a revert the step back. */
export async function sidesOfPick(
  environment: MergeEnvironment,
  operation: "cherry-pick" | "revert",
  into: StoredCommit,
  source: StoredCommit,
  parent: number | undefined,
): Promise<OwnedSides> {
  const { commits } = environment;
  const refuse = (problem: string): never => {
    throw new CoppiceError("INVALID_ARGUMENT", `cannot ${operation} commit ${source.id}: ${problem}`);
  };
  if (parent === undefined && source.parents.length > 1) {
    refuse('it is a merge; give "parent" as 1 to take its changes against the branch that received it, or as 2');
  }
  if (commits.gaps.of(source.version)?.parents[(parent ?? 1) - 1] === DROPPED) {
    const message = `cannot ${operation} commit ${source.id}: retention has dropped its parent, so its changes are not known`;
    throw new CoppiceError("UNKNOWN_REVISION", message);
  }
  const earlier = await commits.get(source.parents[(parent ?? 1) - 1] ?? refuse(`it has no parent ${parent ?? 1}`));
  // A revert adopts the parent's records, and retention does not keep the parent of a pinned commit.
  const release = commits.pins.hold(earlier.version);
  try {
    return { ...(await sidesOfStep(environment, operation, into, earlier, source)), release };
  } catch (error) {
    release();
    throw error;
  }
}

async function sidesOfStep(
  environment: MergeEnvironment,
  operation: "cherry-pick" | "revert",
  into: StoredCommit,
  parent: StoredCommit,
  source: StoredCommit,
): Promise<Sides> {
  const { commits } = environment;
  const before = await commits.checkout(parent.id);
  const [after, ours] = [await commits.checkout(source.id), await commits.checkout(into.id)];
  const [base, theirs] = operation === "revert" ? [after, before] : [before, after];
  // A revert restores old values with a new date, so dates cannot resolve its conflicts.
  const history = operation === "revert" ? {} : { ours, theirs };
  // The merge bases matter only where the schemas differ, so a pick is not refused just because they were dropped.
  const isInherited = await findInherited(environment, into, base.commit).catch((error: unknown) => {
    if (error instanceof CoppiceError && error.code === "UNKNOWN_REVISION") return undefined;
    throw error;
  });
  const isForeign = (item: Identified): boolean => {
    if (isInherited) return !idsOf(item).some(isInherited);
    const problem = "its schema differs from the branch's, and retention has dropped the history that they share";
    throw new CoppiceError("UNKNOWN_REVISION", `cannot ${operation} commit ${source.id}: ${problem}`);
  };
  return {
    versions: { base, ours, theirs },
    baseConflicts: new BaseConflicts(),
    history,
    mayRepeat: "if equal",
    pick: { isForeign },
  };
}
