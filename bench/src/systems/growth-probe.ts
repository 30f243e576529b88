/** Commits one-row updates under a retention policy, and prints the disk and memory in use after each stage, as JSON. */
import { setImmediate as nextEventLoopIteration } from "node:timers/promises";
import { collectAllGarbage } from "../../../dist/engine/garbage.js";
import { narrow } from "../datasets.js";
import { editOneRow } from "../measures/deep-history.js";
import { bytesIn } from "../measures/disk.js";
import type { GrowthRun, Stage } from "../measures/retention.js";
import { loadCoppice } from "../setting.js";

const { folder, rows, policy, stageEnds }: GrowthRun = JSON.parse(process.argv[2] as string);
const dataset = narrow(rows);
const repo = await loadCoppice(folder, dataset);
await repo.setRetention(policy);
const stages: Stage[] = [];
let commits = 0;
for (const end of stageEnds) {
  while (commits < end) await editOneRow(repo, "main", dataset, commits++);
  await repo.gc();
  collectAllGarbage();
  await nextEventLoopIteration();
  stages.push({ commits, diskBytes: bytesIn(folder), memoryBytes: process.memoryUsage.rss() });
}
await repo.close();
console.log(JSON.stringify(stages));
