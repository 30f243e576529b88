/**
 * Begins transactions that consist of one query. Such a transaction does not lock its branch while it waits for a slot.
 */

import type { CommitResult, Transaction, TransactionOptions, WriteOptions } from "../../api/repository.js";
import { runTransaction } from "../../api/shared/transactions.js";
import type { FeatureHost } from "../features.js";
import type { Ticket } from "./admission.js";

type Host = Pick<FeatureHost, "repository" | "admission" | "closing">;

/** The caller must end the transaction and free the slot. `what` names the query in errors. */
export async function beginAdmitted(
  { repository, admission, closing }: Host,
  what: string,
  branch: string | undefined,
  options: WriteOptions,
): Promise<{ transaction: Transaction; turn: Ticket }> {
  const { held: transaction, turn } = await admission.admitWriter(
    what,
    { signal: options.signal, closing },
    (signal) => repository.begin(branch, { ...options, signal }),
    (begun) => begun.rollback(),
  );
  return { transaction, turn };
}

/** Like `repository.transaction`. The slot is freed when `work` ends, before the commit. */
export function transactAdmitted(
  host: Host,
  what: string,
  branch: string,
  work: (transaction: Transaction, turn: Ticket) => Promise<unknown>,
  options: TransactionOptions,
): Promise<CommitResult> {
  let turn: Ticket;
  async function begin(name?: string, locking: WriteOptions = {}): Promise<Transaction> {
    const begun = await beginAdmitted(host, what, name, locking);
    turn = begun.turn;
    return begun.transaction;
  }
  return runTransaction({ begin }, branch, (transaction) => work(transaction, turn).finally(turn.leave), options);
}
