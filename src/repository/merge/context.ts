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
  /** Where the base is unknown, because it was built from merge bases that conflict. */
  readonly baseConflicts: BaseConflicts;
  /** The sides whose commit dates tell when their changes were made. The rule `latest` needs both. */
  readonly history: Readonly<Partial<Record<"ours" | "theirs", Snapshot>>>;
  /** Whether both sides' changes to a counter may be the same change, which the rule `add` must not count twice. */
  readonly mayRepeat: "never" | "if equal" | "always";
  /** Set for a cherry-pick or a revert, whose base need not be an ancestor of ours. */
  readonly pick?: {
    /** Whether a table or column is absent from the common history of ours and the base. */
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

/** Whether the bases that are being merged conflict over this attribute, so that its value is a placeholder. */
export function isPlaceholder(context: MergeContext, item: Identified, attribute: string): boolean {
  return context.resolver.recorded?.has(item, attribute) ?? false;
}

/** Whether a conflict between merge bases hides if a side changed a table. Takes the base's table and that side's. */
export function tableHasBaseConflict(context: MergeContext, [base, kept]: readonly TableSchema[]): boolean {
  return context.baseConflicts.concernTable(base) || Boolean(context.resolver.recorded?.concernTable(kept));
}

/** Like `tableHasBaseConflict`, for one column of those tables. */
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
