import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { open } from "../../dist/index.js";
import { EFFORT, fails, SEED, statistics } from "../support/repositories.js";
import { disk, FAULTS, LOSES_ALL } from "../support/simulated-disk.js";
import { copyOf, observe, operationsOn, PREPARED, recover, using } from "./operations.js";

const FAULTS_OF = { write: Object.keys(FAULTS), sync: ["error", "no space"], rename: ["error", "no space"] };

function checkFailure(error) {
  assert.deepEqual(
    [error.code, /\/simulated\/\d+.*: (simulated fault|No space left on device)/.test(error.message)],
    ["IO_ERROR", true],
    error.stack,
  );
}

/** Returns whether the operation was acknowledged. */
async function attempt(folder, options, run) {
  const repo = await open(folder, { workers: 1, ...options }).catch(checkFailure);
  if (!repo) return false;
  try {
    const isAcknowledged = await Promise.resolve(run(repo)).then(() => true, checkFailure);
    if (disk.trail().failed === "sync") {
      // A checkpoint's thread may still be on its way from the failed call.
      for (let turn = 0; statistics(repo).takesWrites && turn < 100_000; turn++) await nextTurn();
      await fails(repo.tag("refused"), "IO_ERROR", /takes no writes until it is opened again|simulated fault|No space/);
      assert.equal(statistics(repo).takesWrites, false);
      await observe(repo);
    }
    return isAcknowledged;
  } finally {
    await repo.close().catch(checkFailure);
  }
}

for (const [layout, prepared] of Object.entries(PREPARED)) {
  for (const [name, { startsEmpty, startsFrom, includesOpening, options, run }] of operationsOn(layout)) {
    test(`a failure of any I/O call of ${name} leaves the state before or after: ${layout}`, async () => {
      const start = startsEmpty ? undefined : (startsFrom?.[layout] ?? prepared);
      const before = await using(copyOf(start), { layout }, observe);
      const untroubled = copyOf(start);
      disk.fail(Number.MAX_SAFE_INTEGER, FAULTS.error);
      let firstCall = 0;
      await using(untroubled, { layout, ...options }, (repo) => {
        if (!includesOpening) firstCall = disk.trail().calls.length;
        return run(repo);
      }).finally(() => disk.mend());
      const { calls } = disk.trail();
      const after = await using(untroubled, { layout }, observe);

      const failed = new Set();
      for (const [call, kind] of [...calls.entries()].slice(firstCall)) {
        // A short run fails the first call of each kind, and a seeded sample of the others.
        if (EFFORT < 1 && failed.has(kind) && (call + SEED) % Math.round(1 / EFFORT) !== 0) continue;
        for (const fault of FAULTS_OF[kind] ?? ["error"]) {
          const [folder, message] = [copyOf(start), `${fault} at call ${call}, a ${kind}`];
          disk.fail(call, FAULTS[fault]);
          const isAcknowledged = await attempt(folder, { layout, ...options }, run).finally(() => disk.mend());
          failed.add(disk.trail().failed);
          const [found, later] = await recover(folder, layout, message);
          if (!isDeepStrictEqual(found, after)) assert.deepEqual(found, isAcknowledged ? after : before, message);
          // A write that found no space leaves no doubt. An erasure fails in its compaction with the row already hidden.
          if (fault === "no space" && kind === "write" && !isAcknowledged && !name.startsWith("an erasure"))
            assert.deepEqual(found, before, message);
          // What was built on the remains of a failed write must be durable in its own right.
          if (kind === "sync" || kind === "write") {
            disk.copyAfterCut(folder, folder, LOSES_ALL, 0);
            assert.deepEqual(
              await using(folder, {}, async (repo) => [(await repo.verify()).problems, await repo.resolve()]),
              [[], later],
              message,
            );
          }
          disk.removeFolder(folder);
        }
      }
      for (const kind of ["write", "sync"]) assert.ok(failed.has(kind), kind);
    });
  }
}
