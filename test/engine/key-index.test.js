// The stratified key index, on histories large enough to be split. Its cost is counted in entries, never timed.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { open } from "../../dist/index.js";
import { EmbeddedRepository } from "../../dist/repository/repository.js";
import { write } from "../support/forks.js";
import {
  collect,
  define,
  load,
  newFolder,
  openFor,
  rowsOf,
  seededRandom,
  times,
  variantsToRun,
} from "../support/repositories.js";

const MAX_SPARSITY = 6;
const SMALL_ENTRIES = 512;
const TABLE = define({ k: "int32", v: "int32" });
const LAYOUTS = ["hybrid", "tuple-first", "version-first"];

const survey = (repo, at) => EmbeddedRepository.surveyKeyIndex(repo, "t", at);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

/** Checks that the version reads few runs, and returns their totals. */
async function checkFewRuns(repo, at) {
  const { runs, levelWeights } = await survey(repo, at);
  // A few levels in memory may be waiting for their join.
  assert.ok(runs.length <= Math.log2(sum(levelWeights)) + 4, `${runs.length} runs at ${at}`);
  return { runs, met: sum(runs.map(({ met }) => met)), live: sum(runs.map(({ live }) => live)) };
}

/** For an index in which no level hides another's entries. Returns the number of live ones. */
async function checkDense(repo, at) {
  const found = await checkFewRuns(repo, at);
  for (const { entries, live } of found.runs) {
    assert.ok(entries <= Math.max(SMALL_ENTRIES, MAX_SPARSITY * live), `${live} of ${entries} entries at ${at}`);
  }
  return found.live;
}

for (const layout of variantsToRun("key index", LAYOUTS)) {
  describe(layout, () => {
    test("with random inserts over a tree of versions, each reads dense runs, and the copies stay in proportion", async (t) => {
      const [folder, random] = [newFolder(), seededRandom(7)];
      const writer = await open(folder, { layout, writeBufferBytes: 256 << 10 });
      const rows = () => times(150, () => ({ k: Math.floor(random() * 2 ** 31), v: 0 }));
      const versions = [{ id: (await load(writer, "t", TABLE, rows())).id, depth: 1 }];
      for (let n = 1; n < 300; n++) {
        const parent = versions[Math.floor(random() * n)];
        await writer.branch(`b${n}`, { from: parent.id });
        versions.push({
          id: (await writer.transaction(`b${n}`, write("insert", ...rows()))).id,
          depth: parent.depth + 1,
        });
      }
      const check = async (repo) => {
        for (const { id, depth } of versions) assert.equal(await checkDense(repo, id), 150 * depth);
        const { storedEntries } = await survey(repo, "main");
        assert.ok(storedEntries < 2 * 300 * 150, `${storedEntries} entries`);
      };
      await check(writer);
      await writer.close();
      const repo = await openFor(t, {}, folder);
      await check(repo);
      await repo.gc();
      assert.equal((await survey(repo, "main")).levelWeights.length, 1);
      await check(repo);
    });

    test("a key that every commit and every branch rewrites costs a version one entry a level", async (t) => {
      const repo = await openFor(t, { layout });
      // With this many other keys, the rewrites alone never make a stratum too sparse.
      await load(
        repo,
        "t",
        TABLE,
        times(3000, (k) => ({ k, v: 0 })),
      );
      const expected = [];
      for (let v = 1; v <= 1500; v++) {
        expected.push([(await repo.transaction("main", write("update", { k: 7, v }))).id, v]);
        if (v % 2 === 1) continue;
        await repo.branch(`b${v}`);
        const k = v % 4 === 0 ? 7 : 8;
        expected.push([(await repo.transaction(`b${v}`, write("update", { k, v: -v }))).id, k === 7 ? -v : v]);
      }
      for (const isCompacted of [false, true]) {
        if (isCompacted) await repo.gc();
        for (const [at, v] of expected.filter((_, i) => i % 7 === 0)) {
          assert.deepEqual(await repo.get("t", { k: 7 }, { at }), { k: 7, v });
          assert.deepEqual(await rowsOf(repo, "t", { at, range: { gt: { k: 6 }, lt: { k: 8 } } }), [{ k: 7, v }]);
          const { met, runs } = await checkFewRuns(repo, at);
          assert.ok(met <= 3000 + 2 * (runs.length - 1), `${met} entries at ${at}`);
          if (isCompacted) assert.equal(await checkDense(repo, at), 3000);
        }
      }
      assert.equal((await collect(repo.history("t", { k: 7 }))).length, 1501);
    });

    test("a queue's head does not read the keys that have left it", async (t) => {
      const repo = await openFor(t, { layout });
      const batch = (n) => times(100, (i) => ({ k: 100 * n + i, v: n }));
      await load(repo, "t", TABLE, [...batch(-1), ...batch(0), ...batch(1)]);
      await repo.branch("follower");
      for (let n = 2; n < 200; n++) {
        await repo.transaction("main", async (tx) => {
          if (n % 2 === 0) return tx.replace("t", [...batch(n - 2), ...batch(n - 1), ...batch(n)]);
          await tx.delete("t", batch(n - 3));
          await tx.insert("t", batch(n));
        });
        await repo.merge("main", { into: "follower", fastForward: "never" });
      }
      await repo.gc();
      for (const at of ["main", "main~1", "main~100", "follower", "follower~51"]) {
        assert.equal(await checkDense(repo, at), 300);
      }
    });

    test("once most keys are deleted, key ranges no longer pass over them", async (t) => {
      const folder = newFolder();
      const writer = await open(folder, { layout });
      const rows = times(60_000, (k) => ({ k, v: 0 }));
      await load(writer, "t", TABLE, rows);
      await writer.gc();
      while (rows.length > 8000) await writer.transaction("main", (tx) => tx.delete("t", rows.splice(-4000)));
      await writer.close();
      assert.equal(await checkDense(await openFor(t, {}, folder), "main"), 8000);
    });

    test("equal rows are one row among heads that lie in many strata", async (t) => {
      const repo = await openFor(t, { layout });
      await load(repo, "t", TABLE, []);
      const names = times(120, (b) => `b${b}`);
      for (const [b, name] of names.entries()) {
        await repo.branch(name);
        const own = times(100, (i) => ({ k: 1 + b + 120 * i, v: 0 }));
        await repo.transaction(name, write("insert", { k: 0, v: Math.min(b % 3, 1) }, ...own));
      }
      await repo.gc();
      const { runs, storedEntries } = await survey(repo, "b0");
      assert.ok(storedEntries / runs[0].entries > 16);
      assert.deepEqual(await collect(repo.versionRows("t", { at: names, in: 41 })), [
        { k: 0, v: 1, _versions: names.filter((_, b) => b % 3 > 0) },
      ]);
      assert.equal((await collect(repo.versionRows("t", { at: names }))).length, 120 * 100 + 2);
    });

    test("key reads agree with a scan at every version of a tangled history", async (t) => {
      const [folder, random] = [newFolder(), seededRandom(11)];
      const options = { layout, writeBufferBytes: 128 << 10 };
      let repo = await open(folder, options);
      t.after(() => repo.close());
      const below = (limit) => Math.floor(random() * limit);
      const someRows = () => {
        const spread = [8, 300, 5000][below(3)];
        return [...new Set(times(1 + below(120), () => `key number ${below(spread)}`))].map((k) => ({
          k,
          v: below(2),
        }));
      };
      const commits = [(await load(repo, "t", define({ k: "text", v: "int32" }), someRows())).id];
      const branches = ["main"];
      for (let step = 0; step < 500; step++) {
        const [into, other, choice] = [branches[below(branches.length)], commits[below(commits.length)], random()];
        if (choice < 0.1) {
          branches.push((await repo.branch(`b${step}`, { from: other })).name);
        } else if (choice < 0.25) {
          commits.push((await repo.merge(other, { into, prefer: below(2) ? "ours" : "theirs" })).id);
        } else if (choice < 0.26) {
          await repo.gc();
        } else if (choice < 0.27) {
          await repo.close();
          repo = await open(folder, options);
        } else {
          const modes = times(1 + below(4), () =>
            choice < 0.3 ? "replace" : ["upsert", "upsert", "delete"][below(3)],
          );
          const work = async (tx) => {
            for (const mode of modes) await tx[mode]("t", someRows());
          };
          commits.push((await repo.transaction(into, work)).id);
        }
      }
      for (const at of new Set(commits)) {
        const scanned = (await collect(repo.rows("t", { at }))).sort((a, b) => (a.k < b.k ? -1 : 1));
        assert.deepEqual(await rowsOf(repo, "t", { at }), scanned);
        for (const { k } of someRows()) {
          assert.deepEqual(
            await repo.get("t", { k }, { at }),
            scanned.find((row) => row.k === k),
          );
        }
      }
      await repo.gc();
      const { storedEntries, runs } = await survey(repo, "main");
      assert.ok(runs[0].entries < storedEntries / 4, "the history was too small to be split");
    });
  });
}

test("each level outweighs all the newer ones together", async (t) => {
  const folder = newFolder();
  const writer = await open(folder, { writeBufferBytes: 64 << 10 });
  await load(writer, "t", TABLE, []);
  for (let n = 0; n < 333; n++) {
    await writer.transaction("main", write("insert", ...times(600, (i) => ({ k: i * 1000 + n, v: 0 }))));
  }
  await writer.close();
  const { levelWeights } = await survey(await openFor(t, {}, folder), "main");
  assert.equal(sum(levelWeights), 333 * 601);
  for (const [i, weight] of levelWeights.entries())
    assert.ok(weight > sum(levelWeights.slice(i + 1)), `${levelWeights}`);
});

test("branches that each merge the same rows share their entries", async (t) => {
  const repo = await openFor(t);
  await load(repo, "t", TABLE, [{ k: -100, v: 0 }]);
  const names = times(20, (b) => `b${b}`);
  for (const name of names) await repo.branch(name);
  await repo.transaction("main", write("insert", ...times(5000, (k) => ({ k, v: 0 }))));
  for (const [b, into] of names.entries()) {
    await repo.transaction(into, (tx) => tx.replace("t", [{ k: -1 - b, v: 0 }]));
    await repo.merge("main", { into });
  }
  await repo.gc();
  for (const at of names) assert.equal(await checkDense(repo, at), 5001);
  const { storedEntries } = await survey(repo, "main");
  assert.ok(storedEntries < 5500, `${storedEntries} entries`);
});
