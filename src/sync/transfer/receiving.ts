/** Stores a stream of commits. Each commit is durable on its own, so an interrupted transfer keeps what has arrived. */

import { pacer } from "../../engine/pace.js";
import { CoppiceError, show } from "../../errors.js";
import type { NewCommit } from "../../repository/commits/commits.js";
import type { Snapshot } from "../../repository/commits/snapshot.js";
import type { StoredCommit } from "../../repository/commits/stored-commit.js";
import { claimEntry, unclaimedEntry } from "../../repository/commits/unclaimed.js";
import type { SharedState } from "../../repository/shared-state.js";
import { WorkingSet } from "../../repository/working-set.js";
import { type ArrivedCommit, readCommit, readTables } from "./arrived-commit.js";
import { CommitRebuilder } from "./commit-rebuilder.js";
import { receivedTransferName } from "./gap-heads.js";
import { GapReceiver } from "./gap-receiving.js";
import type { CommitHead, PieceReader } from "./pieces.js";
import type { ReceiveContext, Reception } from "./receive-context.js";

/** The scratch branch names that running transfers use, for each open repository. */
const scratchBranches = new WeakMap<SharedState, Set<string>>();

/** One incoming transfer. Call `release` after refs point to its commits, since `gc` may then remove any others. */
export class IncomingTransfer {
  newCommits = 0;
  /** The received commits that have no received child yet, by id. Each value releases the commit to `gc`. */
  readonly #tips = new Map<string, () => void>();
  /**
   * The layouts append rows to a segment that belongs to a branch, under that branch's lock. A transfer has no branch, so it
   * writes under a name that no ref can have and no other running transfer uses.
   */
  readonly #scratchBranch: string;
  readonly #namesInUse: Set<string>;
  readonly #gaps: GapReceiver;
  /** Until this is called, retention drops nothing that has arrived, since later commits may build on any of it. */
  readonly #releaseArrivals: () => void;

  constructor(private readonly context: ReceiveContext) {
    this.#gaps = new GapReceiver(context);
    this.#releaseArrivals = context.shared.commits.pins.holdFrom(context.shared.store.newVersionNumber());
    this.#namesInUse = scratchBranches.get(context.shared) ?? new Set();
    scratchBranches.set(context.shared, this.#namesInUse);
    let number = 0;
    while (this.#namesInUse.has(`~${number}`)) number++;
    this.#scratchBranch = `~${number}`;
    this.#namesInUse.add(this.#scratchBranch);
  }

  async run(reader: PieceReader): Promise<void> {
    const { shared, check, signal } = this.context;
    const pace = pacer(check);
    for (let head = await reader.head(); head; head = await reader.head()) {
      const commit = readCommit(head);
      if (await this.find(commit.id)) {
        while (await reader.block()) check();
      } else {
        const leave = await shared.refs.writers.enter({ signal });
        await this.#store(head, commit, reader).finally(leave);
      }
      await pace();
    }
  }

  /** Finds a commit. One that the caller may not read counts as missing, unless the caller has just sent it in full. */
  find(id: string): Promise<StoredCommit | undefined> {
    return this.#tips.has(id) ? this.context.shared.commits.get(id) : this.context.find(id);
  }

  release(): void {
    for (const release of this.#tips.values()) release();
    this.#releaseArrivals();
    this.#namesInUse.delete(this.#scratchBranch);
  }

  #checkRights({ remainders }: CommitHead, { id, content: { committer } }: ArrivedCommit): void {
    const { rights, user } = this.context.caller ?? {};
    if (committer && committer !== user)
      rights?.requireAdmin(`a push of commit ${id}, whose committer is ${show(committer)}`);
    if (remainders.length > 0)
      rights?.requireAdmin(`a push of commit ${id}, which lacks an erased row and cannot be checked`);
  }

  /** The error names the missing commit if retention may have dropped it, so that the sender can send it too. */
  #missingParent(id: string, child: string): CoppiceError {
    const problem = `commit ${child} arrived without its parent ${id}`;
    if (this.context.shared.commits.gaps.all.size === 0)
      return new CoppiceError("UNKNOWN_REVISION", `${problem}; run the transfer again`);
    const message = `${problem}, which retention may have dropped here; cherry-pick the changes onto a newer commit`;
    return new CoppiceError("UNKNOWN_REVISION", message, { commit: id });
  }

  async #store(head: CommitHead, commit: ArrivedCommit, reader: PieceReader): Promise<void> {
    this.#checkRights(head, commit);
    const releases: (() => void)[] = [];
    const find = async (id: string): Promise<StoredCommit | undefined> => {
      const found = await this.find(id);
      if (found) releases.push(this.context.shared.commits.pins.hold(found.version));
      return found;
    };
    const need = async (id: string): Promise<StoredCommit> =>
      (await find(id)) ?? Promise.reject(this.#missingParent(id, commit.id));
    const add = (next: NewCommit, ancestors: readonly string[]): Promise<void> =>
      this.#add(commit.id, { ...next, transfer: receivedTransferName(head) }, ancestors);
    const reception = { reader, scratchBranch: this.#scratchBranch, find, need, add };
    try {
      await (head.gap ? this.#gaps.store(head, head.gap, commit, reception) : this.#rebuild(head, commit, reception));
    } finally {
      for (const release of releases) release();
    }
  }

  async #rebuild(head: CommitHead, commit: ArrivedCommit, { reader, need, add }: Reception): Promise<void> {
    const { shared, check } = this.context;
    const { content } = commit;
    for (const parent of content.parents) await need(parent);
    const parents = await shared.commits.checkoutAll(content.parents);
    const [parent, second] = parents as [Snapshot, Snapshot?];
    const tables = readTables(
      head,
      commit,
      parents.map((each) => each.tables),
    );
    const work = await WorkingSet.start(shared.store, parent, this.#scratchBranch);
    try {
      await new CommitRebuilder(commit, reader, work, second, check).run(tables, head.remainders);
      check();
      const { statements, remainders } = head;
      const bytes = { content: head.content, remainders, ...(statements.length > 0 && { statements }) };
      const merged = second && { commit: second.commit, isPlain: head.isPlainMerge };
      await add({ parent, merged, tables, draft: work.draft, bytes, content }, content.parents);
    } finally {
      work.release();
    }
  }

  async #add(id: string, next: NewCommit, ancestors: readonly string[]): Promise<void> {
    const { shared, caller } = this.context;
    const { commits } = shared;
    const entries = [unclaimedEntry(id, caller?.user), ...[...new Set(ancestors)].map(claimEntry)];
    await commits.add({ ...next, pusher: caller?.user }, () => entries);
    this.#tips.set(id, commits.pins.hold((await commits.get(id)).version));
    this.newCommits++;
    for (const earlier of ancestors) {
      this.#tips.get(earlier)?.();
      this.#tips.delete(earlier);
    }
  }
}
