import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import sqlite from "node-sqlite3-wasm";
import { dumpDatabase, loadDatabase } from "../../dist/index.js";
import { commandsIn, parseJsonl } from "../support/cli.js";
import { contents, MUSIC } from "../support/relational.js";
import { fails, newFolder, openFor, times } from "../support/repositories.js";

const ORDER_ENTRY = fileURLToPath(new URL("../fixtures/order-entry.sql", import.meta.url));

function fileOf(content) {
  const path = join(newFolder(), "in.sql");
  writeFileSync(path, content);
  return path;
}

function sqliteFileOf(script) {
  const path = join(newFolder(), "in.db");
  const database = new sqlite.Database(path);
  database.exec(`PRAGMA foreign_keys = OFF; ${script}`);
  database.close();
  return path;
}

async function dumpOf(repo) {
  const path = join(newFolder(), "out.sql");
  await dumpDatabase(repo, path);
  return readFileSync(path, "utf8").replace(/^--.*/, "");
}

test("a script becomes one commit, and its dump loads as the same database", async (t) => {
  const [repo, copy] = [await openFor(t), await openFor(t)];
  const { tables, skipped } = await loadDatabase(repo, ORDER_ENTRY);
  assert.deepEqual([tables, skipped, await repo.tables({ at: "main~1" })], [10, [], []]);
  const dump = await dumpOf(repo);
  await loadDatabase(copy, fileOf(dump));
  assert.equal(await dumpOf(copy), dump);
  assert.deepEqual(await contents(copy, "order_total"), [[1000n, "Tab\there\nand \\ 🌲; -- not a comment", "29.97"]]);
});

test("a script is read in pieces, whatever its line ends and comments", async (t) => {
  const repo = await openFor(t);
  const lines = [
    "\ufeff/* a /* nested; */ comment */ DROP DATABASE IF EXISTS shop; CREATE DATABASE shop;",
    "\\c shop;",
    "CREATE TABLE Item (Id INT NOT NULL, Name VARCHAR(30), Sold TIMESTAMP, Price NUMERIC(4,1), CONSTRAINT item_key PRIMARY KEY (id));",
    "INSERT INTO item VALUES (-1, N'it''s; $$', '2021/1/3', 1.25), (-2, $x$'$x$, NULL, 1);",
    "COPY item (id, name) FROM stdin;",
    ...times(60_000, (id) => `${id}\tname\\t${id} of an item`),
    "\\.",
    "INSERT INTO item (id, sold) VALUES (-3, '2021/1/3') -- no semicolon",
  ];
  const fractions = [];
  const script = lines.join("\r\n").replace("'2021/1/3', 1.25", "'2021-01-03', 1.25");
  const { rows } = await loadDatabase(repo, fileOf(script), { onProgress: ({ fraction }) => fractions.push(fraction) });
  assert.ok(rows === 60_003 && fractions.some((fraction) => fraction > 0.5 && fraction < 0.9));
  assert.deepEqual((await contents(repo, "item")).slice(0, 4), [
    [-3, null, "2021-01-03T00:00:00.000", null],
    [-2, "'", null, "1.0"],
    [-1, "it's; $$", "2021-01-03T00:00:00.000", "1.3"],
    [0, "name\t0 of an item", null, null],
  ]);
});

test("a load that would lose a row or a constraint fails, names the line, and commits nothing", async (t) => {
  const repo = await openFor(t);
  const start = "CREATE TABLE t (id int PRIMARY KEY, up int, at date);\n";
  const losses = [
    ["CREATE UNIQUE INDEX i ON t (up) WHERE id > 0;", "UNSUPPORTED", /line 2: the unique index "i", which is partial/],
    ["ALTER TABLE t ADD CHECK (my_function(id));", "INVALID_EXPRESSION", /line 2: .*my_function.*skipUnsupported/],
    ["ALTER TABLE t ADD EXCLUDE USING gist (id WITH =);", "UNSUPPORTED", /EXCLUDE/],
    ["\\i more.sql", "UNSUPPORTED", /line 2: the command/],
    ["DO $$ BEGIN INSERT INTO t VALUES (1); END $$;", "UNSUPPORTED", /may write rows/],
    [
      "ALTER TABLE t ADD FOREIGN KEY (up) REFERENCES t NOT VALID;\nINSERT INTO t VALUES (1, 2);",
      "FOREIGN_KEY_VIOLATION",
      /t_up_fkey/,
    ],
  ];
  for (const [rest, code, message] of [
    ...losses,
    ["COPY t FROM stdin;\n1\t\\N\t\\N\n2\t\\N\t\\N\n", "INVALID_FILE", /line 2: .*cut short/],
    ["COPY t FROM stdin;\n1\t\\N\t\\N\n2\n\\.\n", "INVALID_FILE", /line 4: the row has 1 fields/],
    ["COPY t FROM stdin;\n1\t\\N\t\\N\n1\t\\N\t\\N\n\\.\n", "DUPLICATE_KEY", /line 4/],
    ["INSERT INTO t VALUES (1);\nINSERT INTO t VALUES (2, 1, 'infinity');", "WRONG_TYPE", /line 3: column "at"/],
    ["INSERT INTO t VALUES (1, 1, '2026", "INVALID_FILE", /line 2: .*never closed/],
    ["BEGIN; INSERT INTO t VALUES (1);", "INVALID_FILE", /inside a transaction/],
    ["id,name", "INVALID_SQL", /line 2: expected a statement/],
  ]) {
    await fails(loadDatabase(repo, fileOf(start + rest)), code, message);
  }
  await fails(loadDatabase(repo, fileOf("PGDMP\x01")), "INVALID_FILE", /pg_restore/);
  assert.deepEqual(await repo.tables(), []);
  const { skipped } = await loadDatabase(repo, fileOf(start + losses.map(([rest]) => rest).join("\n")), {
    skipUnsupported: true,
  });
  assert.deepEqual([skipped.length, await contents(repo, "t")], [losses.length, [[1, 2, null]]]);
});

test("a SQLite file arrives with its keys, constraints, indexes and views", async (t) => {
  const repo = await openFor(t);
  const path = sqliteFileOf(`
    CREATE VIEW late AS SELECT count(*) AS n FROM [Sold Items];
    CREATE VIEW [Sold Items] AS SELECT [Name] FROM item WHERE sold == 1;
    CREATE TABLE line (item INTEGER, n INT CHECK (\`n\` > 0), anything, CONSTRAINT to_item FOREIGN KEY (item) REFERENCES ITEM ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED);
    CREATE TABLE item (id INTEGER PRIMARY KEY AUTOINCREMENT, [Name] NVARCHAR(2) NOT NULL UNIQUE DEFAULT 'x', price NUMERIC(10,2), sold BOOLEAN DEFAULT 0,
      at DATETIME DEFAULT CURRENT_TIMESTAMP, data BLOB, size INTEGER);
    CREATE INDEX by_price ON item (price DESC);
    CREATE TRIGGER noted AFTER INSERT ON item BEGIN SELECT 1; END;
    INSERT INTO item VALUES (1, 'a' || char(0) || 'é', 0.99, 1, '2026-01-31 08:00:00', x'00ff', 9007199254740993), (7, 'b', 2, 0, NULL, x'', 'large'), (9, 'c', 1, 0, NULL, NULL, NULL);
    DELETE FROM item WHERE id = 9;
    INSERT INTO line VALUES (1, 1, 1), (1, 1, 2.5)`);
  const { skipped } = await loadDatabase(repo, path);
  assert.deepEqual(skipped, [
    'the type INTEGER of column "size" of table "item", whose values need text',
    "1 × CREATE TRIGGER (noted)",
  ]);
  await repo.execute("INSERT INTO item (at) VALUES (NULL)");
  assert.deepEqual(await contents(repo, "item"), [
    [1n, "a\0é", "0.99", true, "2026-01-31T08:00:00.000", Uint8Array.of(0, 255), "9007199254740993"],
    [7n, "b", "2.00", false, null, new Uint8Array(0), "large"],
    [10n, "x", null, false, null, null, null],
  ]);
  assert.deepEqual((await repo.table("line")).constraints, [
    { name: "line_n_check", kind: "check", expression: '"n" > 0' },
    {
      name: "to_item",
      kind: "foreign key",
      columns: ["item"],
      references: { table: "item", columns: ["id"] },
      onDelete: "cascade",
      deferrable: "deferred",
    },
  ]);
  assert.deepEqual(
    [(await repo.table("item")).indexes, await contents(repo, "late")],
    [[{ name: "by_price", columns: ["price"] }], [[1n]]],
  );
  await fails(dumpDatabase(repo, join(newFolder(), "out.sql")), "WRONG_TYPE", /NUL character in the row \(id = 1\)/);
  await fails(
    loadDatabase(await openFor(t), fileOf(readFileSync(path).subarray(0, 5000))),
    "INVALID_FILE",
    /cannot be read as a SQLite database/,
  );
  const wide = readFileSync(path).fill(2, 59, 60);
  await fails(loadDatabase(await openFor(t), fileOf(wide)), "INVALID_FILE", /UTF-16/);
  const garbled = sqliteFileOf("CREATE TABLE a (s TEXT); INSERT INTO a VALUES (CAST(x'ff' AS TEXT))");
  await fails(
    loadDatabase(await openFor(t), garbled),
    "WRONG_TYPE",
    /column "s" of table "a" holds text that is not UTF-8/,
  );
  const orphan = sqliteFileOf(
    "CREATE TABLE a (id INTEGER PRIMARY KEY, up INT REFERENCES a); INSERT INTO a VALUES (1, 2)",
  );
  await fails(loadDatabase(repo, orphan), "FOREIGN_KEY_VIOLATION", /\(id = 1\)/);
});

test("the command line loads, constrains, merges and dumps", async () => {
  const folder = newFolder();
  const run = commandsIn(folder);
  const { stderr } = await run(["load", fileOf(`${MUSIC}; GRANT ALL ON artist TO PUBLIC`)]);
  assert.match(stderr, /skipped: 1 × GRANT\n.*2 tables, 5 rows/s);
  await run("add-index album price --name by_price");
  await run(["add-check", "artist", "name <> ''"]);
  await run(["create-view", "titles", "SELECT title FROM album"]);
  await run("add-column album extra json --default {}");
  assert.match((await run("constraints album")).stdout, /album,by_price,"INDEX \(""price""\)"/);
  assert.match((await run("scan album --index by_price --gt 5 --format jsonl")).stdout, /^{"id":11,.*"extra":{}}\n$/);
  assert.match(
    (await run("diff main~4 main --format table")).stdout,
    /view "titles" added.*index "by_price" added.*constraint "artist_name_check" added/s,
  );
  assert.match((await run("drop-table artist", [], 1)).stderr, /--cascade/);

  await run("branch side");
  await run(["sql", "DELETE FROM artist WHERE id = 2"]);
  await run(["sql", "INSERT INTO album (id, artist_id) VALUES (12, 2)", "--branch", "side"]);
  const [conflict] = parseJsonl((await run("merge side --format jsonl", [], 3)).stdout);
  assert.deepEqual(
    [conflict.constraint, conflict.rows.map(({ table }) => table)],
    ["album_artist_id_fkey", ["album", "artist"]],
  );
  const [header, line] = (await run("merge side", [], 3)).stdout.split("\n");
  await run(["merge", "side", "--resolve", fileOf(`${header},resolution\n${line},theirs\n`)]);
  assert.match((await run("dump")).stdout, /^2\tBo$/m);
});
