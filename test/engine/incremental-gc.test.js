// A repository of many packs is compacted a few packs at a time, and only where that is worth it.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { branchWith, fork } from "../support/forks.js";
import { packSizes, storeOf, withSmallPacks } from "../support/packs.js";
import { collect, define, load, newFolder, openFor, rowsOf, statistics, times } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const KIB = 1 << 10;
const PACK_BYTES = 64 * KIB;
const OPTIONS = { workers: 1, writeBufferBytes: 16 * KIB };
const NOW = { retainDays: 0 };
const T = define({ k: "int32", x: "bytes" });
const rows = (first, count) => times(count, (i) => ({ k: first + i, x: new Uint8Array(randomBytes(KIB)) }));
const sum = (numbers) => [...numbers].reduce((total, number) => total + number, 0);

/** The tests look at the files, so no checkpoint may be left running. */
async function upsert(repo, branch, given) {
  await repo.transaction(branch, (tx) => tx.upsert("t", given));
  await storeOf(repo).checkpointEnded();
}

/** The size of the packs that `work` adds and does not remove again. */
async function newPackBytes(folder, work) {
  const before = packSizes(folder);
  await work();
  return sum([...packSizes(folder)].map(([name, size]) => Math.max(0, size - (before.get(name) ?? 0))));
}

async function start(t, options) {
  const folder = newFolder();
  const repo = withSmallPacks(await openFor(t, { ...OPTIONS, ...options }, folder), PACK_BYTES);
  await load(repo, "t", T, []);
  return { folder, repo };
}

/** Commits 20 rows at a time, and returns them all. */
async function fill(repo, branch, first, count) {
  const all = rows(first, count);
  for (let i = 0; i < count; i += 20) await upsert(repo, branch, all.slice(i, i + 20));
  return all;
}

/** Half of each pack belongs to a deleted branch. Returns the rows of `main`. */
async function fillHalfDead(repo, count) {
  const [kept, doomed] = [[], await fork(repo)];
  for (let first = 0; first < count; first += 20) {
    kept.push(...(await fill(repo, "main", first, 20)));
    await fill(repo, doomed, 100_000 + first, 20);
  }
  await repo.deleteBranch(doomed);
  return kept;
}

async function assertReopens(t, repo, folder, expected) {
  assert.deepEqual(await rowsOf(repo, "t"), expected);
  await repo.close();
  const reopened = await openFor(t, OPTIONS, folder);
  assert.deepEqual(await rowsOf(reopened, "t"), expected);
  await assertSound(reopened);
}

for (const layout of ["hybrid", "tuple-first", "version-first"]) {
  test(`giving back a small branch writes a small part of the repository: ${layout}`, async (t) => {
    const { folder, repo } = await start(t, { layout });
    const kept = await fill(repo, "main", 0, 1000);
    await repo.gc(NOW);
    const doomed = await fork(repo);
    await fill(repo, doomed, 100_000, 100);
    kept.push(...(await fill(repo, "main", 1000, 100)));
    await repo.deleteBranch(doomed);

    const before = sum(packSizes(folder).values());
    const added = await newPackBytes(folder, () => repo.gc(NOW));
    const freed = before - sum(packSizes(folder).values());
    assert.ok(freed > 60 * KIB && added < 0.15 * before, `freed ${freed} and wrote ${added} of ${before}`);
    // The index still has the deleted branch's entries. New records must not be mistaken for theirs.
    await repo.branch(doomed);
    kept.push(...(await fill(repo, "main", 2000, 20)));
    await fill(repo, doomed, 3000, 20);
    for (const at of ["main", doomed]) assert.equal(await repo.get("t", { k: 100_000 }, { at }), undefined);
    assert.deepEqual(await collect(repo.history("t", { k: 100_001 })), []);
    await assertReopens(t, repo, folder, kept);
  });

  test(`readers, writers and open transactions carry on across the steps: ${layout}`, async (t) => {
    const { folder, repo } = await start(t, { layout, bufferPoolBytes: 64 * KIB });
    const kept = await fillHalfDead(repo, 300);
    const [early, spilled] = [await repo.begin(await fork(repo)), rows(5000, 200)];
    await early.upsert("t", spilled);
    const reader = repo.rows("t", { range: {}, limit: 10_000, where: "k >= 0" })[Symbol.asyncIterator]();
    const [first, original] = [(await reader.next()).value, [...kept]];

    let isCollecting = true;
    const writing = (async () => {
      for (let k = 1000; isCollecting; k += 20) kept.push(...(await fill(repo, "main", k, k % 60 ? 1 : 20)));
    })();
    const oldest = [...packSizes(folder).keys()];
    await repo.gc(NOW);
    await repo.gc({ ...NOW, full: true });
    isCollecting = false;
    await writing;

    assert.deepEqual(
      oldest.slice(0, -1).filter((name) => packSizes(folder).has(name)),
      [],
    );
    assert.deepEqual([first, ...(await collect({ [Symbol.asyncIterator]: () => reader }))], original);
    await early.commit();
    assert.deepEqual(await rowsOf(repo, "t", { at: early.branch }), [...original, ...spilled]);
    await assertReopens(t, repo, folder, kept);
  });

  test(`an erasure in many steps leaves nothing of the row or its key: ${layout}`, async (t) => {
    const folder = newFolder();
    const repo = withSmallPacks(await openFor(t, { ...OPTIONS, layout }, folder), PACK_BYTES);
    await load(repo, "t", define({ k: "text", x: "bytes" }), []);
    const [key, secrets] = ["zz-secret-key", []];
    for (let round = 0; round < 20; round++) {
      const given = rows(round * 20, 20).map(({ k, x }) => ({ k: `row ${k}`, x }));
      secrets.push(randomBytes(round % 5 === 0 ? 300 * KIB : KIB));
      await upsert(repo, "main", [...given, { k: key, x: secrets.at(-1) }]);
    }
    const traces = () => {
      const files = Buffer.concat(readdirSync(folder).map((name) => readFileSync(join(folder, name))));
      // A page is stored in sectors, so any one stretch of a value may be interrupted.
      const parts = [key.slice(0, 8), ...secrets.flatMap((secret) => [secret.subarray(0, 16), secret.subarray(-16)])];
      return parts.filter((part) => files.includes(part)).length;
    };
    assert.ok(traces() > secrets.length);
    await repo.erase("t", { k: key });
    assert.deepEqual([traces(), (await rowsOf(repo, "t")).length], [0, 400]);
    await assertSound(repo);
  });
}

test("no step adds much more than a pack", async (t) => {
  const { folder, repo } = await start(t);
  const kept = await fillHalfDead(repo, 400);
  const [before, largest] = [sum(packSizes(folder).values()), Math.max(...packSizes(folder).values())];
  let [steps, most] = [0, 0];
  const check = () => {
    most = Math.max(most, sum(packSizes(folder).values()));
  };
  await storeOf(repo).compact({ scope: "everything", heads: [], check, dropViews: () => steps++ });
  assert.ok(steps >= 6 && most < before + largest + PACK_BYTES / 2, `${steps} steps, ${before}, ${largest}, ${most}`);
  await assertReopens(t, repo, folder, kept);
});

test("a second gc finds nothing worth writing, and a full one writes everything", async (t) => {
  const { folder, repo } = await start(t);
  const kept = await fillHalfDead(repo, 400);
  assert.ok((await repo.gc(NOW)).bytesAfter < 520 * KIB);
  assert.ok((await newPackBytes(folder, () => repo.gc(NOW))) < PACK_BYTES);
  assert.ok((await newPackBytes(folder, () => repo.gc({ full: true }))) > 400 * KIB);
  await assertReopens(t, repo, folder, kept);
});

test("gc leaves the packs of an open transaction alone, so its commit copies nothing", async (t) => {
  const { folder, repo } = await start(t);
  const kept = await fillHalfDead(repo, 200);
  const tx = await repo.begin();
  for (let first = 1000; first < 1400; first += 20) {
    kept.push(...rows(first, 20));
    await tx.upsert("t", kept.slice(-20));
  }
  const { bytesAfter } = await repo.gc(NOW);
  await tx.commit();
  assert.ok(sum(packSizes(folder).values()) < bytesAfter + 2 * PACK_BYTES);
  await assertReopens(t, repo, folder, kept);
});

test("history that compresses well is worth rewriting, although none of it is dead", async (t) => {
  const { folder, repo } = await start(t);
  const version = (round) => times(20, (k) => ({ k, x: new Uint8Array(KIB).fill(k).fill(round, 500) }));
  for (let round = 0; round < 40; round++) await upsert(repo, "main", version(round));
  const { bytesBefore, bytesAfter } = await repo.gc();
  assert.ok(bytesAfter < bytesBefore / 3, `${bytesBefore} to ${bytesAfter}`);
  assert.deepEqual(await rowsOf(repo, "t", { at: "main~30" }), version(9));
  await assertReopens(t, repo, folder, version(39));
});

test("the name of a pack is not used again, even if the pack held nothing on opening", async () => {
  const folder = newFolder();
  let repo = withSmallPacks(await open(folder, OPTIONS), PACK_BYTES);
  await load(repo, "t", T, rows(0, 20));
  const tx = await repo.begin();
  for (let first = 100; first < 400; first += 20) await tx.upsert("t", rows(first, 20));
  const [oldest, ...abandoned] = packSizes(folder).keys();
  await repo.close();
  repo = withSmallPacks(await open(folder, OPTIONS), PACK_BYTES);
  await fill(repo, "main", 20, 200);
  await repo.close();
  const names = [...packSizes(folder).keys()];
  assert.ok(abandoned.length >= 3);
  assert.deepEqual(names.slice(0, 2), [oldest, abandoned.at(-1)]);
});

test("checkpoints join the tiny row groups that earlier ones left in packs", async (t) => {
  const folder = newFolder();
  // Each commit is followed by a checkpoint.
  const options = { workers: 1, writeBufferBytes: 256 };
  const repo = await openFor(t, options, folder);
  await load(repo, "t", define({ k: "int32", n: "int32" }), []);
  for (let k = 0; k < 60; k++) await repo.merge(await branchWith(repo, "main", (tx) => tx.insert("t", [{ k, n: k }])));
  await repo.close();
  const reopened = await openFor(t, options, folder);
  assert.ok(storeOf(reopened).countRowGroups() <= 6, `${storeOf(reopened).countRowGroups()}`);
  assert.deepEqual(
    await rowsOf(reopened, "t"),
    times(60, (k) => ({ k, n: k })),
  );
  await assertSound(reopened);
});

for (const layout of ["hybrid", "tuple-first", "version-first"]) {
  test(`under retention, packs, the pool, row groups, notes and the catalog level off without a full gc: ${layout}`, async (t) => {
    const { folder, repo } = await start(t, { layout });
    const kept = await fill(repo, "main", 0, 400);
    await repo.setRetention({ commits: 5 });
    const stages = [];
    for (let stage = 0; stage < 8; stage++) {
      for (let i = 0; i < 30; i++) {
        const changed = rows(((stage * 30 + i) * 4) % 40, 4);
        await upsert(repo, "main", changed);
        kept.splice(changed[0].k, 4, ...changed);
      }
      const { bytesAfter } = await repo.gc(NOW);
      const { historyBytes, catalogBytes, residentBytes } = statistics(repo);
      stages.push([bytesAfter, residentBytes, historyBytes, catalogBytes, storeOf(repo).countRowGroups()]);
    }
    const [early, late] = [stages.slice(0, 3), stages.slice(-3)];
    const most = (some, i) => Math.max(...some.map((stage) => stage[i]));
    for (const [i, growth] of [1.15, 1.15, 1.5, 1.5, 1.5].entries())
      assert.ok(most(late, i) <= growth * most(early, i), JSON.stringify(stages));
    await assertReopens(t, repo, folder, kept);
  });
}
