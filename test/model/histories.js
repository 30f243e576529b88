import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { test } from "node:test";
import fc from "fast-check";
import { LAYOUTS } from "../support/repositories.js";

async function commitIdsOf(trial, chosen) {
  try {
    await trial.start();
    for (const step of chosen) await trial[step.does](step);
    await trial.checkEverything();
    return trial.commits.map(({ id }) => id);
  } catch (error) {
    throw new Error(`on ${trial.layout}`, { cause: error });
  } finally {
    await trial.close?.();
    rmSync(trial.folder, { recursive: true });
  }
}

/** Runs random `steps` on every layout, `runs[way]` times for each unit of effort. Between them they must reach all of `outcomes`. */
export function testHistories(name, Trial, steps, runs, outcomes) {
  const seen = new Set();
  for (const [way, count] of Object.entries(runs)) {
    test(`${name}, ${way}`, async () => {
      const property = fc.asyncProperty(steps, async (chosen) => {
        const ids = [];
        for (const layout of Object.keys(LAYOUTS)) ids.push(await commitIdsOf(new Trial(way, layout, seen), chosen));
        for (const own of ids) assert.deepEqual(own, ids[0]);
      });
      const [seed, numRuns] = [
        Number(process.env.COPPICE_SEED ?? 20_160_501),
        count * Number(process.env.COPPICE_EFFORT ?? 1),
      ];
      await fc.assert(property, { seed, numRuns, endOnFailure: true });
    });
  }
  test(`${name}, and reach every outcome`, () => assert.deepEqual([...seen].sort(), outcomes));
}
