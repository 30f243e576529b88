/** Resolves the table names and revisions that a statement uses. */
import type { Repository, Revision } from "../api/repository.js";
import { CoppiceError, show } from "../errors.js";
import type { TableSet } from "../repository/commits/table-set.js";
import { Reads } from "../repository/reads/reads.js";
import type { SqlCall } from "../repository/sql-engine.js";
import { sequenceNameIn } from "../schema/defaults.js";
import { listNames } from "../schema/names.js";
import type { Table } from "../schema/table.js";
import type { TableSchema } from "../schema/types.js";
import { foldName } from "./duckdb/quoting.js";
import { invalidSql } from "./errors.js";
import type { NamedTable } from "./sources.js";

/** The item with exactly this name, or if there is none, the items whose names differ from it only in letter case. */
function namedAlike<Item extends { name: string }>(items: readonly Item[], name: string): Item[] {
  const exact = items.find((item) => item.name === name);
  return exact ? [exact] : items.filter((item) => foldName(item.name) === foldName(name));
}

/** The item that a name in SQL means. It refuses a name that could mean several. */
export function findByName<Item extends { name: string }>(items: readonly Item[], name: string): Item | undefined {
  const alike = namedAlike(items, name);
  const spellings = [...new Set(alike.map((item) => item.name))];
  if (spellings.length < 2) return alike[0];
  throw invalidSql(
    `${show(name)} could mean ${spellings.map(show).join(" or ")}; write the name in its exact letter case`,
  );
}

/** Like `namedAlike`, without visiting every table. */
function lookUp(tables: TableSet, name: string): Table[] {
  const exact = tables.find(name);
  return exact ? [exact] : tables.findInAnyCase(name);
}

/** The tables that one statement sees. It resolves each revision once, so a branch that moves is read at one commit. */
export class Catalog {
  readonly repository: Repository;
  readonly #call: SqlCall;
  readonly #commits = new Map<Revision, Promise<string>>();

  constructor(call: SqlCall) {
    this.repository = call.repository;
    this.#call = call;
  }

  commitOf(revision: Revision = this.#call.at): Promise<string> {
    const commit = this.#commits.get(revision) ?? this.repository.resolve(revision).then(({ id }) => id);
    this.#commits.set(revision, commit);
    return commit;
  }

  async tables(revision?: Revision): Promise<NamedTable[]> {
    const { reader, at } = await this.#placeOf(revision);
    return (await this.schemas(revision)).flatMap((schema) => (schema.sequence ? [] : { schema, reader, at }));
  }

  /** Those of the tables, the views and the sequences. */
  async schemas(revision?: Revision): Promise<TableSchema[]> {
    const { reader, at } = await this.#placeOf(revision);
    return (await Reads.tableSetOf(reader, at)).all.map(({ visible }) => visible);
  }

  /** The tables and views of the statement's own version that depend on a name. */
  async dependentsOf(name: string): Promise<TableSchema[]> {
    const { reader, at } = await this.#placeOf(undefined);
    return (await Reads.tableSetOf(reader, at)).dependentsOf(name).map(({ visible }) => visible);
  }

  /** `given` is the argument of `nextval`. */
  async draw(given: string, count: number): Promise<() => bigint> {
    if (!this.#call.draw)
      throw new CoppiceError("NOT_ALLOWED", "nextval() changes a sequence, so it needs a transaction");
    const name = sequenceNameIn(given);
    return this.#call.draw((await this.find(name))?.schema.name ?? name, count);
  }

  async find(name: string, revision?: Revision): Promise<NamedTable | undefined> {
    const { reader, at } = await this.#placeOf(revision);
    const table = findByName(lookUp(await Reads.tableSetOf(reader, at), name), name);
    return table && { schema: table.visible, reader, at };
  }

  /** How a name is spelt among the tables of several commits. An unknown name comes back as it is. */
  async spelling(name: string, commits: readonly string[]): Promise<string> {
    const alike: Table[] = [];
    for (const at of new Set(commits)) alike.push(...lookUp(await Reads.tableSetOf(this.repository, { at }), name));
    return findByName(alike, name)?.name ?? name;
  }

  async table(name: string, revision?: Revision): Promise<NamedTable> {
    const table = await this.find(name, revision);
    if (table?.schema.sequence) throw invalidSql(`${show(table.schema.name)} is a sequence, and has no rows`);
    if (table) return table;
    const names = listNames((await this.tables(revision)).map(({ schema }) => schema.name));
    const place = revision === undefined ? "" : ` at ${show(revision)}`;
    throw new CoppiceError("UNKNOWN_TABLE", `there is no table ${show(name)}${place}; the tables are ${names}`);
  }

  /** Resolves a name in a query, which is either TABLE or TABLE@REVISION. */
  async named(name: string): Promise<NamedTable> {
    const [, table, revision] = /^(.+?)@(.+)$/s.exec(name) ?? [];
    return (await this.find(name)) ?? this.table(table ?? name, revision);
  }

  async #placeOf(revision: Revision | undefined): Promise<Pick<NamedTable, "reader" | "at">> {
    const own = revision === undefined ? this.#call.own : undefined;
    return own ? { reader: own, at: {} } : { reader: this.repository, at: { at: await this.commitOf(revision) } };
  }
}
