// Interrupts one write at every point. `start()` gives a new folder, and `run(repo)` is the write.
// `check(folder, isAcknowledged, message)` gets what each interruption has left.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { open } from "../../dist/index.js";
import { EFFORT, SEED } from "../support/repositories.js";
import { disk, FAULTS, GARBLES } from "../support/simulated-disk.js";
import { using } from "./operations.js";

const FAULTS_OF = { write: Object.keys(FAULTS), sync: ["error", "no space"], rename: ["error", "no space"] };

/** A short run takes a seeded sample of the points. */
const isSampled = (point) => EFFORT >= 1 || (point + SEED) % Math.round(1 / EFFORT) === 0;

/** The variant of a cut that keeps all unsynced writes is what a kill leaves. */
export async function cutPowerEverywhere({ start, options, run, check }) {
  const folder = start();
  disk.cutPowerThroughout(folder, GARBLES + 1, SEED << 16);
  let acknowledgedAt;
  await using(folder, options, async (repo) => {
    await run(repo);
    acknowledgedAt = disk.trail().cuts;
  }).finally(() => disk.mend());
  const { cuts } = disk.trail();
  assert.ok(cuts > 0);
  for (let cut = 0; cut < cuts; cut++) {
    if (isSampled(cut) || cut === 0 || cut === cuts - 1)
      await check(`${folder}-cut-${cut}`, cut >= acknowledgedAt, `cut ${cut}`);
    disk.removeFolder(`${folder}-cut-${cut}`);
  }
}

export async function failEachCall({ start, options, run, check }) {
  await using(start(), options, (repo) => {
    disk.fail(Number.MAX_SAFE_INTEGER, FAULTS.error);
    return run(repo);
  }).finally(() => disk.mend());
  const failed = new Set();
  for (const [call, kind] of disk.trail().calls.entries()) {
    if (failed.has(kind) && !isSampled(call)) continue;
    for (const fault of FAULTS_OF[kind] ?? ["error"]) {
      const [folder, message] = [start(), `${fault} at call ${call}, a ${kind}`];
      const checkFailure = (error) => assert.equal(error.code, "IO_ERROR", `${message}: ${error.stack}`);
      const repo = await open(folder, { workers: 1, ...options });
      disk.fail(call, FAULTS[fault]);
      const isAcknowledged = await run(repo).then(() => true, checkFailure);
      await repo.close().catch(checkFailure);
      disk.mend();
      failed.add(disk.trail().failed);
      await check(folder, isAcknowledged === true, message);
      disk.removeFolder(folder);
    }
  }
  for (const kind of ["open", "write", "sync", "rename"]) assert.ok(failed.has(kind), kind);
}

export const INTERRUPTIONS = { "a kill or a power cut": cutPowerEverywhere, "a failed I/O call": failEachCall };
