/** The call that makes one commit from a list of small operations. */

import { CoppiceError, show } from "../errors.js";
import type { InputRow } from "../schema/types.js";
import { BRANCH_WRITE } from "./common-options.js";
import { declareCalls } from "./declaration.js";
import type { BranchWriteOptions, CommitResult, WriteResult } from "./types.js";
import { checkText, isObject } from "./validation/rules.js";

type Rows = readonly InputRow[];

/** One step of `apply`: a table, and exactly one of the other fields. */
export interface Operation {
  table: string;
  /** These six are the writes of a `Transaction`. */
  insert?: Rows | undefined;
  upsert?: Rows | undefined;
  replace?: Rows | undefined;
  update?: Rows | undefined;
  patch?: Rows | undefined;
  delete?: Rows | undefined;
  /** Each row gives a key, and the amount to add to each of its other fields. The row must exist. */
  increment?: Rows | undefined;
  /** Fails with `GUARD_FAILED` unless each row exists, and has the values that are given here. */
  expect?: Rows | undefined;
  /** Fails with `GUARD_FAILED` if a row has one of these keys. */
  expectMissing?: Rows | undefined;
}

export const OPERATION_KINDS = [
  "insert",
  "upsert",
  "replace",
  "update",
  "patch",
  "delete",
  "increment",
  "expect",
  "expectMissing",
] as const;
export type OperationKind = (typeof OPERATION_KINDS)[number];

export interface ApplyResult extends CommitResult {
  /** What each operation did, in their order. */
  readonly counts: readonly WriteResult[];
}

export interface ApplyCalls {
  /**
   * Runs the operations in order, each on the result of those before it, and commits all of them or none. An error's
   * `operation` is the place of the operation at fault, counted from 0.
   */
  apply(operations: readonly Operation[], options?: BranchWriteOptions): Promise<ApplyResult>;
}

export const APPLY_CALLS = declareCalls<ApplyCalls>({
  apply: {
    summary: "Makes one commit from a list of writes, increments and guards.",
    arguments: [{ name: "operations" }],
    options: BRANCH_WRITE,
    result: "value",
    permission: "commit",
    rpc: "Apply",
    handWritten: "apply",
  },
});

export interface CheckedOperation {
  readonly table: string;
  readonly kind: OperationKind;
  /** The rows themselves are checked against their table. */
  readonly rows: Rows;
}

/** Names the operation at fault in an error. */
export function inOperation(error: unknown, operation: number): unknown {
  if (!(error instanceof CoppiceError) || error.code === "CANCELLED" || error.code === "CLOSED") return error;
  return new CoppiceError(error.code, error.message, { row: error.row, cause: error.cause, operation });
}

function checkOperation(given: unknown): CheckedOperation {
  const refuse = (problem: string): never => {
    const form = `give "table" and one of ${OPERATION_KINDS.join(", ")}`;
    throw new CoppiceError("INVALID_ARGUMENT", `an operation ${problem}; ${form}`);
  };
  if (!isObject(given)) return refuse(`must be an object, not ${show(given)}`);
  const [kind, other] = Object.keys(given).filter((name) => name !== "table" && given[name] !== undefined);
  if (kind === undefined) return refuse("has no rows");
  if (!OPERATION_KINDS.includes(kind as OperationKind)) refuse(`has the unknown field ${show(kind)}`);
  if (other !== undefined) refuse(`has both ${show(kind)} and ${show(other)}`);
  const { table, [kind]: rows } = given;
  checkText("the table name", table);
  if (Array.isArray(rows)) return { table, kind: kind as OperationKind, rows };
  const message = `"${kind}" must be an array of rows, not ${show(rows)}; write Arrow data and streams in a transaction`;
  throw new CoppiceError("INVALID_ARGUMENT", message);
}

export function checkOperations(operations: unknown): CheckedOperation[] {
  if (!Array.isArray(operations)) {
    throw new CoppiceError("INVALID_ARGUMENT", `the operations must be an array, not ${show(operations)}`);
  }
  return Array.from(operations, (operation, i) => {
    try {
      return checkOperation(operation);
    } catch (error) {
      throw inOperation(error, i);
    }
  });
}
