import type { RecordBatch } from "apache-arrow";
import type { Ref } from "../api/repository.js";
import { required } from "../protocol/messages.js";

interface RowsResponse {
  readonly header?: { arrowSchema: Buffer } | null;
  readonly versions?: readonly Ref[];
  readonly arrow?: Buffer;
}

/** Decodes a stream of rows. Arrow is slow to import, so it is loaded only when a batch has to be returned. */
export async function* arrowBatches(
  responses: AsyncIterable<RowsResponse>,
  { atLeastOne = false } = {},
): AsyncGenerator<RecordBatch> {
  let schema: Buffer | undefined;
  const names: string[] = [];
  let decode: ((encoded: Buffer) => RecordBatch) | undefined;
  for await (const { header, versions, arrow } of responses) {
    if (header) {
      schema = header.arrowSchema;
    } else if (versions?.length) {
      for (const { name } of versions) names.push(name);
    } else {
      decode ??= (await import("../protocol/arrow-messages.js")).batchDecoder(required(schema), names);
      yield decode(required(arrow));
    }
  }
  if (atLeastOne && !decode) yield (await import("../protocol/arrow-messages.js")).decodeEmptyBatch(required(schema));
}
