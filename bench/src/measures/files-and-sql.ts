import assert from "node:assert/strict";
import { closeSync, fdatasyncSync, openSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import { type DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { importFile, open } from "../../../dist/index.js";
import { cellsOf, type Dataset } from "../datasets.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { type Comparison, collect, race, type Trial } from "../trials.js";

const SQL_TYPES = { int32: "INTEGER", float64: "DOUBLE", text: "VARCHAR" };

function writeCsv(setting: Setting, dataset: Dataset): string {
  const path = join(newFolder(setting), "rows.csv");
  const file = openSync(path, "w");
  writeSync(file, `${dataset.columns.map(({ name }) => name)}\n`);
  for (let first = 0; first < dataset.rows; first += 1000) {
    const lines = Array.from(
      { length: Math.min(1000, dataset.rows - first) },
      (_, i) => `${cellsOf(dataset, first + i)}\n`,
    );
    writeSync(file, lines.join(""));
  }
  fdatasyncSync(file);
  closeSync(file);
  return path;
}

async function withDuckDb<T>(path: string, work: (connection: DuckDBConnection) => Promise<T>): Promise<T> {
  const instance = await DuckDBInstance.create(path);
  const connection = await instance.connect();
  try {
    return await work(connection);
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

/** Row 12. DuckDB loads with types that it infers, and with types that it is told, and the faster counts. */
export async function csvImport(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const path = writeCsv(setting, dataset);
  const checks = dataset.columns.map(({ name, type }) =>
    type === "text" ? `sum(length(${name}) * (id % 7))` : `sum(${name} % 1000 * (id % 7))`,
  );
  const answers = new Set<string>();
  const duck =
    (sql: string): Trial =>
    async (timed) => {
      const folder = newFolder(setting);
      await withDuckDb(join(folder, "duck.db"), async (connection) => {
        await timed(() => connection.run(sql.replace("FILE", () => `'${path.replaceAll("'", "''")}'`)));
        answers.add(String((await connection.runAndReadAll(`SELECT ${checks} FROM t`)).getRows()[0]));
      });
      rmSync(folder, { recursive: true });
    };
  const times = await race(setting.rounds, {
    coppice: async (timed) => {
      const folder = newFolder(setting);
      const repo = await open(folder);
      await timed(() => importFile(repo, "t", path, { key: ["id"] }));
      answers.add(String(Object.values(await repo.aggregate("t", { select: Object.fromEntries(checks.entries()) }))));
      await repo.close();
      rmSync(folder, { recursive: true });
    },
    inferred: duck("CREATE TABLE t AS FROM read_csv(FILE)"),
    told: duck(
      `CREATE TABLE t (${dataset.columns.map(({ name, type }) => `${name} ${SQL_TYPES[type]}`)}); COPY t FROM FILE (HEADER, AUTO_DETECT false)`,
    ),
  });
  assert.equal(answers.size, 1, "the loaded tables differ");
  rmSync(path);
  const peerMs = Math.min(times.inferred, times.told);
  return [
    {
      row: 12,
      work: `CSV import and commit, ${dataset.name}`,
      peer: "DuckDB",
      coppiceMs: times.coppice,
      peerMs,
      floor: 0.5,
      goal: 1,
    },
  ];
}

const QUERIES = {
  "SQL, a filtered sum": "SELECT sum(price) FROM t WHERE c0 < 524288",
  "SQL, grouping by text": "SELECT city, sum(price), count(*) FROM t GROUP BY city ORDER BY city",
  "SQL, a join on the key": "SELECT count(*) FROM t a JOIN t b ON a.c0 = b.id WHERE a.c1 < b.c1",
};

/** Row 21: what it costs that DuckDB reads our tables and not its own. */
export async function sqlQueries(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const repo = await loadCoppice(newFolder(setting), dataset);
  const path = writeCsv(setting, dataset);
  const comparisons: Comparison[] = [];
  await withDuckDb(":memory:", async (connection) => {
    await connection.run("CREATE TABLE t AS FROM read_csv($1)", [path]);
    for (const [work, sql] of Object.entries(QUERIES)) {
      const answers = new Set<string>();
      const times = await race(setting.rounds * 3, {
        coppice: async (timed) =>
          answers.add(String((await timed(() => collect(repo.sqlRows(sql)))).map(Object.values))),
        duck: async (timed) =>
          answers.add(String(await timed(async () => (await connection.runAndReadAll(sql)).getRows()))),
      });
      assert.equal(answers.size, 1, `the results of ${sql} differ`);
      comparisons.push({
        row: 21,
        work: `${work}, ${dataset.name}`,
        peer: "DuckDB",
        coppiceMs: times.coppice,
        peerMs: times.duck,
      });
    }
  });
  await repo.close();
  return comparisons;
}
