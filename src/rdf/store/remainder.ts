import type { View } from "../../engine/view.js";
import { ROWS_PER_TRIPLE } from "../../schema/graph-tables.js";
import { type PackedTriples, pack, rowsOf } from "./indexes.js";
import { keyPages } from "./key-pages.js";

/** The triples of a graph that the input which replaces it has not named yet. One call at a time. */
export class Remainder {
  #view: View;
  #size: number;
  #isOwnView = false;

  constructor(view: View) {
    this.#view = view;
    this.#size = view.countRows() / ROWS_PER_TRIPLE;
  }

  get isEmpty(): boolean {
    return this.#size <= 0;
  }

  /** Takes the triples out. Returns a byte for each, which is set if it was here. */
  async strike(triples: PackedTriples): Promise<Uint8Array> {
    const { found, rest } = await this.#view.strikeKeys(rowsOf(triples, 1));
    this.#size -= this.#view.countRows() - rest.countRows();
    this.release();
    [this.#view, this.#isOwnView] = [rest, true];
    return found;
  }

  async *triples(pace: () => Promise<void> | undefined): AsyncGenerator<PackedTriples> {
    if (!this.isEmpty) for await (const page of keyPages([this.#view], [], pace)) yield pack(page.triples([]));
  }

  release(): void {
    if (this.#isOwnView) this.#view.release();
  }
}
