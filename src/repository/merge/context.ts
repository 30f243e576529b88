import type { MergeSide } from "../../api/merge.js";
import type { Check } from "../../engine/pace.js";
import type { Identified } from "../../schema/matching.js";
import type { ColumnSchema, TableSchema } from "../../schema/types.js";
import type { Commits } from "../commits/commits.js";
import type { Readable, Snapshot } from "../commits/snapshot.js";
import type { Extensions } from "../extensions.js";
import type { BaseConflicts } from "./base-conflicts.js";
import type { ConflictResolver } from "./pending-conflict.js";

/** The three versions of a merge. */
export interface Sides {
  readonly versions: Readonly<Record<MergeSide, Readable>>;
  /** About the base. */
  readonly baseConflicts: BaseConflicts;
  /** A side is here if the dates of its commits say when it made its changes. */
  readonly history: Readonly<Partial<Record<"ours" | "theirs", Snapshot>>>;
  /** When the two sides' changes to a counter may be one and the same, so that they cannot be added up. */
  readonly mayRepeat: "never" | "if equal" | "always";
  /** Set for a cherry-pick or a revert, whose base need not be an ancestor of ours. */
  readonly pick?: {
    /** Whether a table or column is one that ours and the base have not inherited from their common history. */
    isForeign(item: Identified): boolean;
  };
}

/** What every step of one three-way merge needs. */
export interface MergeContext extends Sides {
  readonly commits: Commits;
  readonly extensions: Extensions;
  readonly resolver: ConflictResolver;
  /** Whether every table merges by row. */
  readonly byRow: boolean;
  readonly check: Check;
  /** Set once a column's rule has looked at which side is ours. */
  usedSideRule: boolean;
}

/** Whether the bases that are being merged have conflicted over this attribute, so that it only stands in. */
export function isPlaceholder(context: MergeContext, item: Identified, attribute: string): boolean {
  return context.resolver.recorded?.has(item, attribute) ?? false;
}

/** Whether it cannot be told that a side has left a table as it was. `tables` are the base's and that side's. */
export function tableHasBaseConflict(context: MergeContext, [base, kept]: readonly TableSchema[]): boolean {
  return context.baseConflicts.concernTable(base) || Boolean(context.resolver.recorded?.concernTable(kept));
}

/** The same for one column of those tables. */
export function columnHasBaseConflict(
  context: MergeContext,
  [base, kept]: readonly TableSchema[],
  [original, column]: readonly ColumnSchema[],
): boolean {
  return (
    context.baseConflicts.concernColumn(base, original) ||
    Boolean(context.resolver.recorded?.concernColumn(kept, column))
  );
}
