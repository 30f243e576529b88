// Random histories must agree with a plain model on every layout, and give the same commit ids on all.
// COPPICE_SEED and COPPICE_RUNS explore further than the fixed default.
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { test } from "node:test";
import fc from "fast-check";
import { LAYOUTS } from "../support/repositories.js";
import { steps } from "./steps.js";
import { Trial } from "./trial.js";

async function commitIdsOf(chosen, way, layout, seen) {
  const trial = new Trial(way, layout, seen);
  try {
    await trial.start();
    for (const step of chosen) await trial[step.does](step);
    await trial.checkEverything();
    return trial.commits.map(({ id }) => id);
  } catch (error) {
    throw new Error(`on ${layout}`, { cause: error });
  } finally {
    await trial.close?.();
    rmSync(trial.folder, { recursive: true });
  }
}

for (const [way, runs] of [
  ["embedded", 40],
  ["grpc", 8],
]) {
  test(`random histories agree with the model, ${way}`, async () => {
    const seen = new Set();
    const property = fc.asyncProperty(steps, async (chosen) => {
      const ids = [];
      for (const layout of Object.keys(LAYOUTS)) ids.push(await commitIdsOf(chosen, way, layout, seen));
      assert.deepEqual(
        ids,
        ids.map(() => ids[0]),
      );
    });
    const [seed, numRuns] = [Number(process.env.COPPICE_SEED ?? 20_160_501), Number(process.env.COPPICE_RUNS ?? runs)];
    await fc.assert(property, { seed, numRuns, endOnFailure: true });
    // The histories reached every outcome of a merge, and every kind of row conflict.
    assert.deepEqual([...seen].sort(), [
      "conflicts",
      "delete",
      "fast-forward",
      "field",
      "insert",
      "merged",
      "up-to-date",
    ]);
  });
}
