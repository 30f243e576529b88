/** One write whose rows arrive in several requests. The repository pulls them, one batch at a time, as one source. */

import type { RowBatch, RowSource, WriteResult } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { MAX_JOINED_ARROW_BYTES } from "../../protocol/limits.js";
import { decodeRows } from "../../protocol/plain-rows.js";
import type { Received } from "../../protocol/protocol.js";

/** The repository's pending request for a batch. */
interface Pull {
  resolve(next: IteratorResult<RowBatch>): void;
  reject(reason: unknown): void;
}

/** Call one method at a time. After a rejection, call `abort`. */
export class OpenWrite {
  readonly #result: Promise<WriteResult>;
  #settled = false;
  #pull: Pull | undefined;
  #wake = () => {};
  #pieces: Uint8Array[] = [];
  #piecesBytes = 0;

  constructor(write: (source: RowSource) => Promise<WriteResult>) {
    const next = () =>
      new Promise<IteratorResult<RowBatch>>((resolve, reject) => {
        this.#pull = { resolve, reject };
        this.#wake();
      });
    this.#result = write({ [Symbol.asyncIterator]: () => ({ next }) });
    const settle = () => {
      this.#settled = true;
      this.#wake();
    };
    this.#result.then(settle, settle);
  }

  /** Resolves once the repository wants more, and rejects if the write has failed. */
  async add(batch: Received<"Batch"> | null): Promise<void> {
    await this.#untilPulled();
    const value = batch && this.#decode(batch);
    if (!value) return;
    this.#takePull()?.resolve({ done: false, value });
    await this.#untilPulled();
  }

  async finish(): Promise<WriteResult> {
    if (this.#pieces.length > 0) throw unfinishedArrow();
    this.#takePull()?.resolve({ done: true, value: undefined });
    return this.#result;
  }

  /** Resolves once the repository has undone the write. */
  async abort(): Promise<void> {
    await this.#untilPulled().catch(() => {});
    this.#takePull()?.reject(new CoppiceError("CANCELLED", "the write was aborted"));
    await this.#result.catch(() => {});
  }

  async #untilPulled(): Promise<void> {
    if (!this.#pull && !this.#settled) await new Promise<void>((resolve) => (this.#wake = resolve));
    if (this.#settled) await this.#result;
  }

  #takePull(): Pull | undefined {
    const pull = this.#pull;
    this.#pull = undefined;
    return pull;
  }

  /** Undefined while the batch is empty or incomplete. */
  #decode({ rows, arrow, partial }: Received<"Batch">): RowBatch | undefined {
    if (!arrow) {
      if (partial || this.#pieces.length > 0) throw unfinishedArrow();
      return rows ? decodeRows(rows) : undefined;
    }
    this.#pieces.push(arrow);
    this.#piecesBytes += arrow.length;
    if (this.#piecesBytes > MAX_JOINED_ARROW_BYTES) {
      const message = `one batch of Arrow bytes may not exceed ${MAX_JOINED_ARROW_BYTES} bytes; send several smaller ones`;
      throw new CoppiceError("LIMIT_EXCEEDED", message);
    }
    if (partial) return undefined;
    this.#piecesBytes = 0;
    // Copied even when there is one piece, because Arrow's buffers must be aligned and a protobuf field is not.
    return Buffer.concat(this.#pieces.splice(0));
  }
}

function unfinishedArrow(): CoppiceError {
  return new CoppiceError("INVALID_ARROW", 'Arrow bytes are cut short; follow a "partial" batch with the rest of them');
}
