/** Answers the calls of SQL. */
import type { RecordBatch } from "apache-arrow";
import type { Repository, Transaction } from "../../api/repository.js";
import { type Printable, toJson } from "../../files/json-text.js";
import { encodeSchema } from "../../protocol/arrow-messages.js";
import { decodeParams } from "../../protocol/messages.js";
import { encodeRows } from "../../protocol/plain-rows.js";
import type { Received, Sent } from "../../protocol/protocol.js";
import { resultColumns } from "../../schema/arrow/plain-arrow.js";
import { batchToRows } from "../../schema/arrow/rows.js";
import { setField, type Value } from "../../schema/types.js";
import { arrowResponses } from "./arrow-responses.js";
import { committedVersion, ownVersion } from "./reads.js";
import { wantsArrow } from "./row-stream.js";

function* plainResponses(batch: RecordBatch): Generator<Sent<"SqlResponse">> {
  const columns = resultColumns(batch.schema.fields);
  const nested = columns.filter(({ type }) => typeof type !== "string");
  const plain = batchToRows(batch);
  for (const row of plain) {
    for (const { name } of nested) if (row[name] !== null) setField<Value>(row, name, toJson(row[name] as Printable));
  }
  const int32s = new Set(columns.filter(({ type }) => type === "int32").map(({ name }) => name));
  for (const rows of encodeRows(plain, int32s)) yield { rows };
}

async function* responses(
  commit: string,
  batches: AsyncIterable<RecordBatch>,
  request: Received<"SqlRequest">,
): AsyncGenerator<Sent<"SqlResponse">> {
  const arrow = wantsArrow(request.format);
  let isFirst = true;
  for await (const batch of batches) {
    if (isFirst) {
      const columns = resultColumns(batch.schema.fields).map(({ name, type }) => ({
        name,
        type: typeof type === "string" ? type : "list" in type ? "list" : "struct",
        nullable: true,
      }));
      yield { header: { commit, columns, arrowSchema: arrow ? encodeSchema(batch.schema) : undefined } };
    }
    isFirst = false;
    if (batch.numRows > 0) yield* arrow ? arrowResponses(batch) : plainResponses(batch);
  }
}

export async function* sql(
  repository: Repository,
  request: Received<"SqlRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"SqlResponse">> {
  const { commit, pin } = await committedVersion(repository, request);
  yield* responses(
    commit,
    repository.sql(request.sql, { ...pin, params: decodeParams(request.params), signal }),
    request,
  );
}

export function ownSql(
  transaction: Transaction,
  request: Received<"SqlRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"ScanResponse">> {
  const { commit } = ownVersion(transaction, request);
  return responses(commit, transaction.sql(request.sql, { params: decodeParams(request.params), signal }), request);
}
