import { RecordBatchFileWriter } from "apache-arrow";
import { emptyBatch, resultSchema, toBatch } from "../../schema/arrow/plain-arrow.js";
import type { ExportedRows } from "./exported-rows.js";

/** Lets the caller drain the bytes written so far. Arrow's own queue would grow without limit behind a slow reader. */
class Writer extends RecordBatchFileWriter {
  readonly #chunks: Uint8Array[] = [];

  drain(): Buffer {
    return Buffer.concat(this.#chunks.splice(0));
  }

  protected override _write(chunk: ArrayBufferView): this {
    if (!this._started || !chunk) return this;
    this.#chunks.push(new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength));
    this._position += chunk.byteLength;
    return this;
  }
}

/** Yields the rows in Arrow's IPC file format. */
export async function* arrowBytes({ columns, batches }: ExportedRows): AsyncGenerator<Uint8Array> {
  const [writer, schema] = [new Writer(), resultSchema(columns)];
  writer.write(emptyBatch(schema));
  for await (const batch of batches) {
    writer.write(toBatch(schema, batch));
    yield writer.drain();
  }
  writer.finish();
  yield writer.drain();
}
