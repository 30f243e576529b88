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
  Sequence,
} from "../../api/repository.js";
import type { SqlOptions } from "../../api/sql.js";
import { TRANSACTION_CALLS } from "../../api/transaction.js";
import { type Check, pacer } from "../../engine/pace.js";
import { View } from "../../engine/view.js";
import { CoppiceError, show, throwIfCancelled } from "../../errors.js";
import { columnsOf, isIndex, isUnique, rulesOf } from "../../schema/constraints.js";
import { compileAggregates } from "../../schema/expression/aggregates.js";
import { Binder } from "../../schema/expression/binder.js";
import { orderedBounds } from "../../schema/expression/index-ranges.js";
import { encodeExpression } from "../../schema/expression/typed.js";
import { checkLookup } from "../../schema/lookup.js";
import { listNames, quoteName } from "../../schema/names.js";
import { encodeBounds, keyWriter, readRow } from "../../schema/row-codec.js";
import { ROW_ID } from "../../schema/row-id.js";
import type { StoredIndex, Table } from "../../schema/table.js";
import {
  type ColumnSchema,
  type InputRow,
  kindOf,
  type Row,
  type SequenceSettings,
  type TableSchema,
} from "../../schema/types.js";
import { shallowCopy } from "../../util/objects.js";
import type { Readable } from "../commits/snapshot.js";
import type { TableSet } from "../commits/table-set.js";
import { Sequences } from "../sequences/sequences.js";
import { prepareScan, recordBatches } from "./batches.js";
import { narrowByIndex, rowsWith } from "./lookup.js";

const KEYS_PER_STEP = 16;

/** The declarations of the reads. A transaction's take fewer options than a repository's. */
type ReadDeclarations = Calls<Reader<Cancellable>>;

function schemasOf(tables: TableSet, kind: ReturnType<typeof kindOf>): TableSchema[] {
  return tables.all.flatMap(({ visible }) => (kindOf(visible) === kind ? visible : []));
}

function withoutId({ [ROW_ID]: _, ...row }: Row): Row {
  return row;
}

function indexNamed(table: Table, name: string): StoredIndex {
  const rules = rulesOf(table.schema).filter((rule) => isIndex(rule) || isUnique(rule));
  const rule = rules.find((each) => each.name === name);
  if (rule) return table.indexOn(columnsOf(rule).map((column) => table.column(column))) as StoredIndex;
  const message = `table ${show(table.name)} has no index ${show(name)}; it has ${listNames(rules.map((each) => each.name))}`;
  throw new CoppiceError("UNKNOWN_CONSTRAINT", message);
}

/** `where` must have been compiled, which shows that it is one expression. */
function viewQuery(
  { name }: Table,
  columns: readonly ColumnSchema[],
  { where = "true", limit, range, index, part }: ScanOptions & PartOptions = {},
): string {
  if (range ?? index ?? part)
    throw new CoppiceError("UNSUPPORTED", `${show(name)} is a view, so it has no order and no parts; use SQL`);
  return `SELECT ${columns.map((column) => quoteName(column.name))} FROM ${quoteName(name)} WHERE (${where}\n) LIMIT ${limit ?? "ALL"}`;
}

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
    return schemasOf(await this.tablesAt(options), "table");
  }

  async views(options?: Where): Promise<TableSchema[]> {
    checkBriefCall(this.#declared.views, options);
    return schemasOf(await this.tablesAt(options), "view");
  }

  async sequences(options?: Where): Promise<Sequence[]> {
    checkBriefCall(this.#declared.sequences, options);
    if (!(await this.tablesAt(options)).all.some(({ schema }) => schema.sequence)) return [];
    const { tables, origin } = await this.withVersion(options, ({ tables, origin }) => ({ tables, origin }));
    const counters = Sequences.of(origin.snapshot.store);
    return Promise.all(
      schemasOf(tables, "sequence").map(async (schema) => {
        const next = await counters.peek(schema);
        return { name: schema.name, ...(schema.sequence as SequenceSettings), ...(next !== undefined && { next }) };
      }),
    );
  }

  async table(name: string, options?: Where): Promise<TableSchema> {
    checkBriefCall(this.#declared.table, options);
    const tables = await this.tablesAt(options);
    return (tables.get(name).schema.view ? tables.get(name) : tables.getStored(name)).visible;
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

  async lookup(name: string, values: InputRow, options?: Where): Promise<Row[]> {
    checkBriefCall(this.#declared.lookup, options);
    checkLookup(values);
    // The caller may change the values as soon as this call returns.
    const [given, opened] = [shallowCopy(values), this.#open(name, options)];
    const version = opened instanceof Promise ? await opened : opened;
    const found = rowsWith(version, given, this.checker(options), true);
    const rows = found instanceof Promise ? await found : found;
    return version.table.hasRowId ? rows.map(withoutId) : rows;
  }

  /** Runs the query that a scan of a view stands for. */
  protected query(_sql: string, _options: SqlOptions & ReadOptions): AsyncIterable<RecordBatch> {
    throw new CoppiceError("INTERNAL", "a view was scanned inside a query");
  }

  async *scan(name: string, options?: ScanOptions & PartOptions & Where): AsyncGenerator<RecordBatch> {
    checkOptions(this.#declared.scan, options);
    const check = this.checker(options);
    const { table, view } = await this.#open(name, options, true);
    const { range, part, limit = Number.MAX_SAFE_INTEGER } = options ?? {};
    const { request, columns, condition } = prepareScan(table, options);
    if (table.schema.view) {
      const { at, params, signal } = (options ?? {}) as ScanOptions & ReadOptions;
      return yield* this.query(viewQuery(table, columns, options), { params, signal, ...(at !== undefined && { at }) });
    }
    const index = options?.index === undefined ? undefined : indexNamed(table, options.index);
    const batches =
      range || index
        ? view.range(
            request,
            index && !range ? orderedBounds(index, condition) : encodeBounds(table, range ?? {}, index?.columns),
            limit,
            check,
            index?.position,
          )
        : part
          ? view.scanPart(request, part.index, part.count, check)
          : (await narrowByIndex({ table, view }, condition)).scan(request, check);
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
    const condition = where === undefined ? where : binder.condition(where);
    const aggregates = compileAggregates(binder, select);
    const rows = await narrowByIndex({ table, view }, condition);
    return aggregates.read(
      await View.aggregateAll([rows], encodeExpression(condition), aggregates.bytes, check),
    )[0] as Row;
  }

  #open(name: string, where: Where | undefined, mayBeView = false): OpenTable | Promise<OpenTable> {
    return this.withVersion(where, (version) => {
      const { tables } = version;
      const table = mayBeView && tables.get(name).schema.view ? tables.get(name) : tables.getStored(name);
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
