/** One write whose rows arrive in several requests. The repository pulls them, one batch at a time, as one source. */

import type { RowBatch, RowSource, WriteResult } from "../../api/repository.js";
import { pacer } from "../../engine/pace.js";
import { CoppiceError } from "../../errors.js";
import { LargeRows } from "../../protocol/large-requests.js";
import { MAX_JOINED_ARROW_BYTES, MESSAGE_BYTES } from "../../protocol/limits.js";
import { decodeRows } from "../../protocol/plain-rows.js";
import type { Received } from "../../protocol/protocol.js";
import type { MemoryAccount } from "../memory-budget.js";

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
  #reservedBytes = 0;

  constructor(
    write: (source: RowSource) => Promise<WriteResult>,
    private readonly memory: MemoryAccount,
  ) {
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
    for await (const value of batch ? this.#decode(batch) : []) {
      this.#takePull()?.resolve({ done: false, value });
      await this.#untilPulled();
    }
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
    this.#dropPieces();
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

  /** Yields nothing while the batch is empty or incomplete. */
  async *#decode({ rows, arrow, partial }: Received<"Batch">): AsyncGenerator<RowBatch> {
    if (arrow) {
      await this.#addPiece(arrow, partial);
      if (partial) return;
      yield await joined(this.#pieces.splice(0), this.#piecesBytes);
      this.#dropPieces();
    } else if (partial || this.#pieces.length > 0) {
      throw unfinishedArrow();
    } else if (rows) {
      let first = 0;
      for await (const page of rows instanceof LargeRows ? rows.pages() : [rows]) {
        yield decodeRows(page, first);
        first += page.rows.length;
      }
    }
  }

  async #addPiece(arrow: Uint8Array, outlastsRequest: boolean): Promise<void> {
    this.#pieces.push(arrow);
    this.#piecesBytes += arrow.length;
    if (this.#piecesBytes > MAX_JOINED_ARROW_BYTES) {
      const message = `one batch of Arrow bytes may not exceed ${MAX_JOINED_ARROW_BYTES} bytes; send several smaller ones`;
      throw new CoppiceError("LIMIT_EXCEEDED", message);
    }
    if (!outlastsRequest) return;
    // The piece, and its place in the joined copy.
    await this.memory.reserve(2 * arrow.length, "large");
    this.#reservedBytes += 2 * arrow.length;
  }

  #dropPieces(): void {
    this.memory.release(this.#reservedBytes);
    [this.#pieces, this.#piecesBytes, this.#reservedBytes] = [[], 0, 0];
  }
}

/** It copies even one piece, because Arrow's buffers must be aligned and a protobuf field is not. */
async function joined(pieces: readonly Uint8Array[], size: number): Promise<Buffer> {
  const [all, pace] = [Buffer.allocUnsafe(size), pacer(() => {})];
  let filled = 0;
  for (const piece of pieces) {
    for (let start = 0; start < piece.length; start += MESSAGE_BYTES) {
      all.set(piece.subarray(start, start + MESSAGE_BYTES), filled + start);
      await pace();
    }
    filled += piece.length;
  }
  return all;
}

function unfinishedArrow(): CoppiceError {
  return new CoppiceError("INVALID_ARROW", 'Arrow bytes are cut short; follow a "partial" batch with the rest of them');
}
