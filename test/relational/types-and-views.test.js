import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Table, Utf8, vectorFromArray } from "apache-arrow";
import { exportFile, importFile } from "../../dist/index.js";
import { contents, MUSIC, query } from "../support/relational.js";
import { collect, define, everyWay, fails, load, newFolder, openFor, rowsOf } from "../support/repositories.js";

const TYPES = define({
  u: "uuid",
  t: "time",
  i: "interval",
  n: "timestamp_ntz",
  c: "char(3)",
  v: "varchar(3)",
  j: "json",
});
const GIVEN = {
  u: "A0EEBC999C0B4EF8BB6D6BB9BD380A11",
  t: "8:05",
  i: "P1Y2M-3DT4.000005S",
  n: "2026-01-31 08:00:00.25",
  c: "é  ",
  v: "=b",
  j: '{ "b": 1.50, "a": [12345678901234567890] }',
};
const STORED = {
  u: "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
  t: "08:05:00",
  i: "1 year 2 months -3 days 00:00:04.000005",
  n: "2026-01-31T08:00:00.250",
  c: "é",
  v: "=b",
  j: '{"a":[12345678901234567890],"b":1.50}',
};
const OTHER = { ...STORED, u: "00000000-0000-0000-0000-000000000001", j: '"text"' };

everyWay("each value of the newer types has one spelling, however it is written", async (repo) => {
  await load(repo, "t", TYPES, [GIVEN]);
  assert.deepEqual([await rowsOf(repo, "t"), await collect(repo.sqlRows("FROM t"))], [[STORED], [STORED]]);
  const arrow = (row) =>
    new Table(
      Object.fromEntries(
        Object.entries(row).map(([name, text]) => [
          name,
          vectorFromArray([text], name === "v" ? new Utf8() : undefined),
        ]),
      ),
    );
  const result = await repo.transaction("main", async (tx) => {
    await tx.upsert("t", arrow(GIVEN));
    await tx.execute("UPDATE t SET t = $1, i = i, n = n, j = $2, c = 'é '", { params: [GIVEN.t, GIVEN.j] });
    for (const [name, value] of Object.entries({ u: "x", t: "25:00", i: "soon", c: "abcd", v: "abcd", j: "{" })) {
      await fails(tx.upsert("t", [{ ...GIVEN, [name]: value }]), "WRONG_TYPE", new RegExp(`column "${name}"`));
      await fails(tx.upsert("t", arrow({ ...GIVEN, [name]: value })), "WRONG_TYPE", new RegExp(`column "${name}"`));
    }
  });
  assert.equal(result.changed, false);
  await repo.apply([{ table: "t", update: [{ u: GIVEN.u, j: { z: [1], y: null } }] }]);
  assert.deepEqual(
    await query(repo, "SELECT j, j->>'$.z[0]', n + i, t + INTERVAL 1 HOUR FROM t WHERE u = $1", { params: [GIVEN.u] }),
    [['{"y":null,"z":[1]}', "1", "2027-03-28T08:00:04.250005", "09:05:00"]],
  );
});

test("the names that release 1 accepted in SQL keep their meaning", async (t) => {
  const repo = await openFor(t);
  await repo.execute(`
    CREATE TABLE old (a VARCHAR(1) PRIMARY KEY, b CHAR(1), c TIMESTAMP, d TIMESTAMP WITHOUT TIME ZONE);
    CREATE TABLE made (PRIMARY KEY (u)) AS SELECT uuid() AS u, TIME '08:00' AS t, TIMESTAMP '2026-01-31' AS n;
    CREATE TABLE new (a pg_catalog.varchar(1), b CHARACTER(1), c TIMESTAMP_NTZ, d pg_catalog.timestamp, e JSONB)`);
  const typesOf = async (name) => (await repo.table(name)).columns.map(({ type }) => type).join(" ");
  assert.deepEqual(
    [await typesOf("old"), await typesOf("made"), await typesOf("new")],
    ["text text timestamp timestamp", "text text timestamp", "varchar(1) char(1) timestamp_ntz timestamp_ntz json"],
  );
});

test("the newer types come back from every file format, and JSON files hold JSON as values", async (t) => {
  const [repo, folder] = [await openFor(t), newFolder()];
  await load(repo, "t", TYPES, [GIVEN, OTHER]);
  for (const format of ["jsonl", "json", "csv", "parquet", "arrow", "xlsx"]) {
    await exportFile(repo, "t", join(folder, `t.${format}`));
    assert.equal((await importFile(repo, "t", join(folder, `t.${format}`))).changed, false, format);
  }
  assert.match(
    readFileSync(join(folder, "t.jsonl"), "utf8"),
    /"j":"text"}\n.*"j":{"a":\[12345678901234567890\],"b":1.50}}\n$/,
  );
  await exportFile(repo, "t", join(folder, "safe.csv"), { spreadsheetSafe: true });
  assert.match(readFileSync(join(folder, "safe.csv"), "utf8"), /"'=b"/);
  await importFile(repo, "copy", join(folder, "t.jsonl"), { key: [], types: { j: "json" } });
  assert.deepEqual(await query(repo, "SELECT j FROM copy ORDER BY u"), [[OTHER.j], [STORED.j]]);
});

everyWay("a view is read at any revision, with the query and the rows of that revision", async (repo) => {
  await repo.execute(MUSIC);
  await repo.transaction("main", async (tx) => {
    await tx.createView(
      "sales",
      "SELECT name, count(*), max(price) AS top FROM artist JOIN album ON artist_id = artist.id GROUP BY name",
      { columns: ["artist", "albums"] },
    );
    await tx.execute(
      "CREATE VIEW everyone AS SELECT * FROM artist; CREATE VIEW best AS SELECT max(top) AS top FROM sales",
    );
    assert.deepEqual(await collect(tx.rows("sales")), [{ artist: "Ada", albums: 2n, top: 7 }]);
  });
  await repo.execute(
    "UPDATE album SET price = 9; ALTER TABLE artist ADD born INT; ALTER TABLE artist RENAME name TO label",
  );
  assert.deepEqual(await query(repo, 'SELECT best.top, old.top FROM best, "best@main~1" AS old'), [[9, 7]]);
  assert.deepEqual((await contents(repo, "everyone"))[0], [1, "Ada"]);
  await repo.execute("CREATE OR REPLACE VIEW best AS SELECT min(top) - 1 AS top FROM sales");
  assert.deepEqual(
    [await collect(repo.rows("best")), await collect(repo.rows("best", { at: "main~1" }))],
    [[{ top: 8 }], [{ top: 9 }]],
  );
  assert.deepEqual(
    [(await repo.tables()).length, (await repo.views()).map(({ name }) => name)],
    [2, ["best", "everyone", "sales"]],
  );
  await repo.transaction("main", async (tx) => {
    await fails(tx.insert("best", [{ top: 1 }]), "UNSUPPORTED", /is a view/);
    await fails(tx.createView("v", "SELECT 1; DROP TABLE album"), "INVALID_SQL", /one query/);
    await fails(tx.createView("v", 'FROM "album@main"'), "UNSUPPORTED", /other versions/);
    await fails(tx.createView("v", "FROM read_csv('x.csv')"), "UNSUPPORTED", /read_csv/);
    await fails(
      tx.createView("sales", "SELECT top FROM best", { replace: true }),
      "INVALID_SCHEMA",
      /would read itself/,
    );
    await tx.execute("DROP VIEW sales, best");
  });
});

test("SQL finds json whatever the order of its members, and char whatever its padding", async (t) => {
  const repo = await openFor(t);
  await repo.execute(`CREATE TABLE t (a INT PRIMARY KEY, j JSONB, c CHARACTER(3), s TEXT);
    INSERT INTO t VALUES (1, '{"b":1,"a":"it''s"}', 'x', 'x'), (2, '[]', 'y', 'y')`);
  const json = `'{"b": 1, "a": "it''s"}'`;
  const found = async (where, params) =>
    (await query(repo, `SELECT a FROM t WHERE ${where} ORDER BY a`, { params })).flat();
  for (const where of [
    `j = ${json}`,
    `t.j = ${json}::json AND true`,
    `j IN ('1', ${json})`,
    "j <> '[ ]'",
    "c = 'x  '",
    "c = 'x ' || '' OR a = 1",
  ])
    assert.deepEqual(await found(where), [1], where);
  assert.deepEqual([await found("j = $1", ["[ ]"]), await found("s = 'x '")], [[2], []]);
  assert.equal((await repo.execute(`DELETE FROM t WHERE j = ${json}::jsonb`)).removed, 1);
});
