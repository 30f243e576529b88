// What history costs is counted in bytes, never timed.
import assert from "node:assert/strict";
import { test } from "node:test";
import { makeVector, Table } from "apache-arrow";
import { open } from "../../dist/index.js";
import { write } from "../support/forks.js";
import { jsonFrom, programPath } from "../support/programs.js";
import {
  collect,
  define,
  load,
  newFolder,
  openFor,
  randomText,
  seededRandom,
  statistics,
  times,
} from "../support/repositories.js";

test("among 100,000 rows and 5,000 commits, one row's history reads only that row's records", async (t) => {
  const [folder, random] = [newFolder(), seededRandom(20)];
  const row = (n, v) => ({ name: `row ${n}`, v, note: randomText(random, 880) });
  const writer = await open(folder);
  await load(
    writer,
    "t",
    define({ name: "text", v: "int32", note: "text" }),
    times(100_000, (n) => row(n, 0)),
  );
  for (let v = 1; v <= 5000; v++)
    await writer.transaction("main", write("upsert", row(v % 1000 === 500 ? 7 : 19 * v, v)));
  await writer.close();

  const repo = await openFor(t, {}, folder);
  const before = statistics(repo).bytesRead;
  const changes = await collect(repo.history("t", { name: "row 7" }));
  assert.deepEqual(
    changes.map(({ row }) => row.v),
    [0, 500, 1500, 2500, 3500, 4500],
  );
  const forHistory = statistics(repo).bytesRead - before;
  await repo.aggregate("t", { select: { last: "max(note)" } });
  const forScan = statistics(repo).bytesRead - before;
  assert.ok(forHistory < forScan / 5, `${forHistory} of ${forScan} bytes`);
});

test("each snapshot policy stores bitmaps whole more often at a lower threshold, and reads the same", async (t) => {
  const storedBy = async (snapshotPolicy, snapshotThreshold) => {
    const folder = newFolder();
    const writer = await open(folder, { snapshotPolicy, snapshotThreshold });
    await load(
      writer,
      "t",
      define({ k: "int32", v: "int32" }),
      times(60_000, (k) => ({ k, v: 0 })),
    );
    // Scattered, so that a snapshot is far larger than a delta.
    await writer.transaction("main", (tx) =>
      tx.delete(
        "t",
        times(20_000, (i) => ({ k: 3 * i })),
      ),
    );
    const before = statistics(writer).historyBytes;
    for (let v = 1; v <= 100; v++) await writer.transaction("main", write("update", { k: 1, v }));
    const snapshots = (statistics(writer).historyBytes - before) / 8192;
    await writer.close();
    const repo = await openFor(t, {}, folder);
    for (const back of [0, 99, 31, 50, 9]) {
      const totals = await repo.aggregate("t", { at: `main~${back}`, select: { rows: "count(*)", v: "sum(v)" } });
      assert.deepEqual(totals, { rows: 40_000n, v: BigInt(100 - back) });
    }
    return snapshots;
  };
  for (const [policy, low, high] of [
    ["periodic", 9, 1000],
    ["change-ratio", 0.002, 1000],
    ["time", 0.3, 1000],
  ]) {
    const [often, never] = [await storedBy(policy, low), await storedBy(policy, high)];
    assert.ok(often - never > 7 && often - never < 13, `${policy}: ${often} and ${never}`);
  }
});

/** A closed repository whose commit `v` sets a row to `v`, and those commits. */
async function counting(count, options) {
  const folder = newFolder();
  const writer = await open(folder, options);
  const rows = times(20, (k) => ({ k, v: 0 }));
  const commits = [(await load(writer, "t", define({ k: "int32", v: "int32" }), rows)).id];
  for (let v = 1; v < count; v++)
    commits.push((await writer.transaction("main", write("update", { k: v % 20, v }))).id);
  await writer.close();
  return { folder, commits };
}

async function notesReadBy(repo, work) {
  const before = statistics(repo).notesRead;
  await work();
  return statistics(repo).notesRead - before;
}

test("a checkout starts from the nearest snapshot or version in memory, be that older or newer", async (t) => {
  const { folder, commits } = await counting(400, { snapshotPolicy: "periodic", snapshotThreshold: 99 });
  const repo = await openFor(t, {}, folder);
  const cost = (v) =>
    notesReadBy(repo, async () => {
      assert.deepEqual(await repo.aggregate("t", { at: commits[v], select: { v: "max(v)" } }), { v });
      assert.deepEqual(await repo.get("t", { k: v % 20 }, { at: commits[v] }), { k: v % 20, v });
    });
  // Its own note, those back to the snapshot at 200, and that snapshot.
  assert.equal(await cost(290), 92);
  assert.equal(await cost(285), 6);
  assert.equal(await cost(295), 5);
  assert.ok((await cost(202)) < 12);
});

test("the deltas that many versions share are read once", async (t) => {
  const { folder } = await counting(90, { snapshotPolicy: "periodic", snapshotThreshold: 1000 });
  const writer = await open(folder, { snapshotPolicy: "periodic", snapshotThreshold: 1000 });
  const names = times(20, (k) => `b${k}`);
  for (const [k, name] of names.entries()) {
    await writer.branch(name, { from: `main~${k}` });
    await writer.transaction(name, write("update", { k, v: 1000 + k }));
  }
  await writer.close();
  const repo = await openFor(t, {}, folder);
  const notes = await notesReadBy(repo, async () => {
    const results = await repo.aggregateVersions("t", { at: names, select: { v: "max(v)" } });
    assert.deepEqual(
      results.map(({ values }) => values.v),
      times(20, (k) => 1000 + k),
    );
  });
  // A plan that turns out too long for the event loop starts again.
  assert.ok(notes <= 2 * (90 + 20), `${notes} notes`);
});

test("any set of versions reads the same, whichever others are in memory and wherever the snapshots fall", async () => {
  const [folder, random] = [newFolder(), seededRandom(4)];
  const below = (limit) => Math.floor(random() * limit);
  const options = { snapshotPolicy: "periodic", snapshotThreshold: 6 };
  const writer = await open(folder, options);
  const versions = [{ id: (await load(writer, "t", define({ k: "int32", v: "int32" }), [])).id, rows: new Map() }];
  for (let v = 1; v < 150; v++) {
    const parent = versions[below(4) === 0 ? below(v) : v - 1];
    const rows = new Map(below(15) === 0 ? [] : parent.rows);
    // Large and scattered at times, so that deltas cost more than some snapshots and less than others.
    for (let i = below(5) === 0 ? below(3000) : below(3); i > 0; i--) rows.set(below(4000), v);
    await writer.branch(`b${v}`, { from: parent.id });
    const replace = (tx) =>
      tx.replace(
        "t",
        Array.from(rows, ([k, value]) => ({ k, v: value })),
      );
    versions.push({ id: (await writer.transaction(`b${v}`, replace)).id, rows });
  }
  await writer.close();
  for (let round = 0; round < 12; round++) {
    const repo = await open(folder, options);
    for (let query = 0; query < 12; query++) {
      const centre = below(140);
      const picked = times(1 + below(5), () => versions[below(3) === 0 ? below(150) : centre + below(10)]);
      const at = [...new Set(picked.map(({ id }) => id))];
      const results = await repo.aggregateVersions("t", { at, select: { sum: "sum(k * 1000 + v)" } });
      for (const { commit, values } of results) {
        const { rows } = versions.find(({ id }) => id === commit);
        assert.equal(
          Number(values.sum ?? 0),
          [...rows].reduce((sum, [k, v]) => sum + k * 1000 + v, 0),
        );
        for (const [k, v] of [...rows].slice(-3))
          assert.deepEqual(await repo.get("t", { k }, { at: commit }), { k, v });
      }
    }
    await repo.close();
  }
});

test("memory does not grow with the number of commits read", async () => {
  const folder = newFolder();
  const writer = await open(folder);
  const tableOf = (k) => new Table({ k: makeVector(k), v: makeVector(k) });
  const keys = Int32Array.from({ length: 20 << 16 }, (_, k) => k);
  await load(writer, "t", define({ k: "int32", v: "int32" }), tableOf(keys));
  await writer.transaction("main", (tx) => tx.delete("t", tableOf(keys.filter((k) => k % 7 === 3))));
  // Each commit changes every tile of the table's bitmap, so each version has 160 KB of its own.
  for (let v = 1; v <= 4000; v++) {
    await writer.transaction("main", write("upsert", ...times(20, (tile) => ({ k: (tile << 16) + 7 * v, v }))), {
      message: "edit",
    });
  }
  await writer.close();
  const [first, , , last] = await jsonFrom(process.execPath, [programPath("history-reader"), folder]);
  assert.ok(last - first < 100e6, `from ${first} to ${last} bytes`);
});

test("a snapshot may fall on a version without rows", async (t) => {
  const folder = newFolder();
  const writer = await open(folder, { snapshotPolicy: "periodic", snapshotThreshold: 2 });
  await load(writer, "t", define({ k: "int32" }), []);
  for (let k = 0; k < 12; k++) await writer.transaction("main", (tx) => tx.replace("t", k % 2 === 0 ? [{ k }] : []));
  await writer.close();
  for (let k = 0; k < 12; k++) {
    const repo = await openFor(t, {}, folder);
    assert.deepEqual(await collect(repo.rows("t", { at: `main~${11 - k}` })), k % 2 === 0 ? [{ k }] : []);
    await repo.close();
  }
});
