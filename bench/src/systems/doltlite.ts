/** DoltLite on the quickest paths found for it: a large cache, many rows a statement, and rows as arrays. */
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { DatabaseSync } from "@dolthub/doltlite";
import { type Cell, CITIES, cellsOf, type Dataset } from "../datasets.js";

const peer = createRequire(import.meta.url)("@dolthub/doltlite") as { DatabaseSync: typeof DatabaseSync };
const SQL_TYPES = { int32: "INTEGER", float64: "REAL", text: "TEXT" };
const CELLS_PER_INSERT = 2500;

function definitionsOf({ columns, key }: Pick<Dataset, "columns" | "key">): string[] {
  // With `PRIMARY KEY (id)` after the columns, DoltLite 0.50.12 fails to merge an integer key.
  const definitions = columns.map(
    ({ name, type }) => `${name} ${SQL_TYPES[type]}${name === key.join() ? " PRIMARY KEY" : ""}`,
  );
  return key.length > 1 ? [...definitions, `PRIMARY KEY (${key})`] : definitions;
}

export class DoltLite {
  readonly path: string;
  readonly db: DatabaseSync;

  constructor(folder: string, cacheBytes = 2 ** 30) {
    this.path = join(folder, "doltlite.db");
    this.db = new peer.DatabaseSync(this.path);
    const cacheKib = Math.ceil(cacheBytes / 1024);
    this.db.exec(`PRAGMA synchronous = FULL; PRAGMA cache_size = -${cacheKib}; PRAGMA temp_store = MEMORY`);
  }

  /** The arguments of each INSERT, made before the clock starts. */
  static prepareRows(dataset: Dataset): Cell[][] {
    const step = Math.floor(CELLS_PER_INSERT / dataset.columns.length);
    const statements: Cell[][] = [];
    for (let place = 0; place < dataset.rows; place++) {
      if (place % step === 0) statements.push([]);
      statements.at(-1)?.push(...cellsOf(dataset, dataset.idAt(place)));
    }
    return statements;
  }

  load(dataset: Dataset, statements: readonly Cell[][]): void {
    this.#create(dataset, () => this.#insert("t", dataset, statements));
  }

  /** Indexes come after the rows, which is quicker than before them. */
  #create(dataset: Dataset, fill: () => void): void {
    const definitions = definitionsOf(dataset);
    if (dataset.hasIndexes) {
      this.db.exec("PRAGMA foreign_keys = ON");
      definitions.push("FOREIGN KEY (city) REFERENCES cities (name)");
    }
    this.db.exec("BEGIN");
    if (dataset.hasIndexes) {
      this.db.exec("CREATE TABLE main.cities (name TEXT PRIMARY KEY)");
      this.db.prepare(`INSERT INTO main.cities VALUES ${CITIES.map(() => "(?)")}`).run(...CITIES);
    }
    this.db.exec(`CREATE TABLE main.t (${definitions})`);
    fill();
    if (dataset.hasIndexes)
      this.db.exec("CREATE UNIQUE INDEX main.by_name ON t (name); CREATE INDEX main.by_c0 ON t (c0)");
    this.db.doltCommit("load");
  }

  /** Writes the rows to a file in SQLite's own format. Its table has no key, so the rows keep their order. */
  writeSqliteFile(path: string, dataset: Dataset, statements: readonly Cell[][]): void {
    this.attach(`${pathToFileURL(path)}?doltlite_engine=sqlite`);
    this.db.exec(`BEGIN; CREATE TABLE source.t (${definitionsOf({ ...dataset, key: [] })})`);
    this.#insert("source.t", dataset, statements);
    this.db.exec("COMMIT; DETACH source");
  }

  attach(path: string): void {
    this.db.prepare("ATTACH ? AS source").run(path);
    this.db.exec("PRAGMA source.cache_size = -1048576");
  }

  /** Copies the table of the attached file. No row passes through JavaScript. */
  loadAttached(dataset: Dataset): void {
    this.#create(dataset, () => this.db.exec("INSERT INTO main.t SELECT * FROM source.t"));
  }

  #insert(table: string, { columns }: Dataset, statements: readonly Cell[][]): void {
    let prepared = { cells: 0, statement: this.db.prepare("SELECT 1") };
    for (const cells of statements) {
      if (cells.length !== prepared.cells) {
        const rows = new Array(cells.length / columns.length).fill(`(${columns.map(() => "?")})`);
        prepared = { cells: cells.length, statement: this.db.prepare(`INSERT INTO ${table} VALUES ${rows}`) };
      }
      prepared.statement.run(...cells);
    }
  }

  /** A prepared query whose rows are arrays. */
  query(sql: string): (...params: unknown[]) => unknown[][] {
    const statement = this.db.prepare(sql);
    statement.setReturnArrays(true);
    return (...params) => statement.all(...params) as unknown[][];
  }
}
