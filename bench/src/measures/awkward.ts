/** Row 30: the work of rows 4 to 8 on tables of other shapes, and from a cold cache. It has no floors. */
import assert from "node:assert/strict";
import { open, type Repository } from "../../../dist/index.js";
import type { Dataset } from "../datasets.js";
import { fingerprints, loadPair } from "../pair.js";
import type { Setting } from "../setting.js";
import { DoltLite } from "../systems/doltlite.js";
import { canDropFromCache, dropFromCache } from "../systems/files.js";
import { type Comparison, countRows, race, type Trial } from "../trials.js";
import { bulkLoad } from "./bulk-load.js";
import { oneRowCommit, pointRead } from "./small-operations.js";
import { diff, merge } from "./versioning.js";

/** Each comparison is against DoltLite, and has the number of the row whose work it does. */
export interface ShapeResult {
  readonly shape: string;
  readonly comparisons: readonly Comparison[];
}

export async function awkwardShape(setting: Setting, dataset: Dataset): Promise<ShapeResult[]> {
  const comparisons = await bulkLoad(setting, dataset);
  const pair = await loadPair(setting, dataset);
  for (const run of [diff, pointRead, merge, oneRowCommit]) comparisons.push(...(await run(setting, pair)));
  await pair.repo.close();
  pair.dolt.db.close();
  return [{ shape: dataset.name, comparisons: comparisons.filter(({ peer }) => peer === "DoltLite") }];
}

/** Before each trial a system is closed, and its files are dropped from the system's cache. Opening is timed too. */
export async function coldCache(setting: Setting, dataset: Dataset): Promise<ShapeResult[]> {
  if (!canDropFromCache(setting.scratch)) return [];
  const { repo, dolt, folders } = await loadPair(setting, dataset);
  for (let round = 0; round <= setting.rounds; round++) {
    await repo.branch(`merge-${round}`);
    dolt.db.doltBranch(`merge-${round}`, "main");
  }
  await repo.close();
  dolt.db.close();

  const columns = ["from_", "to_"].flatMap((side) => dataset.columns.map(({ name }) => side + name));
  const idOf = (round: number): number => Math.floor((dataset.rows * (round + 0.5)) / (setting.rounds + 1));
  const work: [
    row: number,
    own: (repo: Repository, round: number) => unknown,
    peer: (dolt: DoltLite, round: number) => unknown,
  ][] = [
    [
      4,
      (cold) => countRows(cold.diff("t", { from: "main", to: "side" })),
      (cold) => cold.query(`SELECT diff_type, ${columns} FROM dolt_diff_t('main', 'side')`)().length,
    ],
    [
      8,
      async (cold, round) => Object.values((await cold.get("t", { id: idOf(round) })) ?? {}),
      (cold, round) => cold.query("SELECT * FROM t WHERE id = ?")(idOf(round))[0],
    ],
    [
      5,
      async (cold, round) => void (await cold.merge("side", { into: `merge-${round}` })),
      (cold, round) => {
        cold.db.doltCheckout(`merge-${round}`);
        cold.db.doltMerge("side");
      },
    ],
  ];
  const comparisons: Comparison[] = [];
  for (const [row, own, peer] of work) {
    const answers = { coppice: [] as unknown[], dolt: [] as unknown[] };
    const trial =
      <System>(
        name: keyof typeof folders,
        start: (folder: string) => System | Promise<System>,
        run: (system: System, round: number) => unknown,
        close: (system: System) => unknown,
      ): Trial =>
      async (timed, round) => {
        dropFromCache(folders[name]);
        const system = await timed(async () => {
          const opened = await start(folders[name]);
          answers[name].push(await run(opened, round));
          return opened;
        });
        await close(system);
      };
    const times = await race(setting.rounds, {
      coppice: trial("coppice", open, own, (cold) => cold.close()),
      dolt: trial(
        "dolt",
        (folder) => new DoltLite(folder),
        peer,
        (cold) => cold.db.close(),
      ),
    });
    assert.deepEqual(answers.coppice, answers.dolt);
    comparisons.push({ row, work: "cold", peer: "DoltLite", coppiceMs: times.coppice, peerMs: times.dolt });
  }
  const [merged, mergedPeer] = [await open(folders.coppice), new DoltLite(folders.dolt)];
  mergedPeer.db.doltCheckout("merge-0");
  assert.deepEqual(...(await fingerprints(merged, "merge-0", mergedPeer)));
  await merged.close();
  mergedPeer.db.close();
  return [{ shape: "cold cache", comparisons }];
}
