/** Row 34: whether reads stay fast after many one-row branches have been merged. */
import assert from "node:assert/strict";
import { open, type Repository } from "../../../dist/index.js";
import { type Dataset, definitionOf, mix } from "../datasets.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { type Comparison, race, repeated } from "../trials.js";
import { editOneRow } from "./deep-history.js";

const BRANCHES = 5000;
const SUM = { where: `c0 < ${2 ** 19}`, select: { sum: "sum(c1)" } };

/** The branches are kept, and nothing calls `gc` or opens the repository again, so only background work helps. */
export async function afterSmallBranches(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const count = Math.ceil(BRANCHES * setting.scale);
  const merged = await loadCoppice(newFolder(setting), dataset);
  for (let n = 0; n < count; n++) {
    const { name } = await merged.branch(`b${n}`);
    await editOneRow(merged, name, dataset, n);
    await merged.merge(name);
  }
  const fresh = await open(newFolder(setting));
  await fresh.transaction("main", async (tx) => {
    await tx.createTable("t", definitionOf(dataset));
    await tx.insert("t", merged.scan("t", { range: {} }));
  });
  assert.deepEqual(await merged.aggregate("t", SUM), await fresh.aggregate("t", SUM));

  const works: [string, number, (repo: Repository, n: number) => unknown][] = [
    ["Filtered sum", 20, (repo) => repo.aggregate("t", SUM)],
    ["Point read", 5000, (repo, n) => repo.get("t", { id: mix(n, 4000) % dataset.rows })],
  ];
  const comparisons: Comparison[] = [];
  for (const [work, repeats, run] of works) {
    const times = await race(setting.rounds * 3, {
      merged: repeated(repeats, (n) => run(merged, n)),
      fresh: repeated(repeats, (n) => run(fresh, n)),
    });
    comparisons.push({
      row: 34,
      work: `${work}, after ${count.toLocaleString("en")} one-row branches were merged`,
      peer: "freshly loaded",
      coppiceMs: times.merged / repeats,
      peerMs: times.fresh / repeats,
      floor: 0.67,
      goal: 0.9,
    });
  }
  await Promise.all([merged.close(), fresh.close()]);
  return comparisons;
}
