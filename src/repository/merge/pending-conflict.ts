/** A conflict together with what it takes to settle it. Rows and definitions are settled alike, field by field. */

import type { Choice, Conflict, MergeSide } from "../../api/merge.js";
import { detailsOf } from "../../api/shared/resolutions.js";
import { CoppiceError, show } from "../../errors.js";
import { listNames } from "../../schema/names.js";
import type { Value } from "../../schema/types.js";
import type { BaseConflicts } from "./base-conflicts.js";

/** A side's value that the merged column's type cannot hold. */
export class UnconvertibleValue {
  readonly original: Value;

  constructor(original: Value) {
    this.original = original;
  }
}

export type Cell = Value | UnconvertibleValue;
export type Cells = Map<string, Cell>;

export interface PendingConflict {
  readonly conflict: Conflict;
  /** Every field, and those that a side settles. */
  readonly names: readonly string[];
  readonly conflicting: readonly string[];
  /** Null where a side has no row. The base lacks the fields that are not known. */
  readonly sides: Readonly<Record<MergeSide, Cells | null>>;
  /** The fields that merge by themselves. Where one side has no row, the other's. */
  readonly merged: Cells;
  /** A user's own value as the field holds it. It may throw. */
  accept(field: string, value: unknown): Value;
  /** Why this outcome cannot stand, if it cannot. */
  objection(cells: Cells | null): string | undefined;
  /** For a virtual base: notes what is not known, and returns something to stand in for it. */
  recordInBase(baseConflicts: BaseConflicts): Cells;
}

/** Decides disputes. */
export interface ConflictResolver {
  /** Undefined leaves the dispute open. */
  settle(pending: PendingConflict): Cells | null | undefined;
  /** What it would do with every row conflict of a table, if it need not see each: leave them open, or take a side. */
  ruleForAll(table: string): "count" | "ours" | "theirs" | undefined;
  /** Hears of conflicts to which that rule was applied. */
  count(conflicts: number): void;
  /** Set while bases are being merged, where neither is "ours" and NOT NULL does not matter. */
  readonly isVirtual: boolean;
  /** Set together with `isVirtual`: the conflicts among the bases so far. From the third base on, they concern ours. */
  readonly recorded?: BaseConflicts;
}

export function refuseChoice(problem: string): never {
  throw new CoppiceError("INVALID_RESOLUTION", problem);
}

/** The outcome of a choice, which the dispute may still object to. */
export function outcomeOf(pending: PendingConflict, choice: Choice): Cells | null {
  if (choice === "delete") return null;
  const { names, sides } = pending;
  const { side, row, fields = {}, values = {} } = detailsOf(choice);
  const own = Object.entries(values).filter(([, value]) => value !== undefined);
  const lead = row ?? side;
  if (lead && sides[lead] === null) {
    if (own.length + Object.keys(fields).length > 0) refuseChoice(`${lead} has nothing here whose fields could be set`);
    return null;
  }

  const cells = new Map(pending.merged);
  const set = (name: string, cell: () => Cell | undefined): void => {
    if (!names.includes(name)) refuseChoice(`there is no field ${show(name)}; there are ${listNames(names)}`);
    const value = cell();
    value === undefined ? cells.delete(name) : cells.set(name, value);
  };
  const isWhole = row || !sides.ours || !sides.theirs;
  if (lead) for (const name of isWhole ? names : pending.conflicting) set(name, () => sides[lead]?.get(name));
  for (const [name, from] of Object.entries(fields)) set(name, () => sides[from]?.get(name));
  for (const [name, value] of own) set(name, () => pending.accept(name, value));
  const open = names.filter((name) => !cells.has(name));
  if (open.length > 0) refuseChoice(`it leaves ${listNames(open)} without a value; choose a side that has one`);
  return cells;
}
