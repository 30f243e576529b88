/** Writes triples to graphs in one transaction. */

import type { Transaction } from "../../api/repository.js";
import { type Check, pacer } from "../../engine/pace.js";
import { CoppiceError, show } from "../../errors.js";
import type { Readable } from "../../repository/commits/snapshot.js";
import { findFeatureTable } from "../../repository/extensions.js";
import { countChanges } from "../../repository/reads/diff.js";
import { EmbeddedTransaction } from "../../repository/transaction.js";
import { EncodedRows } from "../../schema/row-source.js";
import { awaitedLater } from "../../util/waiting.js";
import { graphOfTable, ROWS_PER_TRIPLE, TERMS_TABLE, tableOfGraph } from "../graph-tables.js";
import type { Terms } from "../terms.js";
import { findGraph, viewOfGraph } from "./catalog.js";
import { TERMS_DEFINITION } from "./dictionary.js";
import { GRAPH_DEFINITION, type PackedTriples, rowsOf } from "./indexes.js";
import { Remainder } from "./remainder.js";
import { MAX_BATCH_TRIPLES, TermBatch } from "./term-batch.js";

/** Batches start small, so that the engine soon writes one while the next is read. */
const FIRST_BATCH_TRIPLES = 2048;
const MAX_BATCH_CHARACTERS = 8 << 20;

type Triples = Iterable<readonly Terms[]> | AsyncIterable<readonly Terms[]>;

async function* batchesOf(source: Triples, pace: () => Promise<void> | undefined): AsyncGenerator<TermBatch> {
  let [held, characters, wanted] = [[] as Terms[], 0, FIRST_BATCH_TRIPLES];
  for await (const triples of source) {
    for (const triple of triples) {
      characters += triple[0].length + triple[1].length + triple[2].length;
      if (held.push(triple) < wanted && characters < MAX_BATCH_CHARACTERS) continue;
      yield TermBatch.of(held);
      [held, characters, wanted] = [[], 0, Math.min(2 * wanted, MAX_BATCH_TRIPLES)];
    }
    await pace();
  }
  if (held.length > 0) yield TermBatch.of(held);
}

export class GraphWriter {
  /** The transaction's own version. */
  readonly now: Readable;
  readonly #before: Readable;
  readonly #pace: () => Promise<void> | undefined;
  readonly #rows = { added: 0, removed: 0 };

  constructor(
    private readonly transaction: Transaction,
    private readonly check: Check,
  ) {
    ({ before: this.#before, now: this.now } = EmbeddedTransaction.forFeature(transaction));
    this.#pace = pacer(check);
  }

  async createIfAbsent(graph: string): Promise<void> {
    if (!findFeatureTable(this.now, TERMS_TABLE, TERMS_DEFINITION))
      await this.transaction.createTable(TERMS_TABLE, TERMS_DEFINITION);
    if (!findGraph(this.now, graph)) await this.transaction.createTable(tableOfGraph(graph), GRAPH_DEFINITION);
  }

  async drop(graph: string): Promise<void> {
    this.#rows.removed += viewOfGraph(this.now, graph).countRows();
    await this.transaction.dropTable(tableOfGraph(graph));
  }

  /** Adds triples. A triple that `remainder` has is marked as seen there, and is not written again. */
  async add(graph: string, triples: Triples, remainder?: Remainder): Promise<void> {
    let writing: Promise<unknown> | undefined;
    for await (const all of batchesOf(triples, this.#pace)) {
      const batch = remainder && !remainder.isEmpty ? all.except(await remainder.markSeen(all.triples())) : all;
      if (batch.size === 0) continue;
      const [terms, rows] = [batch.termRows(), rowsOf(batch.triples())];
      await writing;
      writing = awaitedLater(Promise.all([this.#addTerms(terms), this.#addRows(graph, rows)]));
    }
    await writing;
  }

  async remove(graph: string, triples: Triples): Promise<void> {
    viewOfGraph(this.now, graph);
    for await (const batch of batchesOf(triples, this.#pace)) await this.#removeIds(graph, batch.triples());
  }

  /** Makes the graph equal to what `read` gives, and writes only what differs. */
  async replace(graph: string, read: (remainder: Remainder) => Triples): Promise<void> {
    const remainder = new Remainder(viewOfGraph(this.now, graph));
    try {
      await this.add(graph, read(remainder), remainder);
      for await (const triples of remainder.triples(this.#pace)) await this.#removeIds(graph, triples);
    } finally {
      remainder.release();
    }
  }

  /**
   * Counts the added and removed triples. Pass `mayCancel` if one write may have undone another; the two versions are
   * then compared.
   */
  async counts(mayCancel: boolean): Promise<{ added: number; removed: number }> {
    const stats =
      mayCancel && this.#rows.added > 0 && this.#rows.removed > 0
        ? (await countChanges(this.#before, this.now, undefined, this.check)).filter(({ table }) => graphOfTable(table))
        : [this.#rows];
    const total = (kind: "added" | "removed"): number =>
      stats.reduce((sum, stat) => sum + stat[kind], 0) / ROWS_PER_TRIPLE;
    return { added: total("added"), removed: total("removed") };
  }

  async #addTerms(rows: Buffer): Promise<void> {
    if ((await this.transaction.upsert(TERMS_TABLE, EncodedRows.of(rows))).modified === 0) return;
    const message = `a term has the id of another in the table ${show(TERMS_TABLE)}; revert any commit that edited that table`;
    throw new CoppiceError("DUPLICATE_KEY", message);
  }

  async #addRows(graph: string, rows: Buffer): Promise<void> {
    const { added } = await this.transaction.upsert(tableOfGraph(graph), EncodedRows.of(rows));
    this.#rows.added += added;
  }

  async #removeIds(graph: string, triples: PackedTriples): Promise<void> {
    const { removed } = await this.transaction.delete(tableOfGraph(graph), EncodedRows.of(rowsOf(triples)));
    this.#rows.removed += removed;
  }
}
