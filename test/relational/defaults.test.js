import assert from "node:assert/strict";
import { test } from "node:test";
import { tableFromArrays } from "apache-arrow";
import { fetch, open } from "../../dist/index.js";
import { assertSound, conflictsOf, contents, diverge, query } from "../support/relational.js";
import { cloneFor } from "../support/remotes.js";
import { everyWay, fails, newFolder, openFor, rowsOf } from "../support/repositories.js";

const SERIAL = "CREATE TABLE t (id SERIAL PRIMARY KEY, n INT)";
const idsOf = async (repo, at) => (await rowsOf(repo, "t", { at })).map(({ id }) => id);

everyWay("branches draw different ids, and pass over those that were given", async (repo) => {
  await diverge(repo, SERIAL, "INSERT INTO t (n) VALUES (0), (0)", "INSERT INTO t VALUES (DEFAULT, 0), (10, 0)");
  await repo.transaction("main", async (tx) => {
    await tx.insert("t", [{ n: 1 }, { id: 11 }]);
    await tx.insert("t", tableFromArrays({ id: Int32Array.of(20) }));
    await tx.insert("t", tableFromArrays({ n: Int32Array.of(1, 2) }));
    assert.equal(await tx.nextValue("t_id_seq"), 23n);
    await tx.advanceSequence("t_id_seq", 99);
    await tx.execute("INSERT INTO t DEFAULT VALUES; INSERT INTO t SELECT nextval('t_id_seq'), 5 FROM range(2)");
  });
  assert.equal((await repo.merge("side")).status, "merged");
  assert.deepEqual(await idsOf(repo), [1, 2, 3, 10, 11, 12, 20, 21, 22, 100, 101, 102]);
  assert.deepEqual(await repo.sequences(), [{ name: "t_id_seq", type: "int32", start: 1n, increment: 1n, next: 103n }]);
  await fails(repo.sqlRows("SELECT nextval('t_id_seq')"), "NOT_ALLOWED", /needs a transaction/);
  await repo.execute("DROP TABLE t");
  assert.deepEqual(await repo.sequences(), []);
});

test("a sequence goes on where it stopped, and a clone draws from a range of its own", async (t) => {
  const folder = newFolder();
  const first = await open(folder);
  await first.execute(`${SERIAL}; INSERT INTO t (n) VALUES (0)`);
  await first.close();
  const copy = await cloneFor(t, folder);
  await copy.execute("INSERT INTO t (n) VALUES (1), (1)");
  const origin = await open(folder);
  await origin.execute("INSERT INTO t (n) VALUES (2)");
  await origin.close();
  await fetch(copy);
  assert.equal((await copy.merge("origin/main")).status, "merged");
  const [a, b, c, d] = await idsOf(copy);
  assert.deepEqual([a, b, c >= 2 ** 30, d - c], [1, 2, true, 1]);
  await assertSound(copy);
});

everyWay("two rows that were given one id apart are a conflict, even if they are equal", async (repo) => {
  await diverge(repo, SERIAL, "INSERT INTO t VALUES (5, 1)", "INSERT INTO t VALUES (5, 1), (6, 1)");
  assert.deepEqual(
    (await conflictsOf(repo)).map(({ kind, key }) => [kind, key]),
    [["insert", { id: 5 }]],
  );
  await repo.cherryPick("side", { prefer: "theirs" });
  assert.deepEqual(await idsOf(repo), [5, 6]);
});

everyWay("a new default leaves stored rows alone, and a patch gives it only to new rows", async (repo) => {
  await repo.execute(`
    CREATE TABLE t (id INT PRIMARY KEY, n INT); INSERT INTO t VALUES (1, 0);
    ALTER TABLE t ADD tag TEXT DEFAULT 'old'; ALTER TABLE t ALTER tag SET DEFAULT 'new';
    ALTER TABLE t ADD token UUID NOT NULL DEFAULT gen_random_uuid(), ADD made TIMESTAMP DEFAULT now()`);
  const [before] = await rowsOf(repo, "t");
  await repo.transaction("main", async (tx) => {
    await tx.patch("t", [{ id: 1, n: 1 }, { id: 2 }]);
    await tx.patch("t", tableFromArrays({ id: Int32Array.of(1, 3) }));
    await tx.alterTable("t", { alterColumn: { name: "tag", default: null } });
    await tx.execute("INSERT INTO t (id, made) VALUES (4, DEFAULT)");
  });
  const rows = await rowsOf(repo, "t");
  assert.deepEqual([rows[0], rows.map(({ tag }) => tag)], [{ ...before, n: 1 }, ["old", "new", "new", null]]);
  assert.equal(new Set(rows.map(({ token }) => token)).size, 4);
  assert.ok(
    rows.every(({ made }) => Math.abs(Date.parse(made) - Date.now()) < 600_000) && rows[1].made === rows[2].made,
  );
  await assertSound(repo);
});

test("a default that one side sets does not change the other side's rows", async (t) => {
  const repo = await openFor(t);
  await diverge(
    repo,
    "CREATE TABLE t (id INT PRIMARY KEY); INSERT INTO t VALUES (1); ALTER TABLE t ADD n INT DEFAULT 1",
    "ALTER TABLE t ALTER n SET DEFAULT 2",
    "INSERT INTO t (id) VALUES (2)",
  );
  await repo.merge("side");
  await repo.execute("INSERT INTO t (id) VALUES (3)");
  assert.deepEqual(await contents(repo, "t"), [
    [1, 1],
    [2, 1],
    [3, 2],
  ]);
});

test("identity columns and sequences take PostgreSQL's options", async (t) => {
  const repo = await openFor(t);
  await repo.execute(`
    CREATE SEQUENCE down INCREMENT BY -2;
    CREATE TABLE t (id BIGINT GENERATED ALWAYS AS IDENTITY (START WITH 100 INCREMENT BY 10) PRIMARY KEY, d INT DEFAULT nextval('down'));
    INSERT INTO t DEFAULT VALUES; INSERT INTO t (id) OVERRIDING SYSTEM VALUE VALUES (125); INSERT INTO t DEFAULT VALUES`);
  assert.deepEqual(await query(repo, "FROM t ORDER BY id"), [
    [100n, -1],
    [125n, -3],
    [130n, -5],
  ]);
  await fails(repo.execute("INSERT INTO t (id) VALUES (1)"), "INVALID_SQL", /GENERATED ALWAYS/);
  await fails(repo.execute("ALTER SEQUENCE down RESTART WITH -1"), "UNSUPPORTED", /moving the sequence "down" back/);
  await fails(repo.execute("DROP SEQUENCE down"), "DEPENDENT_OBJECTS", /default of column "d"/);
  await repo.execute(
    "CREATE SEQUENCE last AS integer START 2147483647; CREATE TABLE u (n INT DEFAULT nextval('last'))",
  );
  await fails(repo.execute("INSERT INTO u VALUES (DEFAULT), (DEFAULT)"), "OUT_OF_RANGE", /no values left/);
});
