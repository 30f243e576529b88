/** The reads of one version, for repositories and transactions alike. */

import type { RecordBatch } from "apache-arrow";
import { type Calls, checkBriefCall, checkOptions } from "../../api/declaration.js";
import { plainRows } from "../../api/operations/plain-rows.js";
import { checkKeys } from "../../api/reads.js";
import type {
  AggregateOptions,
  Cancellable,
  PartOptions,
  Reader,
  ReadOptions,
  ScanOptions,
} from "../../api/repository.js";
import { TRANSACTION_CALLS } from "../../api/transaction.js";
import { type Check, pacer } from "../../engine/pace.js";
import { View } from "../../engine/view.js";
import { throwIfCancelled } from "../../errors.js";
import { compileAggregates } from "../../schema/expression/aggregates.js";
import { Binder } from "../../schema/expression/binder.js";
import { encodeBounds, keyWriter, readRow } from "../../schema/row-codec.js";
import type { Table } from "../../schema/table.js";
import type { InputRow, Row, TableSchema } from "../../schema/types.js";
import { shallowCopy } from "../../util/objects.js";
import type { Readable } from "../commits/snapshot.js";
import type { TableSet } from "../commits/table-set.js";
import { prepareScan, recordBatches } from "./batches.js";

const KEYS_PER_STEP = 16;

/** The declarations of the reads. A transaction's take fewer options than a repository's. */
type ReadDeclarations = Calls<Reader<Cancellable>>;

export abstract class Reads<Where extends Cancellable> implements Reader<Where> {
  readonly #declared: ReadDeclarations;

  protected constructor(declared: ReadDeclarations) {
    this.#declared = declared;
  }

  /** The tables that `reader.tables(where)` would list. The reader must be inside this process. */
  static async tableSetOf(reader: Reader<Cancellable>, where: Cancellable | ReadOptions): Promise<TableSet> {
    const own = reader as Reads<Cancellable>;
    own.checkOpen();
    return own.tablesAt(where);
  }

  /** Throws CLOSED once reads must stop. */
  protected abstract checkOpen(): void;
  /** Calls `read` with the version to read. It must take its views before it first awaits. */
  protected abstract withVersion<T>(where: Where | undefined, read: (version: Readable) => T): T | Promise<T>;

  /** Throws if the call is cancelled or closed. Returns the same check as a function, for long work to repeat. */
  protected checker({ signal }: Cancellable = {}): Check {
    const check = (): void => {
      this.checkOpen();
      throwIfCancelled(signal);
    };
    check();
    return check;
  }

  async tables(options?: Where): Promise<TableSchema[]> {
    checkBriefCall(this.#declared.tables, options);
    return (await this.tablesAt(options)).schemas;
  }

  async table(name: string, options?: Where): Promise<TableSchema> {
    checkBriefCall(this.#declared.table, options);
    return (await this.tablesAt(options)).get(name).schema;
  }

  protected tablesAt(where: Where | undefined): TableSet | Promise<TableSet> {
    return this.withVersion(where, ({ tables }) => tables);
  }

  async get(name: string, key: InputRow, options?: Where): Promise<Row | undefined> {
    checkBriefCall(this.#declared.get, options);
    const opened = this.#open(name, options);
    // The caller may change the key as soon as this call returns.
    const given = opened instanceof Promise ? shallowCopy(key) : key;
    const { table, view } = opened instanceof Promise ? await opened : opened;
    const pending = view.get(keyWriter(table, given));
    const found = pending instanceof Promise ? await pending : pending;
    return found && readRow(table, found);
  }

  async getMany(name: string, keys: readonly InputRow[], options?: Where): Promise<(Row | undefined)[]> {
    checkOptions(this.#declared.getMany, options);
    checkKeys(keys);
    const pace = pacer(this.checker(options));
    // The caller may change the keys as soon as this call returns.
    const given = Array.from(keys, shallowCopy);
    const { table, view } = await this.#open(name, options);
    const rows: (Row | undefined)[] = [];
    for (const key of given) {
      const pending = view.get(keyWriter(table, key));
      const found = pending instanceof Promise ? await pending : pending;
      if (rows.push(found && readRow(table, found)) % KEYS_PER_STEP === 0) await pace();
    }
    return rows;
  }

  async *scan(name: string, options?: ScanOptions & PartOptions & Where): AsyncGenerator<RecordBatch> {
    checkOptions(this.#declared.scan, options);
    const check = this.checker(options);
    const { table, view } = await this.#open(name, options);
    const { range, part, limit = Number.MAX_SAFE_INTEGER } = options ?? {};
    const { request, columns } = prepareScan(table, options);
    const batches = range
      ? view.range(request, encodeBounds(table, range), limit, check)
      : part
        ? view.scanPart(request, part.index, part.count, check)
        : view.scan(request, check);
    yield* recordBatches(batches, ({ scanSchema }) => scanSchema(columns), options);
  }

  rows(name: string, options?: ScanOptions & PartOptions & Where): AsyncIterable<Row> {
    return plainRows(this.scan(name, options));
  }

  async aggregate(name: string, options: AggregateOptions & Where): Promise<Row> {
    checkOptions(this.#declared.aggregate, options);
    const check = this.checker(options);
    const { where, params, select } = {
      where: options.where,
      params: shallowCopy(options.params),
      select: { ...options.select },
    };
    const { table, view } = await this.#open(name, options);
    const binder = new Binder(table, params);
    const filter = binder.filter(where);
    const aggregates = compileAggregates(binder, select);
    return aggregates.read(await View.aggregateAll([view], filter, aggregates.bytes, check))[0] as Row;
  }

  #open(name: string, where: Where | undefined): OpenTable | Promise<OpenTable> {
    return this.withVersion(where, (version) => {
      const table = version.tables.get(name);
      return { table, view: version.view(table) };
    });
  }
}

/** The reads of one fixed version. */
export class FixedReads extends Reads<Cancellable> {
  constructor(
    private readonly version: Readable,
    private readonly closing: AbortSignal,
  ) {
    super(TRANSACTION_CALLS);
  }

  protected checkOpen(): void {
    this.closing.throwIfAborted();
  }

  protected withVersion<T>(_where: unknown, read: (version: Readable) => T): T {
    return read(this.version);
  }
}

interface OpenTable {
  readonly table: Table;
  readonly view: View;
}
