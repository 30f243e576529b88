/** The generator's records: an int32 key and 249 random int32 columns. */
import { Field, Int32, makeData, RecordBatch, Schema, Struct } from "apache-arrow";
import { definitionOf, wide } from "../../datasets.js";

export const TABLE = "t";
export const DEFINITION = definitionOf(wide(0));
export const COLUMNS = DEFINITION.columns.length;
export const RECORD_BYTES = COLUMNS * 4;
/** An update changes one of this many columns after the key, so merges meet both conflicts and edits that combine. */
export const EDITED_COLUMNS = 4;

/** Only the key and the edited columns are kept. The others are a function of the key. */
const KEPT_COLUMNS = 1 + EDITED_COLUMNS;
const SCHEMA = new Schema(DEFINITION.columns.map(({ name }) => new Field(name, new Int32())));
const ROW_TYPE = new Struct(SCHEMA.fields);

/** A one-to-one mix of 32 bits. It runs for every cell, which is too often for the loop in `mix`. */
export function scramble(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x7feb_352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846c_a68b);
  return bits ^ (bits >>> 16);
}

/** Different for every cell of the first 16 million keys. */
function firstValue(key: number, column: number): number {
  return scramble((key << 8) + column + (key >>> 24));
}

/** Every record that a workload makes, numbered from 0. */
export class Records {
  #kept = new Int32Array(1024 * KEPT_COLUMNS);
  count = 0;

  key(record: number): number {
    return this.field(record, 0);
  }

  /** `column` is the key's, or an edited one. */
  field(record: number, column: number): number {
    return this.#kept[record * KEPT_COLUMNS + column] as number;
  }

  insert(key: number): number {
    return this.add(key, (column) => firstValue(key, column));
  }

  /** `valueAt` is asked for each edited column. */
  add(key: number, valueAt: (column: number) => number): number {
    const start = this.count * KEPT_COLUMNS;
    if (start === this.#kept.length) {
      const larger = new Int32Array(start * 2);
      larger.set(this.#kept);
      this.#kept = larger;
    }
    this.#kept[start] = key;
    for (let column = 1; column < KEPT_COLUMNS; column++) this.#kept[start + column] = valueAt(column);
    return this.count++;
  }

  /** One array for each column of the table. */
  columns(records: Int32Array): Int32Array[] {
    const rows = records.length;
    const cells = new Int32Array(rows * COLUMNS);
    for (let column = 0, at = 0; column < KEPT_COLUMNS; column++) {
      for (let row = 0; row < rows; row++) cells[at++] = this.field(records[row] as number, column);
    }
    for (let column = KEPT_COLUMNS, at = column * rows; column < COLUMNS; column++) {
      for (let row = 0; row < rows; row++) cells[at++] = firstValue(cells[row] as number, column);
    }
    return Array.from({ length: COLUMNS }, (_, column) => cells.subarray(column * rows, (column + 1) * rows));
  }

  batch(records: Int32Array): RecordBatch {
    const length = records.length;
    const type = new Int32();
    const children = this.columns(records).map((data) => makeData({ type, length, nullCount: 0, data }));
    return new RecordBatch(SCHEMA, makeData({ type: ROW_TYPE, length, nullCount: 0, children }));
  }
}
