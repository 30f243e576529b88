/** Keeps a collection from removing a commit that something is about to depend on. It is all synchronous. */
import { CoppiceError } from "../../errors.js";

/** Commits go by their versions. */
export class Retention {
  /** How many operations hold each. */
  readonly #held = new Map<number, number>();
  /** While a collection looks for what is reachable: all that has been held since it last asked. */
  #unseen: Set<number> | undefined;
  /** From the last collection, a flag for each version that existed when it began: whether it stays. */
  #kept: Uint8Array = new Uint8Array(0);

  /** Whether a collection has removed the commit, or is doing so. */
  isRemoved(version: number): boolean {
    return this.#kept[version] === 0;
  }

  checkIsKept(version: number): void {
    if (this.isRemoved(version)) throw removedCommit();
  }

  /** The commit and its ancestors stay until the result is called, once, and through any collection begun by then. */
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

  /** For as long as the stream runs. */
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

  /** Gives the held versions that `kept` does not cover. If there are none, `kept` is final from this moment on. */
  trySettle(kept: Uint8Array): number[] {
    const unseen = [...(this.#unseen ?? [])].filter((version) => kept[version] === 0);
    this.#unseen?.clear();
    if (unseen.length === 0) this.#kept = kept;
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
