/** Answers the reads of one version, for a repository and for a transaction alike. */

import { checkPart } from "../../api/reads.js";
import type { Reader, ReadOptions, Repository, Transaction } from "../../api/repository.js";
import { pacer } from "../../engine/pace.js";
import { CoppiceError, show } from "../../errors.js";
import { MAX_REQUEST_BYTES, SMALL_REQUEST_BYTES } from "../../protocol/limits.js";
import { decodeAggregate, decodeQuery, decodeRange } from "../../protocol/messages.js";
import { checkValueCount, decodeRows } from "../../protocol/plain-rows.js";
import type { Received, Sent } from "../../protocol/protocol.js";
import { encodeSequence, encodeTable } from "../../protocol/schema-messages.js";
import { decodeRow, encodeRow, encodeValue, int32Columns, rowBytes } from "../../protocol/values.js";
import { EmbeddedRepository } from "../../repository/repository.js";
import { withRowId } from "../../schema/row-id.js";
import { withHeader } from "./pages.js";
import { chosenColumns, rowStream } from "./row-stream.js";

const MAX_KEYS_PER_PAGE = 16;
/** The memory that rows take as objects and as a message, for each byte of their estimated size. */
const RESPONSE_WEIGHT = 6;

/** What a request reads. `pin` goes into the options of every call to `reader`. */
export interface Version {
  readonly reader: Reader<ReadOptions>;
  readonly commit: string;
  readonly pin: ReadOptions;
}

export async function committedVersion(repository: Repository, { at }: ReadOptions): Promise<Version> {
  const id = EmbeddedRepository.idAtHand(repository, at) ?? (await repository.resolve(at)).id;
  return { reader: repository, commit: id, pin: { at: id } };
}

export function ownVersion(transaction: Transaction, { at }: ReadOptions): Version {
  if (at !== undefined) {
    throw new CoppiceError("INVALID_ARGUMENT", `a transaction reads its own branch, not ${show(at)}; leave "at" unset`);
  }
  return { reader: transaction, commit: transaction.head, pin: {} };
}

export async function listTables({ reader, commit, pin }: Version): Promise<Sent<"ListTablesResponse">> {
  const [tables, views, sequences] = await Promise.all([reader.tables(pin), reader.views(pin), reader.sequences(pin)]);
  return {
    commit,
    tables: tables.map(encodeTable),
    views: views.map(encodeTable),
    sequences: sequences.map(encodeSequence),
  };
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

/** `reserve` is awaited for the memory that a large response takes. */
export async function getMany(
  { reader, commit, pin }: Version,
  request: Received<"GetManyRequest">,
  reserve: (bytes: number) => unknown,
  signal?: AbortSignal,
): Promise<Sent<"GetManyResponse">> {
  checkValueCount([request.keys], "ask for fewer keys at once");
  const keys = request.keys ? decodeRows(request.keys) : [];
  const { columns: schemas } = withRowId(await reader.table(request.table, pin));
  const [columns, int32s] = [schemas.map(({ name }) => name), int32Columns(schemas)];
  const rows: { values: Sent<"Value">[] }[] = [];
  const pace = pacer(() => {});
  let [bytes, reservedBytes] = [0, 0];
  while (rows.length < keys.length) {
    // Pages start with one key and stay short while the rows are large, since their memory is counted only afterwards.
    const count = bytes > rows.length * SMALL_REQUEST_BYTES ? 1 : Math.min(rows.length + 1, MAX_KEYS_PER_PAGE);
    for (const row of await reader.getMany(request.table, keys.slice(rows.length, rows.length + count), {
      ...pin,
      signal,
    })) {
      const values = row ? columns.map((name) => encodeValue(row[name], int32s.has(name))) : [];
      bytes += rowBytes({ values });
      rows.push({ values });
    }
    if (bytes > MAX_REQUEST_BYTES) {
      const message = `the rows of these keys take over ${MAX_REQUEST_BYTES} bytes; ask for fewer at once`;
      throw new CoppiceError("LIMIT_EXCEEDED", message);
    }
    if (bytes > SMALL_REQUEST_BYTES) {
      await reserve(bytes * RESPONSE_WEIGHT - reservedBytes);
      reservedBytes = bytes * RESPONSE_WEIGHT;
    }
    await pace();
  }
  return { commit, rows: { columns, rows } };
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
    index: request.index,
    transient,
  });
  const { describe, body } = rowStream(batches, request.format, async () =>
    chosenColumns(await reader.table(request.table, pin), query.columns),
  );
  return withHeader<Sent<"ScanResponse">>(async () => ({ header: { commit, ...(await describe()) } }), body);
}
