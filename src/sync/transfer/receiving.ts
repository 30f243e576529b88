/** Stores a stream of commits. Each commit is durable on its own, so an interrupted transfer keeps what has arrived. */

import type { Cancellable } from "../../api/repository.js";
import { type Check, pacer } from "../../engine/pace.js";
import { CoppiceError, show } from "../../errors.js";
import type { Snapshot } from "../../repository/commits/snapshot.js";
import type { StoredCommit } from "../../repository/commits/stored-commit.js";
import { claimEntry, unclaimedEntry } from "../../repository/commits/unclaimed.js";
import type { CallerContext } from "../../repository/refs/rights.js";
import type { SharedState } from "../../repository/shared-state.js";
import { WorkingSet } from "../../repository/working-set.js";
import { type ArrivedCommit, readCommit, readTables } from "./arrived-commit.js";
import { CommitRebuilder } from "./commit-rebuilder.js";
import type { CommitHead, PieceReader } from "./pieces.js";

export interface ReceiveContext extends Cancellable {
  readonly shared: SharedState;
  readonly caller: CallerContext | undefined;
  readonly check: Check;
  /** Finds a commit. Returns undefined if it is missing, or if the caller may not read it. */
  find(id: string): Promise<StoredCommit | undefined>;
}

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

  constructor(private readonly context: ReceiveContext) {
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
    this.#namesInUse.delete(this.#scratchBranch);
  }

  #checkRights({ remainders }: CommitHead, { id, content: { committer } }: ArrivedCommit): void {
    const { rights, user } = this.context.caller ?? {};
    if (committer && committer !== user)
      rights?.requireAdmin(`a push of commit ${id}, whose committer is ${show(committer)}`);
    if (remainders.length > 0)
      rights?.requireAdmin(`a push of commit ${id}, which lacks an erased row and cannot be checked`);
  }

  async #parent(id: string, child: string): Promise<StoredCommit> {
    const parent = await this.find(id);
    if (parent) return parent;
    throw new CoppiceError(
      "UNKNOWN_REVISION",
      `commit ${child} arrived without its parent ${id}; run the transfer again`,
    );
  }

  async #store(head: CommitHead, commit: ArrivedCommit, reader: PieceReader): Promise<void> {
    const { shared, caller, check } = this.context;
    const { commits, store } = shared;
    const { id, content } = commit;
    this.#checkRights(head, commit);
    const releases: (() => void)[] = [];
    let work: WorkingSet | undefined;
    try {
      for (const parent of content.parents) releases.push(commits.pins.hold((await this.#parent(parent, id)).version));
      const parents = await commits.checkoutAll(content.parents);
      const [parent, second] = parents as [Snapshot, Snapshot?];
      const tables = readTables(
        head,
        commit,
        parents.map((each) => each.tables),
      );
      work = await WorkingSet.start(store, parent, this.#scratchBranch);
      await new CommitRebuilder(commit, reader, work, second, check).run(tables, head.remainders);
      check();
      const { statements, remainders } = head;
      const bytes = { content: head.content, remainders, ...(statements.length > 0 && { statements }) };
      const merged = second && { commit: second.commit, isPlain: head.isPlainMerge };
      const entries = [unclaimedEntry(id, caller?.user), ...content.parents.map(claimEntry)];
      await commits.add(
        { parent, merged, tables, draft: work.draft, bytes, content, pusher: caller?.user },
        () => entries,
      );
      this.#tips.set(id, commits.pins.hold((await commits.get(id)).version));
      this.newCommits++;
      for (const earlier of content.parents) {
        this.#tips.get(earlier)?.();
        this.#tips.delete(earlier);
      }
    } finally {
      work?.release();
      for (const release of releases) release();
    }
  }
}
