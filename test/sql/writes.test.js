import assert from "node:assert/strict";
import { it } from "node:test";
import { open } from "../../dist/index.js";
import { collect, everyWay, fails, newFolder, openFor, rowsOf } from "../support/repositories.js";

const CREATE = `CREATE TABLE t (k int PRIMARY KEY, price decimal(10,2) DEFAULT 1.5, note text NOT NULL DEFAULT 'it''s');
  INSERT INTO t VALUES (1, 10, 'a'), (2, 20, 'b')`;
const table = async (reader, name = "t") => (await rowsOf(reader, name)).map((row) => Object.values(row).join(" "));

everyWay("several statements make one commit, which keeps them", async (repo) => {
  const script = `BEGIN; ${CREATE}; INSERT INTO t (k) VALUES (?); -- three
    UPDATE t SET price = price * ?, note = upper(note) WHERE k > 1; DELETE FROM t WHERE note = ?; COMMIT;`;
  const { id, ...result } = await repo.execute(script, { params: [3n, 1.1, "a"], message: "Stock" });
  assert.deepEqual(result, { changed: true, added: 3, modified: 2, removed: 1 });
  assert.deepEqual(await table(repo), ["2 22.00 B", "3 1.65 IT'S"]);
  assert.deepEqual(
    (await collect(repo.log())).map(({ message }) => message),
    ["Stock", "Create the repository"],
  );
  assert.deepEqual(await repo.statements(id), [
    ...CREATE.split(/;\s+/).map((sql) => ({ sql })),
    { sql: "INSERT INTO t (k) VALUES (?)", params: [3n] },
    { sql: "UPDATE t SET price = price * ?, note = upper(note) WHERE k > 1", params: [1.1] },
    { sql: "DELETE FROM t WHERE note = ?", params: ["a"] },
  ]);
  assert.deepEqual(await repo.statements("main~1"), []);
  assert.equal((await repo.execute("UPDATE t SET price = price")).changed, false);
});

everyWay("a statement that fails leaves nothing", async (repo) => {
  const { id } = await repo.execute(CREATE);
  await fails(
    repo.execute("DELETE FROM t WHERE k = 1; INSERT INTO t (k) VALUES (9), (2)"),
    "DUPLICATE_KEY",
    /^statement 2: /,
  );
  assert.equal((await repo.resolve()).id, id);
  await repo.transaction("main", async (tx) => {
    await fails(tx.execute("DELETE FROM t WHERE k = 1; UPDATE t SET note = NULL"), "NULL_VALUE");
    await fails(tx.execute("CREATE TABLE u (PRIMARY KEY (k)) AS SELECT 1 AS k FROM range(2)"), "DUPLICATE_KEY");
    assert.deepEqual([await table(tx), (await tx.tables()).length], [["2 20.00 b"], 1]);
  });
  assert.deepEqual(await repo.statements(), [{ sql: "DELETE FROM t WHERE k = 1" }]);
});

everyWay("a transaction's SQL sees its own writes, and runs in turn with its other calls", async (repo) => {
  await repo.execute(CREATE);
  const tx = await repo.begin();
  await tx.insert("t", [{ k: 3 }]);
  const counts = `SELECT (SELECT count(*) FROM t) AS own, (SELECT count(*) FROM "t@main") AS committed`;
  assert.deepEqual(await collect(tx.sqlRows(counts)), [{ own: 3n, committed: 2n }]);
  await Promise.all([
    tx.execute("INSERT INTO t SELECT k + 10, price, note FROM t"),
    tx.delete("t", [{ k: 11 }]),
    tx.commit(),
  ]);
  assert.deepEqual(
    (await rowsOf(repo, "t")).map(({ k }) => k),
    [1, 2, 3, 12, 13],
  );
  await fails(tx.execute("DELETE FROM t"), "CLOSED");
  await fails(tx.sql("FROM t"), "CLOSED");
});

const CASES = [
  ["INSERT INTO T (Note, K) VALUES ($n, 3), (DEFAULT, '4')", ["1 10.00 a", "2 20.00 b", "3 1.50 ');--", "4 1.50 it's"]],
  ["INSERT INTO t BY NAME SELECT 'c' AS note, 3 AS k", ["1 10.00 a", "2 20.00 b", "3 1.50 c"]],
  [
    "WITH n AS (SELECT max(k) + 1 AS k FROM t) INSERT INTO t (k) (SELECT k FROM n)",
    ["1 10.00 a", "2 20.00 b", "3 1.50 it's"],
  ],
  ["INSERT OR IGNORE INTO t (k) VALUES (2), (3), (3)", ["1 10.00 a", "2 20.00 b", "3 1.50 it's"]],
  ["INSERT INTO t (k) VALUES (1) ON CONFLICT DO NOTHING", ["1 10.00 a", "2 20.00 b"]],
  ["INSERT OR REPLACE INTO t (k, note) VALUES (2, 'x'), (3, 'y')", ["1 10.00 a", "2 20.00 x", "3 1.50 y"]],
  [
    "INSERT INTO t SELECT i, 1, 'n' FROM range(1, 4) r(i) ON CONFLICT (k) DO UPDATE SET price = price + excluded.price, note = $n WHERE t.k > 1",
    ["1 10.00 a", "2 21.00 ');--", "3 1.00 n"],
  ],
  [
    "UPDATE t SET price = DEFAULT, note = CAST(price IS DISTINCT FROM 10 AS text) WHERE k = 2",
    ["1 10.00 a", "2 1.50 true"],
  ],
  ["UPDATE t SET note = price IS NOT DISTINCT FROM 10", ["1 10.00 true", "2 20.00 false"]],
  ["UPDATE t SET price = (SELECT avg(price) FROM t) / 7", ["1 2.14 a", "2 2.14 b"]],
  ['UPDATE t AS a SET note = b.note FROM "t@main" b WHERE a.k = b.k + 1', ["1 10.00 a", "2 20.00 a"]],
  ["UPDATE t SET k = 3 - k", ["1 20.00 b", "2 10.00 a"]],
  ["UPDATE t SET k = 5, price = k WHERE note = 'b'", ["1 10.00 a", "5 2.00 b"]],
  ["DELETE FROM t x USING range(5) r(i) WHERE x.k = 1", ["2 20.00 b"]],
  ["DELETE FROM t", []],
  ["TRUNCATE t", []],
  [
    "ALTER TABLE t ADD COLUMN day date DEFAULT DATE '2026-01-31'; ALTER TABLE t DROP note; ALTER TABLE t DROP IF EXISTS note",
    ["1 10.00 2026-01-31", "2 20.00 2026-01-31"],
  ],
  [
    "ALTER TABLE t ALTER price SET DATA TYPE numeric(5,1); ALTER TABLE t ALTER note DROP NOT NULL; UPDATE t SET note = NULL",
    ["1 10.0 ", "2 20.0 "],
  ],
  [
    "ALTER TABLE t ADD at timestamp; UPDATE t SET \"at\" = '2026-01-31 09:00:00+01:00'; DELETE FROM t WHERE k = 2",
    ["1 10.00 a 2026-01-31T08:00:00.000Z"],
  ],
  [
    "ALTER TABLE t RENAME TO u; CREATE TABLE t (PRIMARY KEY (note, n)) AS SELECT note, sum(k) AS n FROM u GROUP BY 1; DROP TABLE u",
    ["a 1", "b 2"],
  ],
  ["CREATE TABLE IF NOT EXISTS t (x int); DROP TABLE IF EXISTS nothing", ["1 10.00 a", "2 20.00 b"]],
  [
    "DROP TABLE t; CREATE TABLE t (k bigint PRIMARY KEY, f double); INSERT INTO t VALUES (9007199254740993, 1), (2e0, 0.1)",
    ["2 0.1", "9007199254740993 1"],
  ],
];
const REFUSALS = [
  ["CREATE TABLE T (a int PRIMARY KEY)", "TABLE_EXISTS", /"t"/],
  ["CREATE TABLE u (a int PRIMARY KEY, b int REFERENCES nope)", "UNKNOWN_TABLE", /"nope"/],
  ["CREATE TABLE u (a int PRIMARY KEY, b double DEFAULT random())", "INVALID_SQL", /must be a constant/],
  ["CREATE TABLE u (a inet PRIMARY KEY)", "INVALID_SQL", /expected a type/],
  ["CREATE TRIGGER v AFTER INSERT ON t EXECUTE FUNCTION f()", "INVALID_SQL", /expected TABLE, INDEX, VIEW or SEQUENCE/],
  ["INSERT INTO t VALUES (3)", "INVALID_SQL", /1 values are given for 3 columns/],
  ["INSERT INTO t (note) VALUES ('x')", "INVALID_SQL", /no value for "k"/],
  ["INSERT INTO t (k) VALUES ('x')", "WRONG_TYPE", /'x'/],
  ["INSERT INTO t (k) VALUES (NULL)", "NULL_KEY", /"k"/],
  ["INSERT INTO t (k) VALUES (3) RETURNING k", "UNSUPPORTED", /RETURNING/],
  ["UPDATE t SET nope = 1", "UNKNOWN_COLUMN", /"nope"/],
  ["UPDATE t SET price = 1, price = 2", "INVALID_SQL", /twice/],
  ["UPDATE t SET k = 1", "DUPLICATE_KEY", /twice/],
  ["UPDATE t SET price = i FROM range(2) r(i)", "DUPLICATE_KEY", /twice/],
  ["UPDATE t SET price = 1 WHERE", "INVALID_SQL", /expected a condition/],
  ["DELETE FROM t WHERE k = 1) OR (true", "INVALID_SQL", /expected the end/],
  ["DELETE FROM t WHER k = 1", "INVALID_SQL", /expected the end/],
  ["DELETE FROM t LIMIT 1", "INVALID_SQL", /expected the end/],
  ['DELETE FROM "t@main"', "UNKNOWN_TABLE", /"t@main"/],
  ["DELETE FROM t; SELECT 1", "INVALID_SQL", /only statements that write/],
  ["DELETE FROM t; ROLLBACK", "INVALID_SQL", /"ROLLBACK" cannot stand here/],
];

it("the forms of each statement", async (t) => {
  const repo = await openFor(t);
  await repo.execute(CREATE);
  for (const [sql, expected] of CASES) {
    await t.test(sql, async () => {
      const tx = await repo.begin();
      await tx
        .execute(sql, { params: { n: "');--" } })
        .then(async () => assert.deepEqual(await table(tx), expected))
        .finally(() => tx.rollback());
    });
  }
  for (const [sql, code, message] of REFUSALS)
    await t.test(`refuses ${sql}`, () => fails(repo.execute(sql), code, message));
  assert.deepEqual(await table(repo), ["1 10.00 a", "2 20.00 b"]);
});

it("evaluates a statement in bulk, as one write of Arrow batches", async (t) => {
  const repo = await openFor(t);
  await repo.execute("CREATE TABLE t (PRIMARY KEY (k)) AS SELECT i AS k, i % 10 AS v FROM range(300000) r(i)");
  assert.equal((await repo.execute("UPDATE t SET v = v + 1 WHERE v < 5")).modified, 150_000);
  assert.deepEqual(await repo.aggregate("t", { select: { sum: "sum(v)" } }), { sum: 1_500_000n });
});

it("keeps statements through gc and reopening, and runs them again to the same commit", async () => {
  const folder = newFolder();
  const signature = { author: "ann", date: "2026-01-31T08:00:00Z" };
  const params = {
    a: null,
    b: true,
    c: -0,
    d: 2n ** 70n,
    e: "",
    f: Uint8Array.of(1),
    g: new Date(5),
    h: "x".repeat(3 << 20),
  };
  const sql = "UPDATE t SET note = concat($a, $b, $c, $d, $e, $f, $g, length($h))";
  let repo = await open(folder);
  await repo.execute(CREATE, signature);
  const { id } = await repo.execute(sql, { ...signature, params: { ...params, unused: 1 } });
  await fails(
    repo.execute(sql, { params: { ...params, h: "x".repeat(17 << 20) } }),
    "LIMIT_EXCEEDED",
    /16 MiB of statements/,
  );
  await repo.gc();
  await repo.close();
  repo = await open(folder);
  const [kept] = await repo.statements();
  assert.deepEqual(kept, { sql, params });
  await repo.branch("again", { from: "main~1" });
  assert.equal((await repo.execute(kept.sql, { ...signature, branch: "again", params: kept.params })).id, id);
  await repo.close();
});

it("refuses a write that would lose rows which it does not name", async (t) => {
  const repo = await openFor(t);
  const { id } = await repo.execute(CREATE);
  const shadow = "WITH T AS (FROM t WHERE k = 1)";
  for (const write of ["UPDATE t SET k = k + 10", "DELETE FROM t", "INSERT OR REPLACE INTO t (k) VALUES (2)"])
    await fails(
      repo.execute(`${shadow} ${write}`),
      "INVALID_SQL",
      /WITH defines "t", which is the table that is written/,
    );
  for (const write of [
    "UPDATE t SET k = k + 10, price = unnest([]::int[])",
    "UPDATE t SET k = k + 10 WHERE unnest([]::bool[])",
    "UPDATE t SET price = unnest([]::int[])",
    "INSERT INTO t (k) VALUES (3) ON CONFLICT DO UPDATE SET price = unnest([]::int[])",
  ])
    await fails(repo.execute(write), "INVALID_SQL", /UNNEST/);
  assert.equal((await repo.resolve()).id, id);
});

it("renames nothing to a name that SQL could not tell from another", async (t) => {
  const repo = await openFor(t);
  await repo.execute(`${CREATE}; CREATE TABLE u (k int PRIMARY KEY)`);
  await fails(repo.execute("ALTER TABLE t RENAME note TO K"), "INVALID_SCHEMA", /"k"/);
  await fails(repo.execute("ALTER TABLE t RENAME TO U"), "TABLE_EXISTS");
  await repo.execute("ALTER TABLE t RENAME note TO NOTE; ALTER TABLE t RENAME TO T");
  assert.equal((await repo.table("T")).columns[2].name, "NOTE");
});

it("takes the forms that generated SQL has", async (t) => {
  const repo = await openFor(t);
  await repo.execute(`CREATE TABLE t (k int PRIMARY KEY, v int DEFAULT (7),); CREATE TABLE u (k int PRIMARY KEY);
    ALTER TABLE IF EXISTS gone ADD x int; ALTER TABLE IF EXISTS t ADD w int; DROP TABLE u CASCADE;
    INSERT INTO t (k) VALUES (1), ((SELECT count(*) + 2 FROM t)),;
    INSERT INTO t VALUES (1, 8, 9) ON CONFLICT (k) DO UPDATE SET k = EXCLUDED.k, w = excluded.w`);
  assert.deepEqual([await table(repo), (await repo.tables()).length], [["1 7 9", "2 7 "], 1]);
  await fails(repo.execute("BEGIN; DELETE FROM t; ROLLBACK"), "INVALID_SQL", /statements are one transaction/);
  await fails(repo.execute("CREATE OR REPLACE TABLE t (k int PRIMARY KEY)"), "UNSUPPORTED", /DROP TABLE IF EXISTS/);
});
