/** Answers the reads of one version, for a repository and for a transaction alike. */
import { CoppiceError, show } from "../../errors.js";
import type { Reader, ReadOptions, Repository, Transaction } from "../../repo/api.js";
import { batchToRows } from "../../schema/arrow-rows.js";
import { scanSchema } from "../../schema/arrow-types.js";
import type { ColumnSchema } from "../../schema/types.js";
import { encodeSchema } from "../arrow-messages.js";
import { decodeLimit, decodeParams, decodeRange, encodeTable } from "../messages.js";
import { encodeRows } from "../plain-rows.js";
import type { Received, Sent } from "../protocol.js";
import { checkColumns, decodeRow, encodeRow, int32Columns } from "../values.js";
import { arrowResponses } from "./arrow-responses.js";
import { withHeader } from "./pages.js";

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
  { table, select, where, params }: Received<"AggregateRequest">,
  signal: AbortSignal,
): Promise<Sent<"AggregateResponse">> {
  checkColumns(select.map(({ name }) => name));
  const row = await reader.aggregate(table, {
    ...pin,
    select: Object.fromEntries(select.map(({ name, expression }) => [name, expression])),
    where,
    params: decodeParams(params),
    signal,
  });
  return { commit, row: encodeRow(row) };
}

export function wantsArrow(format: Received<"ScanRequest">["format"]): boolean {
  if (format === "ROW_FORMAT_ARROW" || format === "ROW_FORMAT_PLAIN") return format === "ROW_FORMAT_ARROW";
  throw new CoppiceError("INVALID_ARGUMENT", `unknown row format ${format}; use ROW_FORMAT_ARROW or ROW_FORMAT_PLAIN`);
}

export function scan(
  { reader, commit, pin }: Version,
  request: Received<"ScanRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"ScanResponse">> {
  const arrow = wantsArrow(request.format);
  const names = request.columns.length > 0 ? request.columns : undefined;
  const batches = reader.scan(request.table, {
    ...pin,
    columns: names,
    where: request.where,
    params: decodeParams(request.params),
    range: decodeRange(request.range),
    limit: decodeLimit(request.limit),
    signal,
  });

  let known: ColumnSchema[] | undefined;
  async function scannedColumns(): Promise<ColumnSchema[]> {
    if (known) return known;
    const { columns } = await reader.table(request.table, pin);
    known = names?.flatMap((name) => columns.filter((column) => column.name === name)) ?? [...columns];
    return known;
  }
  async function header(): Promise<Sent<"ScanResponse">> {
    const columns = await scannedColumns();
    return { header: { commit, columns, arrowSchema: arrow ? encodeSchema(scanSchema(columns)) : undefined } };
  }
  async function* body(): AsyncGenerator<Sent<"ScanResponse">> {
    for await (const batch of batches) {
      if (arrow) {
        yield* arrowResponses(batch);
      } else {
        const int32s = int32Columns(await scannedColumns());
        for (const rows of encodeRows(batchToRows(batch), int32s)) yield { rows };
      }
    }
  }
  return withHeader(header, body());
}
