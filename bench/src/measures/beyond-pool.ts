/** Rows 31 to 33: reads of a table that is ten times the buffer pool. */
import assert from "node:assert/strict";
import { readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { open, type Repository } from "../../../dist/index.js";
import { EmbeddedRepository } from "../../../dist/repository/repository.js";
import type { Amount } from "../amounts.js";
import { type Column, cellsOf, type Dataset, mix } from "../datasets.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { DoltLite } from "../systems/doltlite.js";
import { canDropFromCache, dropFromCache } from "../systems/files.js";
import { type Comparison, race, repeated } from "../trials.js";

const KIB = 1024;
const READS = 2000;
const SUMMED_COLUMN = "c100";
const POINT_READ = "SELECT * FROM t WHERE id = ?";

/** A closed repository with the table `t`. */
interface StoredTable {
  readonly dataset: Dataset;
  readonly folder: string;
  readonly bufferPoolBytes: number;
}

async function withTable<T>(setting: Setting, dataset: Dataset, use: (table: StoredTable) => Promise<T>): Promise<T> {
  const folder = newFolder(setting);
  // At a small scale, the usual write buffer would keep the table out of the packs.
  const repo = await loadCoppice(folder, dataset, setting.scale < 1 ? { writeBufferBytes: 64 * KIB } : {});
  await repo.close();
  const packs = readdirSync(folder).filter((name) => name.startsWith("pack-"));
  const packBytes = packs.reduce((total, name) => total + statSync(join(folder, name)).size, 0);
  try {
    return await use({ dataset, folder, bufferPoolBytes: Math.floor(packBytes / 10) });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const openTable = ({ folder, bufferPoolBytes }: StoredTable): Promise<Repository> => open(folder, { bufferPoolBytes });
const bytesRead = (repo: Repository): number => EmbeddedRepository.statisticsOf(repo as EmbeddedRepository).bytesRead;
const randomId = ({ rows }: Dataset, n: number): number => mix(n, 3100) % rows;
const readCount = ({ scale }: Setting): number => Math.max(100, Math.ceil(READS * Math.min(1, scale)));

async function cellsAt(repo: Repository, id: number): Promise<unknown[]> {
  return Object.values((await repo.get("t", { id })) ?? {});
}

/** Row 31: the mean from opening on, so it includes the reads that found the pool empty. */
export function bytesOfPointRead(setting: Setting, dataset: Dataset): Promise<Amount[]> {
  return withTable(setting, dataset, async (table) => {
    const reads = readCount(setting);
    const repo = await openTable(table);
    for (let n = 0; n < reads; n++) {
      const id = randomId(dataset, n);
      assert.deepEqual(await cellsAt(repo, id), cellsOf(dataset, id));
    }
    const bytes = bytesRead(repo) / reads;
    await repo.close();
    const limits = dataset.name === "narrow" ? { floor: 128 * KIB, goal: 32 * KIB } : {};
    return [{ row: 31, what: `Read by a point read, ${dataset.name}, ten times the pool`, bytes, ...limits }];
  });
}

type Times = Pick<Comparison, "coppiceMs" | "peerMs">;

/** The system's cache holds the files of both. */
async function timeRandomReads(setting: Setting, table: StoredTable, openPeer: () => DoltLite): Promise<Times> {
  const { dataset } = table;
  const reads = readCount(setting);
  const [repo, dolt] = [await openTable(table), openPeer()];
  const [asObject, asArray] = [false, true].map((arrays) => {
    const statement = dolt.db.prepare(POINT_READ);
    statement.setReturnArrays(arrays);
    return statement;
  });
  // The peer's two statements share a cache, so the second must not repeat the keys of the first.
  const otherKeys = (setting.rounds * 3 + 1) * reads;
  const times = await race(setting.rounds * 3, {
    coppice: repeated(reads, (n) => repo.get("t", { id: randomId(dataset, n) })),
    asObject: repeated(reads, (n) => asObject?.get(randomId(dataset, n))),
    asArray: repeated(reads, (n) => asArray?.get(randomId(dataset, otherKeys + n))),
  });
  for (let n = 0; n < reads; n++) {
    assert.deepEqual(await cellsAt(repo, randomId(dataset, n)), asArray?.get(randomId(dataset, n)));
  }
  await repo.close();
  dolt.db.close();
  return { coppiceMs: times.coppice / reads, peerMs: Math.min(times.asObject, times.asArray) / reads };
}

/** Opening is timed too. */
async function timeFirstRead(
  { rounds }: Setting,
  table: StoredTable,
  peerFolder: string,
  openPeer: () => DoltLite,
): Promise<Times> {
  const { dataset } = table;
  const times = await race(rounds * 3, {
    async coppice(timed, round) {
      const id = randomId(dataset, round);
      dropFromCache(table.folder);
      const [repo, cells] = await timed(async () => {
        const opened = await openTable(table);
        return [opened, await cellsAt(opened, id)] as const;
      });
      assert.deepEqual(cells, cellsOf(dataset, id));
      await repo.close();
    },
    async dolt(timed, round) {
      const id = randomId(dataset, round);
      dropFromCache(peerFolder);
      const [dolt, cells] = await timed(() => {
        const opened = openPeer();
        return [opened, opened.query(POINT_READ)(id)[0]] as const;
      });
      assert.deepEqual(cells, cellsOf(dataset, id));
      dolt.db.close();
    },
  });
  return { coppiceMs: times.coppice, peerMs: times.dolt };
}

/** Row 32. DoltLite's cache is as large as Coppice's pool. */
export function timeOfPointRead(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  return withTable(setting, dataset, async (table) => {
    const peerFolder = newFolder(setting);
    const loader = new DoltLite(peerFolder);
    loader.load(dataset, DoltLite.prepareRows(dataset));
    loader.db.close();
    const openPeer = (): DoltLite => new DoltLite(peerFolder, table.bufferPoolBytes);

    const limits = dataset.name === "narrow" ? { floor: 0.5, goal: 1.5 } : {};
    const compared = (work: string, times: Times): Comparison => {
      return { row: 32, work: `${work}, ${dataset.name}, ten times the pool`, peer: "DoltLite", ...times, ...limits };
    };
    const comparisons = [compared("Point read", await timeRandomReads(setting, table, openPeer))];
    if (canDropFromCache(setting.scratch)) {
      comparisons.push(
        compared("Open and first read, cold", await timeFirstRead(setting, table, peerFolder, openPeer)),
      );
    }
    rmSync(peerFolder, { recursive: true });
    return comparisons;
  });
}

/** Row 33. The count includes what opening reads. The column is random, so each value is stored in four bytes. */
export function bytesOfColdSum(setting: Setting, dataset: Dataset): Promise<Amount[]> {
  return withTable(setting, dataset, async (table) => {
    const repo = await openTable(table);
    const { sum } = await repo.aggregate("t", { select: { sum: `sum(${SUMMED_COLUMN})` } });
    const bytes = bytesRead(repo);
    await repo.close();
    const { cell } = dataset.columns.find(({ name }) => name === SUMMED_COLUMN) as Column;
    let expected = 0;
    for (let id = 0; id < dataset.rows; id++) expected += cell(id) as number;
    assert.equal(Number(sum), expected);
    const against = { name: "the column", bytes: dataset.rows * Int32Array.BYTES_PER_ELEMENT };
    const what = `Read by a cold sum of one column, ${dataset.name}`;
    return [{ row: 33, what, bytes, against, floor: 2, goal: 1.2 }];
  });
}
