/** Answers the reads of one version, for a repository and for a transaction alike. */

import { checkPart } from "../../api/reads.js";
import type { Reader, ReadOptions, Repository, Transaction } from "../../api/repository.js";
import { CoppiceError, show } from "../../errors.js";
import { decodeAggregate, decodeQuery, decodeRange } from "../../protocol/messages.js";
import type { Received, Sent } from "../../protocol/protocol.js";
import { encodeTable } from "../../protocol/schema-messages.js";
import { decodeRow, encodeRow, int32Columns } from "../../protocol/values.js";
import { withHeader } from "./pages.js";
import { chosenColumns, rowStream } from "./row-stream.js";

/** What a request reads. `pin` goes into the options of every call to `reader`. */
export interface Version {
  readonly reader: Reader<ReadOptions>;
  readonly commit: string;
  readonly pin: ReadOptions;
}

export async function committedVersion(repository: Repository, { at }: ReadOptions): Promise<Version> {
  const { id } = await repository.resolve(at);
  return { reader: repository, commit: id, pin: { at: id } };
}

export function ownVersion(transaction: Transaction, { at }: ReadOptions): Version {
  if (at !== undefined) {
    throw new CoppiceError("INVALID_ARGUMENT", `a transaction reads its own branch, not ${show(at)}; leave "at" unset`);
  }
  return { reader: transaction, commit: transaction.head, pin: {} };
}

export async function listTables({ reader, commit, pin }: Version): Promise<Sent<"ListTablesResponse">> {
  return { commit, tables: (await reader.tables(pin)).map(encodeTable) };
}

export async function getTable(
  { reader, commit, pin }: Version,
  request: Received<"GetTableRequest">,
): Promise<Sent<"GetTableResponse">> {
  return { commit, table: encodeTable(await reader.table(request.table, pin)) };
}

export async function get(
  { reader, commit, pin }: Version,
  request: Received<"GetRequest">,
): Promise<Sent<"GetResponse">> {
  const row = await reader.get(request.table, decodeRow(request.key) ?? {}, pin);
  return { commit, row: row && encodeRow(row, int32Columns((await reader.table(request.table, pin)).columns)) };
}

export async function aggregate(
  { reader, commit, pin }: Version,
  request: Received<"AggregateRequest">,
  signal: AbortSignal,
): Promise<Sent<"AggregateResponse">> {
  const row = await reader.aggregate(request.table, { ...pin, ...decodeAggregate(request, signal) });
  return { commit, row: encodeRow(row) };
}

export function scan(
  { reader, commit, pin }: Version,
  request: Received<"ScanRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"ScanResponse">> {
  const query = decodeQuery(request, signal);
  // A `Scan` call serializes each response before it reads the next batch, so memory can be reused. A scan within a
  // transaction gives no such guarantee.
  const transient = pin.at !== undefined;
  const part = request.part && { part: { index: request.part.index, count: request.part.count } };
  checkPart({ ...part, at: request.at });
  const batches = reader.scan(request.table, {
    ...pin,
    ...query,
    ...part,
    range: decodeRange(request.range),
    transient,
  });
  const { describe, body } = rowStream(batches, request.format, async () =>
    chosenColumns(await reader.table(request.table, pin), query.columns),
  );
  return withHeader<Sent<"ScanResponse">>(async () => ({ header: { commit, ...(await describe()) } }), body);
}
