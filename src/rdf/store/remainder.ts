import type { KeyTracker, View } from "../../engine/view.js";
import { ROWS_PER_TRIPLE } from "../graph-tables.js";
import { type PackedTriples, pack, rowsOf } from "./indexes.js";
import { keyPages } from "./key-pages.js";

/**
 * While an import replaces a graph, this tracks the graph's triples that the input has not had yet. Those left at the
 * end are deleted.
 */
export class Remainder {
  /** Whether the graph had none to begin with. */
  readonly isEmpty: boolean;
  readonly #tracker: KeyTracker;
  /** The number of unseen rows once every triple has been seen. Marking a triple marks only one of its three rows. */
  readonly #rowsOnceAllAreSeen: number;

  constructor(view: View) {
    const rows = view.countRows();
    this.isEmpty = rows === 0;
    this.#tracker = view.trackKeys();
    this.#rowsOnceAllAreSeen = rows - rows / ROWS_PER_TRIPLE;
  }

  /** Marks triples as seen. Returns a byte for each triple, which is set if the graph has it. Calls may overlap. */
  async markSeen(triples: PackedTriples): Promise<Uint8Array> {
    return this.#tracker.markSeen(rowsOf(triples, 1));
  }

  async *triples(pace: () => Promise<void> | undefined): AsyncGenerator<PackedTriples> {
    const rest = this.#tracker.unseen();
    try {
      if (rest.countRows() === this.#rowsOnceAllAreSeen) return;
      for await (const page of keyPages([rest], [], pace)) yield pack(page.triples([]));
    } finally {
      rest.release();
    }
  }

  release(): void {
    this.#tracker.release();
  }
}
