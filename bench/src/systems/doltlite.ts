/** DoltLite on the quickest paths found for it: a large cache, many rows a statement, and rows as arrays. */
import { createRequire } from "node:module";
import { join } from "node:path";
import type { DatabaseSync } from "@dolthub/doltlite";
import { type Cell, cellsOf, type Dataset } from "../datasets.js";

const peer = createRequire(import.meta.url)("@dolthub/doltlite") as { DatabaseSync: typeof DatabaseSync };
const SQL_TYPES = { int32: "INTEGER", float64: "REAL", text: "TEXT" };
const CELLS_PER_INSERT = 2500;

export class DoltLite {
  readonly db: DatabaseSync;

  constructor(folder: string) {
    this.db = new peer.DatabaseSync(join(folder, "doltlite.db"));
    this.db.exec("PRAGMA synchronous = FULL; PRAGMA cache_size = -1048576; PRAGMA temp_store = MEMORY");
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

  load({ columns, key }: Dataset, statements: readonly Cell[][]): void {
    // With `PRIMARY KEY (id)` after the columns, DoltLite 0.50.12 fails to merge an integer key.
    const definitions = columns.map(
      ({ name, type }) => `${name} ${SQL_TYPES[type]}${name === key.join() ? " PRIMARY KEY" : ""}`,
    );
    if (key.length > 1) definitions.push(`PRIMARY KEY (${key})`);
    this.db.exec(`BEGIN; CREATE TABLE t (${definitions})`);
    let prepared = { cells: 0, statement: this.db.prepare("SELECT 1") };
    for (const cells of statements) {
      if (cells.length !== prepared.cells) {
        const rows = new Array(cells.length / columns.length).fill(`(${columns.map(() => "?")})`);
        prepared = { cells: cells.length, statement: this.db.prepare(`INSERT INTO t VALUES ${rows}`) };
      }
      prepared.statement.run(...cells);
    }
    this.db.doltCommit("load");
  }

  /** A prepared query whose rows are arrays. */
  query(sql: string): (...params: unknown[]) => unknown[][] {
    const statement = this.db.prepare(sql);
    statement.setReturnArrays(true);
    return (...params) => statement.all(...params) as unknown[][];
  }
}
