/** The reads that a repository and a transaction share. The two differ only in how a request travels. */

import type { RecordBatch } from "apache-arrow";
import type { AggregateOptions, PartOptions, Reader, ReadOptions, ScanOptions } from "../api/repository.js";
import { checkBriefCall, checkOptions } from "../api/shared/options.js";
import { plainRows } from "../api/shared/plain-rows.js";
import { checkText } from "../api/shared/rules.js";
import type { SqlOptions, SqlRow } from "../api/sql.js";
import { CoppiceError, show } from "../errors.js";
import { encodeAggregate, encodeParams, encodeQuery, encodeRange, required } from "../protocol/messages.js";
import type { Received, Sent } from "../protocol/protocol.js";
import { decodeTable } from "../protocol/schema-messages.js";
import { decodeResult, encodeRow, isRowObject } from "../protocol/values.js";
import type { InputRow, Row, TableSchema } from "../schema/types.js";
import { arrowBatches } from "./arrow-batches.js";

export interface ReadCalls {
  listTables(request: Sent<"ListTablesRequest">, signal?: AbortSignal): Promise<Received<"ListTablesResponse">>;
  getTable(request: Sent<"GetTableRequest">, signal?: AbortSignal): Promise<Received<"GetTableResponse">>;
  get(request: Sent<"GetRequest">, signal?: AbortSignal): Promise<Received<"GetResponse">>;
  aggregate(request: Sent<"AggregateRequest">, signal?: AbortSignal): Promise<Received<"AggregateResponse">>;
  scan(request: Sent<"ScanRequest">, signal?: AbortSignal): AsyncIterable<Received<"ScanResponse">>;
  sql(request: Sent<"SqlRequest">, signal?: AbortSignal): AsyncIterable<Received<"SqlResponse">>;
}

/** The names by which `checkOptions` knows each read. */
const OPTION_RULES = {
  repository: { read: "read", scan: "scan", aggregate: "aggregate", sql: "sql" },
  transaction: { read: "cancellable", scan: "ownScan", aggregate: "ownAggregate", sql: "ownSql" },
} as const;

export class RemoteReader implements Reader<ReadOptions> {
  readonly #calls: ReadCalls;
  readonly #rules: (typeof OPTION_RULES)[keyof typeof OPTION_RULES];

  constructor(kind: keyof typeof OPTION_RULES, calls: ReadCalls) {
    this.#calls = calls;
    this.#rules = OPTION_RULES[kind];
  }

  async tables(options?: ReadOptions): Promise<TableSchema[]> {
    checkBriefCall(this.#rules.read, options);
    return (await this.#calls.listTables({ at: options?.at }, options?.signal)).tables.map(decodeTable);
  }

  async table(name: string, options?: ReadOptions): Promise<TableSchema> {
    checkBriefCall(this.#rules.read, options);
    checkText("the table name", name);
    return decodeTable((await this.#calls.getTable({ table: name, at: options?.at }, options?.signal)).table);
  }

  async get(table: string, key: InputRow, options?: ReadOptions): Promise<Row | undefined> {
    checkBriefCall(this.#rules.read, options);
    checkText("the table name", table);
    if (!isRowObject(key)) {
      throw new CoppiceError("INVALID_ARGUMENT", `a key must be an object such as { id: 1 }, not ${show(key)}`);
    }
    return (
      decodeResult((await this.#calls.get({ table, at: options?.at, key: encodeRow(key) }, options?.signal)).row) ??
      undefined
    );
  }

  async *scan(table: string, options: ScanOptions & ReadOptions & PartOptions = {}): AsyncGenerator<RecordBatch> {
    checkOptions(this.#rules.scan, options);
    checkText("the table name", table);
    const request = {
      table,
      at: options.at,
      ...encodeQuery(options),
      range: encodeRange(options.range),
      part: options.part,
    };
    yield* arrowBatches(this.#calls.scan(request, options.signal));
  }

  rows(table: string, options?: ScanOptions & ReadOptions & PartOptions): AsyncIterable<Row> {
    return plainRows(this.scan(table, options));
  }

  async *sql(sql: string, options: SqlOptions & ReadOptions = {}): AsyncGenerator<RecordBatch> {
    checkOptions(this.#rules.sql, options);
    checkText("the SQL", sql);
    const request = { sql, at: options.at, params: encodeParams(options.params) };
    yield* arrowBatches(this.#calls.sql(request, options.signal), { atLeastOne: true });
  }

  sqlRows(sql: string, options?: SqlOptions & ReadOptions): AsyncIterable<SqlRow> {
    return plainRows(this.sql(sql, options));
  }

  async aggregate(table: string, options: AggregateOptions & ReadOptions): Promise<Row> {
    checkOptions(this.#rules.aggregate, options);
    checkText("the table name", table);
    const { row } = await this.#calls.aggregate(
      { table, at: options?.at, ...encodeAggregate(options) },
      options?.signal,
    );
    return required(decodeResult(row));
  }
}
