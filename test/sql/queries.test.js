import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { collect, define, everyWay, fails, load, openFor, rowsOf, times } from "../support/repositories.js";

const table = async (reader, sql, options) => (await collect(reader.sqlRows(sql, options))).map(Object.values);

/** v01 is `main`, and v02 has renamed Sam, removed Kim and added Lee. */
async function people(repo) {
  const rows = [
    { id: 1, name: "Sam", age: 30 },
    { id: 2, name: "Kim", age: 40 },
    { id: 3, name: "Sam", age: null },
  ];
  await load(repo, "R", define({ id: "int32", name: "text", age: "int32" }), rows);
  await repo.tag("v01");
  await repo.branch("v02");
  await repo.transaction(
    "v02",
    (tx) => tx.replace("R", [{ ...rows[0], name: "Samuel" }, rows[2], { id: 4, name: "Lee", age: 20 }]),
    { author: "ann", message: "Survey" },
  );
}

everyWay("the four queries of Decibel's Table 1", async (repo) => {
  await people(repo);
  assert.deepEqual(await table(repo, 'SELECT * FROM "R@v01" ORDER BY id'), [
    [1, "Sam", 30],
    [2, "Kim", 40],
    [3, "Sam", null],
  ]);
  assert.deepEqual(await table(repo, 'SELECT * FROM "R@v01" WHERE id NOT IN (SELECT id FROM "R@v02")'), [
    [2, "Kim", 40],
  ]);
  assert.deepEqual(
    await table(repo, `SELECT * FROM "R@v01" AS R1 JOIN "R@v02" AS R2 USING (id) WHERE R1.name = 'Sam' ORDER BY id`),
    [
      [1, "Sam", 30, "Samuel", 30],
      [3, "Sam", null, "Sam", null],
    ],
  );
  assert.deepEqual(await table(repo, "SELECT id, name, _versions FROM heads('R') ORDER BY ALL"), [
    [1, "Sam", ["main"]],
    [1, "Samuel", ["v02"]],
    [2, "Kim", ["main"]],
    [3, "Sam", ["main", "v02"]],
    [4, "Lee", ["v02"]],
  ]);
});

everyWay("groups and windows over several revisions, with parameters", async (repo) => {
  await people(repo);
  const sql = `WITH everyone AS (SELECT 'old' AS v, * FROM table_at('r', $old) UNION ALL SELECT 'new', * FROM r)
    SELECT v, sum(age) AS years, rank() OVER (ORDER BY sum(age)) AS place FROM everyone WHERE name <> $name GROUP BY v ORDER BY v`;
  assert.deepEqual(
    await collect(repo.sqlRows(sql, { at: "v02", params: { old: "v02~1", name: "'; DROP TABLE R; --" } })),
    [
      { v: "new", years: 50n, place: 1n },
      { v: "old", years: 70n, place: 2n },
    ],
  );
});

everyWay("the diff, a table's history and the log are tables", async (repo) => {
  await people(repo);
  assert.deepEqual(
    await collect(repo.sqlRows("FROM diff('R', ?, ?)", { params: ["v01", "v02"] })),
    await collect(repo.diffRows("R", { from: "v01", to: "v02" })),
  );
  assert.deepEqual(await collect(repo.sqlRows("FROM log('v02')")), await collect(repo.log("v02")));
  assert.deepEqual(await table(repo, "SELECT count(*) FROM log()"), [[2n]]);

  await repo.execute(
    "ALTER TABLE R RENAME name TO who; ALTER TABLE R ALTER age TYPE text; ALTER TABLE R ADD ok bool DEFAULT true; ALTER TABLE R RENAME TO P",
    { branch: "v02" },
  );
  await repo.execute("UPDATE P SET ok = false WHERE id = 1", { branch: "v02", message: "Doubt" });
  const sql = `SELECT message, op, before.who, after FROM history('P') h JOIN log() l ON l.id = h.commit AND l.author = h.author
    WHERE key.id = 1 AND (op = 'added' OR message <> '') ORDER BY message`;
  assert.deepEqual(await table(repo, sql, { at: "v02" }), [
    ["", "added", null, { id: 1, who: "Sam", age: "30", ok: true }],
    ["Doubt", "modified", "Samuel", { id: 1, who: "Samuel", age: "30", ok: false }],
    ["Survey", "modified", "Sam", { id: 1, who: "Samuel", age: "30", ok: true }],
  ]);
});

everyWay("every type goes into DuckDB and comes back, across many batches", async (repo) => {
  const types = { k: "int32", b: "bool", i: "int64", f: "float64", t: "text", y: "bytes", d: "date", s: "timestamp" };
  const decimals = { d4: "decimal(4,1)", d9: "decimal(9,1)", d18: "decimal(18,1)", d38: "decimal(38,1)" };
  const keys = times(70_000, (k) => k).filter((k) => k < 3000 || k > 66_000);
  const rows = keys.map((k) => {
    const text = `${"é\0".repeat(k % 9)}${k}`;
    const values = [
      k % 3 === 0,
      BigInt(k - 5) << 40n,
      k % 5 ? k / 7 : -0,
      text,
      new Uint8Array(Buffer.from(text)),
      "0001-01-01",
      "2026-01-31T08:00:00.000001Z",
      ...times(4, () => `${(k % 1999) - 999}.5`),
    ];
    return Object.fromEntries(
      Object.keys({ ...types, ...decimals }).map((name, i) => [
        name,
        i === 0 ? k : k % 13 === i ? null : values[i - 1],
      ]),
    );
  });
  await load(repo, "t", define({ ...types, ...decimals }), rows);
  assert.deepEqual(await collect(repo.sqlRows("FROM t ORDER BY k")), rows);
  // Equal strings must be equal to DuckDB wherever they lie.
  assert.deepEqual(await table(repo, "SELECT count(*) FROM t a JOIN t b ON a.t = b.t || ''"), [
    [BigInt(rows.filter(({ t }) => t).length)],
  ]);
});

everyWay("a result's types, and its columns when it is empty", async (repo) => {
  const sql = `SELECT 1::TINYINT a, sum(9223372036854775807) b, 0.5::FLOAT c, TIME '08:30' d, NULL e, [{'x': DATE '2026-01-31'}, NULL] f,
    MAP {'k': 1} g, TIMESTAMP '2026-01-31 08:00' h, $1 i, $2 j, $3 k, 1 a FROM range(2)`;
  assert.deepEqual(await collect(repo.sqlRows(sql, { params: ["a\0b", new Date(5), Uint8Array.of(7)] })), [
    {
      a: 1,
      b: 2n ** 64n - 2n,
      c: 0.5,
      d: "08:30:00",
      e: null,
      f: [{ x: "2026-01-31" }, null],
      g: '{"k":1}',
      h: "2026-01-31T08:00:00.000Z",
      i: "a\0b",
      j: "1970-01-01T00:00:00.005Z",
      k: Uint8Array.of(7),
      a_1: 1,
    },
  ]);
  const batches = await collect(repo.sql("SELECT 1 AS one, ['a'] AS list WHERE false"));
  assert.deepEqual(
    batches.map(({ numRows, schema }) => [numRows, schema.names]),
    [[0, ["one", "list"]]],
  );
});

everyWay("a bad query names its cause, and the next one runs", async (repo) => {
  await people(repo);
  const cases = [
    ["SELECT * FROM nowhere", "UNKNOWN_TABLE", /no table "nowhere"; the tables are "R"/],
    ['FROM "R@v03"', "UNKNOWN_REVISION", /v03/],
    ["FROM diff('R', 'v01', 'v03')", "UNKNOWN_REVISION", /v03/],
    ["FROM heads(NULL)", "INVALID_ARGUMENT", /NULL/],
    ["SELECT nam FROM R", "UNKNOWN_COLUMN", /"nam"/],
    ["SELECT FROM WHERE", "INVALID_SQL", /syntax error/],
    ["SELECT 'open", "INVALID_SQL", /never closed/],
    ["SELECT $1", "INVALID_SQL", /no value for \$1/],
    ["SELECT 1; SELECT 2", "INVALID_SQL", /one statement/],
    [" -- nothing", "INVALID_SQL", /no statement/],
    ["DELETE FROM R", "INVALID_SQL", /use execute/],
    ["FROM R AT (VERSION => 'v01')", "INVALID_SQL", /"R@REVISION"/],
    ["SELECT 'infinity'::DATE AS d", "OUT_OF_RANGE", /"d" holds a time outside/],
  ];
  for (const [sql, code, message] of cases) await fails(repo.sql(sql), code, message);
  assert.deepEqual(await table(repo, "WITH R AS (SELECT id + 1 AS id FROM R /* ; */) SELECT max(id), ';' FROM R;"), [
    [4, ";"],
  ]);
});

describe("a query", () => {
  it("fails, rather than end short, when an error comes after its first rows", async (t) => {
    const sql = "SELECT CASE WHEN i < 2000000 THEN i ELSE CAST('x' || i AS INTEGER) END FROM range(2000100) r(i)";
    await fails((await openFor(t)).sql(sql), "WRONG_TYPE", /Could not convert string 'x2000000'/);
  });

  it("reads a branch at one commit, though it moves meanwhile", async (t) => {
    const repo = await openFor(t);
    await load(repo, "t", define({ k: "int32" }), [{ k: 1 }]);
    const scan = repo.scan.bind(repo);
    repo.scan = async function* (name, options) {
      await repo.transaction("main", async (tx) => tx.insert("t", [{ k: (await rowsOf(tx, "t")).length + 1 }]));
      yield* scan(name, options);
    };
    assert.deepEqual(
      await table(
        repo,
        `SELECT k FROM t UNION ALL SELECT k FROM "t@main" UNION ALL SELECT k FROM table_at('t', 'main')`,
      ),
      [[1], [1], [1]],
    );
  });

  it("refuses names that differ only in letter case, rather than read the wrong one", async (t) => {
    const repo = await openFor(t);
    await load(repo, "t", define({ a: "int32", A: "int32" }), []);
    await load(repo, "u", define({ a: "int32" }), [{ a: 1 }]);
    await load(repo, "U", define({ a: "int32" }), [{ a: 2 }]);
    await fails(repo.sql('SELECT "A" FROM t'), "UNSUPPORTED", /cannot tell the columns "a" and "A" apart/);
    await fails(repo.sql('FROM u, "U"'), "UNSUPPORTED", /table_at/);
    assert.deepEqual(await table(repo, `FROM "U", table_at('u', 'main')`), [[2, 1]]);
  });
});
