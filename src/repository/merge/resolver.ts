/** The two conflict resolvers: one applies the user's resolutions, and one builds a virtual base. */

import type { Choice, Conflict, Resolution, SettlingOptions } from "../../api/merge.js";
import { MERGE_SIDES } from "../../api/validation/resolutions.js";
import { CoppiceError, show } from "../../errors.js";
import type { Row } from "../../schema/types.js";
import { spell } from "../../schema/value-text.js";
import type { BaseConflicts } from "./base-conflicts.js";
import {
  type Cells,
  type ConflictResolver,
  outcomeOf,
  type PendingConflict,
  refuseChoice,
} from "./pending-conflict.js";

interface GivenResolution {
  readonly seen: Resolution;
  readonly choice: Choice;
  /** The index in the user's list of resolutions. */
  readonly row: number;
}

/** Values are compared as text, so that a conflict still matches after a round trip through JSON or CSV. */
function asText(row: Row | null): (readonly [name: string, value: string | null])[] | null {
  if (!row) return null;
  const names = Object.keys(row).sort();
  return names.map((name) => [name, row[name] === null || row[name] === undefined ? null : spell(row[name])]);
}

/**
 * Returns the text by which a resolution finds its conflict. One column or table can have several schema conflicts,
 * which differ in their attributes. Two items with one name on different sides differ in their names in the base.
 */
function identityOf({ table, key, fields = [], base, ours, theirs, constraint }: Resolution): string {
  return JSON.stringify([
    table,
    constraint ?? null,
    key ? asText(key) : [fields, base?.name ?? null, Object.keys(ours ?? theirs ?? base ?? {}).sort()],
  ]);
}

function describe({ table, key, fields = [], constraint }: Resolution): string {
  const parts = asText(key)?.map(([name]) => `${name} = ${show(key?.[name])}`);
  const subject = parts
    ? `the key (${parts.join(", ")})`
    : constraint !== undefined
      ? show(constraint)
      : fields.length === 1
        ? `column ${show(fields[0])}`
        : "the schema";
  return `the resolution for ${subject} of table ${show(table)}`;
}

function refuseStale({ seen, row }: GivenResolution, why: string): never {
  const wayOut = 'list the conflicts again, and change nothing in them but "resolution"';
  throw new CoppiceError("STALE_RESOLUTION", `${describe(seen)} ${why}; ${wayOut}`, { row });
}

/** Resolves conflicts by the caller's `resolutions` and `prefer`, and counts the settled and the open ones. */
export class UserResolver implements ConflictResolver {
  readonly isVirtual = false;
  settledCount = 0;
  openCount = 0;
  readonly openSchemaConflicts: Conflict[] = [];
  readonly #prefer: SettlingOptions["prefer"];
  readonly #unused = new Map<string, GivenResolution>();
  readonly #settledViolations = new Map<string, GivenResolution | undefined>();
  readonly #tablesWithRowResolutions = new Set<string>();

  constructor({ prefer, resolutions = [] }: SettlingOptions) {
    this.#prefer = prefer;
    for (const [row, seen] of resolutions.entries()) {
      if (seen.resolution === undefined) continue;
      const identity = identityOf(seen);
      if (this.#unused.has(identity)) {
        throw new CoppiceError("INVALID_RESOLUTION", `${describe(seen)} is given twice`, { row });
      }
      this.#unused.set(identity, { seen, choice: seen.resolution, row });
      if (seen.key && seen.constraint === undefined) this.#tablesWithRowResolutions.add(seen.table);
    }
  }

  ruleForAll(table: string): "count" | "ours" | "theirs" | undefined {
    return this.#tablesWithRowResolutions.has(table) ? undefined : (this.#prefer ?? "count");
  }

  count(conflicts: number): void {
    if (this.#prefer) this.settledCount += conflicts;
    else this.openCount += conflicts;
  }

  /**
   * Like `settle`, for a broken constraint. The caller counts those that stay open, because resolving one may settle
   * others. A conflict that comes back after it was resolved is not resolved again.
   */
  settleViolation(pending: PendingConflict): Cells | null | undefined {
    const identity = identityOf(pending.conflict);
    const earlier = this.#settledViolations.get(identity);
    if (earlier) {
      const message = `${describe(earlier.seen)} is not valid: the row still breaks ${show(pending.conflict.constraint)}`;
      throw new CoppiceError("INVALID_RESOLUTION", message, { row: earlier.row });
    }
    if (this.#settledViolations.has(identity)) return undefined;
    const given = this.#take(pending.conflict);
    const outcome = given ? this.#apply(given, pending) : this.#preferred(pending);
    if (outcome !== undefined) this.settledCount++;
    if (outcome !== undefined) this.#settledViolations.set(identity, given);
    return outcome;
  }

  settle(pending: PendingConflict): Cells | null | undefined {
    const given = this.#take(pending.conflict);
    const outcome = given ? this.#apply(given, pending) : this.#preferred(pending);
    if (outcome !== undefined) this.settledCount++;
    else this.openCount++;
    if (outcome === undefined && !pending.conflict.key) this.openSchemaConflicts.push(pending.conflict);
    return outcome;
  }

  /**
   * Throws if a resolution matched no conflict. Call it after the last conflict. It does nothing while a schema
   * conflict is open, because the rows of that table have not been merged. Resolutions of broken constraints count only
   * if the constraints were checked.
   */
  checkAllWereUsed(hasCheckedConstraints = true): void {
    const all = this.openSchemaConflicts.length > 0 ? [] : [...this.#unused.values()];
    const unused = all.find(({ seen }) => hasCheckedConstraints || !seen.key || seen.constraint === undefined);
    if (unused) refuseStale(unused, "has no conflict to settle");
  }

  #take(conflict: Conflict): GivenResolution | undefined {
    if (this.#unused.size === 0) return undefined;
    const identity = identityOf(conflict);
    const given = this.#unused.get(identity);
    if (!given) return undefined;
    this.#unused.delete(identity);
    const moved = MERGE_SIDES.find(
      (side) => JSON.stringify(asText(given.seen[side])) !== JSON.stringify(asText(conflict[side])),
    );
    return moved ? refuseStale(given, `was made against other values than ${moved} has now`) : given;
  }

  #apply({ seen, choice, row }: GivenResolution, pending: PendingConflict): Cells | null {
    try {
      const outcome = outcomeOf(pending, choice);
      const objection = pending.objection(outcome);
      return objection ? refuseChoice(objection) : outcome;
    } catch (cause) {
      if (!(cause instanceof CoppiceError)) throw cause;
      throw new CoppiceError("INVALID_RESOLUTION", `${describe(seen)} is not valid: ${cause.message}`, { row, cause });
    }
  }

  #preferred(pending: PendingConflict): Cells | null | undefined {
    const outcome = this.#prefer && outcomeOf(pending, this.#prefer);
    return outcome === undefined || pending.objection(outcome) ? undefined : outcome;
  }
}

/**
 * Records conflicts between merge bases instead of resolving them. The real merge reports each one again, unless both
 * sides agree.
 */
export class VirtualBaseResolver implements ConflictResolver {
  readonly isVirtual = true;

  constructor(readonly recorded: BaseConflicts) {}

  settle(pending: PendingConflict): Cells {
    return pending.recordInBase(this.recorded);
  }

  ruleForAll(): undefined {
    return undefined;
  }

  count(): void {}
}
