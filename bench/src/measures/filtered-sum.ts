import assert from "node:assert/strict";
import { join } from "node:path";
import { type DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import type { OpenOptions, Repository } from "../../../dist/index.js";
import { type Change, type Column, changedRows, type Dataset, mixSql, narrow } from "../datasets.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { type Comparison, race, type Trial } from "../trials.js";

const CHANGE = { column: "c0", period: 10, residues: [0] } satisfies Change;
const LIMIT = 2 ** 19;
const WHERE = `c0 < ${LIMIT}`;

/** The branch's rows, as one fresh table. */
async function loadDuckDb(path: string, rows: number): Promise<[DuckDBInstance, DuckDBConnection]> {
  const instance = await DuckDBInstance.create(path);
  const connection = await instance.connect();
  await connection.run(`
    CREATE TABLE t AS SELECT
      id::INTEGER AS id,
      xor((${mixSql(0)} >> 12)::INTEGER, (id % ${CHANGE.period} = 0)::INTEGER) AS c0,
      (${mixSql(1)} >> 22)::INTEGER AS c1,
      (${mixSql(2)} >> 12) / 4 AS price,
      printf('name%08x', ${mixSql(3)}) AS name,
      'city-' || (${mixSql(4)} >> 24) AS city
    FROM range(${rows}) AS ids(id);
    CHECKPOINT`);
  return [instance, connection];
}

/** The table on which row 1 runs, with the branch `changed`. */
export async function loadChanged(folder: string, dataset: Dataset, options?: OpenOptions): Promise<Repository> {
  const repo = await loadCoppice(folder, dataset, options);
  await repo.branch("changed");
  await repo.transaction("changed", (tx) => tx.update("t", changedRows(dataset, CHANGE)));
  return repo;
}

export async function sumOf(repo: Repository, column: string): Promise<number> {
  return Number(
    (await repo.aggregate("t", { at: "changed", where: WHERE, select: { total: `sum(${column})` } })).total,
  );
}

/** What `sumOf` must give for `c1`. */
export function expectedSum({ rows, columns }: Dataset): number {
  const [, c0, c1] = columns as [Column, Column, Column];
  let total = 0;
  // The change flips the lowest bit, which moves no row across the limit.
  for (let id = 0; id < rows; id++) if ((c0.cell(id) as number) < LIMIT) total += c1.cell(id) as number;
  return total;
}

/** Row 1. DuckDB runs both on a file and in memory, and the faster counts. */
export async function filteredSum(setting: Setting): Promise<Comparison[]> {
  const dataset = narrow(Math.ceil(10_000_000 * setting.scale));
  const repo = await loadChanged(newFolder(setting), dataset);
  const onFile = await loadDuckDb(join(newFolder(setting), "duck.db"), dataset.rows);
  const inMemory = await loadDuckDb(":memory:", dataset.rows);

  const comparisons: Comparison[] = [];
  for (const [column, type] of [
    ["c1", "int32"],
    ["price", "float64"],
  ] as const) {
    const answers = new Set<number>();
    const duck = async ([, connection]: typeof onFile): Promise<Trial> => {
      const query = await connection.prepare(`SELECT sum(${column}) FROM t WHERE ${WHERE}`);
      return async (timed) => answers.add(Number((await timed(() => query.runAndReadAll())).getRows()[0]?.[0]));
    };
    const times = await race(setting.rounds * 5, {
      coppice: async (timed) => answers.add(await timed(() => sumOf(repo, column))),
      onFile: await duck(onFile),
      inMemory: await duck(inMemory),
    });
    assert.equal(answers.size, 1, `the sums differ: ${[...answers]}`);
    const peerMs = Math.min(times.onFile, times.inMemory);
    comparisons.push({
      row: 1,
      work: `Native filtered sum of ${type}, narrow × 10`,
      peer: "DuckDB",
      coppiceMs: times.coppice,
      peerMs,
      floor: 1,
      goal: 2,
    });
  }
  for (const [instance, connection] of [onFile, inMemory]) {
    connection.closeSync();
    instance.closeSync();
  }
  await repo.close();
  return comparisons;
}
