/** The two ways in which a transaction keeps apart from other writers: a lock, or a snapshot. */

import type { CommitResult, Isolation, WriteOptions } from "../../api/repository.js";
import type { Check } from "../../engine/pace.js";
import type { Store } from "../../engine/store.js";
import { CoppiceError, show } from "../../errors.js";
import { tablesWithIds } from "../commits/changed-tables.js";
import type { CommitDetails } from "../commits/commit-details.js";
import type { Commits } from "../commits/commits.js";
import { isViolation } from "../constraints/violations.js";
import type { GuardedRefs } from "../refs/guarded-refs.js";
import type { Remotes } from "../refs/remotes.js";
import { WorkingSet } from "../working-set.js";
import { onNewestHead } from "./newest-head.js";

interface Parts {
  readonly store: Store;
  readonly commits: Commits;
  readonly remotes: Remotes;
}

/** What a transaction holds of its branch. */
export interface BranchAccess {
  readonly name: string;
  readonly isolation: Isolation;
  /** The authenticated user, if a server makes the call. */
  readonly user: string | undefined;
  readonly work: WorkingSet;
  commit(details: CommitDetails, check: Check, allowEmpty: boolean | undefined): Promise<CommitResult>;
  /** Lets go of everything but `work`. Later calls do nothing. */
  release(): void;
}

export async function lockBranch(
  { store, commits }: Parts,
  refs: GuardedRefs,
  name: string,
  options: WriteOptions,
): Promise<BranchAccess> {
  const held = await refs.hold("commit", name, options);
  try {
    const work = await WorkingSet.start(store, await commits.checkout(held.head), name);
    const commit: BranchAccess["commit"] = (details, check, allowEmpty) =>
      work.commit(commits, held, details, check, { allowEmpty });
    return { name, isolation: "lock", user: held.user, work, commit, release: held.unlock };
  } catch (error) {
    held.unlock();
    throw error;
  }
}

function conflict(cause: string): CoppiceError {
  return new CoppiceError("WRITE_CONFLICT", `${cause} since this transaction began; run the transaction again`);
}

/** Makes the changes of `own` in `newest`. */
async function reapply({ remotes }: Parts, own: WorkingSet, newest: WorkingSet, check: Check): Promise<void> {
  // Statements describe a commit only if they ran on its parent.
  if (own.parent.commit.id === newest.parent.commit.id) newest.statements = own.statements;
  else if (remotes.holdSample && own.statements.statements.length > 0) {
    throw conflict("a push from this sample must replay the statements, but the branch has moved");
  }
  for (const table of tablesWithIds(own, own.origin.touched)) {
    const now = newest.tables.withId(table.schema.id);
    if (now?.signature !== table.signature) throw conflict(`another commit has altered or dropped ${show(table.name)}`);
    await newest.reapply(own, now);
  }
  if (!newest.mayBreakRules) return;
  await newest.checkConstraints(check).catch((error: unknown) => {
    throw isViolation(error) ? conflict(`${error.message}, because of commits`) : error;
  });
}

/**
 * Starts from the durable head, and takes the lock only to commit. The transaction counts as a writer throughout, so
 * that an erasure waits for it.
 */
export async function snapshotOfBranch(
  shared: Parts,
  refs: GuardedRefs,
  name: string,
  options: WriteOptions,
): Promise<BranchAccess> {
  const { store, commits } = shared;
  const { expectedHead, lockTimeoutMs, requestId } = options;
  const releases = [await refs.enter(name, options)];
  const release = (): void => {
    for (const each of releases.splice(0)) each();
  };
  try {
    const parent = await commits.checkout(refs.headOf(name));
    releases.push(commits.pins.hold(parent.commit.version));
    const work = await WorkingSet.start(store, parent);
    const commit: BranchAccess["commit"] = async (details, check, allowEmpty) => {
      const hasWritten = allowEmpty || tablesWithIds(work, work.origin.touched).length > 0;
      if (!hasWritten) return { id: refs.headOf(name), changed: false };
      if (work.mayBreakRules) await work.checkConstraints(check);
      const locking = { expectedHead, lockTimeoutMs, requestId };
      const held = await refs.hold("commit", name, locking, { onNewest: true, hasEntered: true });
      return onNewestHead(shared, held, async (newest) => {
        await reapply(shared, work, newest, check);
        return newest.commit(commits, held, details, check, { allowEmpty });
      });
    };
    return { name, isolation: "snapshot", user: refs.user, work, commit, release };
  } catch (error) {
    release();
    throw error;
  }
}
