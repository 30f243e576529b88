/** Delays a file's batches, so that its last rows can be examined or left out once the end is reached. */
import { spellingReader } from "./cells.js";
import type { FileBatch } from "./row-file.js";

export class LastRows {
  readonly #held: FileBatch[] = [];
  #heldRows = 0;

  constructor(private readonly count: number) {}

  /** Returns the batches that are now known to hold none of the last `count` rows. */
  add(batch: FileBatch): FileBatch[] {
    this.#held.push(batch);
    this.#heldRows += batch.rows;
    const ready: FileBatch[] = [];
    for (let first = this.#held[0]; first && this.#heldRows - first.rows >= this.count; first = this.#held[0]) {
      ready.push(first);
      this.#heldRows -= first.rows;
      this.#held.shift();
    }
    return ready;
  }

  /** The cells of the last `count` rows that were added, or of all if there were fewer. */
  cells(): (string | null)[][] {
    const rows = this.#held.flatMap(({ rows, columns }) => {
      const readers = columns.map(spellingReader);
      const first = Math.max(0, rows - this.count);
      return Array.from({ length: rows - first }, (_, i) => readers.map((read) => read(first + i)));
    });
    return rows.slice(-this.count);
  }

  /** The batches that are still held, without their last `dropped` rows. */
  *rest(dropped: number): Generator<FileBatch> {
    let left = this.#heldRows - dropped;
    for (const batch of this.#held) {
      const rows = Math.min(left, batch.rows);
      if (rows <= 0) return;
      yield rows === batch.rows ? batch : { ...batch, rows, columns: batch.columns.map((data) => data.slice(0, rows)) };
      left -= rows;
    }
  }
}
