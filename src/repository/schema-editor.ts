/** Creates, changes and drops tables, views and sequences, and keeps what depends on them valid. */
import type { Check } from "../engine/pace.js";
import { CoppiceError, option, show } from "../errors.js";
import { alterSchema, withColumn } from "../schema/alter.js";
import { invalid } from "../schema/checks.js";
import { chooseName, keyNameOf } from "../schema/constraints.js";
import { widens } from "../schema/conversion.js";
import { nextvalOf, readDefaultExpression, sequenceOf } from "../schema/defaults.js";
import { defineSequence, defineTable } from "../schema/definition.js";
import {
  type Dependency,
  describePart,
  type Renaming,
  usesOf,
  withDependenciesRenamed,
  withoutPart,
} from "../schema/dependencies.js";
import { constantOf, GeneratedValues } from "../schema/generated.js";
import { Table } from "../schema/table.js";
import type { TableChange } from "../schema/table-change.js";
import {
  type ColumnSchema,
  type ConstraintDefinition,
  kindOf,
  parseType,
  type Row,
  type SequenceDefinition,
  type TableDefinition,
  type TableSchema,
} from "../schema/types.js";
import { problemOf } from "../schema/validity.js";
import { fromStored, wrongType } from "../schema/values.js";
import { findMisfits, isStoredAsText } from "./constraints/misfits.js";
import { batchesOf, rowsOf } from "./reads/lookup.js";
import type { DescribedView } from "./sql-engine.js";
import type { WorkingSet } from "./working-set.js";

const ROWS_PER_WRITE = 8192;

/** Its methods must run inside a statement, which checks the rows and undoes a failure. */
export class SchemaEditor {
  constructor(
    private readonly work: WorkingSet,
    private readonly check: Check,
    /** Throws if the caller may not use a name. */
    private readonly checkReserved: (name: string) => void,
    /** Whether what depends on a dropped thing is dropped too. Otherwise the change fails. */
    private readonly cascade = false,
  ) {}

  async createTable(name: string, definition: TableDefinition): Promise<TableSchema> {
    this.#checkNameIsFree(name);
    const { schema, indexes, constraints } = this.#withNewId(
      (origin) => defineTable(origin, name, definition),
      (each) => each.schema.id,
    );
    let table = this.#add(schema);
    table = await this.#replace(table, await this.#withSequences(table.visible));
    // A foreign key may need one of the table's own unique constraints.
    const isLate = ({ kind }: ConstraintDefinition): number => Number(kind === "foreign key");
    for (const addIndex of indexes) table = await this.#replace(table, alterSchema(table, { addIndex }, ""));
    for (const each of constraints.toSorted((a, b) => isLate(a) - isLate(b)))
      table = await this.#replace(table, alterSchema(table, { addConstraint: this.#completed(each) }, ""));
    this.#validate(table);
    return table.visible;
  }

  async createSequence(name: string, definition: SequenceDefinition | undefined): Promise<TableSchema> {
    this.#checkNameIsFree(name);
    const sequence = this.#add(
      this.#withNewId(
        (origin) => defineSequence(origin, name, definition),
        ({ id }) => id,
      ),
    );
    await this.work.sequences.counters.create(sequence.schema);
    return sequence.visible;
  }

  async createView(name: string, { columns, ...view }: DescribedView, replace: boolean): Promise<TableSchema> {
    const old = replace ? this.work.tables.find(name) : undefined;
    if (!old?.schema.view) this.#checkNameIsFree(name);
    const { schema } = this.#withNewId(
      (origin) => defineTable(`${origin} ${view.query}`, name, { columns, key: [] }),
      (each) => each.schema.id,
    );
    const kept = (column: ColumnSchema): ColumnSchema => ({
      ...column,
      id: old?.find(column.name)?.schema.id ?? column.id,
    });
    const next = old
      ? await this.#replace(old, { ...old.visible, columns: schema.columns.map(kept), view })
      : this.#add({ ...schema, view });
    this.#validate(next);
    await this.#settleDependents(name);
    return next.visible;
  }

  async alter(table: Table, change: TableChange): Promise<TableSchema> {
    const kind = kindOf(table.schema);
    if (kind !== "table" && !("rename" in change))
      invalid(`${show(table.name)} is a ${kind}, so only its name can be altered`);
    const next = await this.#apply(table, change);
    await this.#settleDependents(next.name);
    this.#validate(this.work.tables.get(next.name));
    this.#dropUnusedSequences(table);
    if ("alterColumn" in change)
      await this.work.sequences.followSince(this.work.savepoint ?? this.work.parent, [next.schema.id], this.check);
    return this.work.tables.get(next.name).visible;
  }

  async drop(table: Table): Promise<void> {
    this.work.drop(table);
    await this.#settleDependents(table.name);
    this.#dropUnusedSequences(table);
  }

  async #apply(table: Table, given: TableChange): Promise<Table> {
    const { visible } = table;
    const dropsKey = "dropConstraint" in given && visible.key.length > 0 && given.dropConstraint === keyNameOf(visible);
    const change = dropsKey
      ? { setKey: { columns: [] } }
      : "addConstraint" in given
        ? { addConstraint: this.#completed(given.addConstraint) }
        : given;
    const alter = (origin: string): TableSchema => alterSchema(table, change, origin);
    if ("addColumn" in change)
      return this.#addColumn(
        table,
        this.#withNewId(alter, ({ columns }) => columns.at(-1)?.id as string),
      );
    const schema = alter("");
    if (schema.id !== visible.id)
      return this.#copy(
        table,
        this.#withNewId(alter, ({ id }) => id),
      );
    if (schema.name !== table.name) this.#checkNameIsFree(schema.name);
    if ("alterColumn" in change)
      return this.#alterColumn(table, await this.#withSequences(schema), change.alterColumn.name);
    const next = await this.#replace(table, schema);
    const { from, to } = "renameColumn" in change ? change.renameColumn : { from: "", to: "" };
    if (from === to && next.name === table.name) return next;
    const renaming: Renaming = {
      table: (name) => (name === table.name ? next.name : name),
      column: (owner, name) => (owner === table.name && name === from ? to : name),
    };
    for (const dependent of this.work.tables.dependentsOf(table.name))
      await this.#replace(dependent, withDependenciesRenamed(dependent.visible, renaming));
    return next;
  }

  async #addColumn(table: Table, given: TableSchema): Promise<Table> {
    const schema = await this.#withSequences(given);
    const column = schema.columns.at(-1) as ColumnSchema;
    const expression =
      column.defaultExpression === undefined ? undefined : readDefaultExpression(column.defaultExpression);
    if (!expression) return this.#replace(table, schema);
    const type = parseType(column.type);
    const constant =
      expression.is === "now" || expression.is === "constant"
        ? constantOf(expression, type, this.work.sequences.now)
        : undefined;
    if (constant !== undefined)
      return this.#replace(table, withColumn(schema, { ...column, backfill: fromStored(type, constant) }));

    const nullable = await this.#replace(table, withColumn(schema, { ...column, nullable: true }));
    this.#validate(nullable);
    const [generated, own] = [
      new GeneratedValues(nullable, "insert", this.work.sequences),
      nullable.column(column.name),
    ];
    const others = nullable.columns.map((each) => each !== own);
    const keys = rowsOf({ table: nullable, view: this.work.view(nullable) }, this.check, nullable.key);
    await this.#update(nullable, keys, async (rows) => {
      const next = (await generated.forColumns(others, rows.length))[own.position];
      return rows.map((row) => ({ ...row, [column.name]: fromStored(type, next?.() as bigint) }));
    });
    return this.#replace(nullable, schema);
  }

  async #alterColumn(table: Table, schema: TableSchema, name: string): Promise<Table> {
    const next = await this.#replace(table, schema);
    const [from, column] = [table.column(name).type, next.column(name)];
    if (from === column.type) return next;
    for (const dependent of this.work.tables.dependentsOf(table.name)) {
      const use = usesOf(dependent.schema).find(
        ({ kind, target, columns }) => kind === "view" && target === table.name && columns.includes(name),
      );
      if (use)
        await this.#remove(
          dependent,
          use,
          `${describePart(dependent.schema, use)} reads ${table.describe(column)}, so its type cannot change`,
        );
    }
    if (!isStoredAsText(column) || widens(from, column.type)) return next;
    const misfits = findMisfits({ table: next, view: this.work.view(next) }, [column], this.check);
    await this.#update(next, misfits, async (found) =>
      found.map(({ row, stored }) => {
        if (stored === undefined)
          throw wrongType(`in the row ${next.describeFields(row)}, ${next.describe(column)}`, column.type, row[name]);
        return { ...row, [name]: stored };
      }),
    );
    return next;
  }

  async #update<T>(table: Table, items: AsyncIterable<T>, toRows: (batch: T[]) => Promise<Row[]>): Promise<void> {
    const batch: T[] = [];
    await this.work.write(
      table,
      "update",
      async (feeder) => {
        for await (const item of items)
          if (batch.push(item) === ROWS_PER_WRITE) await feeder.feed(await toRows(batch.splice(0)));
        if (batch.length > 0) await feeder.feed(await toRows(batch));
      },
      this.check,
    );
  }

  /** Moves the rows into a table with another key. */
  async #copy(table: Table, schema: TableSchema): Promise<Table> {
    const rows = batchesOf({ table, view: this.work.view(table) }, this.check, table.visibleColumns);
    this.work.drop(table);
    const next = this.#add(schema);
    await this.work
      .write(next, "insert", (feeder) => feeder.feedAll(rows), this.check)
      .catch((cause: unknown) => {
        if (!(cause instanceof CoppiceError && ["DUPLICATE_KEY", "NULL_KEY"].includes(cause.code))) throw cause;
        const problem = cause.message.replace(/ (?:appears twice|already exists).*$/, " would belong to several rows");
        throw new CoppiceError(cause.code, `table ${show(table.name)} cannot have this key: ${problem}`, { cause });
      });
    return next;
  }

  #completed(constraint: ConstraintDefinition): ConstraintDefinition {
    if (constraint.kind !== "foreign key") return constraint;
    const { table, columns } = constraint.references;
    this.checkReserved(table);
    const { key } = this.work.tables.get(table).visible;
    if (!columns && key.length === 0)
      invalid(`${show(table)} has no key, so a foreign key must name the columns that it references`);
    return { ...constraint, references: { table, columns: columns ?? key } };
  }

  /** Gives a sequence to each identity column that has none. */
  async #withSequences(given: TableSchema): Promise<TableSchema> {
    let schema = given;
    for (const column of given.columns) {
      if (!column.identity || column.defaultExpression !== undefined) continue;
      const name = chooseName([schema.name, column.name], "seq", (each) => this.work.tables.find(each) !== undefined);
      await this.createSequence(name, { type: column.type as "int32" | "int64" });
      schema = withColumn(schema, { ...column, defaultExpression: nextvalOf(name) });
    }
    return schema;
  }

  /** A sequence goes with the identity column that owned it, unless another column draws from it. */
  #dropUnusedSequences({ schema }: Table): void {
    for (const column of schema.columns) {
      const sequence = column.identity && this.work.tables.find(sequenceOf(column) as string);
      if (sequence && this.work.tables.dependentsOf(sequence.name).length === 0) this.work.drop(sequence);
    }
  }

  async #settleDependents(name: string): Promise<void> {
    for (let isSettled = false; !isSettled; ) {
      isSettled = true;
      for (const dependent of this.work.tables.dependentsOf(name)) {
        const problem = problemOf(dependent.schema, (each) => this.work.tables.find(each)?.schema);
        if (!problem) continue;
        // A constraint that this statement has added to its own table is at fault itself.
        const isOld = usesOf(this.work.savepoint?.tables.withId(dependent.schema.id)?.schema ?? dependent.schema).some(
          (use) => use.name === problem.name,
        );
        if (!problem.isMissing || !isOld) throw new CoppiceError(problem.code, problem.message);
        await this.#remove(dependent, problem, problem.message.replace(/, which is missing$/, ""));
        isSettled = false;
        break;
      }
    }
  }

  async #remove(dependent: Table, part: Pick<Dependency, "kind" | "name">, reason: string): Promise<void> {
    if (!this.cascade)
      throw new CoppiceError("DEPENDENT_OBJECTS", `${reason}; drop that first, or use ${option("cascade")}`);
    if (this.work.tables.find(dependent.name) !== dependent) return;
    const rest = withoutPart(dependent.visible, part);
    await (rest ? this.#replace(dependent, rest) : this.drop(dependent));
  }

  #validate({ schema }: Table): void {
    const problem = problemOf(schema, (name) => this.work.tables.find(name)?.schema);
    if (problem) throw new CoppiceError(problem.code, problem.message);
  }

  #add(schema: TableSchema): Table {
    const table = new Table(schema);
    this.work.tables = this.work.tables.with(table);
    return table;
  }

  async #replace(table: Table, schema: TableSchema): Promise<Table> {
    if (schema === table.visible) return table;
    // The engine cannot be told of an index on a column that the table lacks.
    const own = problemOf(schema, () => undefined);
    if (own && own.code !== "UNKNOWN_TABLE") throw new CoppiceError(own.code, own.message);
    const next = new Table(schema);
    await this.work.alter(table, next, this.check);
    return next;
  }

  #checkNameIsFree(name: string): void {
    this.checkReserved(name);
    const other = this.work.tables.find(name);
    if (other) throw new CoppiceError("TABLE_EXISTS", `there is already a ${kindOf(other.schema)} ${show(name)}`);
  }

  /** Derives an id from the parent commit's. If the transaction has already issued that id, it appends `+` and tries again. */
  #withNewId<T>(define: (origin: string) => T, idOf: (defined: T) => string): T {
    for (let origin = this.work.parent.commit.id; ; origin += "+") {
      const defined = define(origin);
      if (this.work.issuedIds.has(idOf(defined))) continue;
      this.work.issuedIds.add(idOf(defined));
      return defined;
    }
  }
}
