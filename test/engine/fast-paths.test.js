// Each short cut that the engine takes gives what the plain way does.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { hashSpans } from "../../dist/engine/view.js";
import { define, fails, load, newFolder, openFor, rowsOf, seededRandom, times } from "../support/repositories.js";

test("SHA-256 is right at every length around its padding", async () => {
  const bytes = Buffer.from(times(200, (i) => i * 7));
  const expected = times(200, (size) => createHash("sha256").update(bytes.subarray(0, size)).digest());
  assert.deepEqual(
    await hashSpans(bytes, Uint32Array.from(times(200, (size) => [0, size]).flat()), 32),
    Buffer.concat(expected),
  );
});

test("keys in random order sort by their bytes, whatever they share, and the second of two is the repeat", async (t) => {
  const [repo, random] = [await openFor(t), seededRandom(3)];
  const pick = (list) => list[Math.floor(random() * list.length)];
  const text = () =>
    pick(["", "a", "shared for well over sixteen bytes/"]) +
    times(pick([0, 1, 7, 8, 9]), () => pick(["\0", "a", "é"])).join("");
  const keys = [
    ...new Map(
      times(20_000, () => ({ a: text(), n: pick([-(2 ** 31), -1, 0, 1, 70_000]) })).map((key) => [
        JSON.stringify(key),
        key,
      ]),
    ).values(),
  ];
  await load(repo, "t", define({ a: "text", n: "int32" }, ["a", "n"]), keys);
  const sorted = keys.toSorted((x, y) => Buffer.compare(Buffer.from(x.a), Buffer.from(y.a)) || x.n - y.n);
  assert.deepEqual(await rowsOf(repo, "t"), sorted);
  const repeats = [...keys.slice(0, 600), ...times(20, () => keys[300])];
  assert.equal(
    (
      await fails(
        repo.transaction("main", (tx) => tx.upsert("t", repeats)),
        "DUPLICATE_KEY",
      )
    ).row,
    600,
  );
});

test("a point read gives text of any length, in ASCII or not", async (t) => {
  const repo = await openFor(t);
  const rows = times(30, (length) => ["x", "\0", "\x7f", "\x80", "🌳"].map((last) => "y".repeat(length) + last))
    .flat()
    .concat("")
    .map((x, id) => ({ id, x }));
  await load(repo, "t", define({ id: "int32", x: "text" }), rows);
  for (const row of rows) assert.deepEqual(await repo.get("t", row), row);
});

test("a dense version is stored and read back, whether its gaps are few, many or at the ends of words", async (t) => {
  const folder = newFolder();
  const writer = await openFor(t, { snapshotPolicy: "periodic", snapshotThreshold: 1 }, folder);
  let left = times(70_000, (id) => id);
  await load(
    writer,
    "t",
    define({ id: "int32" }),
    left.map((id) => ({ id })),
  );
  const expected = new Map();
  const gaps = [
    (id) => id % 300 === 0,
    (id) => id === 64,
    (id) => id === 127,
    (id) => id === 65_535,
    (id) => id < 40,
    (id) => id % 3 === 1,
    (id) => id === 5000,
  ];
  for (const isGone of gaps) {
    const { id: commit } = await writer.transaction("main", (tx) =>
      tx.delete(
        "t",
        left.filter(isGone).map((id) => ({ id })),
      ),
    );
    left = left.filter((id) => !isGone(id));
    expected.set(commit, { rows: BigInt(left.length), total: BigInt(left.reduce((sum, id) => sum + id)) });
  }
  await writer.close();
  const reader = await openFor(t, {}, folder);
  for (const [at, sums] of expected)
    assert.deepEqual(await reader.aggregate("t", { at, select: { rows: "count(*)", total: "sum(id)" } }), sums);
  assert.ok((await reader.verify()).ok);
});

test("one-row commits to a table with many gaps change only that row, also when read after reopening", async (t) => {
  const folder = newFolder();
  const writer = await openFor(t, {}, folder);
  const all = times(3000, (k) => ({ k }));
  await load(writer, "t", define({ k: "int32" }), all);
  await writer.apply([{ table: "t", delete: all.filter(({ k }) => k % 3 === 1) }]);
  const expected = new Map();
  let rows = all.filter(({ k }) => k % 3 !== 1);
  // The first and the last row, and those at the edges of a word of the bitmap.
  for (const k of [0, 2999, 63, 128, 1500, 2997]) {
    const without = rows.filter((row) => row.k !== k);
    const deletion = await writer.apply([{ table: "t", delete: [{ k }] }]);
    expected.set(deletion.id, without);
    expected.set((await writer.revert(deletion.id)).id, rows);
    expected.set((await writer.apply([{ table: "t", delete: [{ k }] }])).id, without);
    rows = without;
  }
  const check = async (repo) => {
    for (const [at, held] of expected) {
      assert.deepEqual(await rowsOf(repo, "t", { at }), held);
      assert.equal(Number((await repo.aggregate("t", { at, select: { n: "count(*)" } })).n), held.length);
    }
  };
  assert.equal(expected.size, 18);
  await check(writer);
  await writer.close();
  await check(await openFor(t, {}, folder));
});
