/** Keeps `gc` from removing a commit that an operation is about to depend on. No state change here awaits anything. */
import { CoppiceError } from "../../errors.js";
import { VersionSet } from "./version-set.js";

/** Identifies commits by their version numbers. */
export class Pins {
  /** The number of operations that pin each version. */
  readonly #held = new Map<number, number>();
  /** Each keeps retention from dropping any version from its own on. */
  readonly #floors = new Set<{ readonly version: number }>();
  /** The lowest of the floors that were held at any time since `gc` last began to mark. */
  #floor = Number.POSITIVE_INFINITY;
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
   * has begun by then keeps them too. Retention keeps the commit and its merge bases, but not its other ancestors.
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

  /** Keeps retention from dropping `version` and all later ones, until the returned function is called. */
  holdFrom(version: number): () => void {
    const floor = { version };
    this.#floors.add(floor);
    this.#floor = Math.min(this.#floor, version);
    return () => void this.#floors.delete(floor);
  }

  /** The lowest version that `holdFrom` has held since marking began, or Infinity. */
  get floor(): number {
    return this.#floor;
  }

  /** Returns the versions that are pinned now. */
  startMarking(): number[] {
    this.#floor = Math.min(...[...this.#floors].map(({ version }) => version));
    this.#unseen = new Set(this.#held.keys());
    return [...this.#unseen];
  }

  /** Returns a function that undoes any later `trySettle`. */
  saveSettled(): () => void {
    const [kept, end] = [this.#kept, this.#end];
    return () => {
      [this.#kept, this.#end] = [kept, end];
    };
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
    "gc has just removed a commit that this call needs, since no branch or tag led to it, or the retention policy no longer kept it",
  );
}
