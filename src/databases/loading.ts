/** One load's transaction. It knows the schemas so far, adds foreign keys last, and keeps the list of what was left out. */

import type { LoadOptions } from "../api/databases.js";
import type { RowSource, Transaction, WriteResult } from "../api/repository.js";
import { CoppiceError, type ErrorCode, option, show, throwIfCancelled } from "../errors.js";
import { checkSequence } from "../schema/definition.js";
import { dependenciesOf } from "../schema/dependencies.js";
import type { TableChange } from "../schema/table-change.js";
import type { TableDefinition, TableSchema } from "../schema/types.js";
import { findByName } from "../sql/catalog.js";
import type { SchemaCalls } from "../sql/ddl/definer.js";
import { addTo } from "../util/objects.js";
import { mayMeanOtherRows, withWholeDivision } from "./dialects.js";

export interface DatabaseSource {
  loadInto(loading: Loading): Promise<void>;
  close?(): void;
}

/** The errors which say that Coppice cannot keep a constraint or a view, and not that the load has gone wrong. */
const CANNOT_KEEP: readonly ErrorCode[] = [
  ...([
    "UNSUPPORTED",
    "INVALID_EXPRESSION",
    "INVALID_SQL",
    "INVALID_SCHEMA",
    "WRONG_TYPE",
    "NOT_ALLOWED",
    "LIMIT_EXCEEDED",
  ] as const),
  ...(["UNKNOWN_TABLE", "UNKNOWN_COLUMN", "UNIQUE_VIOLATION", "CHECK_VIOLATION", "FOREIGN_KEY_VIOLATION"] as const),
];
const MAX_EXAMPLES = 5;

function mayDropSequence({ alterColumn }: Extract<TableChange, { alterColumn: unknown }>): boolean {
  return alterColumn.default !== undefined || alterColumn.identity === null;
}

export class Loading {
  tables = 0;
  rows = 0;
  readonly #skipped = new Set<string>();
  /** By kind, the names of things that have no place in Coppice. */
  readonly #foreign = new Map<string, string[]>();
  readonly #foreignKeys: [table: string, change: TableChange][] = [];
  /** Undefined after a change whose effect on the other schemas is not known. */
  #schemas: Map<string, TableSchema> | undefined;

  constructor(
    readonly transaction: Transaction,
    readonly options: LoadOptions,
  ) {}

  get skipped(): string[] {
    const kinds = [...this.#foreign].map(([kind, names]) => {
      const known = names.filter(Boolean);
      const examples = known.slice(0, MAX_EXAMPLES).join(", ") + (known.length > MAX_EXAMPLES ? ", …" : "");
      return `${names.length} × ${kind}${examples && ` (${examples})`}`;
    });
    return [...this.#skipped, ...kinds];
  }

  /** Notes a trigger, a grant or the like. */
  skip(kind: string, name = ""): void {
    addTo(this.#foreign, kind, name);
  }

  hasSkipped(kind: string, name: string): boolean {
    return this.#foreign.get(kind)?.includes(name) ?? false;
  }

  /** A rule is left out only if the caller has agreed to that. */
  readonly unsupported = (what: string, isRule: boolean): void => {
    const subject = what.replace(/,$/, "");
    if (!isRule || this.options.skipUnsupported) this.#skipped.add(subject);
    else
      throw new CoppiceError(
        "UNSUPPORTED",
        `${what} cannot be kept; to load the rest without it, give ${option("skipUnsupported", true)}`,
      );
  };

  readonly all = async (): Promise<TableSchema[]> => [...(await this.#known()).values()];

  readonly find = async (name: string): Promise<TableSchema | undefined> =>
    (await this.#known()).get(name) ?? findByName(await this.all(), name);

  async insert(table: string, rows: RowSource): Promise<void> {
    await this.transaction.insert(table, rows, { signal: this.options.signal });
  }

  execute(sql: string): Promise<WriteResult> {
    return this.#changing(() => this.transaction.execute(sql, { signal: this.options.signal }));
  }

  /** Counts rows on their way in. */
  progress(rows: number, fraction: number): void {
    throwIfCancelled(this.options.signal);
    this.rows += rows;
    this.options.onProgress?.({ step: "loading", rows: this.rows, fraction });
  }

  /** The foreign keys wait until this is called, so that tables and rows may come in any order. */
  async addForeignKeys(): Promise<void> {
    for (const [table, change] of this.#foreignKeys.splice(0)) await this.#addRule(table, change);
  }

  readonly calls: SchemaCalls = {
    createTable: (name, definition) => this.#createTable(name, definition),
    alterTable: async (name, change, options) => {
      const isForeignKey = "addConstraint" in change && change.addConstraint.kind === "foreign key";
      if (isForeignKey) this.#foreignKeys.push([name, change]);
      else if ("addConstraint" in change || "addIndex" in change) await this.#addRule(name, change);
      else if ("setKey" in change || "addColumn" in change || ("alterColumn" in change && !mayDropSequence(change)))
        return this.#remember(await this.transaction.alterTable(name, change, options));
      else return this.#changing(() => this.transaction.alterTable(name, change, options));
      return (await this.find(name)) as TableSchema;
    },
    dropTable: (name, options) => this.#changing(() => this.transaction.dropTable(name, options)),
    createView: async (name, query, options) => {
      const created = await this.#unlessUnsupported(`the view ${show(name)}`, false, () =>
        this.transaction.createView(name, withWholeDivision(query), options),
      );
      if (created && mayMeanOtherRows(query))
        this.skip("view, kept with DuckDB's rules for patterns and for the order of NULL", name);
      return created ? this.#remember(created) : { id: "", name, columns: [], key: [] };
    },
    createSequence: async (name, definition) => {
      await this.transaction.createSequence(name, definition);
      this.#schemas?.set(name, { id: "", name, columns: [], key: [], sequence: checkSequence(definition) });
    },
    sequences: () => this.transaction.sequences(),
    advanceSequence: (name, past) => this.transaction.advanceSequence(name, past),
    // The foreign keys are checked last in any case.
    setConstraints: async () => {},
  };

  async #createTable(name: string, { constraints = [], ...definition }: TableDefinition): Promise<TableSchema> {
    let table = this.#remember(await this.transaction.createTable(name, definition));
    this.tables++;
    for (const addConstraint of constraints) table = await this.calls.alterTable(name, { addConstraint });
    return table;
  }

  async #addRule(table: string, change: TableChange): Promise<void> {
    const rule = "addIndex" in change ? change.addIndex : "addConstraint" in change ? change.addConstraint : undefined;
    const what = `the ${rule && "kind" in rule ? "constraint" : "index"}${rule?.name ? ` ${show(rule.name)}` : ""} of table ${show(table)}`;
    const isRule = !("addIndex" in change) || change.addIndex.unique === true;
    const altered = await this.#unlessUnsupported(what, isRule, () =>
      this.transaction.alterTable(table, change, { signal: this.options.signal }),
    );
    if (altered) this.#remember(altered);
  }

  async #unlessUnsupported<T>(what: string, isRule: boolean, change: () => Promise<T>): Promise<T | undefined> {
    try {
      return await change();
    } catch (cause) {
      if (!(cause instanceof CoppiceError && CANNOT_KEEP.includes(cause.code))) throw cause;
      if (isRule && !this.options.skipUnsupported)
        throw new CoppiceError(
          cause.code,
          `${what} cannot be kept: ${cause.message}; to load the rest without it, give ${option("skipUnsupported", true)}`,
          { cause },
        );
      this.#skipped.add(`${what}: ${cause.message}`);
      return undefined;
    }
  }

  async #changing<T>(change: () => Promise<T>): Promise<T> {
    await this.addForeignKeys();
    this.#schemas = undefined;
    return change();
  }

  #remember(schema: TableSchema): TableSchema {
    // An identity column may have brought a sequence.
    if (dependenciesOf(schema).some((name) => !this.#schemas?.has(name))) this.#schemas = undefined;
    this.#schemas?.set(schema.name, schema);
    return schema;
  }

  async #known(): Promise<Map<string, TableSchema>> {
    if (!this.#schemas) {
      const { transaction } = this;
      const sequences = (await transaction.sequences()).map(({ name, ...sequence }) => ({
        id: "",
        name,
        columns: [],
        key: [],
        sequence,
      }));
      this.#schemas = new Map(
        [...(await transaction.tables()), ...(await transaction.views()), ...sequences].map((schema) => [
          schema.name,
          schema,
        ]),
      );
    }
    return this.#schemas;
  }
}
