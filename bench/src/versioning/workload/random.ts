import { mix } from "../../datasets.js";

/** A seeded sequence, the same on every machine. */
export class Random {
  #state: number;

  /** Each `purpose` gives a sequence of its own, so that one kind of choice does not disturb another. */
  constructor(seed: number, purpose: number) {
    this.#state = mix(seed, purpose);
  }

  below(limit: number): number {
    this.#state = (this.#state + 1) >>> 0;
    return Math.floor((mix(this.#state, 0) / 2 ** 32) * limit);
  }

  chance(probability: number): boolean {
    return this.below(2 ** 32) < probability * 2 ** 32;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T;
  }

  /** Up to `count` different items, in random order. */
  sample<T>(items: readonly T[], count: number): T[] {
    const left = [...items];
    return Array.from({ length: Math.min(count, left.length) }, () => left.splice(this.below(left.length), 1)[0] as T);
  }
}
