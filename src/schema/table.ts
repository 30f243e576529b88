import { ByteWriter } from "../engine/bytes.js";
import { defineTable, type NativeTable } from "../engine/view.js";
import { CoppiceError, show } from "../errors.js";
import { writeField, writeType } from "./fields.js";
import { listNames } from "./names.js";
import { type ColumnSchema, type ColumnType, parseType, type Row, type TableSchema, type Value } from "./types.js";
import { spell } from "./value-text.js";
import { toStored } from "./values.js";

export interface Column {
  readonly schema: ColumnSchema;
  readonly name: string;
  readonly type: ColumnType;
  readonly position: number;
}

/** An immutable table schema, with its types parsed and its columns indexed. */
export class Table {
  readonly schema: TableSchema;
  readonly columns: readonly Column[];
  readonly key: readonly Column[];
  readonly #byName: ReadonlyMap<string, Column>;
  #native: NativeTable | undefined;
  #storage: string | undefined;
  #signature: string | undefined;

  /** Freezes `schema`, which is handed to users as it is. */
  constructor(schema: TableSchema) {
    for (const part of [schema, ...schema.columns]) for (const each of [part, part.aliases]) Object.freeze(each);
    for (const list of [schema.columns, schema.key]) Object.freeze(list);
    this.schema = schema;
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
      this.schema.columns.map((c) => [c.id, c.aliases, c.type, c.default === undefined ? null : spell(c.default)]),
      this.key.map(({ position }) => position),
    ]);
    return this.#storage;
  }

  /** A string that is equal for two tables if they have the same schema. */
  get signature(): string {
    const { id, name, aliases, mergeBy, columns } = this.schema;
    const rules = (c: ColumnSchema): unknown[] => [c.name, c.nullable, c.merge, ...(c.provisional ? [true] : [])];
    this.#signature ??= this.storage + JSON.stringify([id, name, aliases, mergeBy, columns.map(rules)]);
    return this.#signature;
  }

  find(name: string): Column | undefined {
    return this.#byName.get(name);
  }

  /** Looks up a column, or throws. `row` is the index of the row that used the name, for the error. */
  column(name: string, row?: number): Column {
    const column = this.#byName.get(name);
    if (column) return column;
    const message = `table ${show(this.name)} has no column ${show(name)}; it has ${listNames([...this.#byName.keys()])}`;
    throw new CoppiceError("UNKNOWN_COLUMN", message, row === undefined ? {} : { row });
  }

  /** Encodes the row's key as text that is the same in every version of the table. */
  keyText(row: Row): string {
    return JSON.stringify(this.key.map(({ name }) => spell(row[name] as NonNullable<Value>)));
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
      writeField(out, type, toStored(type, schema.default) ?? null);
      out.sized(schema.name);
    }
    for (const { position } of this.key) out.int32(position);
    return out.bytes();
  }
}

/** Drops the NOT NULL constraints, for a temporary version that is never committed. */
export function withoutNotNull({ schema }: Table): Table {
  const columns = schema.columns.map((column) => ({ ...column, nullable: !schema.key.includes(column.name) }));
  return new Table({ ...schema, columns });
}
