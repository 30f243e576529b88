/**
 * Begins transactions that consist of one query. Such a transaction does not lock its branch while it waits for a slot.
 */

import { runTransaction } from "../../api/operations/transactions.js";
import type { CommitResult, Transaction, TransactionOptions, WriteOptions } from "../../api/repository.js";
import type { FeatureHost } from "../features.js";
import type { AdmittedQuery } from "./admission.js";

type Host = Pick<FeatureHost, "repository" | "admission" | "closing">;

/** The caller must end the transaction and free the slot. `what` names the query in errors. */
export async function beginAdmitted(
  { repository, admission, closing }: Host,
  what: string,
  branch: string | undefined,
  options: WriteOptions,
): Promise<{ transaction: Transaction; slot: AdmittedQuery }> {
  const { held: transaction, slot } = await admission.admitWriter(
    what,
    { signal: options.signal, closing },
    (signal) => repository.begin(branch, { ...options, signal }),
    (begun) => begun.rollback(),
  );
  return { transaction, slot };
}

/** Like `repository.transaction`. The slot is freed when `work` ends, before the commit. */
export function transactAdmitted(
  host: Host,
  what: string,
  branch: string,
  work: (transaction: Transaction, slot: AdmittedQuery) => Promise<unknown>,
  options: TransactionOptions,
): Promise<CommitResult> {
  let slot: AdmittedQuery;
  async function begin(name?: string, locking: WriteOptions = {}): Promise<Transaction> {
    const begun = await beginAdmitted(host, what, name, locking);
    slot = begun.slot;
    return begun.transaction;
  }
  return runTransaction({ begin }, branch, (transaction) => work(transaction, slot).finally(slot.leave), options);
}
