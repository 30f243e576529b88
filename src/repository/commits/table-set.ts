import { checkText } from "../../api/validation/rules.js";
import { CoppiceError, show } from "../../errors.js";
import { compareNames, listNames } from "../../schema/names.js";
import type { Table } from "../../schema/table.js";
import type { TableSchema } from "../../schema/types.js";
import { sha256 } from "./codec.js";
import { encodeSchema } from "./stored-schema.js";

/** The tables of one commit, sorted by name. Immutable. */
export class TableSet {
  readonly all: readonly Table[];
  readonly #byName: ReadonlyMap<string, Table>;
  #hash: string | undefined;

  constructor(tables: readonly Table[], hash?: string) {
    this.all = tables.toSorted((a, b) => compareNames(a.name, b.name));
    this.#byName = new Map(this.all.map((table) => [table.name, table]));
    this.#hash = hash;
  }

  get hash(): string {
    this.#hash ??= sha256(this.encode());
    return this.#hash;
  }

  encode(): Uint8Array {
    return encodeSchema(this.schemas);
  }

  get schemas(): TableSchema[] {
    return this.all.map((table) => table.schema);
  }

  find(name: string): Table | undefined {
    return this.#byName.get(name);
  }

  withId(id: string): Table | undefined {
    return this.all.find(({ schema }) => schema.id === id);
  }

  get(name: string): Table {
    const table = this.#byName.get(name);
    if (table) return table;
    checkText("the table name", name);
    throw new CoppiceError(
      "UNKNOWN_TABLE",
      `there is no table ${show(name)} in this version; it has ${listNames([...this.#byName.keys()])}`,
    );
  }

  /** With `table` added, or in place of the one with its id. */
  with(table: Table): TableSet {
    return new TableSet([...this.without(table).all, table]);
  }

  without(table: Table): TableSet {
    return new TableSet(this.all.filter(({ schema }) => schema.id !== table.schema.id));
  }
}
