/** The parts of `Repository` that follow from the rest, shared by both implementations. */
import type { RecordBatch } from "apache-arrow";
import { CoppiceError, show } from "../errors.js";
import type {
  CommitOptions,
  CommitResult,
  Conflict,
  LockOptions,
  MergeResult,
  Repository,
  Transaction,
} from "./api.js";
import { checkOptions } from "./options.js";

export const DEFAULT_BRANCH = "main";

export async function runTransaction(
  repository: Repository,
  branch: string,
  work: (transaction: Transaction) => unknown,
  options: CommitOptions & LockOptions = {},
): Promise<CommitResult> {
  checkOptions("transaction", options);
  if (typeof work !== "function") {
    throw new CoppiceError("INVALID_ARGUMENT", `a transaction's work must be a function, not ${show(work)}`);
  }
  const { message, author, date, expectedHead, lockTimeoutMs, signal } = options;
  const transaction = await repository.begin(branch, { expectedHead, lockTimeoutMs, signal });
  try {
    await work(transaction);
    return await transaction.commit({ message, author, date });
  } catch (error) {
    await transaction.rollback();
    throw error;
  }
}

/** The rows of a scan or a diff as plain objects. */
export async function* plainRows<T>(batches: AsyncIterable<RecordBatch>): AsyncGenerator<T> {
  const { batchToRows } = await import("../schema/arrow-rows.js");
  for await (const batch of batches) yield* batchToRows(batch) as T[];
}

/** Adds `conflicts`, pinned to the two commits that were merged, so later commits cannot change it. */
export function withConflicts(repository: Repository, outcome: Omit<MergeResult, "conflicts">): MergeResult {
  return {
    ...outcome,
    conflicts: {
      async *[Symbol.asyncIterator](): AsyncGenerator<Conflict> {
        if (outcome.status === "conflicts") yield* repository.conflicts(outcome.source, { into: outcome.id });
      },
    },
  };
}
