import assert from "node:assert/strict";
import { test } from "node:test";
import { assertSound, conflictsOf, contents, diverge } from "../support/relational.js";
import { collect, define, everyWay, fails, load, openFor } from "../support/repositories.js";

const LOG = define({ what: "text", n: "int32" }, []);
const rows = (...names) => names.map((what) => ({ what, n: 1 }));

everyWay("a table without a key holds equal rows, and its diffs count copies", async (repo) => {
  await load(repo, "log", LOG, rows("a", "a", "b"));
  assert.deepEqual([(await repo.table("log")).key, (await repo.table("log")).columns.length], [[], 2]);
  await repo.transaction("main", async (tx) => {
    assert.deepEqual(await tx.replace("log", rows("c", "a", "a", "a")), { added: 2, modified: 0, removed: 1 });
    assert.equal((await tx.delete("log", rows("a", "z"))).removed, 1);
  });
  assert.deepEqual(
    (await collect(repo.rows("log"))).sort((a, b) => (a.what < b.what ? -1 : 1)),
    rows("a", "a", "c"),
  );
  const changes = await collect(repo.diffRows("log", { from: "main~1", to: "main" }));
  assert.deepEqual(changes.map(({ op, before, after }) => `${op} ${(before ?? after).what}`).sort(), [
    "added c",
    "removed b",
  ]);
  assert.equal((await repo.execute("UPDATE log SET n = 2 WHERE what = 'a'; DELETE FROM log WHERE n = 1")).modified, 2);
  assert.deepEqual(await contents(repo, "log"), [
    ["a", 2],
    ["a", 2],
  ]);
  const [{ _row }] = await collect(repo.rows("log", { columns: ["_row"] }));
  assert.equal((await collect(repo.history("log", { _row }))).length, 2);
  await assertSound(repo);
});

everyWay("rows without a key merge by their hidden ids, and a row that both sides add counts once", async (repo) => {
  await diverge(
    repo,
    "CREATE TABLE log (what TEXT, n INT); INSERT INTO log VALUES ('a', 1), ('b', 1), ('c', 1)",
    "INSERT INTO log VALUES ('x', 1), ('y', 1); UPDATE log SET n = 2 WHERE what IN ('a', 'c')",
    "INSERT INTO log VALUES ('x', 1), ('x', 1); UPDATE log SET what = 'A' WHERE what = 'a'; DELETE FROM log WHERE what IN ('b', 'c')",
  );
  assert.deepEqual(
    (await conflictsOf(repo)).map(({ kind, ours }) => [kind, ours.what]),
    [["delete", "c"]],
  );
  await repo.merge("side", { prefer: "theirs" });
  assert.deepEqual(await contents(repo, "log"), [
    ["A", 2],
    ["x", 1],
    ["x", 1],
    ["y", 1],
  ]);
});

everyWay("a key can be added, replaced and dropped", async (repo) => {
  await repo.execute(
    "CREATE TABLE t (a INT, b TEXT DEFAULT 'z', c INT UNIQUE); INSERT INTO t VALUES (1, 'x', 1), (1, 'y', NULL)",
  );
  await repo.transaction("main", async (tx) => {
    await fails(tx.execute("ALTER TABLE t ADD PRIMARY KEY (a)"), "DUPLICATE_KEY", /cannot have this key.*several rows/);
    await fails(tx.alterTable("t", { setKey: { columns: ["c"] } }), "NULL_KEY");
    await tx.execute("ALTER TABLE t ADD PRIMARY KEY (b); INSERT INTO t (a) VALUES (2)");
  });
  assert.deepEqual(await repo.get("t", { b: "z" }), { a: 2, b: "z", c: null });
  assert.deepEqual(
    (await repo.diffStat({ from: "main~1", to: "main" })).map(({ added, removed }) => [added, removed]),
    [
      [0, 2],
      [3, 0],
    ],
  );
  await repo.execute("ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (a, b)");
  await fails(repo.execute("INSERT INTO t VALUES (3, 'x', 1)"), "UNIQUE_VIOLATION");
  assert.deepEqual([(await repo.table("t")).key, (await contents(repo, "t", "main~2")).length], [["a", "b"], 2]);
  await assertSound(repo);
});

test("a new key never loses or revives the other side's rows", async (t) => {
  for (const theirs of [
    "DELETE FROM t WHERE a = 1",
    "ALTER TABLE t ADD PRIMARY KEY (a); DELETE FROM t WHERE a = 1",
    "DROP TABLE t",
  ]) {
    const repo = await openFor(t);
    await diverge(
      repo,
      "CREATE TABLE t (a INT); INSERT INTO t VALUES (1), (2)",
      "ALTER TABLE t ADD PRIMARY KEY (a)",
      `CREATE TABLE u (n INT); ${theirs}`,
    );
    const [conflict] = await conflictsOf(repo);
    assert.ok(conflict.table === "t" && conflict.key === null, theirs);
  }
});

test("the indexes are whole after one commit has replaced a key several times", async (t) => {
  const repo = await openFor(t);
  await repo.execute("CREATE TABLE t (a INT, b INT, c INT UNIQUE); INSERT INTO t VALUES (1, 1, 1)");
  // The tables' ids, and so the order in which a commit completes them, differ each time.
  for (let round = 0; round < 12; round++) {
    await repo.transaction("main", async (tx) => {
      for (const columns of [["a"], [], ["b"]]) await tx.alterTable("t", { setKey: { columns } });
    });
    assert.equal((await repo.lookup("t", { c: 1 })).length, 1);
  }
  await assertSound(repo);
});
