import { createHash } from "node:crypto";
import { ByteWriter } from "../engine/bytes.js";
import { defineTable, type NativeTable } from "../engine/view.js";
import { CoppiceError, show } from "../errors.js";
import { isForeignKey, rulesOf, spellRule } from "./constraints.js";
import { backfillOf } from "./defaults.js";
import { describeColumn, describeSequence, describeView } from "./differences.js";
import { writeField, writeType } from "./fields.js";
import { idsOf, keyEncodingOf } from "./matching.js";
import { listNames } from "./names.js";
import { withoutRowId, withRowId } from "./row-id.js";
import { type ColumnSchema, type ColumnType, parseType, type Row, type TableSchema, type Value } from "./types.js";
import { spell } from "./value-text.js";
import { toStored } from "./values.js";

export interface Column {
  readonly schema: ColumnSchema;
  readonly name: string;
  readonly type: ColumnType;
  readonly position: number;
}

/** A secondary index as the engine has it. Indexes and constraints on the same columns share one. */
export interface StoredIndex {
  /** Equal for two tables if they read the same key from each record. */
  readonly id: string;
  readonly columns: readonly Column[];
  readonly position: number;
}

function deepFreeze(value: unknown): void {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array || Object.isFrozen(value)) return;
  for (const part of Object.values(Object.freeze(value))) deepFreeze(part);
}

/** An immutable table schema, with its types parsed and its columns indexed. */
export class Table {
  /** For a table without a key, it has the row id. */
  readonly schema: TableSchema;
  /** The schema as users see it. */
  readonly visible: TableSchema;
  readonly columns: readonly Column[];
  readonly key: readonly Column[];
  readonly #byName: ReadonlyMap<string, Column>;
  #native: NativeTable | undefined;
  #indexes: readonly StoredIndex[] | undefined;
  #storage: string | undefined;
  #signature: string | undefined;

  /** Freezes `given`, which is handed to users as it is. */
  constructor(given: TableSchema) {
    const schema = withRowId(given);
    this.schema = schema;
    this.visible = withoutRowId(schema);
    for (const each of [schema, this.visible]) deepFreeze(each);
    this.columns = schema.columns.map((column, position) => ({
      schema: column,
      name: column.name,
      type: parseType(column.type),
      position,
    }));
    this.#byName = new Map(this.columns.map((column) => [column.name, column]));
    this.key = schema.key.map((name) => this.column(name));
  }

  get name(): string {
    return this.schema.name;
  }

  get hasRowId(): boolean {
    return this.visible !== this.schema;
  }

  /** The columns that a read gives unless it names others. */
  get visibleColumns(): readonly Column[] {
    return this.hasRowId ? this.columns.slice(1) : this.columns;
  }

  /** Each index and unique constraint has one, and so has each foreign key whose columns are not the table's key. */
  get indexes(): readonly StoredIndex[] {
    if (this.#indexes) return this.#indexes;
    const indexes = new Map<string, StoredIndex>();
    for (const rule of rulesOf(this.schema)) {
      if ("expression" in rule) continue;
      const columns = rule.columns.map((name) => this.column(name));
      const id = indexIdOf(columns);
      if (!indexes.has(id) && !(isForeignKey(rule) && this.isKey(columns)))
        indexes.set(id, { id, columns, position: indexes.size });
    }
    this.#indexes = [...indexes.values()];
    return this.#indexes;
  }

  /** The index on exactly these columns, in this order. */
  indexOn(columns: readonly Column[]): StoredIndex | undefined {
    return this.indexes.find((index) => areSame(index.columns, columns));
  }

  isKey(columns: readonly Column[]): boolean {
    return areSame(this.key, columns);
  }

  get native(): NativeTable {
    this.#native ??= defineTable(this.#encode());
    return this.#native;
  }

  /**
   * A string that is equal for two tables if they read the same values from the same records, whatever their names and
   * rules.
   */
  get storage(): string {
    this.#storage ??= JSON.stringify([
      this.schema.columns.map((column) => [column.id, column.aliases, column.type, backfillText(column)]),
      this.key.map(({ position }) => position),
    ]);
    return this.#storage;
  }

  /** A string that is equal for two tables if they have the same schema. */
  get signature(): string {
    if (this.#signature !== undefined) return this.#signature;
    const { id, name, aliases, mergeBy, columns, keyName, view, sequence } = this.schema;
    const ofColumns = columns.map((c) => [describeColumn(c), c.provisional, c.declaredType]);
    const rules = rulesOf(this.schema).map((rule) => [rule.name, spellRule(rule)]);
    const others = [keyName, view && describeView(view), sequence && describeSequence(sequence)];
    this.#signature = this.storage + JSON.stringify([id, name, aliases, mergeBy, ofColumns, rules, others]);
    return this.#signature;
  }

  find(name: string): Column | undefined {
    return this.#byName.get(name);
  }

  /** Looks up a column, or throws. `row` is the index of the row that used the name, for the error. */
  column(name: string, row?: number): Column {
    const column = this.#byName.get(name);
    if (column) return column;
    const message = `table ${show(this.name)} has no column ${show(name)}; it has ${listNames(this.visibleColumns.map((each) => each.name))}`;
    throw new CoppiceError("UNKNOWN_COLUMN", message, row === undefined ? {} : { row });
  }

  /** Encodes the row's key as text that is the same in every version of the table. */
  keyText(row: Row): string {
    return JSON.stringify(this.key.map(({ name }) => spell(row[name] as NonNullable<Value>)));
  }

  /** Some of a row's fields as messages show them, such as `(id = 7)`. */
  describeFields(row: Row, columns: readonly Column[] = this.key): string {
    const shown = (value: Value | undefined): string => (value === null || value === undefined ? "NULL" : show(value));
    return `(${columns.map(({ name }) => `${name} = ${shown(row[name])}`).join(", ")})`;
  }

  /** The column as messages name it. */
  describe(column: Column): string {
    return `column ${show(column.name)} of table ${show(this.name)}`;
  }

  #encode(): Uint8Array {
    const out = new ByteWriter();
    out.raw(Buffer.from(this.schema.id, "hex"));
    out.sized(this.name);
    out.int32(this.columns.length);
    for (const { schema, type } of this.columns) {
      out.sized(Buffer.from(schema.id + (schema.aliases?.join("") ?? ""), "hex"));
      writeType(out, type);
      out.uint8(Number(schema.nullable));
      writeField(out, type, toStored(type, backfillOf(schema)) ?? null);
      out.sized(schema.name);
    }
    out.uint8(Number(this.hasRowId));
    out.int32(this.indexes.length);
    for (const { id, columns } of this.indexes) {
      out.raw(Buffer.from(id, "hex"));
      out.int32(columns.length);
      for (const { position } of columns) out.int32(position);
    }
    for (const { position } of this.key) out.int32(position);
    return out.bytes();
  }
}

function areSame(a: readonly Column[], b: readonly Column[]): boolean {
  return a.length === b.length && a.every((column, i) => column === b[i]);
}

function backfillText(column: ColumnSchema): string | null {
  const value = backfillOf(column);
  return value === null ? null : spell(value);
}

/** Eight bytes in hex. The last is never zero, since the engine keeps the ids below 256 for itself. */
export function indexIdOf(columns: readonly Column[]): string {
  const parts = columns.map(({ schema, type }) => [idsOf(schema), keyEncodingOf(type), backfillText(schema)]);
  const hash = createHash("sha256").update(JSON.stringify(parts)).digest();
  hash[7] = (hash[7] as number) | 1;
  return hash.toString("hex", 0, 8);
}

/** Drops the NOT NULL constraints, for a temporary version that is never committed. */
export function withoutNotNull({ schema }: Table): Table {
  const columns = schema.columns.map((column) => ({ ...column, nullable: !schema.key.includes(column.name) }));
  return new Table({ ...schema, columns });
}
