import assert from "node:assert/strict";
import { define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const SNAPSHOT = { isolation: "snapshot" };
const T = define({ id: "int32", a: "int32", b: "int32" });
const START = times(3, (id) => ({ id, a: 0, b: 0 }));
const apply = (repo, operation) => repo.apply([{ table: "t", ...operation }]);

everyWay("a snapshot transaction takes no lock, reads where it began, and commits on the newest head", async (repo) => {
  const { id: head } = await load(repo, "t", T, START);
  const holder = await repo.begin();
  const tx = await repo.begin("main", SNAPSHOT);
  await holder.update("t", [{ id: 0, a: 1 }]);
  const { id: moved } = await holder.commit();
  await tx.update("t", [{ id: 1, b: 2 }]);
  await tx.delete("t", [{ id: 2 }]);
  await tx.insert("t", [{ id: 3 }]);
  const own = [
    { id: 1, a: 0, b: 2 },
    { id: 3, a: null, b: null },
  ];
  assert.deepEqual([tx.head, await rowsOf(tx, "t")], [head, [START[0], ...own]]);
  await repo.branch("twin");
  const date = "2030-01-01T00:00:00Z";
  const { id } = await tx.commit({ date });
  assert.deepEqual((await repo.resolve()).parents, [moved]);
  assert.deepEqual(await rowsOf(repo, "t"), [{ id: 0, a: 1, b: 0 }, ...own]);
  const same = [
    { table: "t", upsert: own },
    { table: "t", delete: [{ id: 2 }] },
  ];
  assert.equal((await repo.apply(same, { branch: "twin", date })).id, id);
  await assertSound(repo);
});

everyWay("it fails if another commit has changed a row that it wrote, even in another field or alike", async (repo) => {
  await load(repo, "t", T, START);
  // biome-ignore format: a table of the transaction's write, the other commit's, and the key
  for (const [mode, row, other] of [
    ["update", { id: 0, a: 1 }, { update: [{ id: 0, a: 1 }] }],
    ["update", { id: 0, a: 2 }, { update: [{ id: 0, b: 2 }] }],
    ["update", { id: 1, a: 0 }, { update: [{ id: 1, a: 5 }] }],
    ["delete", { id: 1 }, { update: [{ id: 1, a: 6 }] }],
    ["update", { id: 1, a: 7 }, { delete: [{ id: 1 }] }],
    ["delete", { id: 2 }, { delete: [{ id: 2 }] }],
    ["insert", { id: 8 }, { insert: [{ id: 8 }] }],
  ]) {
    const tx = await repo.begin("main", SNAPSHOT);
    await tx.insert("t", [{ id: 100 }]);
    await tx[mode]("t", [row]);
    const { id } = await apply(repo, other);
    await fails(tx.commit(), "WRITE_CONFLICT", new RegExp(`key \\(?id = ${row.id}\\)? of table "t"`));
    await fails(tx.get("t", row), "CLOSED");
    assert.equal((await repo.resolve()).id, id);
  }
});

everyWay("it allows write skew, unless each transaction also writes the rows that it relies on", async (repo) => {
  await load(repo, "t", T, START);
  for (const writesBoth of [true, false]) {
    await apply(repo, { upsert: START });
    const both = [await repo.begin("main", SNAPSHOT), await repo.begin("main", SNAPSHOT)];
    for (const [id, tx] of both.entries())
      await tx.update("t", [{ id, a: 1 }, ...(writesBoth ? [{ id: 1 - id }] : [])]);
    await both[0].commit();
    await (writesBoth ? fails(both[1].commit(), "WRITE_CONFLICT") : both[1].commit());
    assert.equal(Number((await repo.aggregate("t", { select: { sum: "sum(a)" } })).sum), writesBoth ? 1 : 2);
  }
});

everyWay("the callback form runs again after a conflict of its own, as often as it is allowed", async (repo) => {
  await load(repo, "t", T, START);
  const increment = async (tx) => tx.update("t", [{ id: 0, a: (await tx.get("t", { id: 0 })).a + 1 }]);
  await Promise.all(times(6, () => repo.transaction("main", increment, SNAPSHOT)));
  assert.equal((await repo.get("t", { id: 0 })).a, 6);

  let runs = 0;
  const doomed = async (tx) => {
    await increment(tx);
    await apply(repo, { update: [{ id: 0, b: ++runs }] });
  };
  await fails(repo.transaction("main", doomed, { ...SNAPSHOT, retries: 2 }), "WRITE_CONFLICT");
  assert.equal(runs, 3);
  const outer = () => repo.transaction("main", doomed, { ...SNAPSHOT, retries: 0 });
  await fails(repo.transaction("main", outer, SNAPSHOT), "WRITE_CONFLICT");
  assert.equal(runs, 4);
});

everyWay("it cannot change a schema, and conflicts with a change to that of a table it wrote", async (repo) => {
  await load(repo, "t", T, START);
  const addColumn = { addColumn: { name: "c", type: "text" } };
  const [tx, other] = [await repo.begin("main", SNAPSHOT), await repo.begin("main", SNAPSHOT)];
  for (const change of [tx.createTable("u", T), tx.alterTable("t", addColumn), tx.dropTable("t")])
    await fails(change, "UNSUPPORTED", /snapshot transaction/);
  await tx.insert("t", [{ id: 5 }]);
  await other.insert("t", [{ id: 6 }]);
  await load(repo, "u", T, []);
  await other.commit();
  await repo.transaction("main", (own) => own.alterTable("t", addColumn));
  await fails(tx.commit(), "WRITE_CONFLICT", /altered or dropped "t"/);
  await fails(repo.begin("main", { isolation: "serial" }), "INVALID_ARGUMENT", /"lock" or "snapshot"/);
  await fails(repo.begin("nothing", SNAPSHOT), "UNKNOWN_BRANCH");
});

everyWay("its guards hold at the commit, and one that only reads never waits", async (repo) => {
  const { id: expectedHead } = await load(repo, "t", T, START);
  const begun = [];
  for (const options of [{ requestId: "r" }, { requestId: "r" }, { expectedHead }, { lockTimeoutMs: 0 }]) {
    begun.push(await repo.begin("main", { ...SNAPSHOT, ...options }));
    await begun.at(-1).insert("t", [{ id: 10 + begun.length }]);
  }
  const { id } = await begun[0].commit();
  assert.equal((await fails(begun[1].commit(), "ALREADY_APPLIED")).commit, id);
  await fails(begun[2].commit(), "HEAD_MOVED");
  await fails(repo.begin("main", { ...SNAPSHOT, requestId: "r" }), "ALREADY_APPLIED");
  const holder = await repo.begin();
  await fails(begun[3].commit(), "LOCK_TIMEOUT");
  assert.deepEqual(await repo.transaction("main", (tx) => tx.get("t", { id: 0 }), SNAPSHOT), { id, changed: false });
  await holder.rollback();
});

everyWay(
  "a large one outlasts retention and gc, and an erasure waits for it",
  async (repo) => {
    await load(repo, "t", T, START);
    const tx = await repo.begin("main", SNAPSHOT);
    const many = times(70_000, (i) => ({ id: 10 + i, a: i, b: 1 }));
    await tx.insert("t", many);
    await tx.update("t", [{ id: 1, a: 1 }]);
    for (const a of [1, 2, 3]) await apply(repo, { update: [{ id: 0, a }] });
    await repo.setRetention({ commits: 1 });
    await repo.gc({ retainDays: 0, full: true });
    assert.deepEqual(await tx.get("t", { id: 0 }), START[0]);
    await fails(repo.erase("t", { id: 1 }, { lockTimeoutMs: 1 }), "LOCK_TIMEOUT");
    await tx.commit();
    const sums = await repo.aggregate("t", { select: { a: "sum(a)", b: "sum(b)" } });
    assert.deepEqual([Number(sums.a), Number(sums.b)], [3 + 1 + (69_999 * 70_000) / 2, many.length]);
    await assertSound(repo);
  },
  { writeBufferBytes: 256 << 10 },
);

everyWay("its commit keeps its SQL statements only if they ran on the commit's parent", async (repo) => {
  await load(repo, "t", T, START);
  const sql = "UPDATE t SET a = a + 1 WHERE id = 1";
  for (const hasMoved of [false, true]) {
    const tx = await repo.begin("main", SNAPSHOT);
    await tx.execute(sql);
    if (hasMoved) await apply(repo, { delete: [{ id: 0 }] });
    await tx.commit();
    assert.deepEqual(await repo.statements(), hasMoved ? [] : [{ sql }]);
  }
  assert.equal((await repo.get("t", { id: 1 })).a, 2);
});
