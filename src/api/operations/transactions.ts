/** Runs work as one transaction, through either implementation. */

import { CoppiceError, cancelled, show, throwIfCancelled } from "../../errors.js";
import { isAsyncIterable } from "../../util/paging.js";
import { delay, interruptible } from "../../util/waiting.js";
import { CALLS } from "../calls.js";
import { type Call, checkBriefCall, checkOptions } from "../declaration.js";
import { DEFAULT_BRANCH } from "../default-branch.js";
import type {
  BranchWriteOptions,
  Cancellable,
  CommitResult,
  Repository,
  RowSource,
  Transaction,
  TransactionOptions,
} from "../repository.js";

const DEFAULT_RETRIES = 20;
const MAX_BACKOFF_MS = 250;

export async function runTransaction(
  repository: Pick<Repository, "begin">,
  branch: string,
  work: (transaction: Transaction) => unknown,
  options: TransactionOptions = {},
): Promise<CommitResult> {
  checkOptions(CALLS.transaction, options);
  if (typeof work !== "function") {
    throw new CoppiceError("INVALID_ARGUMENT", `a transaction's work must be a function, not ${show(work)}`);
  }
  const { isolation, retries = DEFAULT_RETRIES, signal } = options;
  const given = { ...options };
  for (let failures = 0; ; failures++) {
    const attempt = { hasConflict: false };
    try {
      return await runOnce(repository, branch, work, given, attempt);
    } catch (error) {
      if (isolation !== "snapshot" || !attempt.hasConflict || failures === retries) throw error;
    }
    // The random wait keeps transactions that have collided from colliding again.
    await delay(Math.floor(Math.random() * Math.min(2 ** (failures + 1), MAX_BACKOFF_MS)), signal);
  }
}

/** Sets `attempt.hasConflict` if this transaction's own commit meets a conflict, and not another that `work` makes. */
async function runOnce(
  repository: Pick<Repository, "begin">,
  branch: string,
  work: (transaction: Transaction) => unknown,
  options: TransactionOptions,
  attempt: { hasConflict: boolean },
): Promise<CommitResult> {
  const { message, author, date, allowEmpty, expectedHead, lockTimeoutMs, requestId, signal, isolation } = options;
  const transaction = await repository.begin(branch, { expectedHead, lockTimeoutMs, requestId, signal, isolation });
  const [commit, rollback] = [transaction.commit, transaction.rollback];
  // If `work` ends the transaction itself, that outcome is returned. An error after a successful commit would make the
  // caller retry, and so commit twice.
  let outcome: Promise<CommitResult> | undefined;
  transaction.commit = (own) => {
    const result = commit.call(transaction, own);
    result.catch((error) => (attempt.hasConflict ||= error?.code === "WRITE_CONFLICT"));
    const earlier = outcome;
    outcome = earlier ? earlier.catch(() => result) : result;
    outcome.catch(() => {});
    return result;
  };
  transaction.rollback = () => {
    outcome ??= Promise.resolve({ id: transaction.head, changed: false });
    return rollback.call(transaction);
  };
  try {
    await work(transaction);
    if (outcome) return await outcome;
    throwIfCancelled(signal);
    return await transaction.commit({ message, author, date, allowEmpty });
  } catch (error) {
    await transaction.rollback();
    throw error;
  }
}

/** A transaction for a feature whose options include those of a commit. */
export function commitWork(
  repository: Repository,
  options: BranchWriteOptions,
  defaultMessage: string,
  work: (transaction: Transaction) => unknown,
): Promise<CommitResult> {
  const { branch = DEFAULT_BRANCH, message = defaultMessage, author, date } = options;
  const { expectedHead, lockTimeoutMs, requestId, signal } = options;
  return repository.transaction(branch, work, {
    message,
    author,
    date,
    expectedHead,
    lockTimeoutMs,
    requestId,
    signal,
  });
}

/** Checks the options of a write. Its signal then ends the wait for a stream's next batch. */
export function cancellableRows(call: Call, rows: RowSource, options: Cancellable | undefined): RowSource {
  checkBriefCall(call, options);
  return isAsyncIterable(rows) && options?.signal ? interruptible(rows, [options.signal], cancelled) : rows;
}
