import { createHash } from "node:crypto";
import { ByteWriter } from "../engine/bytes.js";
import { defineTable, type NativeTable } from "../engine/view.js";
import { CoppiceError, show } from "../errors.js";
import { type ColumnSchema, type ColumnType, KIND_NUMBERS, parseType, type TableSchema } from "./types.js";

export interface Column {
  readonly schema: ColumnSchema;
  readonly name: string;
  readonly type: ColumnType;
  readonly position: number;
}

/** A table's schema, prepared for use. Immutable. */
export class Table {
  readonly schema: TableSchema;
  readonly columns: readonly Column[];
  readonly key: readonly Column[];
  readonly #byName: ReadonlyMap<string, Column>;
  #native: NativeTable | undefined;
  #shape: string | undefined;

  /** Freezes `schema`, which is handed to users as it is. */
  constructor(schema: TableSchema) {
    for (const part of [schema, schema.columns, schema.key, ...schema.columns]) Object.freeze(part);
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

  /** Equal for tables whose rows can be compared, whatever their ids. */
  get shape(): string {
    const { columns, key } = this.schema;
    this.#shape ??= createHash("sha256")
      .update(JSON.stringify([columns.map(({ name, type, nullable }) => [name, type, nullable]), key]))
      .digest("hex");
    return this.#shape;
  }

  find(name: string): Column | undefined {
    return this.#byName.get(name);
  }

  /** `row` is for the error, when the name came with a row. */
  column(name: string, row?: number): Column {
    const column = this.#byName.get(name);
    if (column) return column;
    const message = `table ${show(this.name)} has no column ${show(name)}; it has ${listNames([...this.#byName.keys()])}`;
    throw new CoppiceError("UNKNOWN_COLUMN", message, row === undefined ? {} : { row });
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
      out.raw(Buffer.from(schema.id, "hex"));
      writeType(out, type);
      out.uint8(Number(schema.nullable));
      out.sized(schema.name);
    }
    for (const { position } of this.key) out.int32(position);
    return out.bytes();
  }
}

export function writeType(out: ByteWriter, type: ColumnType): void {
  out.uint8(KIND_NUMBERS[type.kind]);
  out.uint8(type.precision);
  out.uint8(type.scale);
}

const MAX_LISTED_NAMES = 12;

/** The choices that a message offers. */
export function listNames(names: readonly string[]): string {
  const more = names.length - MAX_LISTED_NAMES;
  return names.slice(0, MAX_LISTED_NAMES).map(show).join(", ") + (more > 0 ? ` and ${more} more` : "") || "none";
}
