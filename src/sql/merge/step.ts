/** A step is the unit that a merge by statements orders: one statement, or all other row writes of one commit. */
import type { MergeStep } from "../../api/merge.js";
import type { StatementRequest } from "../../repository/sql-engine.js";
import type { Column, Table } from "../../schema/table.js";
import type { Pushdown } from "../pushdown.js";
import type { SqlSession } from "../session.js";
import type { Rule } from "./rules.js";

/** The status of a row. `failed` means that a step raised an error on it. */
export const STATUS = { absent: 0, present: 1, failed: 2 } as const;

/**
 * The operations of a keyed write. If the row is absent, `patch` and `offer` insert it. If it exists, `patch` sets the
 * changed fields, and `offer` applies the step's ON CONFLICT rule. `skip` keeps its step, keyed or not, from acting on
 * the key.
 */
export const WRITE = { remove: 0, put: 1, patch: 2, offer: 3, skip: 4 } as const;

/** A statement, or the row writes of a commit. Each row write counts as a statement on one key. */
export interface Step {
  readonly id: number;
  readonly origin: MergeStep;
  /** Whether it acts on just the keys that `writes` lists under its id. Otherwise it looks at every row. */
  readonly isKeyed: boolean;
  /** Whether `writes` has skips for it, though it is not keyed. */
  readonly hasSkips?: boolean;
  /** What the step does to a row. A keyed step applies it only to an offered key that already exists. */
  readonly rule: Rule | undefined;
  /** The part of the condition that the engine can test. A keyed step has none. */
  readonly filter: Pushdown | undefined;
}

export type RuleStep = Step & { readonly rule: Rule };

/** The request, the SQL session and the table on which steps are evaluated. */
export interface StepScope {
  readonly request: StatementRequest;
  readonly session: SqlSession;
  readonly table: Table;
  /**
   * The name of the session's table of keyed writes. It has `step`, `op`, the names of the `changed` fields, and every
   * column.
   */
  readonly writes: string;
}

/** A column's name inside the session. */
export function cell({ position }: Column): string {
  return `c${position}`;
}

/** The steps that look at every row. */
export function ruleSteps(steps: readonly Step[]): RuleStep[] {
  return steps.filter((step): step is RuleStep => !step.isKeyed);
}

/** The key, and the columns that the steps read or write. */
export function columnsUsedBy(table: Table, steps: readonly Step[]): readonly Column[] {
  if (steps.some(({ isKeyed }) => isKeyed)) return table.columns;
  const used = new Set(table.key);
  for (const { condition, assignments } of ruleSteps(steps).map(({ rule }) => rule)) {
    for (const column of assignments.keys()) used.add(column);
    for (const { reads } of [condition, ...assignments.values()]) for (const column of reads) used.add(column);
  }
  return table.columns.filter((column) => used.has(column));
}
