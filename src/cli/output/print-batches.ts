import type { RecordBatch } from "apache-arrow";
import { batchToRows } from "../../schema/arrow/rows.js";
import { isJsonField } from "../../schema/arrow/types.js";
import type { Row } from "../../schema/types.js";
import type { Format } from "../flags/flags.js";
import { print } from "./print.js";

/**
 * Prints Arrow batches. The header comes from the first batch, so it matches the rows even if a branch moves.
 * `columnsIfEmpty` gives the header when there is no batch.
 */
export async function printBatches(
  format: Format | undefined,
  batches: AsyncIterable<RecordBatch>,
  columnsIfEmpty: () => Promise<readonly string[]>,
): Promise<void> {
  const iterator = batches[Symbol.asyncIterator]();
  try {
    const first = await iterator.next();
    async function* rows(): AsyncGenerator<Row> {
      for (let next = first; !next.done; next = await iterator.next()) yield* batchToRows(next.value);
    }
    const columns = first.done ? await columnsIfEmpty() : first.value.schema.fields.map((field) => field.name);
    const holdingJson = first.done ? [] : first.value.schema.fields.filter(isJsonField).map((field) => field.name);
    await print(format, { columns, holdingJson, items: rows() });
  } finally {
    await iterator.return?.();
  }
}
