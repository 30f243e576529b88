/** Rows 35 and 36: what `gc` costs in a large repository, and what it costs the commits that run beside it. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { open, type Repository } from "../../../dist/index.js";
import { EmbeddedRepository } from "../../../dist/repository/repository.js";
import type { Amount } from "../amounts.js";
import { arrowOf, definitionOf, wide } from "../datasets.js";
import { newFolder, type Setting } from "../setting.js";
import { type Comparison, median, percentile99 } from "../trials.js";

/** A wide row takes 1,000 bytes. */
const [MAIN_ROWS, BRANCH_ROWS, PIECE_ROWS] = [950_000, 50_000, 4000];
const [PACK_BYTES, WRITE_BUFFER_BYTES] = [32 << 20, 16 << 20];
const LEAST_COMMITS = 200;

interface Loaded {
  readonly repo: Repository;
  readonly folder: string;
  readonly mainRows: number;
}

/** Loads half of `main`, a branch, and the other half. Then it deletes the branch. */
async function loadWithDeletedBranch(setting: Setting): Promise<Loaded> {
  const scaled = (amount: number): number => Math.ceil(amount * setting.scale);
  // A smaller repository gets smaller packs, so that it is still compacted in steps.
  const shrunk = (bytes: number): number => Math.min(bytes, scaled(bytes));
  const folder = newFolder(setting);
  const repo = await open(folder, { writeBufferBytes: shrunk(WRITE_BUFFER_BYTES) });
  EmbeddedRepository.internalsOf(repo as EmbeddedRepository).shared.store.setLeastPackBytes(shrunk(PACK_BYTES));
  const [half, branchRows, pieceRows] = [scaled(MAIN_ROWS / 2), scaled(BRANCH_ROWS), shrunk(PIECE_ROWS)];
  const dataset = wide(2 * half + branchRows);
  async function* pieces(first: number, count: number) {
    for (let done = 0; done < count; done += pieceRows)
      yield arrowOf(dataset, first + done, Math.min(pieceRows, count - done));
  }
  const insert = (branch: string, first: number, count: number) =>
    repo.transaction(branch, (tx) => tx.insert("t", pieces(first, count)));

  await repo.transaction("main", (tx) => tx.createTable("t", definitionOf(dataset)));
  await insert("main", 0, half);
  await repo.branch("doomed");
  await insert("doomed", 2 * half, branchRows);
  await insert("main", half, half);
  await repo.deleteBranch("doomed");
  return { repo, folder, mainRows: 2 * half };
}

async function finish({ repo, folder, mainRows }: Loaded): Promise<void> {
  assert.equal(Number((await repo.aggregate("t", { select: { rows: "count(*)" } })).rows), mainRows);
  await repo.close();
  rmSync(folder, { recursive: true });
}

function noteFileSizes(folder: string, sizes: Map<string, number>): Map<string, number> {
  for (const name of readdirSync(folder)) {
    const size = statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0;
    sizes.set(name, Math.max(size, sizes.get(name) ?? 0));
  }
  return sizes;
}

/** All that this process has passed to `write` calls. */
function bytesWrittenSoFar(): number {
  return Number(/^wchar: (\d+)$/m.exec(readFileSync("/proc/self/io", "utf8"))?.[1]);
}

/** Row 35. The extra disk is what all files grew by, as if no removed file gave its space back. */
export async function givingBackABranch(setting: Setting): Promise<Amount[]> {
  const loaded = await loadWithDeletedBranch(setting);
  const { repo, folder } = loaded;
  const before = noteFileSizes(folder, new Map());
  const largest = new Map<string, number>();
  const watch = setInterval(() => noteFileSizes(folder, largest), 1);
  const writtenBefore = bytesWrittenSoFar();
  const { bytesBefore, bytesAfter } = await repo.gc({ retainDays: 0 }).finally(() => clearInterval(watch));
  const bytesWritten = bytesWrittenSoFar() - writtenBefore;
  const grown = [...noteFileSizes(folder, largest)].map(([name, size]) => Math.max(0, size - (before.get(name) ?? 0)));
  assert.ok(bytesAfter < bytesBefore, "gc gave nothing back");
  await finish(loaded);

  const against = { name: "the repository", bytes: bytesBefore };
  const limits = { row: 35, against, floor: 0.15, goal: 0.05 };
  return [
    { ...limits, what: "Written to give back a deleted branch, wide", bytes: bytesWritten },
    { ...limits, what: "Extra disk meanwhile, at most", bytes: grown.reduce((sum, bytes) => sum + bytes, 0) },
    { row: 35, against, what: "Given back", bytes: bytesBefore - bytesAfter },
  ];
}

/** Row 36. A full `gc` is the longest, and takes the most steps. */
export async function commitsDuringGc(setting: Setting): Promise<Comparison[]> {
  const loaded = await loadWithDeletedBranch(setting);
  const { repo, mainRows } = loaded;
  let commits = 0;
  async function timeCommits(goesOn: (count: number) => boolean): Promise<number[]> {
    const times: number[] = [];
    while (goesOn(times.length)) {
      const row = { id: (++commits * 7919) % mainRows, c0: commits };
      const start = performance.now();
      await repo.transaction("main", (tx) => tx.update("t", [row]));
      times.push(performance.now() - start);
    }
    return times;
  }

  await timeCommits((count) => count < LEAST_COMMITS);
  const [beside, alone]: [number[], number[]] = [[], []];
  for (let round = 0; round < Math.min(setting.rounds, 3); round++) {
    let isCollecting = true;
    const collecting = repo.gc({ retainDays: 0, full: true }).finally(() => {
      isCollecting = false;
    });
    const [times] = await Promise.all([timeCommits((count) => isCollecting || count === 0), collecting]);
    beside.push(percentile99(times));
    // The disk may still be freeing the removed packs.
    await sleep(1000 * Math.min(setting.scale, 1));
    alone.push(percentile99(await timeCommits((count) => count < Math.max(times.length, LEAST_COMMITS))));
  }
  await finish(loaded);
  const [coppiceMs, peerMs] = [median(beside), median(alone)];
  const work = "Slowest 1% of one-row commits during a full `gc`, wide";
  return [{ row: 36, work, peer: "the same without `gc`", coppiceMs, peerMs, floor: 0.33, goal: 0.67 }];
}
