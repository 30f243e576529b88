import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { test } from "node:test";
import { isDeepStrictEqual } from "node:util";
import { EFFORT, SEED } from "../support/repositories.js";
import { disk, GARBLES } from "../support/simulated-disk.js";
import { copyOf, OPERATIONS, observe, operationsOn, PREPARED, recover, using } from "./operations.js";

const VARIANTS = GARBLES + Math.ceil(EFFORT);

for (const [layout, prepared] of Object.entries(PREPARED)) {
  for (const [name, { startsEmpty, startsFrom, options, run }] of operationsOn(layout)) {
    test(`a power cut at any point of ${name} leaves the state before or after: ${layout}`, async () => {
      const start = startsEmpty ? undefined : (startsFrom?.[layout] ?? prepared);
      const before = await using(copyOf(start), { layout }, observe);
      const folder = copyOf(start);
      disk.cutPowerThroughout(folder, VARIANTS, SEED << 16);
      let acknowledgedAt;
      await using(folder, { layout, ...options }, async (repo) => {
        await run(repo);
        acknowledgedAt = disk.trail().cuts;
      }).finally(() => disk.mend());
      const { cuts } = disk.trail();
      const after = await using(folder, { layout }, observe);

      const seen = new Set();
      for (let cut = 0; cut < cuts; cut++) {
        const [found] = await recover(`${folder}-cut-${cut}`, layout, `cut ${cut}`);
        const isAfter = isDeepStrictEqual(found, after);
        if (!isAfter) assert.deepEqual(found, cut < acknowledgedAt ? before : after, `cut ${cut}`);
        seen.add(isAfter);
        disk.removeFolder(`${folder}-cut-${cut}`);
      }
      assert.equal(seen.size, isDeepStrictEqual(before, after) ? 1 : 2);
    });
  }

  test(`a power cut while recovering from another loses nothing: ${layout}`, async () => {
    const [folder, crashed] = [copyOf(prepared), copyOf()];
    const expected = await using(folder, {}, async (repo) => {
      await OPERATIONS["a merge"].run(repo);
      disk.copyAfterCut(folder, crashed, GARBLES, SEED);
      return observe(repo);
    });
    disk.cutPowerThroughout(crashed, VARIANTS, SEED << 16);
    await using(crashed, {}, () => {}).finally(() => disk.mend());
    const { calls, cuts } = disk.trail();
    assert.ok(calls.includes("truncate"));
    for (let cut = 0; cut < cuts; cut++)
      assert.deepEqual((await recover(`${crashed}-cut-${cut}`, layout))[0], expected);
  });
}
