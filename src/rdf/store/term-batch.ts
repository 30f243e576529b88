/** Gives a batch of triples their ids, and encodes their terms for the dictionary. */
import { ByteWriter } from "../../engine/bytes.js";
import { hashSpans } from "../../engine/view.js";
import { dataViewOf } from "../../schema/arrow/plain-arrays.js";
import { ID_BYTES, idBytes, type Terms } from "../terms.js";
import { copyId, fieldOf, type PackedTriples, TRIPLE_BYTES } from "./indexes.js";

/** Small enough that a batch's rows fit one row group, and that three term indexes pack into one safe integer. */
export const MAX_BATCH_TRIPLES = 21_000;
const PLACES = 2 ** 16;

/** The start of an encoded dictionary row, up to the term's length. */
const ROW_START = idBytes(`${fieldOf("\0".repeat(ID_BYTES))}\x01`);
const ID_PLACE = ROW_START.length - 1 - ID_BYTES;
const TERM_PLACE = ROW_START.length + 4;

export class TermBatch {
  /**
   * `places` has three term indexes for each triple. A term's index selects its row in `rows`, and its start and end in
   * `bounds`.
   */
  private constructor(
    private readonly places: readonly number[],
    private readonly rows: Buffer,
    private readonly bounds: Uint32Array,
  ) {}

  /** Builds a batch, and drops duplicate triples. */
  static async of(triples: readonly Terms[]): Promise<TermBatch> {
    const [known, seen, places] = [new Map<string, number>(), new Set<number>(), [] as number[]];
    const [out, bounds] = [new ByteWriter(triples.length * 64), [] as number[]];
    const placeOf = (term: string): number => {
      let place = known.get(term);
      if (place === undefined) {
        place = known.size;
        known.set(term, place);
        bounds.push(out.length + TERM_PLACE);
        out.raw(ROW_START);
        out.sized(term);
        bounds.push(out.length);
      }
      return place;
    };
    for (const triple of triples) {
      const [subject, predicate, object] = [placeOf(triple[0]), placeOf(triple[1]), placeOf(triple[2])];
      const before = seen.size;
      if (seen.add((subject * PLACES + predicate) * PLACES + object).size > before)
        places.push(subject, predicate, object);
    }
    const batch = new TermBatch(places, out.bytes(), Uint32Array.from(bounds));
    const [ids, rows] = [dataViewOf(await hashSpans(batch.rows, batch.bounds, ID_BYTES)), dataViewOf(batch.rows)];
    for (let place = 0; place < known.size; place++)
      copyId(ids, place * ID_BYTES, rows, batch.#rowStart(place) + ID_PLACE);
    return batch;
  }

  get size(): number {
    return this.places.length / 3;
  }

  /** Without the triples whose byte in `flags` is set. */
  except(flags: Uint8Array): TermBatch {
    const places = this.places.filter((_, i) => !flags[Math.floor(i / 3)]);
    return new TermBatch(places, this.rows, this.bounds);
  }

  triples(): PackedTriples {
    const packed = Buffer.allocUnsafe(this.size * TRIPLE_BYTES);
    const [rows, to] = [dataViewOf(this.rows), dataViewOf(packed)];
    for (let i = 0; i < this.places.length; i++) {
      copyId(rows, this.#rowStart(this.places[i] as number) + ID_PLACE, to, i * ID_BYTES);
    }
    return packed;
  }

  /** The encoded rows of the terms that its triples use. */
  termRows(): Buffer {
    const isUsed = new Uint8Array(this.bounds.length / 2);
    for (const place of this.places) isUsed[place] = 1;
    if (!isUsed.includes(0)) return this.rows;
    const used = [...isUsed.keys()].filter((place) => isUsed[place]);
    return Buffer.concat(used.map((place) => this.rows.subarray(this.#rowStart(place), this.bounds[2 * place + 1])));
  }

  #rowStart(place: number): number {
    return (this.bounds[2 * place] as number) - TERM_PLACE;
  }
}
