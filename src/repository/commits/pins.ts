/** Keeps `gc` from removing a commit that an operation is about to depend on. No state change here awaits anything. */
import { CoppiceError } from "../../errors.js";
import { VersionSet } from "./version-set.js";

/** Identifies commits by their version numbers. */
export class Pins {
  /** The number of operations that pin each version. */
  readonly #held = new Map<number, number>();
  /** While `gc` marks reachable commits, the versions that were pinned since its last call of `trySettle`. */
  #unseen: Set<number> | undefined;
  /** The last `gc` kept these of the versions below `#end`, which are those that existed when it began. */
  #kept = new VersionSet();
  #end = 0;

  /** Whether `gc` has removed the commit, or is removing it. */
  isRemoved(version: number): boolean {
    return version < this.#end && !this.#kept.has(version);
  }

  checkIsKept(version: number): void {
    if (this.isRemoved(version)) throw removedCommit();
  }

  /**
   * Pins a commit and its ancestors until the returned function is called, which must happen exactly once. A `gc` that
   * has begun by then keeps them too.
   */
  hold(version: number): () => void {
    this.checkIsKept(version);
    this.#unseen?.add(version);
    this.#held.set(version, (this.#held.get(version) ?? 0) + 1);
    return () => {
      const others = (this.#held.get(version) as number) - 1;
      if (others > 0) this.#held.set(version, others);
      else this.#held.delete(version);
    };
  }

  async holding<T>(version: number, work: () => Promise<T>): Promise<T> {
    const release = this.hold(version);
    try {
      return await work();
    } finally {
      release();
    }
  }

  /** Pins the versions for as long as the stream runs. */
  async *holdingOver<T>(versions: readonly number[], stream: AsyncIterable<T>): AsyncGenerator<T> {
    const releases: (() => void)[] = [];
    try {
      for (const version of versions) releases.push(this.hold(version));
      yield* stream;
    } finally {
      for (const release of releases) release();
    }
  }

  startMarking(): void {
    this.#unseen = new Set(this.#held.keys());
  }

  /** Returns the pinned versions below `end` that `kept` lacks. If there are none, `kept` takes effect at once. */
  trySettle(kept: VersionSet, end: number): number[] {
    const unseen = [...(this.#unseen ?? [])].filter((version) => version < end && !kept.has(version));
    this.#unseen?.clear();
    if (unseen.length === 0) [this.#kept, this.#end] = [kept, end];
    return unseen;
  }

  stopMarking(): void {
    this.#unseen = undefined;
  }
}

export function removedCommit(): CoppiceError {
  return new CoppiceError(
    "UNKNOWN_REVISION",
    "gc has just removed a commit that this call needs, since no branch or tag led to it",
  );
}
