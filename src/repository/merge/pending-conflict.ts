/** A conflict with the data needed to resolve it. Rows and definitions are both resolved field by field. */

import type { Choice, Conflict, MergeSide } from "../../api/merge.js";
import { detailsOf } from "../../api/validation/resolutions.js";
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
  /** `names` lists every field. `conflicting` lists the fields that choosing a side sets. */
  readonly names: readonly string[];
  readonly conflicting: readonly string[];
  /** Null where a side has no row. The base lacks the fields that are not known. */
  readonly sides: Readonly<Record<MergeSide, Cells | null>>;
  /** The fields that merge without a conflict. If one side has no row, these are the other side's fields. */
  readonly merged: Cells;
  /** For a choice of only a side, the outcome, where that is not just the side's conflicting fields. */
  outcomeFor?(side: MergeSide): Cells | null;
  /** Converts a value that the user gave to the field's type. Throws if it does not fit. */
  accept(field: string, value: unknown): Value;
  /** Says why this outcome is invalid, or returns undefined if it is valid. Null deletes the row. */
  objection(cells: Cells | null): string | undefined;
  /** Records what is unknown in a virtual base, and returns placeholder cells. */
  recordInBase(baseConflicts: BaseConflicts): Cells;
}

/** Decides the outcome of each conflict in a merge. */
export interface ConflictResolver {
  /** Returns the resolved cells, null to delete the row, or undefined to leave the conflict open. */
  settle(pending: PendingConflict): Cells | null | undefined;
  /**
   * Returns the rule for all row conflicts of a table, so that the engine can apply it in bulk: "count" leaves them
   * open, and a side wins them. Undefined means that `settle` must see each conflict.
   */
  ruleForAll(table: string): "count" | "ours" | "theirs" | undefined;
  /** Receives the number of conflicts to which the engine applied that rule. */
  count(conflicts: number): void;
  /** Set while bases are being merged, where neither is "ours" and NOT NULL does not matter. */
  readonly isVirtual: boolean;
  /** Set together with `isVirtual`: the conflicts among the bases so far. From the third base on, they concern ours. */
  readonly recorded?: BaseConflicts;
}

export function refuseChoice(problem: string): never {
  throw new CoppiceError("INVALID_RESOLUTION", problem);
}

/** Applies a user's choice to a conflict. The caller must still check the outcome with `objection`. */
export function outcomeOf(pending: PendingConflict, choice: Choice): Cells | null {
  if (choice === "delete") return null;
  const { names, sides } = pending;
  const { side, row, fields = {}, values = {} } = detailsOf(choice);
  const own = Object.entries(values).filter(([, value]) => value !== undefined);
  const lead = row ?? side;
  if (side && pending.outcomeFor && !row && own.length + Object.keys(fields).length === 0)
    return pending.outcomeFor(side);
  if (lead && sides[lead] === null) {
    if (own.length + Object.keys(fields).length > 0)
      refuseChoice(`${lead} has no row or definition here, so no fields can be set`);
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
