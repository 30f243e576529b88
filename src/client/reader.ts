/** The reads that a repository and a transaction share. The two differ only in how a request travels. */

import type { RecordBatch } from "apache-arrow";
import { type Call, checkArguments, checkBriefCall, checkCall } from "../api/declaration.js";
import { plainRows } from "../api/operations/plain-rows.js";
import type { AggregateOptions, PartOptions, Reader, ReadOptions, ScanOptions, Sequence } from "../api/repository.js";
import type { SqlOptions, SqlRow } from "../api/sql.js";
import { CoppiceError, show } from "../errors.js";
import { encodeAggregate, encodeParams, encodeQuery, encodeRange, required } from "../protocol/messages.js";
import { decodeRows, encodeAllRows } from "../protocol/plain-rows.js";
import type { Received, Sent } from "../protocol/protocol.js";
import { decodeSequence, decodeTable } from "../protocol/schema-messages.js";
import { decodeResult, encodeRow, isRowObject } from "../protocol/values.js";
import { equalityOf } from "../schema/lookup.js";
import type { InputRow, Row, TableSchema } from "../schema/types.js";
import { arrowBatches } from "./arrow-batches.js";

export interface ReadCalls {
  listTables(request: Sent<"ListTablesRequest">, signal?: AbortSignal): Promise<Received<"ListTablesResponse">>;
  getTable(request: Sent<"GetTableRequest">, signal?: AbortSignal): Promise<Received<"GetTableResponse">>;
  get(request: Sent<"GetRequest">, signal?: AbortSignal): Promise<Received<"GetResponse">>;
  getMany(request: Sent<"GetManyRequest">, signal?: AbortSignal): Promise<Received<"GetManyResponse">>;
  aggregate(request: Sent<"AggregateRequest">, signal?: AbortSignal): Promise<Received<"AggregateResponse">>;
  scan(request: Sent<"ScanRequest">, signal?: AbortSignal): AsyncIterable<Received<"ScanResponse">>;
  sql(request: Sent<"SqlRequest">, signal?: AbortSignal): AsyncIterable<Received<"SqlResponse">>;
}

/** The declarations of the reads. A transaction's reads take fewer options than a repository's. */
type ReadDeclarations = Readonly<
  Record<"tables" | "table" | "views" | "sequences" | "lookup" | "get" | "getMany" | "scan" | "aggregate" | "sql", Call>
>;

export class RemoteReader implements Reader<ReadOptions> {
  readonly #calls: ReadCalls;
  readonly #declared: ReadDeclarations;

  constructor(declared: ReadDeclarations, calls: ReadCalls) {
    this.#calls = calls;
    this.#declared = declared;
  }

  async tables(options?: ReadOptions): Promise<TableSchema[]> {
    checkBriefCall(this.#declared.tables, options);
    return (await this.#calls.listTables({ at: options?.at }, options?.signal)).tables.map(decodeTable);
  }

  async views(options?: ReadOptions): Promise<TableSchema[]> {
    checkBriefCall(this.#declared.views, options);
    return (await this.#calls.listTables({ at: options?.at }, options?.signal)).views.map(decodeTable);
  }

  async sequences(options?: ReadOptions): Promise<Sequence[]> {
    checkBriefCall(this.#declared.sequences, options);
    return (await this.#calls.listTables({ at: options?.at }, options?.signal)).sequences.map(decodeSequence);
  }

  /** It is a scan on the wire. A small result comes quicker as plain rows than as Arrow. */
  async lookup(table: string, values: InputRow, options?: ReadOptions): Promise<Row[]> {
    checkCall(this.#declared.lookup, table, values, options);
    const { where, params } = equalityOf(values);
    const rows: Row[] = [];
    const request = {
      table,
      at: options?.at,
      where,
      params: encodeParams(params),
      format: "ROW_FORMAT_PLAIN",
    } as const;
    for await (const response of this.#calls.scan(request, options?.signal))
      for (const row of response.rows ? decodeRows(response.rows) : []) rows.push(row as Row);
    return rows;
  }

  async table(name: string, options?: ReadOptions): Promise<TableSchema> {
    checkBriefCall(this.#declared.table, options);
    checkArguments(this.#declared.table, name);
    return decodeTable((await this.#calls.getTable({ table: name, at: options?.at }, options?.signal)).table);
  }

  async get(table: string, key: InputRow, options?: ReadOptions): Promise<Row | undefined> {
    checkBriefCall(this.#declared.get, options);
    checkArguments(this.#declared.get, table);
    if (!isRowObject(key)) {
      throw new CoppiceError("INVALID_ARGUMENT", `a key must be an object such as { id: 1 }, not ${show(key)}`);
    }
    return (
      decodeResult((await this.#calls.get({ table, at: options?.at, key: encodeRow(key) }, options?.signal)).row) ??
      undefined
    );
  }

  async getMany(table: string, keys: readonly InputRow[], options?: ReadOptions): Promise<(Row | undefined)[]> {
    checkCall(this.#declared.getMany, table, keys, options);
    const { rows } = await this.#calls.getMany({ table, at: options?.at, keys: encodeAllRows(keys) }, options?.signal);
    const found = required(rows);
    return decodeRows(found).map((row, i) => (found.rows[i]?.values.length ? (row as Row) : undefined));
  }

  async *scan(table: string, options: ScanOptions & ReadOptions & PartOptions = {}): AsyncGenerator<RecordBatch> {
    checkCall(this.#declared.scan, table, options);
    const request = {
      table,
      at: options.at,
      ...encodeQuery(options),
      range: encodeRange(options.range),
      part: options.part,
      index: options.index,
    };
    yield* arrowBatches(this.#calls.scan(request, options.signal));
  }

  rows(table: string, options?: ScanOptions & ReadOptions & PartOptions): AsyncIterable<Row> {
    return plainRows(this.scan(table, options));
  }

  async *sql(sql: string, options: SqlOptions & ReadOptions = {}): AsyncGenerator<RecordBatch> {
    checkCall(this.#declared.sql, sql, options);
    const request = { sql, at: options.at, params: encodeParams(options.params) };
    yield* arrowBatches(this.#calls.sql(request, options.signal), { atLeastOne: true });
  }

  sqlRows(sql: string, options?: SqlOptions & ReadOptions): AsyncIterable<SqlRow> {
    return plainRows(this.sql(sql, options));
  }

  async aggregate(table: string, options: AggregateOptions & ReadOptions): Promise<Row> {
    checkCall(this.#declared.aggregate, table, options);
    const { row } = await this.#calls.aggregate(
      { table, at: options?.at, ...encodeAggregate(options) },
      options?.signal,
    );
    return required(decodeResult(row));
  }
}
