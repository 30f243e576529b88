// When a compaction is due, and when the space of removed packs really comes back.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readlinkSync } from "node:fs";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { tableFromArrays } from "apache-arrow";
import { open } from "../../dist/index.js";
import { branchWith } from "../support/forks.js";
import { define, load, newFolder, openFor, rowsOf, seededRandom, times } from "../support/repositories.js";

const DUE = { retainDays: 0, ifDue: true };
const random = seededRandom(5);
const noise = (bytes) => Uint8Array.from({ length: bytes }, () => random() * 256);

function removedButOpen(folder) {
  const targets = readdirSync("/proc/self/fd")
    .map((fd) => `/proc/self/fd/${fd}`)
    .filter(existsSync)
    .map((link) => readlinkSync(link));
  return targets.filter((target) => target.startsWith(`${folder}/pack-`) && target.endsWith("(deleted)")).length;
}

test("an open transaction keeps only the packs that it can read, and only until it ends", {
  skip: !existsSync("/proc/self/fd"),
}, async (t) => {
  const folder = newFolder();
  const repo = await openFor(t, { writeBufferBytes: 4096 }, folder);
  const rows = times(200, (k) => ({ k, x: noise(100) }));
  await load(repo, "t", define({ k: "int32", x: "bytes" }), rows);
  const tx = await repo.begin();
  assert.deepEqual(await tx.get("t", { k: 1 }), rows[1]);
  const settled = async () => {
    for (let i = 0; i < 5; i++) await repo.gc().then(nextTurn);
    return removedButOpen(folder);
  };
  assert.deepEqual([await settled(), await tx.get("t", { k: 2 })], [1, rows[2]]);
  await tx.rollback();
  assert.deepEqual([await settled(), tx.branch], [0, "main"]);
});

for (const [waste, keepsOneIn] of [
  ["scattered rows", 50],
  ["every other row", 2],
]) {
  test(`a compaction is due once, when a squash has left ${waste} in use`, async (t) => {
    const repo = await openFor(t);
    await load(repo, "t", define({ k: "int32", x: "bytes" }), []);
    const rows = times(10_000, (k) => ({ k, x: noise(4000) }));
    const side = await branchWith(
      repo,
      "main",
      (tx) => tx.insert("t", rows),
      (tx) =>
        tx.delete(
          "t",
          rows.filter(({ k }) => k % keepsOneIn !== 0),
        ),
    );
    await repo.merge(side, { squash: true });
    await repo.deleteBranch(side);
    assert.deepEqual([(await repo.gc(DUE)).compacted, (await repo.gc(DUE)).compacted], [true, false]);
  });
}

test("a compaction is due when the waste is mostly in the key index", async (t) => {
  const repo = await openFor(t);
  await load(repo, "t", define({ k: "int32" }), []);
  const keys = tableFromArrays({ k: Int32Array.from({ length: 3_000_000 }, (_, k) => k) });
  await repo.deleteBranch(await branchWith(repo, "main", (tx) => tx.insert("t", keys)));
  const { compacted, bytesAfter } = await repo.gc(DUE);
  assert.deepEqual([compacted, bytesAfter < 10_000], [true, true]);
});

test("closing at any moment of a collection stops it, and loses nothing", async () => {
  const folder = newFolder();
  const rows = times(200, (k) => ({ k, x: noise(5000) }));
  let repo = await open(folder);
  await load(repo, "t", define({ k: "int32", x: "bytes" }), rows);
  const outcomes = new Set();
  for (let wait = 0; !outcomes.has("finished"); wait = 1 + Math.ceil(wait * 1.3)) {
    await repo.deleteBranch(await branchWith(repo, "main", (tx) => tx.upsert("t", [{ k: wait, x: noise(5000) }])));
    const collecting = repo.gc({ retainDays: 0 }).then(
      () => "finished",
      ({ code }) => code,
    );
    for (let turn = 0; turn < wait; turn++) await nextTurn();
    await repo.close();
    outcomes.add(await collecting);
    repo = await open(folder);
    assert.deepEqual(await rowsOf(repo, "t"), rows);
  }
  await repo.close();
  assert.deepEqual([...outcomes], ["CLOSED", "finished"]);
});
