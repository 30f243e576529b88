/** Keeps a repository's branches and tags the same as a remote's. */
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { DEFAULT_BRANCH } from "../api/default-branch.js";
import type { ReachOptions } from "../api/remote.js";
import type { Repository } from "../api/repository.js";
import type { RefUpdate, Remote } from "../api/transfer.js";
import { CoppiceError, show } from "../errors.js";
import { openPeer } from "./connect.js";
import { type Copied, download, tipsOf } from "./copy-commits.js";
import { DEFAULT_REMOTE, findRemote, type Location } from "./location.js";
import { type Peer, type RepositoryOpener, refsOf, type SharedRefs } from "./peer.js";
import { byName, trackingUpdates, updateRefs, updatesFrom } from "./ref-changes.js";

/** A fingerprint of a repository's folder that changes with every write. Reading it needs no lock. */
async function folderStamp(folder: string): Promise<string> {
  const names = await readdir(folder).catch(() => []);
  const stats = await Promise.all(
    names.map((name) => stat(join(folder, name), { bigint: true }).catch(() => undefined)),
  );
  return stats.map((found, i) => `${names[i]} ${found?.size} ${found?.mtimeNs}`).join();
}

export class Follower {
  /**
   * The connection is kept between rounds. A folder is closed after each round, because other processes need to open it
   * too.
   */
  #peer: Peer | undefined;
  #stamp: string | undefined;
  #hasCheckedRefs = false;

  private constructor(
    private readonly opener: RepositoryOpener,
    private readonly local: Repository,
    readonly location: Location,
    private readonly name: string,
    private readonly options: ReachOptions,
  ) {}

  /** `source` is a remote's name or a URL. A URL that no remote has yet becomes the remote `origin`. */
  static async of(
    opener: RepositoryOpener,
    local: Repository,
    source: string,
    options: ReachOptions,
  ): Promise<Follower> {
    const { location, remote } = await findRemote(local, source, Boolean(options.tls));
    if (remote?.sample) throw new CoppiceError("UNSUPPORTED", "a sample cannot follow its remote; give a new folder");
    return new Follower(opener, local, location, remote?.name ?? DEFAULT_REMOTE, options);
  }

  /** Whether the repository has ever caught up with this remote. */
  async hasCopy(): Promise<boolean> {
    const remote = await this.#remote();
    return remote?.url === this.location.url && remote.branches.length > 0;
  }

  /**
   * Runs one round of replication. After a failure, the next round reconnects and keeps the commits that have arrived.
   */
  async catchUp(): Promise<Copied & { refs: number }> {
    const isFolder = this.location.kind === "folder";
    const stamp = isFolder ? await folderStamp(this.location.url) : undefined;
    if (isFolder && stamp === this.#stamp) return { commits: 0, bytes: 0, refs: 0 };
    let succeeded = false;
    try {
      this.#peer ??= await openPeer(this.opener, this.location, this.options);
      const result = await this.#mirror(this.#peer);
      [succeeded, this.#stamp] = [true, stamp];
      return result;
    } finally {
      if (isFolder || !succeeded) await this.close();
    }
  }

  async close(): Promise<void> {
    const peer = this.#peer;
    this.#peer = undefined;
    await peer?.close();
  }

  async #remote(): Promise<Remote | undefined> {
    return (await this.local.remotes()).find(({ name }) => name === this.name);
  }

  /** Refuses to start if a local ref has commits that the remote lacks, because following resets and deletes refs. */
  async #checkOwnRefs(peer: Peer, ours: SharedRefs, remote: Remote | undefined): Promise<void> {
    const { url } = this.location;
    const seen = byName(remote?.url === url ? remote.branches : []);
    const unverified = [...ours.branches.filter(({ name, commit }) => seen.get(name) !== commit), ...ours.tags];
    const held = new Set(await peer.heldCommits(unverified.map(({ commit }) => commit)));
    const own = unverified.find(({ commit }) => !held.has(commit));
    if (own) {
      const message = `${show(own.name)} has commits that ${url} lacks, and following would drop them; push or delete it first, or give a new folder`;
      throw new CoppiceError("NOT_FAST_FORWARD", message);
    }
    if (remote?.url !== url) await this.local.setRemote(this.name, { url });
    this.#hasCheckedRefs = true;
  }

  /**
   * Refuses a remote that shares no commit with this replica. A primary that was started on the wrong folder must not
   * empty what may be the last copy.
   */
  async #checkIsRelated(peer: Peer, ours: SharedRefs): Promise<void> {
    const from = tipsOf(ours);
    for (const limit of [1, undefined]) {
      const ids = await this.local.listCommits({ from, limit });
      if (ids.length === 0 || (await peer.heldCommits(ids)).length > 0) return;
    }
    const message = `${this.location.url} has none of this replica's commits, so it seems to be another repository, unless retention has dropped them there; check it, or give a new folder`;
    throw new CoppiceError("UNKNOWN_REPOSITORY", message);
  }

  async #mirror(peer: Peer): Promise<Copied & { refs: number }> {
    const [theirs, ours, remote] = [await peer.refs(), await refsOf(this.local), await this.#remote()];
    if (!this.#hasCheckedRefs) {
      if (await this.hasCopy()) await this.#checkIsRelated(peer, ours);
      await this.#checkOwnRefs(peer, ours, remote);
    }
    const wanted = [...theirs.branches, ...theirs.tags];
    // A token that may not read `main` does not list it.
    const changes = [
      ...updatesFrom("branch", ours.branches, theirs.branches),
      ...updatesFrom("tag", ours.tags, theirs.tags),
    ].filter(({ name, commit }) => commit !== null || name !== DEFAULT_BRANCH);
    const tracking = trackingUpdates(remote ?? { name: this.name, branches: [] }, theirs.branches, wanted);
    const updates = [...changes.map((update) => ({ ...update, force: true })), ...tracking];
    if (updates.length === 0) return { commits: 0, bytes: 0, refs: 0 };
    await this.#checkIsRelated(peer, ours);
    // All updates are checked before any is applied. A name that changes between branch and tag must therefore be
    // deleted first.
    const names = byName(wanted);
    const freesName = ({ name, commit }: RefUpdate): boolean => commit === null && names.has(name);
    await updateRefs(this.local, updates.filter(freesName));
    const rest = updates.filter((update) => !freesName(update));
    return { ...(await download(this.local, peer, theirs, rest, this.options)), refs: changes.length };
  }
}
