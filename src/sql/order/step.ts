import type { MergeStep } from "../../api/merge.js";
import type { StatementRequest } from "../../repository/sql-engine.js";
import type { Column, Table } from "../../schema/table.js";
import type { Pushdown } from "../pushdown.js";
import type { SqlSession } from "../session.js";
import type { Rule } from "./rules.js";

/** A row is absent, is there, or a step has failed on it. */
export const STATUS = { absent: 0, present: 1, failed: 2 } as const;

/**
 * What a write does to its key. A patch and an offer put a row that is absent. To one that is there, a patch gives the fields
 * that changed, and an offer applies its rule. A skip keeps its step, of any kind, from acting on the key.
 */
export const WRITE = { remove: 0, put: 1, patch: 2, offer: 3, skip: 4 } as const;

/** A statement, or a commit's row writes, which are each a statement on one key. */
export interface Step {
  readonly id: number;
  readonly origin: MergeStep;
  /** Whether it acts on just the keys that `writes` lists under its id. Otherwise it looks at every row. */
  readonly isKeyed: boolean;
  /** Whether `writes` has skips for it, though it is not keyed. */
  readonly hasSkips?: boolean;
  /** If it is keyed, for an offered key that exists. */
  readonly rule: Rule | undefined;
  /** Unless it is keyed: the part of its condition that the engine can test. */
  readonly filter: Pushdown | undefined;
}

export type RuleStep = Step & { readonly rule: Rule };

/** Where steps are worked out. */
export interface StepScope {
  readonly request: StatementRequest;
  readonly session: SqlSession;
  readonly table: Table;
  /** A table of the session, with `step`, `op`, the names of the `changed` fields, and every column. */
  readonly writes: string;
}

export function cell({ position }: Column): string {
  return `c${position}`;
}

/** Those that look at every row. */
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
