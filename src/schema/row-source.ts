/** Feeds rows to one write, in any of the forms that users may pass. */
import type { Table as ArrowTable, RecordBatch } from "apache-arrow";
import { ByteWriter } from "../engine/bytes.js";
import type { WriteMode, WriteSink } from "../engine/draft.js";
import { type Check, pacer } from "../engine/pace.js";
import { CoppiceError, show } from "../errors.js";
import { bufferOf } from "../util/bytes.js";
import type { ArrowFeeder } from "./arrow/input.js";
import type { ArrowSource } from "./arrow/source.js";
import type { Defaults, GeneratedValues } from "./generated.js";
import { writeRow } from "./row-codec.js";
import type { Table } from "./table.js";

/** Encoding this many bytes blocks the event loop for a few milliseconds. */
const OBJECT_BATCH_BYTES = 512 << 10;

/** Whole rows that a feature has encoded itself, as `writeRow` would. Nothing checks their values. */
export class EncodedRows {
  private constructor(readonly bytes: Uint8Array) {}

  /**
   * Returns `never` so that the result passes as rows. The public types omit this class, because only an embedded
   * transaction accepts it.
   */
  static of(bytes: Uint8Array): never {
    return new EncodedRows(bytes) as never;
  }
}

const FEW_ROWS = 64;

export function hasFewRows(batch: unknown): batch is readonly unknown[] {
  return Array.isArray(batch) && batch.length > 0 && batch.length <= FEW_ROWS;
}

/** A row of a table without a key can be deleted by its values. */
function needsOnlyKeys(table: Table, mode: WriteMode): boolean {
  return mode === "delete" && !table.hasRowId;
}

/** Encodes a few row objects in one piece. Gives undefined if they are so large that they need a `RowFeeder`. */
export function encodeFewRows(
  table: Table,
  batch: readonly unknown[],
  mode: WriteMode,
  defaults?: Defaults,
): Uint8Array | undefined {
  const out = new ByteWriter();
  for (let i = 0; i < batch.length; i++) {
    if (out.length >= OBJECT_BATCH_BYTES) return undefined;
    writeRow(out, table, batch[i], i, needsOnlyKeys(table, mode), defaults);
  }
  return out.bytes();
}

export class RowFeeder {
  readonly #table: Table;
  readonly #sink: WriteSink;
  readonly #keyOnly: boolean;
  readonly #generated: GeneratedValues | undefined;
  readonly #check: Check;
  readonly #pace: () => Promise<void> | undefined;
  #arrow: ArrowFeeder | undefined;
  #rows = 0;

  constructor(table: Table, sink: WriteSink, mode: WriteMode, check: Check, generated?: GeneratedValues) {
    this.#table = table;
    this.#sink = sink;
    this.#keyOnly = needsOnlyKeys(table, mode);
    this.#generated = generated;
    this.#check = check;
    this.#pace = pacer(check);
  }

  async feed(batch: unknown): Promise<void> {
    if (batch instanceof EncodedRows) await this.#sink.rows(batch.bytes);
    else await (Array.isArray(batch) ? this.#feedObjects(batch) : this.#feedArrow(batch));
    await this.#pace();
  }

  async feedAll(batches: AsyncIterable<unknown>): Promise<void> {
    for await (const batch of batches) await this.feed(batch);
  }

  async #feedObjects(rows: readonly unknown[]): Promise<void> {
    const out = new ByteWriter();
    const defaults = await this.#generated?.forRows(rows);
    for (const row of rows) {
      writeRow(out, this.#table, row, this.#rows++, this.#keyOnly, defaults);
      if (out.length < OBJECT_BATCH_BYTES) continue;
      await this.#sink.rows(out.bytes());
      this.#check();
      out.clear();
    }
    if (out.length > 0) await this.#sink.rows(out.bytes());
  }

  async #feedArrow(given: unknown): Promise<void> {
    if (!(given instanceof Uint8Array) && !isArrow(given)) {
      const message = `rows must be an array of objects, an Arrow table or batch, Arrow IPC bytes, or a stream of such batches, not ${show(given)}`;
      throw new CoppiceError("INVALID_ARGUMENT", message);
    }
    this.#arrow ??= new (await import("./arrow/input.js")).ArrowFeeder(
      this.#table,
      this.#sink,
      this.#keyOnly,
      this.#generated,
    );
    const source =
      given instanceof Uint8Array ? (await import("./arrow/ipc.js")).readIpc(bufferOf(given)) : sourceOf(given);
    this.#rows += await this.#arrow.feed(source, this.#rows, this.#check);
  }
}

function sourceOf(given: ArrowTable | RecordBatch): ArrowSource {
  const batches = "batches" in given ? given.batches : [given];
  return {
    fields: given.schema.fields,
    metadata: given.schema.metadata,
    batches: () => batches.map(({ numRows, data }) => ({ rows: numRows, columns: data.children })),
  };
}

/** Tests the object's shape instead of its class, because the user may have another copy of apache-arrow. */
export function isArrow(given: unknown): given is ArrowTable | RecordBatch {
  const { schema, batches, data } = (given ?? {}) as {
    schema?: { fields?: unknown };
    batches?: unknown;
    data?: { children?: unknown };
  };
  return Array.isArray(schema?.fields) && (Array.isArray(batches) || Array.isArray(data?.children));
}
