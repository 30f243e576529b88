import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir, totalmem } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { Command, InvalidArgumentError } from "commander";
import { addon } from "../../dist/engine/addon.js";
import type { Amount } from "./amounts.js";
import { narrow, wide, withIndexes } from "./datasets.js";
import { awkwardShape, coldCache, type ShapeResult } from "./measures/awkward.js";
import { bytesOfColdSum, bytesOfPointRead, timeOfPointRead } from "./measures/beyond-pool.js";
import { bulkLoad } from "./measures/bulk-load.js";
import { cloneOverGrpc } from "./measures/clone.js";
import { againstFresh, grow, logFirstPage, readOldCommit } from "./measures/deep-history.js";
import { type DiskUse, diskAfterMerge, diskOfVersions } from "./measures/disk.js";
import { diskOfDocument } from "./measures/documents.js";
import { csvImport, sqlQueries } from "./measures/files-and-sql.js";
import { filteredSum } from "./measures/filtered-sum.js";
import { scanOverGrpc, scanToArrow, twoWorkers } from "./measures/full-scans.js";
import { archiveQueries, diskOfGraph, graphIngest, longGraphHistory, sparqlQueries } from "./measures/graphs.js";
import { commitsDuringGc, givingBackABranch } from "./measures/incremental-gc.js";
import { commitWithIndexes, indexLookups, loadWithIndexes, mergeWithIndexes } from "./measures/indexes.js";
import { type Flood, floodOfLargeRequests } from "./measures/large-requests.js";
import { manyTables, type TableCountCost } from "./measures/many-tables.js";
import { type PeakMemory, peakMemory } from "./measures/memory.js";
import { type Growth, growthUnderUpdates } from "./measures/retention.js";
import { scaledSum, scaledWork } from "./measures/scaling.js";
import { serviceWork } from "./measures/service.js";
import { setQueries } from "./measures/set-queries.js";
import { afterSmallBranches } from "./measures/small-branches.js";
import { mergesByRule, oneRowMerges } from "./measures/small-merges.js";
import { createBranch, oneRowCommit, pointRead } from "./measures/small-operations.js";
import { type PolicyCost, snapshotPolicies } from "./measures/snapshots.js";
import { type Accuracy, statementMerge } from "./measures/statement-merge.js";
import { versionTree } from "./measures/version-tree.js";
import { diff, merge } from "./measures/versioning.js";
import { loadPair } from "./pair.js";
import {
  figure,
  formatAccuracies,
  formatAmounts,
  formatDisk,
  formatFloods,
  formatGrowth,
  formatMemory,
  formatPolicies,
  formatReport,
  formatShapes,
  formatTableCounts,
} from "./report.js";
import type { Setting } from "./setting.js";
import { awkwardShapes } from "./shapes.js";
import type { Comparison } from "./trials.js";

const ALL_ROWS = Array.from({ length: 45 }, (_, i) => i + 1);
/** Reads come first, so that they meet the table as it was loaded. */
const PAIRED = [
  [4, diff],
  [8, pointRead],
  [5, merge],
  [7, oneRowCommit],
  [9, createBranch],
] as const;

function numberThat(holds: (value: number) => boolean, expected: string): (text: string) => number {
  return (text) => {
    if (!holds(Number(text))) throw new InvalidArgumentError(`Give ${expected}.`);
    return Number(text);
  };
}

const parseRow = numberThat((row) => ALL_ROWS.includes(row), `some of 1 to ${ALL_ROWS.length}`);
const options = new Command("npm run bench --")
  .option("--rows <list>", "the rows of the report to measure", (list) => list.split(",").map(parseRow), ALL_ROWS)
  .option(
    "--scale <factor>",
    "multiplies every table's size",
    numberThat((n) => n >= 0.001 && n <= 100, "0.001 to 100"),
    1,
  )
  .option(
    "--rounds <count>",
    "trials of the slowest work",
    numberThat((n) => Number.isInteger(n) && n > 0, "a whole number"),
    5,
  )
  .option("--dir <folder>", "where the databases go; it should be on a real disk", tmpdir())
  .option("--data <folder>", "the real datasets, without which rows 11, 24 to 26 and 28 are left out")
  .parse()
  .opts<{ rows: number[]; scale: number; rounds: number; dir: string; data?: string }>();

const { scale, rounds } = options;
const setting: Setting = { scratch: mkdtempSync(join(options.dir, "coppice-bench-")), scale, rounds };
process.on("exit", () => rmSync(setting.scratch, { recursive: true, force: true }));
process.on("SIGINT", () => process.exit(130));

const comparisons: Comparison[] = [];
async function measureInto<T>(results: T[], row: number, table: string, run: () => Promise<T[]>): Promise<void> {
  if (!options.rows.includes(row)) return;
  console.error(`Measuring row ${row}, ${table}…`);
  results.push(...(await run()));
}
const measure = (row: number, table: string, run: () => Promise<Comparison[]>) =>
  measureInto(comparisons, row, table, async () => {
    const found = await run();
    for (const { work, peerMs, coppiceMs } of found) console.error(`  ${work}: ${figure(peerMs / coppiceMs)}×`);
    return found;
  });

const datasets = [narrow(Math.ceil(1_000_000 * scale)), wide(Math.ceil(200_000 * scale))] as const;
await measure(1, "narrow", () => filteredSum(setting));
await measure(2, "wide", () => scanToArrow(setting, datasets[1]));
await measure(3, "wide", () => scanOverGrpc(setting, datasets[1]));
await measure(18, "wide", () => twoWorkers(setting, datasets[1]));
const peaks: PeakMemory[] = [];
for (const table of ["narrow", "wide"] as const) {
  await measureInto(peaks, 16, table, async () => [await peakMemory(setting, table)]);
}
for (const dataset of datasets) {
  await measure(6, dataset.name, () => bulkLoad(setting, dataset));
  await measure(22, dataset.name, () => cloneOverGrpc(setting, dataset));
  await measure(12, dataset.name, () => csvImport(setting, dataset));
  for (const addsColumn of [false, true]) {
    const wanted = PAIRED.filter(([row]) => options.rows.includes(row) && (!addsColumn || row === 4 || row === 5));
    if (wanted.length === 0) continue;
    const pair = await loadPair(setting, dataset, addsColumn);
    for (const [row, run] of wanted) await measure(row, pair.label, () => run(setting, pair));
    await pair.repo.close();
    pair.dolt.db.close();
  }
}

await measure(17, "narrow × 10", () => scaledSum(setting, narrow(datasets[0].rows * 10)));
for (const dataset of datasets) await measure(17, dataset.name, () => scaledWork(setting, dataset));
const shapes: ShapeResult[] = [];
for (const dataset of awkwardShapes(datasets[0].rows)) {
  await measureInto(shapes, 30, dataset.name, () => awkwardShape(setting, dataset));
}
await measureInto(shapes, 30, "cold cache", () => coldCache(setting, datasets[0]));
const tableCounts: TableCountCost[] = [];
await measureInto(tableCounts, 30, "many tables", () => manyTables(setting));

await measure(21, "narrow", () => sqlQueries(setting, datasets[0]));
const accuracies: Accuracy[] = [];
await measure(23, "30 columns", () => statementMerge(setting, accuracies));
await measure(15, "narrow", () => setQueries(setting, datasets[0]));
await measure(20, "a tree of versions", () => versionTree(setting));
for (const shape of ["chain", "siblings"] as const) {
  await measure(13, shape, async () => againstFresh(setting, datasets[0], await grow(setting, datasets[0], shape)));
}
if ([13, 14, 19].some((row) => options.rows.includes(row))) {
  console.error("Making a long history…");
  const grown = await grow(setting, datasets[0], "commits");
  await measure(14, "commits", () => readOldCommit(setting, datasets[0], grown));
  await measure(19, "commits", () => logFirstPage(setting, grown));
  await measure(13, "commits", () => againstFresh(setting, datasets[0], grown));
}
await measure(34, "narrow", () => afterSmallBranches(setting, datasets[0]));
const policies: PolicyCost[] = [];
await measureInto(policies, 14, "snapshot policies", () => snapshotPolicies(setting, datasets[0]));
const growth: Growth[] = [];
await measureInto(growth, 35, "retention", () => growthUnderUpdates(setting));
const disk: DiskUse[] = [];
await measureInto(disk, 10, "narrow", () => diskAfterMerge(setting, datasets[0]));
const data = options.data && resolve(process.env.INIT_CWD ?? ".", options.data);
if (data) {
  await measureInto(disk, 11, "world-cities", () => diskOfVersions(setting, data));
  await measure(24, "schemaorg", () => graphIngest(setting, data));
  await measure(25, "schemaorg", () => archiveQueries(setting, data));
  await measure(28, "schemaorg", () => sparqlQueries(setting, data));
  await measureInto(disk, 26, "schemaorg", () => diskOfGraph(setting, data));
}
await measure(27, "a long history", () => longGraphHistory(setting));
await measureInto(disk, 29, "a large document", () => diskOfDocument(setting));
const amounts: Amount[] = [];
for (const dataset of [narrow(datasets[0].rows * 4), datasets[1]]) {
  await measureInto(amounts, 31, dataset.name, () => bytesOfPointRead(setting, dataset));
  await measure(32, dataset.name, () => timeOfPointRead(setting, dataset));
}
await measureInto(amounts, 33, "wide", () => bytesOfColdSum(setting, datasets[1]));
await measureInto(amounts, 35, "wide", () => givingBackABranch(setting));
await measure(36, "wide", () => commitsDuringGc(setting));
const serviceRows = [37, 38, 39].filter((row) => options.rows.includes(row));
if (serviceRows[0]) await measure(serviceRows[0], "64 callers", () => serviceWork(setting, serviceRows));
const floods: Flood[] = [];
await measureInto(floods, 16, "the largest requests", async () => [await floodOfLargeRequests(setting)]);
await measure(40, "narrow", () => oneRowMerges(setting));
await measure(41, "four columns", () => mergesByRule(setting));
const indexed = withIndexes(datasets[0]);
await measure(44, indexed.name, () => loadWithIndexes(setting, indexed));
if ([42, 43, 45].some((row) => options.rows.includes(row))) {
  const pair = await loadPair(setting, indexed);
  await measure(42, pair.label, () => indexLookups(setting, pair));
  await measure(43, pair.label, () => mergeWithIndexes(setting, pair));
  await measure(45, pair.label, () => commitWithIndexes(setting, pair));
  await pair.repo.close();
  pair.dolt.db.close();
}

comparisons.sort((a, b) => a.row - b.row);
const machine = `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, ${addon.kernels} kernels, Node ${process.version}`;
console.log(`${machine}, scale ${scale}\n\n${formatReport(comparisons)}`);
if (peaks.length > 0) console.log(`\n${formatMemory(peaks)}`);
if (floods.length > 0) console.log(`\n${formatFloods(floods)}`);
if (disk.length > 0) console.log(`\n${formatDisk(disk)}`);
if (amounts.length > 0) console.log(`\n${formatAmounts(amounts)}`);
if (shapes.length > 0) console.log(`\n${formatShapes(shapes)}`);
if (tableCounts.length > 0) console.log(`\n${formatTableCounts(tableCounts)}`);
if (growth.length > 0) console.log(`\n${formatGrowth(growth)}`);
if (policies.length > 0) console.log(`\n${formatPolicies(policies)}`);
if (accuracies.length > 0) console.log(`\n${formatAccuracies(accuracies)}`);
const results = fileURLToPath(new URL("../results/", import.meta.url));
mkdirSync(results, { recursive: true });
writeFileSync(
  join(results, "targets.json"),
  JSON.stringify(
    {
      machine,
      scale,
      rounds,
      comparisons,
      peaks,
      floods,
      disk,
      amounts,
      shapes,
      tableCounts,
      growth,
      policies,
      accuracies,
    },
    null,
    2,
  ),
);
// Loaded last: what ECharts adds to the heap would slow the collections that are part of some rows.
writeFileSync(join(results, "speed.svg"), (await import("./headline-chart.js")).headlineChart(comparisons));
