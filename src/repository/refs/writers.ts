/** Counts the writers of all branches, so that an erasure can run while there are none. */

import type { LockOptions } from "../../api/repository.js";
import { type Unlock, waitFor } from "./locks.js";

export class Writers {
  #count = 0;
  #onNone: (() => void) | undefined;
  #pause: Promise<void> | undefined;

  enter(options: LockOptions): Unlock | Promise<Unlock> {
    if (this.#pause)
      return waitFor(this.#pause, "an erasure still held up all writers", options).then(() => this.enter(options));
    this.#count++;
    let isInside = true;
    return () => {
      if (isInside && --this.#count === 0) this.#onNone?.();
      isInside = false;
    };
  }

  /** Blocks new writers, waits for the active ones to end, and runs `work`. Calls must not overlap. */
  async whilePaused<T>(options: LockOptions, work: () => Promise<T>): Promise<T> {
    let resume = (): void => {};
    this.#pause = new Promise((resolve) => (resume = resolve));
    try {
      if (this.#count > 0)
        await waitFor(new Promise((resolve) => (this.#onNone = resolve)), "a transaction was still open", options);
      return await work();
    } finally {
      this.#pause = this.#onNone = undefined;
      resume();
    }
  }
}
