/** Implements `Transfers` for a repository that this process has open, on behalf of one caller. The repository has already checked each call against its declaration. */

import type { Cancellable } from "../../api/repository.js";
import type * as api from "../../api/transfer.js";
import { unknownRemote } from "../../api/validation/transfers.js";
import { type Check, pacer } from "../../engine/pace.js";
import { CoppiceError, cancelled } from "../../errors.js";
import { isAncestor } from "../../repository/commits/ancestors.js";
import type { StoredCommit } from "../../repository/commits/stored-commit.js";
import { claimEntry, listUnclaimed } from "../../repository/commits/unclaimed.js";
import type { FeatureHost } from "../../repository/features.js";
import type { GuardedRefs } from "../../repository/refs/guarded-refs.js";
import type { CallerContext } from "../../repository/refs/rights.js";
import { EmbeddedRepository } from "../../repository/repository.js";
import type { SharedState } from "../../repository/shared-state.js";
import { compareNames } from "../../schema/names.js";
import { untilAborted } from "../../util/waiting.js";
import { PieceReader } from "./pieces.js";
import { IncomingTransfer } from "./receiving.js";
import { checkRefUpdate, missingTarget } from "./ref-updates.js";
import { lowestNeeded, sendCommits } from "./sending.js";

export function embeddedTransfers(host: FeatureHost): api.Transfers {
  const { shared, refs, caller } = EmbeddedRepository.internalsOf(host.repository as EmbeddedRepository);
  return new EmbeddedTransfers(shared, refs, caller, (options = {}) => host.checker(options));
}

class EmbeddedTransfers implements api.Transfers {
  constructor(
    private readonly shared: SharedState,
    private readonly refs: GuardedRefs,
    private readonly caller: CallerContext | undefined,
    private readonly checker: (options?: Cancellable) => Check,
  ) {}

  async remotes(): Promise<api.Remote[]> {
    this.checker();
    const seen = this.shared.refs.list("remote");
    const branchesOf = (remote: string) =>
      seen.flatMap(({ name, commit }) =>
        name.startsWith(`${remote}/`) ? { name: name.slice(remote.length + 1), commit } : [],
      );
    return [...this.shared.remotes.all]
      .map(([name, settings]) => ({ name, ...structuredClone(settings), branches: branchesOf(name) }))
      .sort((a, b) => compareNames(a.name, b.name));
  }

  async setRemote(name: string, settings: api.RemoteSettings): Promise<void> {
    this.checker();
    this.refs.requireWritable();
    await this.shared.unlocked(this.shared.remotes.set(name, settings));
  }

  async deleteRemote(name: string): Promise<void> {
    const all = await this.remotes();
    const remote = all.find((each) => each.name === name);
    if (!remote) throw unknownRemote(name, all);
    for (const branch of remote.branches) {
      const update = { kind: "remote", name: `${name}/${branch.name}`, commit: null } as const;
      await this.shared.refs.update(update, this.caller?.user, {}, async () => "reset", []);
    }
    this.checker();
    await this.shared.unlocked(this.shared.remotes.set(name));
  }

  async heldCommits(ids: readonly string[], options: Cancellable = {}): Promise<string[]> {
    return (await this.#findAll(ids, this.checker(options))).map(({ id }) => id);
  }

  async listCommits(range: api.CommitRange & { limit?: number | undefined } = {}): Promise<string[]> {
    const { versions } = await this.#select(range, this.checker(range), range.limit);
    const ids: string[] = [];
    for (const version of versions) ids.push(await this.shared.commits.lineage.idOf(version));
    return ids;
  }

  async *sendCommits(range: api.CommitRange = {}): AsyncGenerator<api.CommitChunk> {
    const [{ commits }, check] = [this.shared, this.checker(range)];
    const { tips, versions, floor } = await commits.gaps.consistently(async () => {
      const selected = await this.#select(range, check);
      return { ...selected, floor: await lowestNeeded(commits, selected.versions) };
    });
    const release = commits.pins.holdFrom(floor);
    try {
      yield* commits.pins.holdingOver(tips, sendCommits(commits, versions.reverse(), check));
    } finally {
      release();
    }
  }

  async receiveCommits(
    stream: AsyncIterable<Uint8Array>,
    options: api.ReceiveOptions = {},
  ): Promise<{ commits: number }> {
    const [check, { signal }] = [this.checker(options), options];
    const updates = (options.updates ?? []).map((update) => ({ ...update }));
    this.refs.requireWritable();
    // Without this check, a user with no right to write could fill the disk.
    if (updates.length === 0) this.caller?.rights?.requireAdmin("a push that moves no ref");
    for (const update of updates) {
      this.#requireRights(update, this.shared.refs.commitOf(update.name));
      this.shared.refs.checkUpdate(update);
    }
    const { shared, caller } = this;
    const chunks = stream[Symbol.asyncIterator]();
    const nextChunk = () =>
      untilAborted(untilAborted(Promise.resolve(chunks.next()), signal, cancelled), shared.ending);
    const receiving = new IncomingTransfer({ shared, caller, check, signal, find: (id) => this.#find(id, check) });
    try {
      await shared.unlocked(receiving.run(new PieceReader(nextChunk)));
      for (const update of updates) await this.#update(update, receiving, { signal }, check);
      return { commits: receiving.newCommits };
    } finally {
      receiving.release();
      // This is not awaited, because the source may have stalled.
      Promise.resolve(chunks.return?.()).catch(() => {});
    }
  }

  /** A push brings commits that no merge here has seen, so a protected branch refuses it. */
  #requireRights({ kind, name, commit, force }: api.RefUpdate, current: string | undefined): void {
    const movesOn = kind === "branch" && current !== undefined && commit !== null && !force;
    if (kind === "remote") this.caller?.rights?.requireAdmin("a call on remotes");
    else this.refs.require(movesOn ? "commit" : "manage", name);
  }

  async #update(update: api.RefUpdate, receiving: IncomingTransfer, lock: Cancellable, check: Check): Promise<void> {
    const { commits, refs } = this.shared;
    const target = update.commit === null ? undefined : await receiving.find(update.commit);
    if (update.commit !== null && !target) throw missingTarget(update);
    const leadsTo = async (earlier: string): Promise<boolean> => {
      const { version } = await commits.get(earlier);
      // A forced move needs no answer. Where history may be missing, the reflog calls it a reset.
      if (update.force)
        return (await commits.lineage.between([version], [target?.version ?? 0], check, 1)).length === 0;
      return isAncestor(commits, version, target?.version ?? 0, check);
    };
    const checkUpdate = (current: string | undefined): ReturnType<typeof checkRefUpdate> => {
      this.#requireRights(update, current);
      return checkRefUpdate(update, current, leadsTo);
    };
    const claim = target ? [claimEntry(target.id)] : [];
    await commits.pins.holding(target?.version ?? 0, () =>
      refs.update(update, this.caller?.user, lock, checkUpdate, claim),
    );
  }

  async #find(id: string, check: Check): Promise<StoredCommit | undefined> {
    check();
    const commit = await this.shared.commits.find(id);
    return commit && (await this.refs.maySee(commit, check)) ? commit : undefined;
  }

  async #findAll(ids: readonly string[], check: Check): Promise<StoredCommit[]> {
    const found: StoredCommit[] = [];
    const pace = pacer(check);
    for (const id of new Set(ids)) {
      const commit = await this.#find(id, check);
      if (commit) found.push(commit);
      await pace();
    }
    return found;
  }

  /** The versions of the range's newest commits, and of all of them, newest first. */
  async #select(
    { from, except = [] }: api.CommitRange,
    check: Check,
    limit?: number,
  ): Promise<{ tips: number[]; versions: number[] }> {
    const { store, commits } = this.shared;
    const named = from ?? [
      ...(["branch", "tag", "remote"] as const).flatMap((kind) => this.refs.list(kind).map(({ commit }) => commit)),
      ...(await listUnclaimed(store)).map(({ id }) => id),
    ];
    const wanted = await this.#findAll(named, check);
    const found = new Set(wanted.map(({ id }) => id));
    const unknown = from?.find((id) => !found.has(id));
    if (unknown)
      throw new CoppiceError(
        "UNKNOWN_REVISION",
        `there is no commit ${unknown}; its branch may just have moved, so try again`,
      );
    const tips = wanted.map(({ version }) => version);
    const unwanted = (await this.#findAll(except, check)).map(({ version }) => version);
    return { tips, versions: await commits.lineage.between(tips, unwanted, check, limit) };
  }
}
