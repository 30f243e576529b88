/**
 * A graph's table. It holds each triple three times, as the keys ("s" s, p, o), ("p" p, o, s) and ("o" o, s, p), so the
 * terms that any pattern names are the start of a key. One table keeps the three in step through every merge.
 */
import { CoppiceError } from "../../errors.js";
import { ROWS_PER_TRIPLE } from "../../schema/graph-tables.js";
import { dataViewOf } from "../../schema/plain-arrays.js";
import type { Row, TableDefinition } from "../../schema/types.js";
import { ID_BYTES, type IdPattern, type IdTriples, idBytes, type TermId } from "../terms.js";

export const ID_COLUMNS = ["first", "second", "third"] as const;
export const GRAPH_DEFINITION = {
  columns: ID_COLUMNS.map((name) => ({ name, type: "bytes" }) as const),
  key: [...ID_COLUMNS],
} as const satisfies TableDefinition;

/** Triples one after another, each as its three ids. */
export type PackedTriples = Buffer;
export const TRIPLE_BYTES = 3 * ID_BYTES;

const LETTERS = "spo";
/** A value of `bytes` for the engine, one character a byte, as `writeField` would encode it. */
export const fieldOf = (value: string): string => `\x01${String.fromCharCode(value.length)}\0\0\0${value}`;
const FIELD_HEAD_BYTES = fieldOf("").length;
/** Where each id lies in a row. */
const ID_PLACES = [1, 2, 3].map((fields) => 1 + fields * FIELD_HEAD_BYTES + (fields - 1) * ID_BYTES) as [
  number,
  number,
  number,
];
const ROW_BYTES = ID_PLACES[2] + ID_BYTES;
const BLANK_ID = "\0".repeat(ID_BYTES);
const BLANK_ROWS = [...LETTERS].map((letter) => idBytes([letter + BLANK_ID, BLANK_ID, BLANK_ID].map(fieldOf).join("")));
/** As `KeyRange::Bound` in `native/ops/key_reads.h`. */
const [AFTER, FROM, BEFORE, THROUGH] = [0, 1, 2, 3];

function bound(kind: number, values: readonly string[]): string {
  return `${String.fromCharCode(kind, values.length)}\0\0\0${values.map(fieldOf).join("")}`;
}

export function copyId(from: DataView, start: number, to: DataView, at: number): void {
  for (let byte = 0; byte < ID_BYTES; byte += 4) to.setUint32(at + byte, from.getUint32(start + byte, true), true);
}

export function pack(triples: IdTriples): PackedTriples {
  return idBytes(triples[0].map((subject, row) => subject + triples[1][row] + triples[2][row]).join(""));
}

/** Encoded rows, which are their own keys: those of the first `orders` indexes. */
export function rowsOf(triples: PackedTriples, orders: number = ROWS_PER_TRIPLE): Buffer {
  const count = triples.length / TRIPLE_BYTES;
  const rows = Buffer.allocUnsafe(orders * count * ROW_BYTES);
  const [from, to] = [dataViewOf(triples), dataViewOf(rows)];
  for (let order = 0; order < orders; order++) {
    const start = order * count * ROW_BYTES;
    rows.fill(BLANK_ROWS[order] as Buffer, start, start + count * ROW_BYTES);
    for (const [column, place] of ID_PLACES.entries()) {
      const source = ((order + column) % 3) * ID_BYTES;
      for (let row = 0; row < count; row++)
        copyId(from, row * TRIPLE_BYTES + source, to, start + row * ROW_BYTES + place);
    }
  }
  return rows;
}

function notTriples(): never {
  throw new CoppiceError("CORRUPT", "a graph's table has rows that are no triples; revert the commit that wrote them");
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
    for (let at = 0; at < keys.length; at += this.#stride) {
      const isSound = keys[at + 1] === ID_BYTES + 1 && keys[at + ID_PLACES[1] - 4] === ID_BYTES;
      if (!isSound || keys[at + ID_PLACES[2] - 4] !== ID_BYTES) notTriples();
    }
    this.#text = keys.toString("latin1");
  }

  /** A bit for each version, lowest first, eight to a character. */
  holders(row: number): string {
    return this.#text.slice(row * this.#stride + ROW_BYTES, (row + 1) * this.#stride);
  }

  /** Those of `rows`, or all. What `pattern` names is not read again. */
  triples(pattern: IdPattern, rows?: readonly number[]): IdTriples {
    const count = rows?.length ?? this.count;
    return [0, 1, 2].map((position) => {
      const ids = new Array<TermId>(count);
      if (pattern[position]) return ids.fill(pattern[position]);
      const place = ID_PLACES[(position + 3 - this.order) % 3] as number;
      for (let i = 0; i < count; i++) {
        const at = (rows ? (rows[i] as number) : i) * this.#stride + place;
        ids[i] = this.#text.slice(at, at + ID_BYTES);
      }
      return ids;
    }) as unknown as IdTriples;
  }

  /** For `Lookup.bounds`, to go on. */
  get last(): string {
    const start = (this.count - 1) * this.#stride;
    return this.#text.slice(start, start + ROW_BYTES);
  }
}

/** Where a pattern's triples lie. */
export class Lookup {
  readonly order: number;
  /** The values with which their keys start. */
  readonly #prefix: string[] = [];

  constructor(pattern: IdPattern) {
    // The named position that follows an open one comes first.
    this.order = Math.max(
      0,
      [0, 1, 2].findIndex((position) => pattern[position] && !pattern[(position + 2) % 3]),
    );
    for (let column = 0; column < 3; column++) {
      const id = pattern[(this.order + column) % 3];
      if (id) this.#prefix.push(column === 0 ? LETTERS[this.order] + id : id);
    }
  }

  /** For the engine: all of the range, or what follows the key `after`. */
  bounds(after?: string): Buffer {
    const prefix = this.#prefix;
    const range =
      prefix.length > 0 ? bound(FROM, prefix) + bound(THROUGH, prefix) : bound(FROM, ["s"]) + bound(BEFORE, ["t"]);
    return idBytes(after ? `${range}${String.fromCharCode(AFTER, ID_COLUMNS.length)}\0\0\0${after}` : range);
  }

  /** For the queries that take no range. */
  get filter(): { where: string; params: Uint8Array[] } {
    if (this.#prefix.length === 0) return { where: '"first" >= ? AND "first" < ?', params: ["s", "t"].map(idBytes) };
    const where = this.#prefix.map((_, column) => `"${ID_COLUMNS[column]}" = ?`).join(" AND ");
    return { where, params: this.#prefix.map(idBytes) };
  }

  /** Subject, predicate and object. */
  idsOf(row: Row): TermId[] {
    return [0, 1, 2].map((position) => {
      const column = (position + 3 - this.order) % 3;
      const id = Buffer.from(row[ID_COLUMNS[column] as string] as Uint8Array).toString("latin1", column === 0 ? 1 : 0);
      return id.length === ID_BYTES ? id : notTriples();
    });
  }
}

export function byColumn(triples: readonly (readonly TermId[])[]): IdTriples {
  return [0, 1, 2].map((position) => triples.map((ids) => ids[position])) as unknown as IdTriples;
}
