import { checkText } from "../../api/validation/rules.js";
import { CoppiceError, show } from "../../errors.js";
import { deriveId } from "../../schema/definition.js";
import { dependenciesOf } from "../../schema/dependencies.js";
import { type Identified, idsOf } from "../../schema/matching.js";
import { compareNames, listNames } from "../../schema/names.js";
import type { Table } from "../../schema/table.js";
import type { TableSchema } from "../../schema/types.js";
import { NO_BYTES } from "../../util/bytes.js";
import { type IdIndex, namesWithId, withNames } from "./id-index.js";
import { SchemaHasher } from "./schema-hasher.js";
import { firstFrom, type Tree, treeOf, unsharedTables, withEntry } from "./table-tree.js";

const NONE: readonly Table[] = [];

export function sortedByName(tables: Iterable<Table>): Table[] {
  return [...tables].sort((a, b) => compareNames(a.name, b.name));
}

/**
 * The tables of one commit, sorted by name. Immutable. A set shares its structure with the one from which it was made, so
 * lookups, edits and comparisons cost about the same for any number of tables. Only `all`, `schemas` and `encode` visit
 * every table.
 */
export class TableSet {
  readonly tree: Tree;
  /** It has aliases too. */
  readonly #ids: IdIndex;
  /** Under a hash of each name, the tables and views that depend on it. */
  readonly #dependents: IdIndex;
  /** Shared by the sets that were made from each other. */
  readonly #hasher: SchemaHasher;
  /** The tables that have been looked up. A read of one row must not pay for a search. */
  readonly #found = new Map<string, Table>();
  readonly #foundDependents = new Map<string, readonly Table[]>();
  #hash: string | undefined;

  /** Use `of`, or derive the set from another. */
  constructor(tree: Tree, ids: IdIndex, dependents: IdIndex, hasher: SchemaHasher, hash?: string) {
    this.tree = tree;
    this.#ids = ids;
    this.#dependents = dependents;
    this.#hasher = hasher;
    this.#hash = hash;
  }

  /** The names must differ, and so must the ids. */
  static of(tables: readonly Table[], hash?: string): TableSet {
    return NO_TABLES.withTree(treeOf(tables), hash);
  }

  get hash(): string {
    this.#hash ??= this.computeHash();
    return this.#hash;
  }

  /** Hashes the tables, even if the set was given its hash when it was loaded. */
  computeHash(): string {
    return this.#hasher.hash(this.tree);
  }

  encode(): Uint8Array {
    return this.tree?.schema() ?? NO_BYTES;
  }

  get all(): Table[] {
    return this.tree?.tables() ?? [];
  }

  get schemas(): TableSchema[] {
    return this.all.map((table) => table.schema);
  }

  find(name: string): Table | undefined {
    let table = this.#found.get(name);
    if (table || typeof name !== "string") return table;
    table = firstFrom(this.tree, name);
    if (table?.name !== name) return undefined;
    this.#found.set(name, table);
    return table;
  }

  /** The tables whose names equal `name` if the case of the letters A to Z is ignored, sorted by name. */
  findInAnyCase(name: string): Table[] {
    let starts = [""];
    for (const character of name) {
      const forms = /[A-Za-z]/.test(character) ? [character.toUpperCase(), character.toLowerCase()] : [character];
      starts = starts
        .flatMap((start) => forms.map((form) => start + form))
        .filter((start) => firstFrom(this.tree, start)?.name.startsWith(start));
    }
    return starts.flatMap((spelling) => this.find(spelling) ?? []);
  }

  withId(id: string): Table | undefined {
    return this.#having(id).find(({ schema }) => schema.id === id);
  }

  /** The tables that share an id or an alias with `item`, sorted by name. */
  relatedTo(item: Identified): Table[] {
    return sortedByName(new Set(idsOf(item).flatMap((id) => this.#having(id))));
  }

  /** The tables and views whose foreign keys, defaults or queries use this name. A table may depend on itself. */
  dependentsOf(name: string): readonly Table[] {
    if (!this.#dependents) return NONE;
    let found = this.#foundDependents.get(name);
    if (!found) {
      found = sortedByName(namesWithId(this.#dependents, deriveId(name)).map((each) => this.get(each)));
      this.#foundDependents.set(name, found);
    }
    return found;
  }

  /** Like `get`, but refuses a view or a sequence, which stores no rows. */
  getStored(name: string): Table {
    const table = this.get(name);
    const { view, sequence } = table.schema;
    if (!view && !sequence) return table;
    throw new CoppiceError(
      "UNSUPPORTED",
      `${show(name)} is a ${view ? "view, which can only be scanned or queried in SQL" : "sequence, and has no rows"}`,
    );
  }

  /** Whether a write to the table must keep an index, or may break a constraint. */
  isConstrained({ name, schema }: Table): boolean {
    return (schema.indexes ?? schema.constraints) !== undefined || this.dependentsOf(name).length > 0;
  }

  get(name: string): Table {
    const table = this.find(name);
    if (table) return table;
    checkText("the table name", name);
    throw new CoppiceError(
      "UNKNOWN_TABLE",
      `there is no table ${show(name)} in this version; it has ${listNames(this.all.map((each) => each.name))}`,
    );
  }

  /** Returns the tables of this set and those of `other` that the two do not have alike, each sorted by name. */
  differences(other: TableSet): [Table[], Table[]] {
    return unsharedTables(this.tree, other.tree);
  }

  /** With `table` added, or in place of the one with its id. */
  with(table: Table): TableSet {
    return this.replacing([table], [table]);
  }

  without(table: Table): TableSet {
    return this.replacing([table], []);
  }

  /** Without the tables that have the ids of `removed`, and then with `added`, whose names and ids must be free. */
  replacing(removed: readonly Table[], added: readonly Table[]): TableSet {
    const own = removed.flatMap(({ schema }) => this.withId(schema.id) ?? []);
    if (own.length + added.length === 0) return this;
    const names = new Set(added.map(({ name }) => name));
    let { tree } = this;
    for (const { name } of own) if (!names.has(name)) tree = withEntry(tree, name, undefined);
    for (const table of added) tree = withEntry(tree, table.name, table);
    return this.#derive(tree, own, added);
  }

  /** Returns the set of the tables in `tree`. That is cheap if it shares most nodes with this set's tree. */
  withTree(tree: Tree, hash?: string): TableSet {
    return this.#derive(tree, ...unsharedTables(this.tree, tree), hash);
  }

  #derive(tree: Tree, removed: readonly Table[], added: readonly Table[], hash?: string): TableSet {
    let [ids, dependents] = [this.#ids, this.#dependents];
    const edit = (tables: readonly Table[], change: (names: readonly string[], name: string) => string[]): void => {
      for (const { name, schema } of tables) {
        for (const id of idsOf(schema)) ids = withNames(ids, id, change(namesWithId(ids, id), name));
        for (const id of dependenciesOf(schema).map((each) => deriveId(each)))
          dependents = withNames(dependents, id, change(namesWithId(dependents, id), name));
      }
    };
    edit(removed, (names, name) => names.filter((other) => other !== name));
    edit(added, (names, name) => [...names, name]);
    // The empty set belongs to every repository, so its hasher must hold the tables of none.
    return new TableSet(tree, ids, dependents, this.tree ? this.#hasher : new SchemaHasher(), hash);
  }

  #having(id: string): Table[] {
    return namesWithId(this.#ids, id).map((name) => this.get(name));
  }
}

export const NO_TABLES = new TableSet(undefined, undefined, undefined, new SchemaHasher());
