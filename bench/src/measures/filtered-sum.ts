import assert from "node:assert/strict";
import { join } from "node:path";
import { type DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { type Change, changedRows, mixSql, narrow } from "../datasets.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { type Comparison, race, type Trial } from "../trials.js";

const CHANGE: Change = { column: "c0", period: 10, residues: [0] };
const WHERE = `c0 < ${2 ** 19}`;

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

/** Row 1. DuckDB runs both on a file and in memory, and the faster counts. */
export async function filteredSum(setting: Setting): Promise<Comparison[]> {
  const dataset = narrow(Math.ceil(10_000_000 * setting.scale));
  const repo = await loadCoppice(newFolder(setting), dataset);
  await repo.branch("changed");
  await repo.transaction("changed", (tx) => tx.update("t", changedRows(dataset, CHANGE)));
  const onFile = await loadDuckDb(join(newFolder(setting), "duck.db"), dataset.rows);
  const inMemory = await loadDuckDb(":memory:", dataset.rows);

  const comparisons: Comparison[] = [];
  for (const [column, type] of [
    ["c1", "int32"],
    ["price", "float64"],
  ]) {
    const answers = new Set<number>();
    const duck = async ([, connection]: typeof onFile): Promise<Trial> => {
      const query = await connection.prepare(`SELECT sum(${column}) FROM t WHERE ${WHERE}`);
      return async (timed) => answers.add(Number((await timed(() => query.runAndReadAll())).getRows()[0]?.[0]));
    };
    const options = { at: "changed", where: WHERE, select: { total: `sum(${column})` } };
    const times = await race(setting.rounds * 5, {
      coppice: async (timed) => answers.add(Number((await timed(() => repo.aggregate("t", options))).total)),
      onFile: await duck(onFile),
      inMemory: await duck(inMemory),
    });
    assert.equal(answers.size, 1, `the sums differ: ${[...answers]}`);
    const peerMs = Math.min(times.onFile, times.inMemory);
    comparisons.push({
      row: 1,
      work: `Filtered sum of ${type}, narrow × 10`,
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
