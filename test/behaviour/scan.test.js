import assert from "node:assert/strict";
import { RecordBatch, tableFromArrays } from "apache-arrow";
import { collect, define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const COUNT = 300_000;
const select = { count: "count(*)", sum: "sum(n)", min: "min(id)", max: "max(price)", avg: "avg(n)" };

const ROWS = times(COUNT, (id) => ({ id, n: id % 1000, price: id / 4, city: `city ${id % 50}` }));
const column = (name) => ROWS.map((row) => row[name]);
const TABLE = tableFromArrays({
  id: Int32Array.from(column("id")),
  n: Int32Array.from(column("n")),
  price: Float64Array.from(column("price")),
  city: column("city"),
});
const CHANGED = ROWS.filter(({ id }) => id % 97 === 0).map((row) => Object.assign(row, { n: -5 }));
const DELETED = ROWS.filter(({ id }) => id % 101 === 0);
const LIVE = ROWS.filter(({ id }) => id % 101 !== 0);

/** Several row groups, on a branch that changed and deleted some rows. Returns the branch's rows. */
async function loadLarge(repo) {
  await load(repo, "t", define({ id: "int32", n: "int32", price: "float64", city: "text" }), TABLE);
  await repo.branch("b");
  await repo.transaction("b", async (tx) => {
    await tx.upsert("t", CHANGED);
    await tx.delete("t", DELETED);
  });
  return LIVE;
}

const isSameRow = (a, b) => a.id === b.id && a.n === b.n && a.price === b.price && a.city === b.city;

everyWay("large scans and aggregates give each live row once", async (repo) => {
  const rows = await loadLarge(repo);
  const filters = {
    true: () => true,
    "n < 100 AND price >= 1000.25": (row) => row.n < 100 && row.price >= 1000.25,
    "city = 'city 7' AND id BETWEEN 60000 AND 70000": (row) =>
      row.city === "city 7" && row.id >= 60_000 && row.id <= 70_000,
    "city LIKE '%y 1_' AND (n + id) % 11 = 0": (row) => /y 1.$/.test(row.city) && (row.n + row.id) % 11 === 0,
  };
  for (const [where, keeps] of Object.entries(filters)) {
    const kept = rows.filter(keeps);
    const sum = kept.reduce((total, row) => total + row.n, 0);
    const expected = {
      count: BigInt(kept.length),
      sum: BigInt(sum),
      min: kept[0].id,
      max: kept.at(-1).price,
      avg: sum / kept.length,
    };
    assert.deepEqual(await repo.aggregate("t", { at: "b", where, select }), expected, where);
    const found = await collect(repo.rows("t", { at: "b", where }));
    found.sort((a, b) => a.id - b.id);
    assert.deepEqual([found.length, Object.keys(found[0])], [kept.length, Object.keys(kept[0])], where);
    assert.ok(
      found.every((row, i) => isSameRow(row, kept[i])),
      where,
    );
  }
  const none = { count: 0n, sum: null, min: null, max: null, avg: null };
  assert.deepEqual(await repo.aggregate("t", { where: "id < 0", select }), none);
  const ordered = await rowsOf(repo, "t", { at: "b", columns: ["id"] });
  assert.ok(ordered.length === rows.length && ordered.every(({ id }, i) => id === rows[i].id));
});

everyWay("a scan projects, limits, stays on its commit, and can be left or cancelled", async (repo) => {
  await loadLarge(repo);
  const batches = await collect(repo.scan("t", { columns: ["city", "id"], limit: 70_001 }));
  assert.ok(batches.every((batch) => batch instanceof RecordBatch));
  assert.deepEqual(batches[0].schema.fields.map(String), ["city: Utf8", "id: Int32"]);
  assert.equal(
    batches.reduce((total, batch) => total + batch.numRows, 0),
    70_001,
  );
  assert.deepEqual(await collect(repo.scan("t", { limit: 0 })), []);

  for await (const _ of repo.scan("t")) break;
  const controller = new AbortController();
  const cancelled = repo.scan("t", { signal: controller.signal })[Symbol.asyncIterator]();
  await cancelled.next();
  controller.abort();
  await fails(cancelled.next(), "CANCELLED");
  await fails(repo.aggregate("t", { select, signal: controller.signal }), "CANCELLED");

  let seen = 0;
  for await (const batch of repo.scan("t")) {
    if (seen === 0) await repo.transaction("main", (tx) => tx.replace("t", []));
    seen += batch.numRows;
  }
  assert.equal(seen, COUNT);
});

everyWay("a transient scan gives the same rows", async (repo) => {
  const rows = await loadLarge(repo);
  let sum = 0;
  for await (const batch of repo.scan("t", { at: "b", transient: true }))
    for (const n of batch.getChild("n").toArray()) sum += n;
  assert.equal(
    sum,
    rows.reduce((total, { n }) => total + n, 0),
  );
});

everyWay("a commit lets the reads that came before it finish", async (repo) => {
  await loadLarge(repo);
  const tx = await repo.begin();
  const [{ count }] = await Promise.all([tx.aggregate("t", { select }), tx.commit()]);
  assert.equal(count, BigInt(COUNT));
});

everyWay("key ranges take whole and partial bounds, a filter and a limit", async (repo) => {
  const rows = ["a", "ab", "b"].flatMap((g) => times(3, (i) => ({ g, i, v: i * 2 })));
  await load(repo, "t", define({ g: "text", i: "int32", v: "int32" }, ["g", "i"]), rows.toReversed());
  const keys = async (options) => (await rowsOf(repo, "t", options)).map(({ g, i }) => g + i).join(" ");
  assert.equal(await keys({ range: { gt: { g: "a" }, lt: { g: "b" } } }), "ab0 ab1 ab2");
  assert.equal(await keys({ range: { gte: { g: "a", i: 2 }, lte: { g: "ab", i: 0 } } }), "a2 ab0");
  assert.equal(await keys({ range: { gt: { g: "ab", i: 1 } }, limit: 2 }), "ab2 b0");
  assert.equal(await keys({ range: { lte: { g: "ab" } }, where: "v > 2" }), "a2 ab2");
  assert.equal(await keys({ range: { gt: { g: "b" } } }), "");
  assert.equal(await keys({ range: { gte: { g: "b" }, lt: { g: "a" } } }), "");
  await fails(repo.scan("t", { range: { gte: { i: 1 } } }), "NULL_KEY", /"g"/);
});

everyWay("sums are exact beyond the range of their column", async (repo) => {
  const rows = times(3, (id) => ({ id, big: 2n ** 63n - 1n, d: "0.10" }));
  await load(repo, "t", define({ id: "int32", big: "int64", d: "decimal(2,2)" }), [...rows, { id: 3 }]);
  assert.deepEqual(
    await repo.aggregate("t", { select: { big: "sum(big)", d: "SUM(d)", twice: "sum(d * 2)", n: "count(d)" } }),
    {
      big: 3n * (2n ** 63n - 1n),
      d: "0.30",
      twice: "0.60",
      n: 3n,
    },
  );
});
