import { CoppiceError, show } from "../errors.js";
import { listNames, type Table } from "../schema/table.js";
import { encodeSchema, sha256 } from "./metadata.js";
import { checkText } from "./options.js";

/** The order of names everywhere: by their UTF-8 bytes. */
export function compareNames(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}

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
    return encodeSchema(this.all.map((table) => table.schema));
  }

  find(name: string): Table | undefined {
    return this.#byName.get(name);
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

  /** With `table` added, or in place of the one of its name. */
  with(table: Table): TableSet {
    return new TableSet([...this.all.filter((other) => other.name !== table.name), table]);
  }
}

/** The names that are in either, sorted. */
export function namesInEither(a: TableSet, b: TableSet): string[] {
  return [...new Set([...a.all, ...b.all].map((table) => table.name))].sort(compareNames);
}
