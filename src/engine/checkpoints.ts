/** Decides when a store makes a checkpoint, and what writers do while checkpoints fail. */
import { addon, FORMAT_VERSION, type Handle, type Quick } from "./addon.js";

/** Backlogs, in write buffers: at the first a checkpoint starts, and at the second writers wait for it. */
const CHECKPOINT_BACKLOG = 1;
const STALL_BACKLOG = 4;
/** Below this, replaying the log at the next opening is quick, and better than many tiny row groups. */
const CLOSING_BACKLOG = 1 / 16;
/** The wait after a failure. It doubles with each further one, unless a writer cannot go on without a checkpoint. */
const [FIRST_RETRY_MS, LAST_RETRY_MS] = [5000, 300_000];

export interface CheckpointStatistics {
  /** Since the store was opened. */
  readonly checkpointFailures: number;
  /** The error message of the last checkpoint, if it failed. */
  readonly checkpointError: string | undefined;
}

interface Failure {
  readonly error: Error;
  /** How many checkpoints in a row have failed. */
  readonly streak: number;
  /** By `performance.now()`. */
  readonly atMs: number;
  readonly freeBytes: number | undefined;
}

export class Checkpoints {
  readonly #store: Handle<"store">;
  /** Never rejects. */
  #running: Promise<void> | undefined;
  #failure: Failure | undefined;
  #failures = 0;
  /** The writes that have met a full write buffer since a checkpoint last succeeded. */
  #stalledWrites = 0;

  constructor(store: Handle<"store">) {
    this.#store = store;
  }

  statistics(): CheckpointStatistics {
    return { checkpointFailures: this.#failures, checkpointError: this.#failure?.error.message };
  }

  /** Runs a write to the log. If checkpoints keep failing it throws their error, before the write buffer grows too large. */
  async around<T>(write: () => Quick<T>): Promise<T> {
    if (addon.backlog(this.#store) >= STALL_BACKLOG) await this.#catchUp();
    const result = await write();
    if (addon.backlog(this.#store) >= CHECKPOINT_BACKLOG && this.#hasWaited(LAST_RETRY_MS)) this.#start();
    return result;
  }

  /** Resolves once no checkpoint is running. It never rejects. */
  async idle(): Promise<void> {
    await this.#running;
  }

  /** Clears the last failure. A compaction calls it too, since it starts with a checkpoint. */
  noteSuccess(): void {
    this.#failure = undefined;
    this.#stalledWrites = 0;
  }

  /** Makes a last checkpoint if the backlog is large. A failure is ignored, because the log holds the same data. */
  async beforeClosing(): Promise<void> {
    await this.idle();
    // A repository that was only read stays as it was.
    const { format, isReadOnly } = addon.statistics(this.#store);
    if (format < FORMAT_VERSION || isReadOnly) return;
    if (addon.backlog(this.#store) >= CLOSING_BACKLOG) await this.#start();
  }

  async #catchUp(): Promise<void> {
    if (!this.#failure) await this.#start();
    // What large transactions wrote to packs takes no memory, so it is no reason to refuse a write.
    else if (this.#isBufferFull()) await (this.#running ?? this.#retryIfHopeful(this.#failure));
    if (this.#failure && this.#isBufferFull()) throw this.#failure.error;
  }

  async #retryIfHopeful(failure: Failure): Promise<void> {
    // The free space does not show that a quota was raised, so the 1st, 2nd, 4th… such write tries regardless.
    const isTurn = Number.isInteger(Math.log2(++this.#stalledWrites));
    const hasMoreRoom = ((await this.#freeBytes()) ?? 0) > (failure.freeBytes ?? 0);
    // Another writer may have tried meanwhile.
    const isDue = this.#failure === failure && (isTurn || hasMoreRoom || this.#hasWaited(FIRST_RETRY_MS));
    await (isDue ? this.#start() : this.#running);
  }

  #isBufferFull(): boolean {
    return addon.loggedBacklog(this.#store) >= STALL_BACKLOG;
  }

  #hasWaited(longestMs: number): boolean {
    if (!this.#failure) return true;
    const { atMs, streak } = this.#failure;
    return performance.now() - atMs >= Math.min(longestMs, FIRST_RETRY_MS * 2 ** (streak - 1));
  }

  #freeBytes(): Promise<number | undefined> {
    return addon.freeBytes(this.#store).catch(() => undefined);
  }

  #start(): Promise<void> {
    this.#running ??= this.#run().finally(() => {
      this.#running = undefined;
    });
    return this.#running;
  }

  async #run(): Promise<void> {
    try {
      await addon.checkpoint(this.#store);
      this.noteSuccess();
    } catch (error) {
      const freeBytes = await this.#freeBytes();
      const streak = (this.#failure?.streak ?? 0) + 1;
      this.#failure = { error: error as Error, streak, atMs: performance.now(), freeBytes };
      this.#failures++;
    }
  }
}
