/** Makes a change to a working set as one statement: its cascades run, its constraints hold, or nothing changes. */
import type { Check } from "../../engine/pace.js";
import { CoppiceError, show } from "../../errors.js";
import type { Table } from "../../schema/table.js";
import type { ConstraintMode } from "../../schema/types.js";
import { idsWithOtherSchema } from "../commits/changed-tables.js";
import type { Savepoint, WorkingSet } from "../working-set.js";
import { Cascades, type Moves } from "./cascades.js";
import { refuseViolations } from "./violations.js";

/** By the table's id. */
export type MovesByTable = ReadonlyMap<string, Moves>;

async function finish(
  work: WorkingSet,
  before: Savepoint,
  moves: MovesByTable | undefined,
  check: Check,
): Promise<Set<string> | undefined> {
  const redefined = before.tables === work.tables ? [] : idsWithOtherSchema(before, work);
  const changed = (): Set<string> => new Set([...before.written.keys(), ...redefined]);
  await work.updateIndexes(changed(), check);
  const steps = [...before.written].flatMap(([id, { table, view }]) =>
    work.tables.find(table.name) === table ? { table, before: view, moves: moves?.get(id) } : [],
  );
  await new Cascades(work, check).run(steps);
  const hasDeferred = await refuseViolations(
    work.current,
    [before],
    changed(),
    check,
    (rule, isNew) => !isNew && work.timing.isDeferred(rule),
  );
  return hasDeferred ? changed() : undefined;
}

/** Inside another statement, it only joins that one. `moves` may be filled in while `change` runs. */
export function asStatement<T>(
  work: WorkingSet,
  check: Check,
  change: () => Promise<T>,
  moves?: MovesByTable,
): Promise<T> {
  if (work.savepoint) return change();
  const unchecked = [...work.unchecked];
  return work.atomically(async (before) => {
    const result = await change();
    work.unchecked = new Set([...unchecked, ...((await finish(work, before, moves, check)) ?? [])]);
    return result;
  });
}

/** Like `asStatement`, for one write to one table. A write is all-or-nothing by itself. */
export function asWrite<T>(work: WorkingSet, table: Table, check: Check, write: () => Promise<T>): Promise<T> {
  return work.tables.isConstrained(table) ? asStatement(work, check, write) : write();
}

/** Checks the constraints that become immediate. If one fails, they all stay as they were. */
export async function setConstraints(
  work: WorkingSet,
  mode: ConstraintMode,
  names: readonly string[] | undefined,
  check: Check,
): Promise<void> {
  for (const name of names ?? []) {
    const named = work.tables.schemas.flatMap(({ constraints = [] }) =>
      constraints.filter((each) => each.name === name),
    );
    if (named.length === 0) throw new CoppiceError("UNKNOWN_CONSTRAINT", `no table has a constraint ${show(name)}`);
    if (mode === "deferred" && !named.every((each) => "deferrable" in each))
      throw new CoppiceError("INVALID_ARGUMENT", `the constraint ${show(name)} is not deferrable`);
  }
  const undo = work.timing.set(mode, names);
  if (mode === "deferred") return;
  await refuseViolations(work.current, [work.parent], work.unchecked, check, (rule) =>
    work.timing.isDeferred(rule),
  ).catch((error: unknown) => {
    undo();
    throw error;
  });
}
