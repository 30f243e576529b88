// What history costs is counted in bytes, never timed.
import assert from "node:assert/strict";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { write } from "../support/forks.js";
import { collect, define, load, newFolder, openFor, seededRandom, statistics, times } from "../support/repositories.js";

test("among 100,000 rows and 5,000 commits, one row's history reads only that row's records", async (t) => {
  const [folder, random] = [newFolder(), seededRandom(20)];
  const row = (n, v) => ({ name: `row ${n}`, v, note: times(80, () => random().toString(36).slice(2)).join("") });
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
