/** Divides the tables of a merge: those that both sides changed merge by statements, and the others by rows. */

import type { ConflictOptions } from "../../api/merge.js";
import { CoppiceError } from "../../errors.js";
import type { CommonAncestors } from "../commits/lineage.js";
import type { Readable, Snapshot } from "../commits/snapshot.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import type { StatementMerge } from "../sql-engine.js";
import { type MergeEnvironment, type OwnedSides, sidesOfMerge } from "./sides.js";

export interface SidesToMerge {
  readonly sides: OwnedSides;
  readonly statements?: StatementMerge;
}

/** Retention drops nothing until the sides are released, since the merge reads the statements of every commit between. */
export async function sidesByStatements(
  environment: MergeEnvironment,
  ancestors: CommonAncestors,
  into: StoredCommit,
  source: StoredCommit,
  options: ConflictOptions,
): Promise<Required<SidesToMerge>> {
  const releaseHistory = environment.commits.pins.holdFrom(0);
  try {
    const { sides, statements } = await divideTables(environment, ancestors, into, source, options);
    const release = (): void => {
      sides.release();
      releaseHistory();
    };
    return { sides: { ...sides, release }, statements };
  } catch (error) {
    releaseHistory();
    throw error;
  }
}

async function divideTables(
  environment: MergeEnvironment,
  ancestors: CommonAncestors,
  into: StoredCommit,
  source: StoredCommit,
  { order, maxStates, prefer }: ConflictOptions,
): Promise<Required<SidesToMerge>> {
  const { store, commits, check, extensions } = environment;
  if (ancestors.bases.length > 1) {
    const message =
      "each side has merged the other since they diverged, so there is no single table on which to replay their statements; merge by rows";
    throw new CoppiceError("UNMERGEABLE_STATEMENT", message);
  }
  const hasGap = async (own: StoredCommit, other: StoredCommit): Promise<boolean> =>
    (await commits.lineage.between([own.version], [other.version], check)).some((version) =>
      commits.gaps.isCut(version),
    );
  if (commits.gaps.all.size > 0 && ((await hasGap(into, source)) || (await hasGap(source, into)))) {
    const message =
      "retention has dropped commits that were made since the sides diverged, and their statements; merge by rows";
    throw new CoppiceError("UNMERGEABLE_STATEMENT", message);
  }
  const whole = await sidesOfMerge(environment, ancestors, into, source);
  const { base, ours, theirs } = whole.versions as Record<keyof typeof whole.versions, Snapshot>;
  const statements = await environment
    .mergeStatements({
      store,
      commits,
      extensions,
      check,
      base,
      ours,
      theirs,
      order,
      maxStates,
      prefer,
    })
    .catch((error: unknown) => {
      whole.release();
      throw error;
    });
  // With ours on all three sides, the merge of rows leaves a table alone.
  const masked = (version: Readable): Readable => ({
    tables: version.tables,
    origin: version.origin,
    view: (table) => (statements.tableIds.has(table.schema.id) ? ours : version).view(table),
  });
  return { sides: { ...whole, versions: { base: masked(base), ours, theirs: masked(theirs) } }, statements };
}
