/** Runs `gc` now and then while a repository with a retention policy is open. */
import type { RetentionPolicy } from "../../api/maintenance.js";
import { startTimer, type Timer } from "../../util/timers.js";
import { isOff } from "./retention-policy.js";

const MIN_PAUSE_MS = 10_000;
/** The pause after a run is at least this many times as long as the run, which bounds the share of time that it takes. */
const PAUSE_FACTOR = 10;
/** Commits grow old even when no new ones are made. */
const MAX_IDLE_MS = 3_600_000;

export class RetentionTimer {
  #timer: Timer | undefined;
  #lastRun: { commits: number; atMs: number } | undefined;

  /** `countCommits` grows with each new commit. */
  constructor(
    private readonly collect: () => Promise<unknown>,
    private readonly countCommits: () => number,
  ) {}

  /** An empty policy stops the timer. */
  follow(policy: RetentionPolicy): void {
    this.#timer?.cancel();
    [this.#timer, this.#lastRun] = [undefined, undefined];
    if (!isOff(policy)) this.#wait(MIN_PAUSE_MS);
  }

  #wait(delayMs: number): void {
    this.#timer = startTimer(delayMs, () => void this.#run(), { ref: false });
  }

  async #run(): Promise<void> {
    const [timer, last, now] = [this.#timer, this.#lastRun, { commits: this.countCommits(), atMs: performance.now() }];
    if (!last || last.commits !== now.commits || now.atMs - last.atMs >= MAX_IDLE_MS) {
      // There is no caller to tell of a failure. The next run tries again, and an explicit `gc` reports the error.
      this.#lastRun = await this.collect().then(
        () => now,
        () => undefined,
      );
    }
    if (timer === this.#timer) this.#wait(Math.max(MIN_PAUSE_MS, PAUSE_FACTOR * (performance.now() - now.atMs)));
  }
}
