import assert from "node:assert/strict";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { assertSound, query } from "../support/relational.js";
import {
  bytesReadBy,
  collect,
  define,
  everyWay,
  fails,
  load,
  newFolder,
  openFor,
  randomText,
  seededRandom,
  times,
} from "../support/repositories.js";
import { storedBytes } from "../support/stored-bytes.js";

const PEOPLE = {
  ...define({ id: "int32", city: "text", age: "int32" }),
  indexes: [{ columns: ["city", "age"] }, { name: "by_age", columns: ["age"] }],
};
const person = (id) => ({
  id,
  city: id % 50 === 0 ? null : `c${id % 97}`,
  age: id % 31 === 0 ? null : (id * 7) % 1000,
});
const ids = (rows) => rows.map(({ id }) => id).sort((a, b) => a - b);

everyWay("an index gives the rows that a scan gives, on every branch and inside a transaction", async (repo) => {
  const model = new Map(times(5000, (id) => [id, person(id)]));
  await load(repo, "people", PEOPLE, [...model.values()]);
  await repo.branch("old");
  const old = [...model.values()];
  const conditions = [
    ["age = 21", (row) => row.age === 21],
    ["age BETWEEN 10 AND 14", (row) => row.age >= 10 && row.age <= 14],
    ["age > 995", (row) => row.age > 995],
    ["city = 'c3' AND age < 500", (row) => row.city === "c3" && row.age !== null && row.age < 500],
    ["city IN ('c3', 'c4') AND age IS NULL", (row) => ["c3", "c4"].includes(row.city) && row.age === null],
  ];
  async function compare(reader, rows, options) {
    for (const [where, holds] of conditions)
      assert.deepEqual(
        ids(await collect(reader.rows("people", { where, ...options }))),
        ids(rows.filter(holds)),
        where,
      );
    assert.deepEqual(
      ids(await reader.lookup("people", { age: 21 }, options)),
      ids(rows.filter(({ age }) => age === 21)),
    );
    assert.deepEqual(
      ids(await reader.lookup("people", { age: null, city: null }, options)),
      ids(rows.filter(({ age, city }) => age === null && city === null)),
    );
  }
  await repo.transaction("main", async (tx) => {
    const changed = times(300, (i) => ({ id: i * 20, city: "c3", age: 21 - (i % 12) }));
    await tx.upsert("people", changed);
    await tx.delete("people", [{ id: 3 }, { id: 1003 }]);
    for (const row of changed) model.set(row.id, row);
    for (const id of [3, 1003]) model.delete(id);
    await compare(tx, [...model.values()]);
  });
  await compare(repo, [...model.values()]);
  await repo.gc();
  await compare(repo, old, { at: "old" });
  await assertSound(repo);
});

everyWay("reads come in the order of an index, with NULL last", async (repo) => {
  await load(repo, "people", PEOPLE, times(2000, person));
  const ages = async (options) =>
    (await collect(repo.rows("people", { index: "by_age", ...options }))).map(({ age }) => age);
  const sorted = times(2000, (id) => person(id).age).sort((a, b) => (a ?? 1e9) - (b ?? 1e9));
  assert.deepEqual(await ages(), sorted);
  assert.deepEqual(
    await ages({ range: { gt: { age: 5 }, lte: { age: 9 } } }),
    sorted.filter((age) => age > 5 && age <= 9),
  );
  assert.deepEqual(await ages({ where: "age > 990", limit: 3 }), sorted.filter((age) => age > 990).slice(0, 3));
  assert.deepEqual(
    (await query(repo, "SELECT age FROM people WHERE age > 500 ORDER BY age LIMIT 4")).flat(),
    sorted.filter((age) => age > 500).slice(0, 4),
  );
  await fails(
    repo.rows("people", { index: "nope" }),
    "UNKNOWN_CONSTRAINT",
    /no index "nope"; it has "by_age", "people_city_age_idx"/,
  );
});

everyWay("an index that one side makes covers the rows that the other writes meanwhile", async (repo) => {
  await load(repo, "people", { ...PEOPLE, indexes: [] }, times(3000, person));
  await repo.branch("side");
  const writes = Promise.all(
    times(5, (i) => repo.apply([{ table: "people", insert: [{ id: 9000 + i, age: 5000 }] }], { branch: "side" })),
  );
  await repo.execute("CREATE INDEX by_age ON people (age)");
  await writes;
  await repo.merge("side");
  assert.deepEqual(ids(await repo.lookup("people", { age: 5000 })), [9000, 9001, 9002, 9003, 9004]);
  await repo.execute("ALTER TABLE people RENAME age TO years; ALTER TABLE people ALTER years TYPE BIGINT");
  assert.equal((await repo.lookup("people", { years: 5000n })).length, 5);
  await repo.execute("DROP INDEX by_age");
  assert.equal((await repo.table("people")).indexes, undefined);
  await assertSound(repo);
});

test("a condition on an indexed column reads a small part of the table, in the library and in SQL", async () => {
  const [folder, random] = [newFolder(), seededRandom(1)];
  const repo = await open(folder);
  const rows = times(60_000, (id) => ({ id, a: randomText(random, 40), b: randomText(random, 40) }));
  await load(repo, "t", { ...define({ id: "int32", a: "text", b: "text" }), indexes: [{ columns: ["a"] }] }, rows);
  await repo.close();
  const cost = (column, read) =>
    bytesReadBy(folder, 1 << 20, async (own) => assert.equal((await read(own, column, [rows[777][column]])).length, 1));
  for (const read of [
    (own, column, params) => collect(own.rows("t", { where: `${column} = $1`, params })),
    (own, column, params) => query(own, `SELECT id FROM t WHERE ${column} = $1`, { params }),
  ]) {
    const [indexed, scanned] = [await cost("a", read), await cost("b", read)];
    assert.ok(indexed * 10 < scanned, `${indexed} bytes with the index and ${scanned} without`);
  }
});

test("an erased row leaves no value in an index", async (t) => {
  const folder = newFolder();
  const repo = await openFor(t, {}, folder);
  await load(repo, "people", PEOPLE, [...times(100, person), { id: 500, city: "Zqxwvutsrq-secret", age: 1 }]);
  assert.ok(storedBytes(folder).includes("Zqxwvutsrq-secret"));
  await repo.erase("people", { id: 500 });
  assert.ok(!storedBytes(folder).includes("Zqxwvutsrq"));
  await assertSound(repo);
});

test("a value that is too long for an index is refused, and the transaction goes on", async (t) => {
  const repo = await openFor(t);
  await load(repo, "people", PEOPLE, []);
  await repo.transaction("main", async (tx) => {
    await fails(
      tx.insert("people", [{ id: 1, city: "x".repeat(100_000) }]),
      "LIMIT_EXCEEDED",
      /too long for the index/,
    );
    await tx.insert("people", [{ id: 2, city: "y" }]);
  });
  assert.deepEqual(ids(await collect(repo.rows("people"))), [2]);
  await assertSound(repo);
});
