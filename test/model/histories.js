import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { test } from "node:test";
import fc from "fast-check";
import { open } from "../../dist/index.js";
import { bytesOf } from "../support/remotes.js";
import { EFFORT, LAYOUTS, newFolder, rowsOf } from "../support/repositories.js";
import { assertSound, stateOf } from "../support/states.js";

const SHORT_HISTORY_STEPS = 16;

/** Erases main's first row. Whatever the history, its key must go from that table, and every other key must stay. */
async function checkErasure(repo) {
  const [table] = await repo.tables();
  const [row] = table ? await rowsOf(repo, table.name, { limit: 1 }) : [];
  if (!row) return;
  const before = await stateOf(repo);
  await repo.erase(table.name, row);
  const after = await stateOf(repo);
  const keyOf = (given, { key }) => String(key.map((name) => given[name]));
  for (const [at, tables] of Object.entries(before.commits)) {
    for (const form of await repo.tables({ at })) {
      const others = (rows) => rows.filter((other) => keyOf(other, form) !== keyOf(row, table));
      const left = after.commits[at][form.name];
      assert.deepEqual(form.id === table.id ? left : others(left), others(tables[form.name]));
    }
  }
  await assertSound(repo);
}

/** Sends all history to a repository of another layout, which checks each commit against its id. */
async function checkTransfer(repo, layout) {
  const names = Object.keys(LAYOUTS);
  const folder = newFolder();
  const copy = await open(folder, LAYOUTS[names.at(names.indexOf(layout) - 2)]);
  try {
    const updates = (await repo.branches()).map((ref) => ({ kind: "branch", ...ref }));
    const from = updates.map(({ commit }) => commit);
    await copy.receiveCommits(bytesOf(repo.sendCommits({ from })), { updates });
    for (const at of from) {
      for (const { name } of await repo.tables({ at }))
        assert.deepEqual(await rowsOf(copy, name, { at }), await rowsOf(repo, name, { at }));
    }
    await assertSound(copy);
  } finally {
    await copy.close();
    rmSync(folder, { recursive: true });
  }
}

async function commitIdsOf(trial, chosen) {
  try {
    await trial.start();
    for (const step of chosen) await trial[step.does](step);
    await trial.checkEverything();
    await assertSound(trial.repo);
    const isErasedFirst = chosen.length % 2 === 0;
    if (isErasedFirst) await checkErasure(trial.repo);
    await checkTransfer(trial.repo, trial.layout);
    if (!isErasedFirst) await checkErasure(trial.repo);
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
      const property = fc.asyncProperty(steps, async (generated) => {
        const chosen = EFFORT < 1 ? generated.slice(0, SHORT_HISTORY_STEPS) : generated;
        const ids = [];
        for (const layout of Object.keys(LAYOUTS)) ids.push(await commitIdsOf(new Trial(way, layout, seen), chosen));
        for (const own of ids) assert.deepEqual(own, ids[0]);
      });
      const [seed, numRuns] = [Number(process.env.COPPICE_SEED ?? 20_160_501), Math.ceil(count * EFFORT)];
      await fc.assert(property, { seed, numRuns, endOnFailure: true });
    });
  }
  // A short run has too few histories to reach them all.
  if (EFFORT >= 1) test(`${name}, and reach every outcome`, () => assert.deepEqual([...seen].sort(), outcomes));
}
