/** A checksum of every value of a result, whatever the order of its rows. */
import { type Data, type Field, type RecordBatch, Type } from "apache-arrow";
import { VERSION_NAMES } from "../../../dist/schema/arrow/types.js";
import { scramble } from "./workload/records.js";

export class Digest {
  rows = 0;
  checksum = 0;

  add(rowHash: number): void {
    this.rows++;
    this.checksum = (this.checksum + scramble(rowHash)) | 0;
  }
}

/** A row's hash is the sum of its values times these. They are odd, so any one wrong value changes it. */
export function columnWeight(column: number): number {
  return scramble(column + 1) | 1;
}

/** An annotation's hash is the sum of these, so the order in which versions are listed does not matter. */
export function versionWeight(name: string): number {
  return [...Buffer.from(name)].reduce((hash, byte) => scramble(hash + byte), 0);
}

export function hashRows(columns: readonly Int32Array[], rows: number): Int32Array {
  const hashes = new Int32Array(rows);
  for (const [column, values] of columns.entries()) {
    const weight = columnWeight(column);
    for (let row = 0; row < rows; row++) {
      hashes[row] = (hashes[row] as number) + Math.imul(values[row] as number, weight);
    }
  }
  return hashes;
}

function hashAnnotations({ length, values, valueOffsets }: Data, field: Field): Int32Array {
  const weights = (JSON.parse(field.metadata.get(VERSION_NAMES) ?? "") as string[]).map(versionWeight);
  return Int32Array.from({ length }, (_, row) => {
    const start = valueOffsets[row];
    return weights.reduce((sum, weight, i) => sum + ((values[start + (i >> 3)] >> (i & 7)) & 1) * weight, 0);
  });
}

/** A struct counts as one column that holds its hash, and so does an annotation. */
function hashData(data: Data, field?: Field): Int32Array {
  if (data.nullCount > 0) throw new Error("a result holds a NULL, which no workload writes");
  if (data.typeId === Type.Int) return data.values;
  if (field && data.typeId === Type.Binary) return hashAnnotations(data, field);
  const columns = data.children.map((child, i) => hashData(child, data.type.children[i]));
  return hashRows(columns, data.length);
}

export async function digestOf(batches: AsyncIterable<RecordBatch>): Promise<Digest> {
  const digest = new Digest();
  for await (const batch of batches) for (const hash of hashData(batch.data)) digest.add(hash);
  return digest;
}
