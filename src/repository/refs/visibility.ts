/** The commits that one user may read: those that a ref which they may read leads to, and those that they have sent. */
import type { Check } from "../../engine/pace.js";
import type { Store } from "../../engine/store.js";
import type { Commits } from "../commits/commits.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { listUnclaimed } from "../commits/unclaimed.js";
import type { Refs } from "./refs.js";
import type { Rights } from "./rights.js";

/** Right until a ref is next reset, renamed or deleted. New commits only add to it. */
interface Marking {
  readonly retractions: number;
  /** The commits whose ancestors are all marked. */
  roots: ReadonlySet<string>;
  /** By version. */
  marks: Uint8Array;
}

export class Visibility {
  #marking: Marking | undefined;
  /** The end of the queue of updates. Never rejects. */
  #updates: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: Store,
    private readonly refs: Refs,
    private readonly commits: Commits,
    private readonly rights: Rights,
  ) {}

  async includes({ version }: StoredCommit, check: Check): Promise<boolean> {
    if (this.#marking?.retractions === this.refs.retractions && this.#marking.marks[version] === 1) return true;
    const update = this.#updates.then(() => this.#update(check));
    // An update that stops halfway leaves marks whose ancestors have none.
    this.#updates = update.catch(() => (this.#marking = undefined));
    return (await update).marks[version] === 1;
  }

  async #update(check: Check): Promise<Marking> {
    const { store, refs, commits, rights } = this;
    const { retractions } = refs;
    const roots = new Set(
      refs.list("branch", "tag").flatMap(({ name, commit }) => (rights.allows("read", name) ? commit : [])),
    );
    for (const { id, user } of await listUnclaimed(store)) if (user === rights.user) roots.add(id);
    if (this.#marking?.retractions !== retractions) {
      this.#marking = { retractions, roots: new Set(), marks: new Uint8Array(0) };
      // Whoever may reset a branch may also undo that.
      for await (const { name, from } of refs.reflog.newestFirst(check))
        if (from && rights.allows("manage", name)) roots.add(from);
    }
    const marking = this.#marking;
    const versions: number[] = [];
    for (const id of roots) if (!marking.roots.has(id)) versions.push((await commits.find(id))?.version ?? 0);
    const needed = versions.reduce((most, version) => Math.max(most, version + 1), 0);
    if (needed > marking.marks.length) {
      const grown = new Uint8Array(2 * needed);
      grown.set(marking.marks);
      marking.marks = grown;
    }
    await commits.lineage.markAncestors(versions, marking.marks, check);
    marking.roots = roots;
    return marking;
  }
}
