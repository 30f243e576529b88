/** Whether the cost of small work depends on the number of tables, and whether creating tables is linear. */

import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { open, type Repository, type Transaction } from "../../../dist/index.js";
import { mix } from "../datasets.js";
import { newFolder, type Setting } from "../setting.js";
import { median } from "../trials.js";

const LAYOUTS = ["hybrid", "tuple-first", "version-first"] as const;
const DEFINITION = {
  columns: [
    { name: "id", type: "int32" },
    { name: "value", type: "int32" },
  ],
  key: ["id"],
} as const;

export interface TableCountCost {
  readonly work: string;
  readonly layout: string;
  /** The smaller and the larger number of tables. */
  readonly tables: readonly number[];
  /** The time with each number. */
  readonly ms: readonly number[];
}

/** The names arrive in no order, so a new table lands anywhere in the schema. */
const nameOf = (n: number): string => `t${mix(n, 4000).toString(16)}_${n}`;

async function timeOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

async function create(tx: Transaction, from: number, to: number): Promise<void> {
  for (let n = from; n < to; n++) {
    await tx.createTable(nameOf(n), DEFINITION);
    await tx.insert(nameOf(n), [{ id: 0, value: n }]);
  }
}

async function smallWork(repo: Repository, tables: number, commits: number): Promise<Record<string, number>> {
  await repo.transaction("main", (tx) => create(tx, 0, tables));
  const write = (branch: string, n: number): Promise<unknown> =>
    repo.transaction(branch, (tx) => tx.insert(nameOf(mix(n, 4001) % tables), [{ id: n + 1, value: n }]));
  const verify = (): Promise<number> => timeOf(async () => assert.ok((await repo.verify()).ok));
  // The difference between two runs leaves out the commit that made the tables, and the check of the head.
  const earlier = Math.min(await verify(), await verify());
  const [commitMs, mergeMs]: [number[], number[]] = [[], []];
  for (let n = 0; n < commits; n++) commitMs.push(await timeOf(() => write("main", n)));
  const later = Math.min(await verify(), await verify());
  for (let n = 0; n < commits / 100; n++) {
    await repo.branch(`side${n}`);
    await write(`side${n}`, commits + 2 * n);
    await write("main", commits + 2 * n + 1);
    mergeMs.push(await timeOf(async () => assert.equal((await repo.merge(`side${n}`)).status, "merged")));
  }
  return {
    "A one-row commit": median(commitMs),
    "A merge of one row from each side": median(mergeMs),
    "`verify`, for each one-row commit": Math.max(0, later - earlier) / commits,
  };
}

export async function manyTables(setting: Setting): Promise<TableCountCost[]> {
  const scaled = (count: number): number => Math.max(2, Math.ceil(count * setting.scale));
  const parts: [number[], (repo: Repository, tables: number) => Promise<Record<string, number>>][] = [
    [[100, 4000], (repo, tables) => smallWork(repo, tables, scaled(3000))],
    [
      [1000, 10_000],
      async (repo, tables) => {
        const ms = await timeOf(() => repo.transaction("main", (tx) => create(tx, 0, tables)));
        return { "Creating a table with a row, all in one commit": ms / tables };
      },
    ],
    [
      [1000, 10_000],
      async (repo, tables) => {
        let ms = 0;
        for (let n = 0; n < tables; n++)
          ms += await timeOf(() => repo.transaction("main", (tx) => create(tx, n, n + 1)));
        return { "Creating a table with a row, one commit each": ms / tables };
      },
    ],
  ];
  const costs: TableCountCost[] = [];
  for (const [counts, measure] of parts) {
    for (const layout of LAYOUTS) {
      const tables = counts.map(scaled);
      const results: Record<string, number>[] = [];
      for (const count of tables) {
        const folder = newFolder(setting);
        const repo = await open(folder, { layout });
        results.push(await measure(repo, count).finally(() => repo.close()));
        rmSync(folder, { recursive: true });
      }
      for (const work of Object.keys(results[0] ?? {}))
        costs.push({ work, layout, tables, ms: results.map((result) => result[work] as number) });
    }
  }
  return costs;
}
