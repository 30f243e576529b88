/**
 * The layout of a graph's table. It holds each triple three times, under the keys (s, p, o, -, -), (-, p, o, s, -) and
 * (-, -, o, s, p), where - is an empty value. The constants of any pattern are therefore a prefix of one of the keys.
 * Using one table keeps the three orders consistent through every merge. Three columns would be enough, but the
 * dictionary of each column would then hold every id.
 */
import { CoppiceError } from "../../errors.js";
import { dataViewOf } from "../../schema/arrow/plain-arrays.js";
import type { Row, TableDefinition } from "../../schema/types.js";
import { ROWS_PER_TRIPLE } from "../graph-tables.js";
import { ID_BYTES, type IdPattern, type IdTriples, idBytes, type TermId } from "../terms.js";

const ID_COLUMNS = ["subject", "predicate", "object", "next_subject", "next_predicate"] as const;
export const GRAPH_DEFINITION = {
  columns: ID_COLUMNS.map((name) => ({ name, type: "bytes" }) as const),
  key: [...ID_COLUMNS],
} as const satisfies TableDefinition;

/** Triples one after another, each as its three ids. */
export type PackedTriples = Buffer;
export const TRIPLE_BYTES = 3 * ID_BYTES;

/** A value of `bytes` for the engine, one character a byte, as `writeField` would encode it. */
export const fieldOf = (value: string): string => `\x01${String.fromCharCode(value.length)}\0\0\0${value}`;
const FIELD_HEAD_BYTES = fieldOf("").length;
const ROW_BYTES = ID_COLUMNS.length * FIELD_HEAD_BYTES + TRIPLE_BYTES;
const BLANK_ROWS = [0, 1, 2].map((order) =>
  idBytes(
    ID_COLUMNS.map((_, column) => fieldOf("\0".repeat(column >= order && column < order + 3 ? ID_BYTES : 0))).join(""),
  ),
);
/**
 * Rows are written in runs of this length for each order. A row group then sees its ids repeat, and compresses them
 * well.
 */
const RUN_ROWS = 1024;
/** As `KeyRange::Bound` in `native/ops/key_reads.h`. */
const [AFTER, FROM, THROUGH] = [0, 1, 3];

/** The column in which an order has the subject, the predicate or the object. */
function columnOf(order: number, position: number): number {
  return position < order ? position + 3 : position;
}

/** The byte offset of that column's id in an encoded row. */
function placeOf(order: number, position: number): number {
  const column = columnOf(order, position);
  return (column + 1) * FIELD_HEAD_BYTES + (column - order) * ID_BYTES;
}

function bound(kind: number, values: readonly string[]): string {
  return `${String.fromCharCode(kind, values.length)}\0\0\0${values.map(fieldOf).join("")}`;
}

export function copyId(from: DataView, start: number, to: DataView, at: number): void {
  for (let byte = 0; byte < ID_BYTES; byte += 4) to.setUint32(at + byte, from.getUint32(start + byte, true), true);
}

export function pack(triples: IdTriples): PackedTriples {
  return idBytes(triples[0].map((subject, row) => subject + triples[1][row] + triples[2][row]).join(""));
}

/**
 * Encodes triples as rows of the first `orders` of the three orders. Every column is part of the key, so the rows also
 * serve as keys.
 */
export function rowsOf(triples: PackedTriples, orders: number = ROWS_PER_TRIPLE): Buffer {
  const count = triples.length / TRIPLE_BYTES;
  const rows = Buffer.allocUnsafe(orders * count * ROW_BYTES);
  const [from, to] = [dataViewOf(triples), dataViewOf(rows)];
  let at = 0;
  for (let first = 0; first < count; first += RUN_ROWS) {
    const size = Math.min(RUN_ROWS, count - first);
    for (let order = 0; order < orders; order++, at += size * ROW_BYTES) {
      rows.fill(BLANK_ROWS[order] as Buffer, at, at + size * ROW_BYTES);
      for (let position = 0; position < 3; position++) {
        const [source, target] = [first * TRIPLE_BYTES + position * ID_BYTES, at + placeOf(order, position)];
        for (let row = 0; row < size; row++) copyId(from, source + row * TRIPLE_BYTES, to, target + row * ROW_BYTES);
      }
    }
  }
  return rows;
}

function notTriples(): never {
  throw new CoppiceError("CORRUPT", "a graph's table has rows that are not triples; revert the commit that wrote them");
}

/** Keys as the engine lists them, with the versions that hold each. */
export class KeyPage {
  readonly count: number;
  readonly #text: string;
  readonly #stride: number;

  constructor(
    keys: Buffer,
    versions: number,
    private readonly order: number,
  ) {
    this.#stride = ROW_BYTES + Math.ceil(versions / 8);
    this.count = keys.length / this.#stride;
    if (!Number.isInteger(this.count)) notTriples();
    for (let position = 0; position < 3; position++) {
      const lengthPlace = placeOf(order, position) - Uint32Array.BYTES_PER_ELEMENT;
      for (let at = lengthPlace; at < keys.length; at += this.#stride) if (keys[at] !== ID_BYTES) notTriples();
    }
    this.#text = keys.toString("latin1");
  }

  /** The versions that hold a key, as a bit for each version, lowest first, eight to a character. */
  holders(row: number): string {
    return this.#text.slice(row * this.#stride + ROW_BYTES, (row + 1) * this.#stride);
  }

  /** The ids of the given rows, or of all rows. The pattern's constants are filled in without being read. */
  triples(pattern: IdPattern, rows?: readonly number[]): IdTriples {
    const count = rows?.length ?? this.count;
    return [0, 1, 2].map((position) => {
      const ids = new Array<TermId>(count);
      if (pattern[position]) return ids.fill(pattern[position]);
      const place = placeOf(this.order, position);
      for (let i = 0; i < count; i++) {
        const at = (rows ? (rows[i] as number) : i) * this.#stride + place;
        ids[i] = this.#text.slice(at, at + ID_BYTES);
      }
      return ids;
    }) as unknown as IdTriples;
  }

  /** The page's last key. Pass it to `Lookup.bounds` to get the next page. */
  get last(): string {
    const start = (this.count - 1) * this.#stride;
    return this.#text.slice(start, start + ROW_BYTES);
  }
}

/** The range of keys that holds a pattern's matches. */
export class Lookup {
  readonly order: number;
  /** The values with which every matching key starts. */
  readonly #prefix: string[] = [];

  constructor(pattern: IdPattern) {
    // Choose the order that starts at a constant whose preceding position, cyclically, is a variable.
    this.order = Math.max(
      0,
      [0, 1, 2].findIndex((position) => pattern[position] && !pattern[(position + 2) % 3]),
    );
    for (let column = 0; column < this.order + 3; column++) {
      const id = column < this.order ? "" : pattern[column % 3];
      if (id !== undefined) this.#prefix.push(id);
    }
  }

  /** Encodes the range for the engine. With `after`, the range starts after that key. */
  bounds(after?: string): Buffer {
    const prefix = this.#prefix;
    const range = prefix.length > 0 ? bound(FROM, prefix) + bound(THROUGH, prefix) : bound(AFTER, [""]);
    return idBytes(after ? `${range}${String.fromCharCode(AFTER, ID_COLUMNS.length)}\0\0\0${after}` : range);
  }

  /** The same range as a filter, for the calls that take no range. */
  get filter(): { where: string; params: Uint8Array[] } {
    if (this.#prefix.length === 0) return { where: '"subject" <> ?', params: [idBytes("")] };
    const where = this.#prefix.map((_, column) => `"${ID_COLUMNS[column]}" = ?`).join(" AND ");
    return { where, params: this.#prefix.map(idBytes) };
  }

  /** The ids of a row's subject, predicate and object. */
  idsOf(row: Row): TermId[] {
    return [0, 1, 2].map((position) => {
      const id = row[ID_COLUMNS[columnOf(this.order, position)] as string] as Uint8Array;
      return id.length === ID_BYTES ? Buffer.from(id).toString("latin1") : notTriples();
    });
  }
}

export function byColumn(triples: readonly (readonly TermId[])[]): IdTriples {
  return [0, 1, 2].map((position) => triples.map((ids) => ids[position])) as unknown as IdTriples;
}
