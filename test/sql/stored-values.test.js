// No write through SQL alters a value or a name silently.
import assert from "node:assert/strict";
import { it } from "node:test";
import { StatementLog } from "../../dist/repository/commits/statements.js";
import { collect, define, fails, load, newFolder, openFor, rowsOf, WAYS } from "../support/repositories.js";

const valuesOf = async (reader, table = "t") => (await rowsOf(reader, table)).map(({ v }) => v);
const query = async (repo, sql) => (await collect(repo.sqlRows(sql))).map(Object.values);

/** What the statements leave in the column `v` of `t`. They are rolled back. */
async function stored(repo, sql, params) {
  const tx = await repo.begin();
  try {
    await tx.execute(sql, { params });
    return await valuesOf(tx);
  } finally {
    await tx.rollback();
  }
}
const made = (expression) => `CREATE TABLE t (PRIMARY KEY (k)) AS SELECT 1 AS k, ${expression} AS v`;

it("CREATE TABLE AS stores nested values as JSON, and others whole", async (t) => {
  const repo = await openFor(t);
  for (const [expression, expected] of [
    ["MAP {'a': 'x, b=y'}", '{"a":"x, b=y"}'],
    ["['1', NULL, 'NULL']", '["1",null,"NULL"]'],
    ["[1, 2]::INT[2]", "[1,2]"],
    ["{'a': [MAP {1: 'x'}], 'B c': DATE '2026-01-31'}", '{"a":[{"1":"x"}],"B c":"2026-01-31"}'],
    ["union_value(n := 2)", '{"n":2}'],
    ["[12345678901234567890.123456789]", "[12345678901234567890.123456789]"],
    ["NULL::INT[]", null],
    ["(1, 'a')", "(1, a)"],
    [`['${"9".repeat(45)}'::BIGNUM]`, `[${"9".repeat(45)}]`],
    ["'{\"a\": 1}'::JSON", '{"a": 1}'],
    ["'[a]'::ENUM('[a]')", "[a]"],
    ["18446744073709551615::UBIGINT", "18446744073709551615"],
    [`${"9".repeat(38)}::HUGEINT`, "9".repeat(38)],
    ["0.1::FLOAT", Math.fround(0.1)],
    ["TIMESTAMP_NS '2026-01-31 08:00:00.000001'", "2026-01-31T08:00:00.000001Z"],
    ["NULL::TIMESTAMP_NS", null],
    ["TIMESTAMP_NS '2026-01-31 08:00:00.123456789'::TEXT", "2026-01-31 08:00:00.123456789"],
    ["TIMESTAMP_NS '2026-01-31 08:00:00.123456289'::TIMESTAMP", "2026-01-31T08:00:00.123456Z"],
    ["TIME '08:30:00.000001'", "08:30:00.000001"],
  ])
    assert.deepEqual(await stored(repo, made(expression)), [expected], expression);
  await fails(repo.execute(made(`1${"0".repeat(38)}::HUGEINT`)), "WRONG_TYPE", /DECIMAL\(38,0\)/);
  await fails(
    repo.execute(made("TIMESTAMP_NS '2026-01-31 08:00:00.123456789'")),
    "WRONG_TYPE",
    /^2026-01-31 08:00:00.123456789 has nanoseconds, and column "v" holds microseconds; cast it/,
  );
  assert.deepEqual(await repo.tables(), []);
});

it("INSERT and UPDATE store a nested value in a text column as JSON too", async (t) => {
  const repo = await openFor(t);
  await repo.execute("CREATE TABLE t (k int PRIMARY KEY, v text); INSERT INTO t VALUES (1, 'a,b')");
  for (const [sql, expected] of [
    ["INSERT INTO t SELECT 2, MAP {'a': $1}", ["a,b", '{"a":"x"}']],
    ["INSERT INTO t VALUES (2, [$1]), (3, $1), (4, 1 + 1)", ["a,b", '["x"]', "x", "2"]],
    ["UPDATE t SET v = string_split(v || $1, ',')", ['["a","bx"]']],
    ["UPDATE t SET v = (SELECT list(v || $1) FROM t)", ['["a,bx"]']],
    [
      "INSERT INTO t VALUES (1, $1) ON CONFLICT DO UPDATE SET v = {'was': v, 'is': excluded.v}",
      ['{"was":"a,b","is":"x"}'],
    ],
    ["UPDATE t SET v = CAST([v, $1] AS TEXT)", ["['a,b', x]"]],
    ["UPDATE t SET v = '{\"x\": 5}'::JSON -> $1", ["5"]],
    ["UPDATE t SET v = list_transform([v], s -> s || $1)[1]", ["a,bx"]],
  ])
    assert.deepEqual(await stored(repo, sql, ["x"]), expected, sql);
  await fails(repo.execute("UPDATE t SET v = unnest(['a', 'b'])"), "INVALID_SQL", /UNNEST/);
});

for (const [way, start] of Object.entries(WAYS)) {
  it(`${way}: a NUMERIC column without a precision takes what it can hold, and rounds nothing`, async (t) => {
    const { repo, close } = await start(newFolder());
    t.after(close);
    await repo.execute("CREATE TABLE t (k int PRIMARY KEY, v NUMERIC); INSERT INTO t VALUES (1, 1.5)");
    assert.deepEqual([await valuesOf(repo), (await repo.table("t")).columns[1].type], [["1.500"], "decimal(18,3)"]);
    await fails(
      repo.execute("INSERT INTO t VALUES (2, 0.0004)"),
      "WRONG_TYPE",
      /^0.0004 would be rounded to 0.000 in column "v", which is a NUMERIC without a precision; round/,
    );
    // Both pieces of advice.
    await repo.execute("INSERT INTO t VALUES (2, round(0.0004, 3))");
    await repo.execute("ALTER TABLE t ALTER COLUMN v TYPE NUMERIC(38,10); INSERT INTO t VALUES (3, 0.0004)");
    assert.deepEqual(await valuesOf(repo), ["1.5000000000", "0.0000000000", "0.0004000000"]);
  });
}

it("every way into a bare NUMERIC is checked, and a chosen precision still rounds", async (t) => {
  const repo = await openFor(t);
  const create = (type) => `CREATE TABLE t (k int PRIMARY KEY, v ${type}); INSERT INTO t VALUES (1, 1)`;
  for (const sql of [
    `${create("DECIMAL")}; UPDATE t SET v = v / 3`,
    `${create("NUMERIC")}; INSERT INTO t SELECT 2, '0.0004'`,
    `${create("NUMERIC")}; INSERT INTO t VALUES (2, 1e-30)`,
    `${create("NUMERIC")}; INSERT INTO t VALUES (2, 100000000000000.00001)`,
    `${create("NUMERIC")}; INSERT INTO t VALUES (1, 0) ON CONFLICT DO UPDATE SET v = v * 1.0001`,
    `${create("NUMERIC")}; ALTER TABLE t RENAME v TO w; ALTER TABLE t ALTER w SET NOT NULL; UPDATE t SET w = 0.0004`,
    `${create("int")}; ALTER TABLE t ADD w NUMERIC; UPDATE t SET w = 0.0004`,
    `${create("int")}; ALTER TABLE t ALTER v TYPE NUMERIC; UPDATE t SET v = 0.0004`,
    `${create("NUMERIC(18,3)")}; ALTER TABLE t ALTER v TYPE NUMERIC; UPDATE t SET v = 0.0004`,
    "CREATE TABLE t (k int PRIMARY KEY, v NUMERIC) AS SELECT 1, 0.0004",
    `${made("1.5::NUMERIC")}; UPDATE t SET v = 0.0004`,
  ])
    await fails(repo.execute(sql), "WRONG_TYPE", /would be rounded/);
  await fails(
    repo.execute(`${create("double")}; UPDATE t SET v = 0.0004; ALTER TABLE t ALTER v TYPE NUMERIC`),
    "WRONG_TYPE",
  );
  await fails(repo.execute("CREATE TABLE t (k int PRIMARY KEY, v NUMERIC DEFAULT 0.0004)"), "INVALID_SQL", /default/);
  await fails(repo.execute(`${create("NUMERIC")}; UPDATE t SET v = 'x'`), "WRONG_TYPE", /"x"/);
  for (const [sql, expected] of [
    [`${create("NUMERIC(18,3)")}; UPDATE t SET v = 0.0004`, "0.000"],
    [`${create("NUMERIC")}; ALTER TABLE t ALTER v TYPE NUMERIC(18,3); UPDATE t SET v = 0.0004`, "0.000"],
    [`${made("1.5::NUMERIC(18, 3)")}; UPDATE t SET v = 0.0004`, "0.000"],
    [`${create("NUMERIC")}; UPDATE t SET v = 0.1::DOUBLE + 0.2::DOUBLE`, "0.300"],
    [`${create("NUMERIC")}; UPDATE t SET v = 0.1::FLOAT`, "0.100"],
    [`${create("NUMERIC")}; UPDATE t SET v = '-2.50000'`, "-2.500"],
    [`${create("NUMERIC")}; UPDATE t SET v = v + NULL`, null],
  ])
    assert.deepEqual(await stored(repo, sql), [expected], sql);
  const random = "INSERT INTO t SELECT i, round(random(), 2) FROM range(2, 101) r(i)";
  assert.equal((await stored(repo, `${create("NUMERIC")}; ${random}`)).length, 100);
});

it("a cast to a bare NUMERIC rounds nothing that a statement writes", async (t) => {
  const repo = await openFor(t);
  const casts = [
    "X::NUMERIC",
    "-X :: decimal * -1",
    "CAST(X AS DEC)",
    "TRY_CAST('X' AS NUMERIC)",
    "NUMERIC 'X'",
    "(0 + X)::NUMERIC",
    "abs(X)::NUMERIC",
    "X::DOUBLE PRECISION::NUMERIC::NUMERIC",
    "X::DECIMAL(9,5)::NUMERIC",
    "[1, X][2]::NUMERIC",
    "([X]::NUMERIC[])[1]",
    "{'a': X}.a::NUMERIC",
    "CASE WHEN true THEN (X)::NUMERIC END",
    "CASE WHEN true THEN X END::NUMERIC",
    "max(X) FILTER (WHERE true) OVER ()::NUMERIC",
    "(SELECT r.x::NUMERIC FROM (VALUES (X)) r(x) WHERE true)",
    "(SELECT #1::NUMERIC FROM (VALUES (X)))",
  ];
  const all = casts.map((cast, i) => `SELECT ${i} AS k, ${cast.replace("X", "1.5")} AS v`).join(" UNION ALL ");
  assert.deepEqual(await stored(repo, `CREATE TABLE t (PRIMARY KEY (k)) AS ${all}`), Array(casts.length).fill("1.500"));
  for (const cast of casts)
    await fails(repo.execute(made(cast.replace("X", "0.0004"))), "WRONG_TYPE", /would be rounded to 0.000 by a cast/);
  for (const [sql, expected] of [
    [made("0.0004::NUMERIC(38,10)"), "0.0004000000"],
    [made("round(0.0004::NUMERIC, 4)"), "0.0004"],
    [made("round(CAST(2.675::DOUBLE AS NUMERIC), 2)"), "2.68"],
    [made("round((1 / 3)::numeric, 2)"), "0.33"],
    [made("TRY_CAST('x' AS NUMERIC)"), null],
    [made("'0.0004::NUMERIC'"), "0.0004::NUMERIC"],
    [made("(SELECT numeric FROM (SELECT 7 AS numeric))"), 7],
    [`${made("7")} WHERE (0.0004::NUMERIC) = 0`, 7],
  ])
    assert.deepEqual(await stored(repo, sql), [expected], sql);
});

it("a merge by statements runs each commit as the release that made it did", async (t) => {
  const repo = await openFor(t);
  await repo.execute(
    "CREATE TABLE t (k int PRIMARY KEY, v text, n double); INSERT INTO t VALUES (1, 'a', 0.0004), (2, 'b', 1)",
  );
  await repo.branch("old");
  // Release 1.0.0 kept the first text of each pair, and stored what the second stores now.
  for (const [kept, run] of [
    ["UPDATE t SET v = [v, 'x'] WHERE k = 1", "UPDATE t SET v = [v, 'x']::TEXT WHERE k = 1"],
    ["INSERT INTO t VALUES (3, {'a': 1}, 0.0004::NUMERIC)", "INSERT INTO t VALUES (3, {'a': 1}::TEXT, 0)"],
    ["UPDATE t SET n = n::NUMERIC WHERE k = 1", "UPDATE t SET n = n::NUMERIC(18,3) WHERE k = 1"],
  ]) {
    const { record } = StatementLog.prototype;
    const mock = t.mock.method(StatementLog.prototype, "record", function (_statement, write) {
      return record.call(this, { sql: kept }, write);
    });
    await repo.execute(run, { branch: "old" });
    mock.mock.restore();
  }
  assert.deepEqual(await repo.statements("old"), [{ sql: "UPDATE t SET n = n::NUMERIC WHERE k = 1" }]);
  await repo.execute("UPDATE t SET v = [v, 'y'], n = (n + 1)::NUMERIC WHERE k = 2");
  assert.equal((await repo.merge("old", { statements: true })).status, "merged");
  assert.deepEqual(await rowsOf(repo, "t"), [
    { k: 1, v: "[a, x]", n: 0 },
    { k: 2, v: '["b","y"]', n: 2 },
    { k: 3, v: "{'a': 1}", n: 0 },
  ]);
});

it("a merge by statements does not round into a bare NUMERIC either", async (t) => {
  const repo = await openFor(t);
  await repo.execute("CREATE TABLE t (k int PRIMARY KEY, v NUMERIC); INSERT INTO t VALUES (1, 3)");
  await repo.branch("side");
  await repo.execute("UPDATE t SET v = v / 3", { branch: "side" });
  await repo.execute("UPDATE t SET v = v + 1");
  const [{ order }] = await collect(repo.conflicts("side", { statements: true }));
  assert.deepEqual([order.oursFirst, order.theirsFirst], ["fails", { k: 1, v: "2.000" }]);
});

it("names that collide are refused, and not renamed", async (t) => {
  const repo = await openFor(t);
  await repo.execute("CREATE TABLE u (k int PRIMARY KEY, a int, a_1 int)");
  for (const sql of [
    "CREATE TABLE t (PRIMARY KEY (k)) AS SELECT 1 AS k, 2 AS a, 3 AS a",
    "CREATE TABLE t (PRIMARY KEY (k)) AS SELECT 1 AS k, 2 AS a, $1 AS A",
    "CREATE TABLE t (PRIMARY KEY (k)) AS FROM u JOIN u AS other ON true",
    "INSERT INTO u BY NAME SELECT 1 AS k, 2 AS a, 3 AS A",
  ])
    await fails(repo.execute(sql, { params: [3] }), "INVALID_SQL", /gives the columns "\w" and "\w", which SQL cannot/);
  await repo.execute("CREATE TABLE t (PRIMARY KEY (k)) AS FROM u; INSERT INTO u SELECT 1 AS k, 2 AS a, 3 AS a");
  await repo.execute("CREATE TABLE v (k int PRIMARY KEY, x int) AS SELECT 1 AS a, 2 AS a");
  assert.deepEqual(await query(repo, "FROM u, v"), [[1, 2, 3, 1, 2]]);
  await load(repo, "w", define({ k: "int32", a: "int32", A: "int32", A_1: "int32" }), []);
  await fails(repo.execute("INSERT INTO w (k, a, A) VALUES (1, 2, 3)"), "UNSUPPORTED", /columns "a" and "A" apart/);
});

it("a name that could mean two tables or columns means neither", async (t) => {
  const repo = await openFor(t);
  await load(repo, "invoice", define({ k: "int32", ab: "int32", AB: "int32" }), []);
  await repo.execute("ALTER TABLE invoice RENAME TO other");
  await load(repo, "invoice", define({ k: "int32" }), [{ k: 1 }]);
  await repo.branch("side");
  await repo.execute("DROP TABLE invoice; CREATE TABLE Invoice (k int PRIMARY KEY) AS SELECT 2", { branch: "side" });
  assert.deepEqual(await query(repo, "SELECT k FROM heads('Invoice')"), [[2]]);
  assert.deepEqual(await query(repo, "SELECT op, key.k FROM diff('invoice', 'main', 'side')"), [["removed", 1]]);
  for (const source of ["heads('INVOICE')", "diff('INVOICE', 'main', 'side')"])
    await fails(repo.sql(`FROM ${source}`), "INVALID_SQL", /"INVOICE" could mean/);

  const { id } = await load(repo, "Invoice", define({ k: "int32" }), [{ k: 2 }]);
  assert.deepEqual(await query(repo, "SHOW TABLES"), [["Invoice"], ["invoice"], ["other"]]);
  await fails(repo.sql("SHOW ALL TABLES"), "UNSUPPORTED", /"Invoice" and "invoice"/);
  for (const source of ["INVOICE", '"INVOICE@main"', "history('INVOICE')", "table_at('INVOICE', 'main')"])
    await fails(repo.sql(`FROM ${source}`), "INVALID_SQL", /"INVOICE" could mean "Invoice" or "invoice"/);
  for (const sql of [
    "CREATE TABLE INVOICE (k int PRIMARY KEY)",
    "CREATE TABLE IF NOT EXISTS INVOICE (k int PRIMARY KEY)",
    "DROP TABLE IF EXISTS INVOICE",
    "ALTER TABLE IF EXISTS INVOICE ADD x int",
    "DELETE FROM INVOICE",
    "ALTER TABLE other DROP IF EXISTS Ab",
    "ALTER TABLE other ADD IF NOT EXISTS Ab int",
    "INSERT INTO other (k, Ab) VALUES (1, 2)",
  ])
    await fails(repo.execute(sql), "INVALID_SQL", /could mean/);
  await fails(repo.execute("ALTER TABLE other RENAME TO INVOICE"), "TABLE_EXISTS");
  await fails(repo.execute('INSERT INTO invoice FROM "Invoice" ON CONFLICT DO NOTHING'), "UNSUPPORTED", /table_at/);
  assert.equal((await repo.resolve()).id, id);
  await repo.execute("UPDATE Invoice SET k = 3");
  assert.deepEqual([await rowsOf(repo, "invoice"), await rowsOf(repo, "Invoice")], [[{ k: 1 }], [{ k: 3 }]]);
});
