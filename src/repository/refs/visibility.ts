/**
 * Decides which commits a user may read: those reachable from a ref that the user may read, and those that the user
 * sent.
 */

import type { Check } from "../../engine/pace.js";
import type { Store } from "../../engine/store.js";
import type { Commits } from "../commits/commits.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { listUnclaimed } from "../commits/unclaimed.js";
import { VersionSet } from "../commits/version-set.js";
import type { Refs } from "./refs.js";
import type { Rights } from "./rights.js";

/**
 * The cached set of readable commits. It is valid until a ref is reset, renamed or deleted. New commits only add to it.
 */
interface ReadableCommits {
  readonly retractions: number;
  /** The commits whose ancestors are all marked. */
  roots: ReadonlySet<string>;
  readonly marks: VersionSet;
}

export class Visibility {
  #readable: ReadableCommits | undefined;
  /** The tail of the queue of updates. Never rejects. */
  #updates: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: Store,
    private readonly refs: Refs,
    private readonly commits: Commits,
    private readonly rights: Rights,
  ) {}

  async includes({ version }: StoredCommit, check: Check): Promise<boolean> {
    if (this.#readable?.retractions === this.refs.retractions && this.#readable.marks.has(version)) return true;
    let attempts = 0;
    const attempt = (): Promise<ReadableCommits> => {
      // A walk that overlapped a run of retention may have missed some commits.
      if (attempts++ > 0) this.#readable = undefined;
      return this.#update(check);
    };
    const update = this.#updates.then(() => this.commits.gaps.consistently(attempt));
    // An interrupted update leaves marked commits with unmarked ancestors, so the cache is discarded.
    this.#updates = update.catch(() => (this.#readable = undefined));
    return (await update).marks.has(version);
  }

  async #update(check: Check): Promise<ReadableCommits> {
    const { store, refs, commits, rights } = this;
    const { retractions } = refs;
    const roots = new Set(
      refs.list("branch", "tag").flatMap(({ name, commit }) => (rights.allows("read", name) ? commit : [])),
    );
    for (const { id, user } of await listUnclaimed(store)) if (user === rights.user) roots.add(id);
    if (this.#readable?.retractions !== retractions) {
      this.#readable = { retractions, roots: new Set(), marks: new VersionSet() };
      // Whoever may reset a branch may also undo that.
      for await (const { name, from } of refs.reflog.newestFirst(check))
        if (from && rights.allows("manage", name)) roots.add(from);
    }
    const readable = this.#readable;
    const versions: number[] = [];
    for (const id of roots) if (!readable.roots.has(id)) versions.push((await commits.find(id))?.version ?? 0);
    await commits.lineage.markAncestors(versions, readable.marks, check);
    readable.roots = roots;
    return readable;
  }
}
