import type { RecordBatch } from "apache-arrow";
import { pacer } from "../../engine/pace.js";

/** The rows of a scan or a diff as plain objects. */
export async function* plainRows<T>(batches: AsyncIterable<RecordBatch>): AsyncGenerator<T> {
  const { rowSlices } = await import("../../schema/arrow/rows.js");
  const pace = pacer(() => {});
  for await (const batch of batches) {
    for (const rows of rowSlices(batch)) {
      yield* rows as T[];
      await pace();
    }
  }
}
