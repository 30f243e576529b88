import type { Checklist, View } from "../../engine/view.js";
import { ROWS_PER_TRIPLE } from "../../schema/graph-tables.js";
import { type PackedTriples, pack, rowsOf } from "./indexes.js";
import { keyPages } from "./key-pages.js";

/** The triples of a graph that the input which replaces it has not named yet. */
export class Remainder {
  /** Whether the graph had none to begin with. */
  readonly isEmpty: boolean;
  readonly #list: Checklist;
  /** A strike takes out one of a triple's rows. */
  readonly #rowsOnceAllAreStruck: number;

  constructor(view: View) {
    const rows = view.countRows();
    this.isEmpty = rows === 0;
    this.#list = view.checklist();
    this.#rowsOnceAllAreStruck = rows - rows / ROWS_PER_TRIPLE;
  }

  /** Returns a byte for each triple, which is set if the graph has it. Calls may overlap. */
  async strike(triples: PackedTriples): Promise<Uint8Array> {
    return this.#list.strike(rowsOf(triples, 1));
  }

  async *triples(pace: () => Promise<void> | undefined): AsyncGenerator<PackedTriples> {
    const rest = this.#list.rest();
    try {
      if (rest.countRows() === this.#rowsOnceAllAreStruck) return;
      for await (const page of keyPages([rest], [], pace)) yield pack(page.triples([]));
    } finally {
      rest.release();
    }
  }

  release(): void {
    this.#list.release();
  }
}
