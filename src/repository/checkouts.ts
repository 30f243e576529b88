/** Turns one caller's revisions into commits and versions. */

import { DEFAULT_BRANCH } from "../api/default-branch.js";
import type { Revision, Versions } from "../api/repository.js";
import { type Check, pacer } from "../engine/pace.js";
import type { Readable, Snapshot } from "./commits/snapshot.js";
import type { StoredCommit } from "./commits/stored-commit.js";
import type { NamedVersion } from "./reads/queries.js";
import type { GuardedRefs } from "./refs/guarded-refs.js";
import { resolveRevision } from "./refs/revisions.js";
import type { SharedState } from "./shared-state.js";

/** Limits memory, since the engine holds the deltas of one batch of checkouts together. */
const CHECKOUTS_AT_ONCE = 256;

export class Checkouts {
  /** `checker` gives the check for a call that has none of its own. */
  constructor(
    private readonly shared: SharedState,
    private readonly refs: GuardedRefs,
    private readonly checker: () => Check,
  ) {}

  resolve(revision: Revision = DEFAULT_BRANCH, check: Check = this.checker()): Promise<StoredCommit> {
    return resolveRevision(this.refs, this.shared.commits, revision, check);
  }

  one(revision?: Revision): Snapshot | Promise<Snapshot> {
    this.shared.checkOpen();
    return this.atHand(revision) ?? this.resolve(revision).then(({ id }) => this.shared.commits.checkout(id));
  }

  both(a: Revision | undefined, b: Revision | undefined): Promise<[Snapshot, Snapshot]> {
    return this.each([a, b], this.checker()) as Promise<[Snapshot, Snapshot]>;
  }

  /** Every ref is read before anything is awaited, so the versions are consistent with each other. */
  async each(revisions: readonly (Revision | undefined)[], check: Check): Promise<Snapshot[]> {
    const ready = revisions.map((revision) => this.atHand(revision));
    if (!ready.includes(undefined)) return ready as Snapshot[];
    const commits = await Promise.all(revisions.map((revision) => this.resolve(revision, check)));
    const ids = commits.map(({ id }) => id);
    return this.#byIds(ids, check);
  }

  /** Without `at`, the heads of all branches. */
  async named({ at }: Versions, check: Check): Promise<NamedVersion[]> {
    const heads = at ? [] : this.refs.list("branch");
    const [names, ids] = [at ? [...at] : heads.map(({ name }) => name), heads.map(({ commit }) => commit)];
    const snapshots = await (at ? this.each(at, check) : this.#byIds(ids, check));
    return snapshots.map((snapshot, i) => ({
      name: names[i] as string,
      commit: snapshot.commit.id,
      readable: this.readable(snapshot),
    }));
  }

  /** Resolves a revision, and protects its commit from `gc` while `work` makes a ref or a commit depend on it. */
  async holding<T>(
    revision: Revision | undefined,
    check: Check,
    work: (commit: StoredCommit) => Promise<T>,
  ): Promise<T> {
    const commit = await this.resolve(revision, check);
    return this.shared.commits.pins.holding(commit.version, () => work(commit));
  }

  readable(snapshot: Snapshot): Readable {
    const branch = this.shared.isTupleOriented ? this.shared.refs.branchAt(snapshot.commit.id) : undefined;
    return branch === undefined ? snapshot : snapshot.asHeadOf(branch);
  }

  async #byIds(ids: readonly string[], check: Check): Promise<Snapshot[]> {
    const pace = pacer(check);
    const snapshots: Snapshot[] = [];
    for (let first = 0; first < ids.length; first += CHECKOUTS_AT_ONCE) {
      snapshots.push(...(await this.shared.commits.checkoutAll(ids.slice(first, first + CHECKOUTS_AT_ONCE))));
      await pace();
    }
    return snapshots;
  }

  /** Returns the snapshot for a ref or a full commit id, if it is already checked out. */
  atHand(revision: Revision = DEFAULT_BRANCH): Snapshot | undefined {
    const id = this.refs.commitOf(revision) ?? (this.refs.maySeeAll ? revision : undefined);
    return id === undefined ? undefined : this.shared.commits.atHand(id);
  }
}
