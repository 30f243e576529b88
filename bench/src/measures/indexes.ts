/** Rows 42 to 45: a table with a unique index, an index on a changed column, and a foreign key. */
import assert from "node:assert/strict";
import { open, type Repository } from "../../../dist/index.js";
import { type Cell, type Dataset, mix } from "../datasets.js";
import type { Pair } from "../pair.js";
import type { Setting } from "../setting.js";
import type { DoltLite } from "../systems/doltlite.js";
import { type Comparison, race, repeated } from "../trials.js";
import { bulkLoad } from "./bulk-load.js";
import { grow } from "./deep-history.js";
import { oneRowCommit } from "./small-operations.js";
import { merge } from "./versioning.js";

const LOOKUPS = 5000;

/** Row 42. Coppice gives objects; DoltLite gives objects or arrays, whichever is faster. */
async function lookups(
  { rounds }: Setting,
  { columns, rows }: Dataset,
  own: { repo: Repository; at: string; shape: string },
  dolt: DoltLite,
): Promise<Comparison[]> {
  const nameOf = columns.find(({ name }) => name === "name")?.cell as (id: number) => Cell;
  const names = Array.from({ length: (rounds * 3 + 1) * LOOKUPS }, (_, i) => nameOf(mix(i, 6000) % rows));
  const [asObjects, asArrays] = [false, true].map((arrays) => {
    const statement = dolt.db.prepare("SELECT * FROM t WHERE name = ?");
    statement.setReturnArrays(arrays);
    return (n: number) => statement.get(names[n] as Cell) as Record<string, Cell>;
  }) as [(n: number) => Record<string, Cell>, (n: number) => unknown];
  const lookUp = (n: number) => own.repo.lookup("t", { name: names[n] as Cell }, { at: own.at });
  const times = await race(rounds * 3, {
    coppice: repeated(LOOKUPS, lookUp),
    asObjects: repeated(LOOKUPS, asObjects),
    asArrays: repeated(LOOKUPS, asArrays),
  });
  const unchanged = ({ c0: _, c1: __, ...rest }: Record<string, unknown>): object => rest;
  for (let n = 0; n < 1000; n++) assert.deepEqual((await lookUp(n)).map(unchanged), [unchanged(asObjects(n))]);
  const [coppiceMs, peerMs] = [times.coppice / LOOKUPS, Math.min(times.asObjects, times.asArrays) / LOOKUPS];
  const work = `Lookup by a unique index, ${own.shape}`;
  return [{ row: 42, work, peer: "DoltLite", coppiceMs, peerMs, floor: 1, goal: 3 }];
}

/** DoltLite reads the same branch both times, since its reads do not depend on a branch's ancestors. */
export async function indexLookups(setting: Setting, { dataset, repo, dolt }: Pair): Promise<Comparison[]> {
  const fresh = await lookups(setting, dataset, { repo, at: "main", shape: "narrow" }, dolt);
  const { folder, branch, shape } = await grow(setting, dataset, "chain");
  const deep = await open(folder);
  const afterChain = await lookups(setting, dataset, { repo: deep, at: branch, shape }, dolt);
  await deep.close();
  return [...fresh, ...afterChain];
}

async function asRow(
  measured: Promise<Comparison[]>,
  targets: Pick<Comparison, "row" | "floor" | "goal">,
): Promise<Comparison[]> {
  return (await measured).filter(({ peer }) => peer === "DoltLite").map((each) => ({ ...each, ...targets }));
}

export const mergeWithIndexes = (setting: Setting, pair: Pair): Promise<Comparison[]> =>
  asRow(merge(setting, pair), { row: 43, floor: 20, goal: 100 });

export const loadWithIndexes = (setting: Setting, dataset: Dataset): Promise<Comparison[]> =>
  asRow(bulkLoad(setting, dataset), { row: 44, floor: 3, goal: 10 });

export const commitWithIndexes = (setting: Setting, pair: Pair): Promise<Comparison[]> =>
  asRow(oneRowCommit(setting, pair), { row: 45, floor: 1.5, goal: 3 });
