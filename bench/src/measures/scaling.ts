/** Row 17: the work of rows 1 to 6 on ten times the rows, against its time for each row at the usual size. */
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { connect } from "../../../dist/index.js";
import { arrowOf, type Dataset } from "../datasets.js";
import { changeBothSides, loadCoppice, loadTrial, newFolder, type Setting } from "../setting.js";
import { serveElsewhere } from "../systems/elsewhere.js";
import { type Comparison, collect, race, type Trial } from "../trials.js";
import { expectedSum, loadChanged, sumOf } from "./filtered-sum.js";
import { scanOf } from "./full-scans.js";
import { mergeTrial } from "./versioning.js";

const FACTOR = 10;
/** The larger tables must be warm too, and outgrow the default pool. */
const OPTIONS = { bufferPoolBytes: 6 * 2 ** 30 };

type Sizes<T> = readonly [usual: T, large: T];

async function forBoth<T, U>([usual, large]: Sizes<T>, make: (given: T) => U | Promise<U>): Promise<Sizes<U>> {
  return [await make(usual), await make(large)];
}

const sizesOf = (dataset: Dataset): Sizes<Dataset> => [dataset, { ...dataset, rows: dataset.rows * FACTOR }];

async function compare(work: string, rounds: number, [usual, large]: Sizes<Trial>): Promise<Comparison> {
  const times = await race(rounds, { usual, large });
  const against = { peer: "the usual size, × 10", peerMs: times.usual * FACTOR, floor: 1 / 1.5, goal: 1 / 1.1 };
  return { row: 17, work: `${work}, ten times the rows`, coppiceMs: times.large, ...against };
}

/** `dataset` is the table of row 1. */
export async function scaledSum(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const tables = await forBoth(sizesOf(dataset), async (sized) => {
    const folder = newFolder(setting);
    return { folder, repo: await loadChanged(folder, sized, OPTIONS), expected: expectedSum(sized) };
  });
  const trials = await forBoth(
    tables,
    ({ repo, expected }): Trial =>
      async (timed) =>
        assert.equal(await timed(() => sumOf(repo, "c1")), expected),
  );
  const comparison = await compare("Filtered sum", setting.rounds * 3, trials);
  for (const { folder, repo } of tables) {
    await repo.close();
    rmSync(folder, { recursive: true });
  }
  return [comparison];
}

/** Rows 4 to 6, and for the wide table 2 and 3. */
export async function scaledWork(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const { rounds } = setting;
  const comparisons: Comparison[] = [];
  const measure = async (work: string, count: number, trials: Promise<Sizes<Trial>>): Promise<void> => {
    comparisons.push(await compare(`${work}, ${dataset.name}`, count, await trials));
  };
  const tables = await forBoth(sizesOf(dataset), async (sized) => {
    const folder = newFolder(setting);
    const repo = await loadCoppice(folder, sized, OPTIONS);
    await repo.branch("side");
    return { sized, folder, repo };
  });
  const isWide = dataset.name === "wide";
  if (isWide)
    await measure(
      "Full scan to Arrow",
      rounds * 2,
      forBoth(tables, ({ repo, sized }) => scanOf(repo, sized)),
    );

  for (const { repo, sized } of tables) await changeBothSides(repo, sized);
  const diffs = forBoth(
    tables,
    ({ repo, sized }): Trial =>
      async (timed) => {
        const batches = await timed(() => collect(repo.diff("t", { from: "main", to: "side" })));
        const count = batches.reduce((sum, { numRows }) => sum + numRows, 0);
        assert.equal(count, Math.ceil(sized.rows / 100) + Math.ceil((sized.rows - 50) / 200));
      },
  );
  await measure("Diff", rounds * 2, diffs);
  await measure(
    "Merge",
    rounds * 2,
    forBoth(tables, ({ repo }) => mergeTrial(repo)),
  );
  for (const { repo } of tables) await repo.close();

  if (isWide) {
    const served = await forBoth(tables, async ({ folder, sized }) => {
      const servers = await serveElsewhere(folder, OPTIONS);
      return { sized, servers, remote: await connect(servers.coppice) };
    });
    await measure(
      "Full scan over gRPC",
      rounds,
      forBoth(served, ({ remote, sized }) => scanOf(remote, sized)),
    );
    for (const { remote, servers } of served) {
      await remote.close();
      await servers.stop();
    }
  }
  for (const { folder } of tables) rmSync(folder, { recursive: true });

  const loads = forBoth(sizesOf(dataset), (sized) => loadTrial(setting, sized, arrowOf(sized, 0, sized.rows)));
  await measure("Bulk load and commit", rounds, loads);
  return comparisons;
}
