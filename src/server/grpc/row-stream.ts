/** Sends batches of flat rows in the format that a request asks for. */
import { RecordBatch } from "apache-arrow";
import { encodeSchema } from "../../protocol/arrow-messages.js";
import { encodeRows } from "../../protocol/plain-rows.js";
import { chosen, type Received, type Sent } from "../../protocol/protocol.js";
import { encodeColumn } from "../../protocol/schema-messages.js";
import { int32Columns } from "../../protocol/values.js";
import { batchToRows } from "../../schema/arrow/rows.js";
import { scanSchema } from "../../schema/arrow/types.js";
import { withoutRowId, withRowId } from "../../schema/row-id.js";
import type { ColumnSchema, TableSchema } from "../../schema/types.js";
import { type ArrowResponse, arrowResponses } from "./arrow-responses.js";

type RowFormat = Received<"ScanRequest">["format"];

export interface RowStream {
  /** The part of a header that describes the rows. */
  describe(): Promise<{ columns: Sent<"Column">[]; arrowSchema: Buffer | undefined }>;
  readonly body: AsyncGenerator<ArrowResponse | { rows: Sent<"Rows"> }>;
}

export function wantsArrow(format: RowFormat): boolean {
  return chosen("row format", "ROW_FORMAT", ["arrow", "plain"], format) === "arrow";
}

export function chosenColumns(table: TableSchema, names: readonly string[] | undefined): ColumnSchema[] {
  const { columns } = withRowId(table);
  return names?.flatMap((name) => columns.filter((column) => column.name === name)) ?? [...withoutRowId(table).columns];
}

/** `findColumns` is called only once. The body calls it only after the repository has accepted the read. */
export function rowStream(
  batches: AsyncIterable<RecordBatch>,
  format: RowFormat,
  findColumns: () => Promise<ColumnSchema[]>,
): RowStream {
  const arrow = wantsArrow(format);
  let found: Promise<ColumnSchema[]> | undefined;
  const columnsOnce = () => (found ??= findColumns());

  async function* body(): RowStream["body"] {
    for await (const batch of batches) {
      if (arrow) {
        yield* arrowResponses(batch);
      } else {
        const columns = await columnsOnce();
        // The batch is read with the columns of the header, so that `_versions` stays bytes.
        const plain = batchToRows(new RecordBatch(scanSchema(columns), batch.data));
        for (const rows of encodeRows(plain, int32Columns(columns))) yield { rows };
      }
    }
  }
  return {
    async describe() {
      const columns = await columnsOnce();
      return { columns: columns.map(encodeColumn), arrowSchema: arrow ? encodeSchema(scanSchema(columns)) : undefined };
    },
    body: body(),
  };
}
