/** Turns a scan's options into a request to the engine, and its answer into Arrow batches. */
import type { RecordBatch, Schema } from "apache-arrow";
import type { UnorderedScanOptions } from "../../api/repository.js";
import type { NativeBatch, ScanRequest } from "../../engine/view.js";
import { CoppiceError, show } from "../../errors.js";
import { Binder } from "../../schema/expression/binder.js";
import { encodeExpression, type Typed } from "../../schema/expression/typed.js";
import type { Table } from "../../schema/table.js";
import type { ColumnSchema } from "../../schema/types.js";

export function prepareScan(
  table: Table,
  { columns: names, where, params }: UnorderedScanOptions = {},
): { request: ScanRequest; columns: ColumnSchema[]; condition: Typed | undefined } {
  const seen = new Set<string>();
  const columns =
    names?.map((name) => {
      if (seen.has(name)) throw new CoppiceError("INVALID_ARGUMENT", `column ${show(name)} is asked for twice`);
      seen.add(name);
      return table.column(name);
    }) ?? table.visibleColumns;
  const condition = where === undefined ? where : new Binder(table, params).condition(where);
  return {
    condition,
    request: { filter: encodeExpression(condition), columns: columns.map((column) => column.position) },
    columns: columns.map((column) => column.schema),
  };
}

type Schemas = typeof import("../../schema/arrow/types.js");

const importArrow = () => Promise.all([import("../../engine/arrow-output.js"), import("../../schema/arrow/types.js")]);
let arrow: ReturnType<typeof importArrow> | undefined;

/** apache-arrow is slow to import, so it is loaded here, by the first call that returns batches. */
export async function* recordBatches(
  batches: AsyncIterable<NativeBatch>,
  schemaOf: (schemas: Schemas) => Schema,
  { limit = Number.POSITIVE_INFINITY, transient = false }: UnorderedScanOptions = {},
): AsyncGenerator<RecordBatch> {
  if (limit === 0) return;
  arrow ??= importArrow();
  const [{ recordBatchReader, retire }, schemas] = await arrow;
  const toRecordBatch = recordBatchReader(schemaOf(schemas));
  let remaining = limit;
  for await (const native of batches) {
    const batch = toRecordBatch(native);
    yield native.rows > remaining ? batch.slice(0, remaining) : batch;
    retire(native, transient);
    remaining -= native.rows;
    if (remaining <= 0) return;
  }
}
