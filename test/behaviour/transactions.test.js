import assert from "node:assert/strict";
import { collect, define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const T = define({ id: "int32", x: "text", n: "int32" });
const row = (id, x = null, n = null) => ({ id, x, n });

everyWay("a transaction sees its own writes, and others see them only once it commits", async (repo) => {
  await load(repo, "t", T, [row(1, "a")]);
  const tx = await repo.begin("main");
  await tx.upsert("t", [row(1, "b"), row(2, "c", 5)]);
  assert.deepEqual(await tx.get("t", { id: 1 }), row(1, "b"));
  assert.deepEqual(await rowsOf(tx, "t"), [row(1, "b"), row(2, "c", 5)]);
  assert.deepEqual(await tx.aggregate("t", { select: { n: "count(*)" } }), { n: 2n });
  assert.deepEqual(await rowsOf(repo, "t"), [row(1, "a")]);
  const { id, changed } = await tx.commit({ message: "two", author: "tester", date: "2026-01-31T09:00:00+01:00" });
  assert.equal(changed, true);
  assert.deepEqual(await rowsOf(repo, "t"), [row(1, "b"), row(2, "c", 5)]);
  const expected = { id, parents: [tx.head], author: "tester", date: "2026-01-31T08:00:00.000Z", message: "two" };
  assert.deepEqual(await repo.resolve("main"), expected);
});

everyWay("each kind of write does what it says, and counts only real changes", async (repo) => {
  const tx = await repo.begin();
  await tx.createTable("t", T);
  const counts = (added, modified, removed) => ({ added, modified, removed });
  assert.deepEqual(await tx.insert("t", [row(1, "a", 1), row(2, "b", 2), row(3, "c", 3)]), counts(3, 0, 0));
  assert.deepEqual(await tx.upsert("t", [row(1, "a", 1), { id: 2, x: "B" }, { id: 4 }]), counts(1, 1, 0));
  assert.deepEqual(
    await tx.update("t", [{ id: 1, x: null }, { id: 3, n: 30, x: undefined }, { id: 4 }]),
    counts(0, 2, 0),
  );
  assert.deepEqual(await rowsOf(tx, "t"), [row(1, null, 1), row(2, "B"), row(3, "c", 30), row(4)]);
  assert.deepEqual(await tx.delete("t", [{ id: 4 }, { id: 4 }, { id: 99 }, row(2, "ignored")]), counts(0, 0, 2));
  assert.deepEqual(await tx.replace("t", [row(3, "c", 30), row(5)]), counts(1, 0, 1));
  assert.deepEqual(await rowsOf(tx, "t"), [row(3, "c", 30), row(5)]);
  assert.deepEqual(await tx.replace("t", []), counts(0, 0, 2));
  await tx.rollback();
});

everyWay("rollback leaves nothing, not even the table", async (repo) => {
  const before = await repo.resolve();
  const tx = await repo.begin();
  await tx.createTable("t", T);
  await tx.insert("t", [row(1)]);
  await tx.rollback();
  assert.deepEqual(await repo.resolve(), before);
  assert.deepEqual(await repo.tables(), []);
  await load(repo, "t", T, [row(2)]);
  assert.deepEqual(await rowsOf(repo, "t"), [row(2)]);
  assert.equal(await repo.get("t", { id: 1 }), undefined);
});

everyWay("transaction() rolls back when its work throws, and passes the error on", async (repo) => {
  await load(repo, "t", T, []);
  const mistake = new Error("mine");
  const work = async (tx) => {
    await tx.insert("t", [row(1)]);
    throw mistake;
  };
  await assert.rejects(repo.transaction("main", work), (error) => error === mistake);
  assert.deepEqual(await rowsOf(repo, "t"), []);
  assert.equal((await repo.transaction("main", (tx) => tx.insert("t", [row(1)]))).changed, true);
});

everyWay("transaction() reports what its work did if that ended it, and heeds its signal", async (repo) => {
  await load(repo, "t", T, []);
  const ending = (end) => (tx) => tx.insert("t", [row(1)]).then(() => tx[end]());
  assert.equal((await repo.transaction("main", ending("rollback"))).changed, false);
  const { id, changed } = await repo.transaction("main", ending("commit"));
  assert.deepEqual([id, changed], [(await repo.resolve()).id, true]);
  const controller = new AbortController();
  const work = (tx) => tx.insert("t", [row(2)]).then(() => controller.abort());
  await fails(repo.transaction("main", work, { signal: controller.signal }), "CANCELLED");
  assert.deepEqual(await rowsOf(repo, "t"), [row(1)]);
});

everyWay("a key, or an array of rows, may be reused as soon as its call returns", async (repo) => {
  const { id: at } = await load(repo, "t", T, [row(1), row(2)]);
  const tx = await repo.begin("main", { expectedHead: at.slice(0, 12) });
  const pending = [row(3)];
  const write = tx.insert("t", pending);
  pending.length = 0;
  const key = { id: 0 };
  const reads = [];
  for (key.id = 1; key.id <= 2; key.id++) reads.push(repo.get("t", key), repo.get("t", key, { at }), tx.get("t", key));
  assert.deepEqual(
    (await Promise.all(reads)).map((found) => found?.id),
    [1, 1, 1, 2, 2, 2],
  );
  assert.equal((await write).added, 1);
  await tx.rollback();
});

everyWay("changes that cancel out make no commit", async (repo) => {
  const { id } = await load(repo, "t", T, [row(1, "a"), row(2, "b")]);
  const result = await repo.transaction("main", async (tx) => {
    await tx.insert("t", [row(3)]);
    await tx.update("t", [
      { id: 3, x: "c" },
      { id: 1, x: "other" },
    ]);
    await tx.delete("t", [{ id: 3 }, { id: 2 }]);
    await tx.upsert("t", [row(1, "a"), row(2, "b")]);
  });
  assert.deepEqual(result, { id, changed: false });
});

everyWay("one commit covers many tables, whose ids stay the same", async (repo) => {
  await repo.transaction("main", async (tx) => {
    for (const name of ["b", "a", "c"]) {
      await tx.createTable(name, T);
      await tx.insert(name, [row(1, name)]);
    }
  });
  const tables = await repo.tables();
  assert.deepEqual(
    tables.map((table) => table.name),
    ["a", "b", "c"],
  );
  assert.equal(new Set(tables.flatMap((table) => [table.id, ...table.columns.map((column) => column.id)])).size, 12);
  await load(repo, "0", T, []);
  for (const table of tables) {
    assert.deepEqual(await repo.table(table.name), table);
    assert.deepEqual(await rowsOf(repo, table.name), [row(1, table.name)]);
  }
});

everyWay("calls run in the order in which they are made", async (repo) => {
  const tx = await repo.begin();
  const calls = [
    tx.createTable("t", T),
    tx.insert("t", [row(1)]),
    tx.update("t", [{ id: 1, n: 2 }]),
    tx.get("t", { id: 1 }),
    tx.commit(),
  ];
  const [, , , seen, { changed }] = await Promise.all(calls);
  assert.deepEqual([seen, changed], [row(1, null, 2), true]);
});

everyWay("a stream is one write: a late failure undoes its earlier batches", async (repo) => {
  await load(repo, "t", T, [row(0, "kept")]);
  const tx = await repo.begin();
  async function* rows(last) {
    yield times(3000, (i) => row(i, "new"));
    yield last();
  }
  const repeated = await fails(
    tx.upsert(
      "t",
      rows(() => [row(5000), row(7)]),
    ),
    "DUPLICATE_KEY",
    /id = 7.*twice/,
  );
  assert.equal(repeated.row, 3001);
  const mistake = new Error("the source broke");
  await assert.rejects(
    tx.replace(
      "t",
      rows(() => Promise.reject(mistake)),
    ),
    (error) => error === mistake,
  );
  assert.deepEqual(await rowsOf(tx, "t"), [row(0, "kept")]);
  await tx.insert("t", [row(7, "after")]);
  await tx.commit();
  assert.deepEqual(await rowsOf(repo, "t"), [row(0, "kept"), row(7, "after")]);
  assert.equal(await repo.get("t", { id: 8 }), undefined);
});

everyWay("a transaction can write what it is scanning", async (repo) => {
  await load(
    repo,
    "t",
    T,
    times(5000, (i) => row(i, "a", i)),
  );
  await repo.transaction("main", async (tx) => {
    await tx.createTable("copy", T);
    await tx.insert("copy", tx.scan("t"));
    for await (const batch of tx.scan("t", { columns: ["id"] })) await tx.delete("t", batch);
  });
  assert.deepEqual(await rowsOf(repo, "t"), []);
  assert.deepEqual(await rowsOf(repo, "copy"), await rowsOf(repo, "t", { at: "main~1" }));
});

everyWay("rollback ends a write whose stream has stalled", async (repo) => {
  await load(repo, "t", T, []);
  const tx = await repo.begin();
  let stalled;
  const hasStalled = new Promise((resolve) => {
    stalled = resolve;
  });
  async function* rows() {
    yield [row(1)];
    await new Promise(() => stalled());
  }
  const write = fails(tx.insert("t", rows()), "CLOSED");
  await hasStalled;
  await tx.rollback();
  await write;
  assert.equal((await repo.transaction("main", () => {})).changed, false);
});

everyWay("writers to one branch queue, and writers to others do not", async (repo) => {
  await load(repo, "t", T, [row(1, null, 0)]);
  await repo.branch("b");
  const holder = await repo.begin("main");
  await fails(repo.begin("main", { lockTimeoutMs: 20 }), "LOCK_TIMEOUT", /"main".*20 ms/);
  await fails(repo.merge("b", { lockTimeoutMs: 0 }), "LOCK_TIMEOUT");
  await fails(repo.begin("main", { signal: AbortSignal.timeout(20) }), "CANCELLED");
  await repo.transaction("b", (tx) => tx.insert("t", [row(2)]));
  const increment = async (tx) => tx.update("t", [{ id: 1, n: (await tx.get("t", { id: 1 })).n + 1 }]);
  const queued = times(10, () => repo.transaction("main", increment));
  await holder.rollback();
  await Promise.all(queued);
  assert.equal((await repo.get("t", { id: 1 })).n, 10);
});

everyWay("a write can name the head that it expects", async (repo) => {
  const { id: stale } = await repo.resolve();
  const { id } = await load(repo, "t", T, []);
  await repo.branch("b");
  await fails(repo.begin("main", { expectedHead: stale }), "HEAD_MOVED", new RegExp(id));
  await fails(repo.merge("b", { expectedHead: stale }), "HEAD_MOVED");
  await fails(repo.deleteBranch("b", { expectedHead: stale }), "HEAD_MOVED");
  assert.equal((await repo.transaction("main", (tx) => tx.insert("t", [row(1)]), { expectedHead: id })).changed, true);
});

everyWay("an ended transaction refuses every call but rollback", async (repo) => {
  await load(repo, "t", T, []);
  for (const end of ["commit", "rollback"]) {
    const tx = await repo.begin();
    await tx[end]();
    for (const write of ["insert", "upsert", "replace", "update", "delete"])
      await fails(tx[write]("t", [row(1)]), "CLOSED");
    await fails(tx.createTable("u", T), "CLOSED");
    await fails(tx.get("t", { id: 1 }), "CLOSED");
    await fails(tx.scan("t"), "CLOSED");
    await fails(tx.aggregate("t", { select: { n: "count(*)" } }), "CLOSED");
    await fails(tx.tables(), "CLOSED");
    await fails(tx.commit(), "CLOSED");
    await tx.rollback();
  }
});

everyWay("a closed repository refuses every call, and ends what was open", async (repo) => {
  await load(repo, "t", T, [row(1)]);
  const tx = await repo.begin();
  await tx.insert("t", [row(2)]);
  const queued = fails(repo.begin(), "CLOSED");
  const log = repo.log()[Symbol.asyncIterator]();
  await log.next();
  await repo.close();
  await queued;
  await fails(log.next(), "CLOSED");
  await fails(tx.commit(), "CLOSED");
  const calls = {
    begin: [],
    transaction: ["main", () => {}],
    branch: ["b"],
    branches: [],
    deleteBranch: ["b"],
    tag: ["v"],
    tags: [],
    deleteTag: ["v"],
    resolve: [],
    log: [],
    tables: [],
    table: ["t"],
    get: ["t", { id: 1 }],
    scan: ["t"],
    rows: ["t"],
    aggregate: ["t", { select: { n: "count(*)" } }],
    diff: ["t", {}],
    diffRows: ["t", {}],
    diffStat: [{}],
    merge: ["main"],
    conflicts: ["main"],
  };
  for (const [name, args] of Object.entries(calls)) await fails(repo[name](...args), "CLOSED");
  await repo.close();
});

everyWay("single inserts in any order give the same commit id as one bulk load", async (repo) => {
  const rows = times(5000, (i) => row(i, `x${i % 50}`, i % 3 ? i : null));
  const signature = { message: "m", author: "a", date: "2026-01-01" };
  await repo.branch("single");
  const bulk = await repo.transaction(
    "main",
    (tx) => Promise.all([tx.createTable("t", T), tx.insert("t", rows)]),
    signature,
  );
  const tx = await repo.begin("single");
  await tx.createTable("t", T);
  await Promise.all([row(-1), ...rows.toReversed()].map((one) => tx.insert("t", [one])));
  await tx.delete("t", [{ id: -1 }]);
  assert.deepEqual(
    (await collect(tx.rows("t"))).sort((a, b) => a.id - b.id),
    rows,
  );
  assert.deepEqual(await tx.commit(signature), bulk);
  assert.deepEqual(await rowsOf(repo, "t", { at: "single" }), rows);
});
