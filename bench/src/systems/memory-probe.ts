/** A child process that loads, scans, diffs and merges one table, and reports its own peak memory. */

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { open } from "../../../dist/index.js";
import { narrow, wide } from "../datasets.js";
import { changeBothSides, load } from "../setting.js";
import { countRows } from "../trials.js";

const [folder, shape, rows, pool] = process.argv.slice(2) as [string, string, string, string];
const dataset = (shape === "wide" ? wide : narrow)(Number(rows));
const repo = await open(folder, { bufferPoolBytes: Number(pool) });

/** On Linux `maxRSS` starts at the size of the parent process, which the status file's figure does not. */
function peakBytes(): number {
  if (process.platform !== "linux") return process.resourceUsage().maxRSS * 1024;
  return Number(/^VmHWM:\s*(\d+) kB$/m.exec(readFileSync("/proc/self/status", "utf8"))?.[1]) * 1024;
}

await load(repo, dataset);
await repo.branch("side");
await changeBothSides(repo, dataset);
assert.equal(await countRows(repo.scan("t")), dataset.rows);
assert.ok((await countRows(repo.diff("t", { from: "main", to: "side" }))) >= dataset.rows / 100);
assert.equal((await repo.merge("side")).status, "merged");
// The largest diff there is: every row, against the empty root.
assert.equal(await countRows(repo.diff("t", { from: "main~3", to: "main" })), dataset.rows);
await repo.close();
console.log(peakBytes());
