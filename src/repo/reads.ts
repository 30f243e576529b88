/** The reads of one version, for repositories and transactions alike. */
import type { RecordBatch } from "apache-arrow";
import type { Check } from "../engine/pace.js";
import { CoppiceError, show, throwIfCancelled } from "../errors.js";
import { compileAggregates } from "../expr/aggregates.js";
import { Binder } from "../expr/binder.js";
import { decodeRow, encodeBounds, encodeKey } from "../schema/row-codec.js";
import type { Column, Table } from "../schema/table.js";
import type { InputRow, Row, TableSchema } from "../schema/types.js";
import type { AggregateOptions, Cancellable, Reader, ScanOptions } from "./api.js";
import { plainRows } from "./conveniences.js";
import { checkOptions } from "./options.js";
import type { Readable } from "./snapshot.js";

/** The names of the option rules for plain reads, scans and aggregates. */
type Rules = Readonly<Record<"read" | "scan" | "aggregate", Parameters<typeof checkOptions>[0]>>;

export abstract class Reads<Where> implements Reader<Where> {
  readonly #rules: Rules;

  protected constructor(rules: Rules) {
    this.#rules = rules;
  }

  /** Throws CLOSED once reads must stop. */
  protected abstract checkOpen(): void;
  /** Calls `read` with the version to read. It must take its views before it first awaits. */
  protected abstract withVersion<T>(where: Where | undefined, read: (version: Readable) => T): T | Promise<T>;

  /** Checks now, and returns the check for long work to repeat. */
  protected checker({ signal }: Cancellable = {}): Check {
    const check = (): void => {
      this.checkOpen();
      throwIfCancelled(signal);
    };
    check();
    return check;
  }

  async tables(options?: Where): Promise<TableSchema[]> {
    checkOptions(this.#rules.read, options);
    return this.withVersion(options, ({ tables }) => tables.all.map((table) => table.schema));
  }

  async table(name: string, options?: Where): Promise<TableSchema> {
    checkOptions(this.#rules.read, options);
    return this.withVersion(options, ({ tables }) => tables.get(name).schema);
  }

  async get(name: string, key: InputRow, options?: Where): Promise<Row | undefined> {
    checkOptions(this.#rules.read, options);
    const { table, view } = await this.#open(name, options);
    const found = await view.get(encodeKey(table, key));
    return found && decodeRow(table, found);
  }

  async *scan(name: string, options?: ScanOptions & Where): AsyncGenerator<RecordBatch> {
    checkOptions(this.#rules.scan, options);
    const check = this.checker(options);
    const { table, view } = await this.#open(name, options);
    const { where, params, range, limit = Number.MAX_SAFE_INTEGER } = options ?? {};
    const columns = chooseColumns(table, options?.columns);
    const request = {
      filter: new Binder(table, params).filter(where),
      columns: columns.map((column) => column.position),
    };
    const batches = range ? view.range(request, encodeBounds(table, range), limit, check) : view.scan(request, check);
    if (limit === 0) return;

    const [{ toRecordBatch }, { scanSchema }] = await loadArrow();
    const schema = scanSchema(columns.map((column) => column.schema));
    let remaining = limit;
    for await (const native of batches) {
      const batch = toRecordBatch(schema, native);
      yield native.rows > remaining ? batch.slice(0, remaining) : batch;
      remaining -= native.rows;
      if (remaining <= 0) return;
    }
  }

  rows(name: string, options?: ScanOptions & Where): AsyncIterable<Row> {
    return plainRows(this.scan(name, options));
  }

  async aggregate(name: string, options: AggregateOptions & Where): Promise<Row> {
    checkOptions(this.#rules.aggregate, options);
    if (Object.keys(options?.select ?? {}).length === 0) {
      throw new CoppiceError("INVALID_ARGUMENT", 'an aggregate needs a select, such as { total: "sum(n)" }');
    }
    const check = this.checker(options);
    const { table, view } = await this.#open(name, options);
    const binder = new Binder(table, options.params);
    const filter = binder.filter(options.where);
    const aggregates = compileAggregates(binder, options.select);
    return aggregates.read(await view.aggregate(filter, aggregates.bytes, check));
  }

  #open(name: string, where: Where | undefined): OpenTable | Promise<OpenTable> {
    return this.withVersion(where, (version) => {
      const table = version.tables.get(name);
      return { table, view: version.view(table) };
    });
  }
}

interface OpenTable {
  readonly table: Table;
  readonly view: ReturnType<Readable["view"]>;
}

function chooseColumns(table: Table, names: readonly string[] | undefined): readonly Column[] {
  if (!names) return table.columns;
  const seen = new Set<string>();
  return names.map((name) => {
    if (seen.has(name)) throw new CoppiceError("INVALID_ARGUMENT", `column ${show(name)} is asked for twice`);
    seen.add(name);
    return table.column(name);
  });
}

const importArrow = () => Promise.all([import("../engine/arrow-output.js"), import("../schema/arrow-types.js")]);
let arrow: ReturnType<typeof importArrow> | undefined;

/** apache-arrow is slow to import, so only the calls that return batches load it. */
export function loadArrow(): ReturnType<typeof importArrow> {
  arrow ??= importArrow();
  return arrow;
}
