import assert from "node:assert/strict";
import { test } from "node:test";
import { assertSound, conflictsOf, contents, diverge, MUSIC } from "../support/relational.js";
import { collect, everyWay, fails, openFor } from "../support/repositories.js";

const resolving = (conflicts, resolution) => ({
  resolutions: conflicts.map((conflict) => ({ ...conflict, resolution })),
});

/** Merges "side" into a copy of main, and returns the rows of the tables. */
async function outcome(repo, options, ...tables) {
  const into = `try${(await repo.branches()).length}`;
  await repo.branch(into);
  assert.equal((await repo.merge("side", { ...options, into })).status, "merged");
  return Promise.all(tables.map((table) => contents(repo, table, into)));
}

everyWay("an orphan is a conflict with both rows, and never a silent cascade", async (repo) => {
  await diverge(
    repo,
    MUSIC.replace("REFERENCES artist", "REFERENCES artist ON DELETE CASCADE"),
    "DELETE FROM artist WHERE id = 2",
    "INSERT INTO album VALUES (12, 2, 'New', 1)",
  );
  const conflicts = await conflictsOf(repo);
  const [album, artist] = [
    { id: 12, artist_id: 2, title: "New", price: 1 },
    { id: 2, name: "Bo" },
  ];
  const sides = { table: "album", key: { id: 12 }, base: null, ours: null, theirs: album };
  const rows = [
    { ...sides, merged: album },
    { table: "artist", key: { id: 2 }, base: artist, ours: null, theirs: artist, merged: null },
  ];
  assert.deepEqual(conflicts, [
    { ...sides, kind: "constraint", fields: ["artist_id"], constraint: "album_artist_id_fkey", rows },
  ]);
  const sizes = async (options) => (await outcome(repo, options, "artist", "album")).map(({ length }) => length);
  assert.deepEqual(await sizes(resolving(conflicts, "theirs")), [3, 3]);
  assert.deepEqual(await sizes({ prefer: "ours" }), [2, 2]);
  assert.deepEqual(await sizes({ chooseResolution: () => ({ values: { artist_id: 3 } }) }), [2, 3]);
  await fails(
    repo.merge("side", resolving(conflicts, { values: { artist_id: 9 } })),
    "INVALID_RESOLUTION",
    /still breaks "album_artist_id_fkey"/,
  );
  await assertSound(repo);
});

everyWay("equal values from two sides, and two fields that fail a check together, are conflicts", async (repo) => {
  await diverge(
    repo,
    `${MUSIC}; CREATE TABLE span (id INT PRIMARY KEY, lo INT, hi INT, CHECK (lo <= hi)); INSERT INTO span VALUES (1, 0, 10)`,
    "INSERT INTO artist VALUES (5, 'Di'); UPDATE span SET lo = 8",
    "INSERT INTO artist VALUES (4, 'Di'); UPDATE span SET hi = 2",
  );
  const conflicts = await conflictsOf(repo);
  assert.deepEqual(
    conflicts.map(({ constraint, rows }) => [constraint, rows.map(({ merged }) => merged)]),
    [
      [
        "artist_name_key",
        [
          { id: 4, name: "Di" },
          { id: 5, name: "Di" },
        ],
      ],
      ["span_check", [{ id: 1, lo: 8, hi: 2 }]],
    ],
  );
  const [artists, spans] = await outcome(repo, { prefer: "theirs" }, "artist", "span");
  assert.deepEqual([artists.slice(3), spans], [[[4, "Di"]], [[1, 0, 2]]]);
});

everyWay("a constraint that only one side has added holds for the other side's rows", async (repo) => {
  await diverge(
    repo,
    MUSIC,
    "INSERT INTO album VALUES (12, 1, 'One', 1)",
    "ALTER TABLE album ADD CONSTRAINT titled UNIQUE (title); CREATE INDEX ON album (price)",
  );
  const conflicts = await conflictsOf(repo);
  assert.deepEqual(
    conflicts.map(({ constraint, key }) => [constraint, key]),
    [["titled", { id: 12 }]],
  );
  assert.equal((await conflictsOf(repo, { prefer: "ours" })).length, 1);
  await repo.merge("side", resolving(conflicts, { values: { title: "Three" } }));
  assert.deepEqual(
    (await repo.lookup("album", { price: 1 })).map(({ title }) => title),
    ["Three"],
  );
  await assertSound(repo);
});

test("cherry-pick, revert and a merge by statements stop at a broken constraint", async (t) => {
  const repo = await openFor(t);
  await diverge(
    repo,
    MUSIC,
    "DELETE FROM artist WHERE id = 2; UPDATE album SET price = price - 4",
    "INSERT INTO album VALUES (12, 2, 'New', 9)",
  );
  const namesIn = async (result) => (await collect((await result).conflicts)).map(({ constraint }) => constraint);
  assert.deepEqual(await namesIn(repo.cherryPick("side")), ["album_artist_id_fkey"]);
  await repo.execute("INSERT INTO artist VALUES (7, 'Bo')");
  assert.deepEqual(await namesIn(repo.revert("main~1")), ["artist_name_key"]);
  await repo.reset("side~1", { branch: "side" });
  await repo.execute("UPDATE album SET price = price - 2", { branch: "side" });
  assert.deepEqual(await namesIn(repo.merge("side", { statements: true })), ["album_price_check"]);
});

test("a merge by statements takes generated values from the rows, and does not draw them again", async (t) => {
  const repo = await openFor(t);
  await diverge(
    repo,
    "CREATE TABLE t (id SERIAL PRIMARY KEY, n INT); INSERT INTO t (n) VALUES (1)",
    "UPDATE t SET n = n + 1 WHERE id = 1",
    "UPDATE t SET n = n + 2 WHERE id = 1; INSERT INTO t (n) VALUES (9)",
  );
  assert.equal((await repo.merge("side", { statements: true })).status, "merged");
  assert.deepEqual(await contents(repo, "t"), [
    [1, 4],
    [2, 9],
  ]);
});

test("a resolution that breaks another constraint is a further conflict", async (t) => {
  const repo = await openFor(t);
  await diverge(
    repo,
    MUSIC,
    "INSERT INTO artist VALUES (4, 'Di')",
    "INSERT INTO artist VALUES (5, 'Di'); INSERT INTO album VALUES (12, 5, 'New', 1)",
  );
  const first = resolving(await conflictsOf(repo), "delete");
  const second = await conflictsOf(repo, first);
  assert.deepEqual(
    second.map(({ constraint }) => constraint),
    ["album_artist_id_fkey"],
  );
  await repo.merge("side", {
    resolutions: [...first.resolutions, ...resolving(second, { values: { artist_id: 4 } }).resolutions],
  });
  assert.deepEqual((await contents(repo, "album")).at(-1), [12, 4, "New", 1]);
});

everyWay("indexes, constraints and views merge as schema, and follow the other side's new names", async (repo) => {
  await diverge(
    repo,
    MUSIC,
    "ALTER TABLE artist RENAME TO band; ALTER TABLE band RENAME name TO label; ALTER TABLE album RENAME price TO cost",
    `CREATE TABLE fan (name TEXT REFERENCES artist (name)); CREATE INDEX cheap ON album (price); ALTER TABLE album ADD CHECK (price < 99);
     CREATE VIEW names AS SELECT name FROM artist`,
  );
  assert.equal((await repo.merge("side")).status, "merged");
  const album = await repo.table("album");
  assert.deepEqual(
    [album.indexes, album.constraints.at(-1).expression],
    [[{ name: "cheap", columns: ["cost"] }], '"cost" < 99'],
  );
  assert.deepEqual((await repo.table("fan")).constraints[0].references, { table: "band", columns: ["label"] });
  assert.deepEqual(await collect(repo.rows("names", { where: "name > $1", params: ["Bo"] })), [{ name: "Cy" }]);
  await assertSound(repo);
});

test("schema changes that do not go together are conflicts that either side can win", async (t) => {
  const cases = [
    ["ALTER TABLE album ADD CONSTRAINT c CHECK (price < 50)", "ALTER TABLE album ADD CONSTRAINT c CHECK (price < 60)"],
    ["ALTER TABLE album DROP title", "CREATE INDEX ON album (title)"],
    ["DROP TABLE album", "CREATE TABLE track (album INT REFERENCES album)"],
    ["ALTER TABLE album DROP title", "CREATE VIEW v AS SELECT title FROM album"],
    ["CREATE VIEW v AS SELECT 1 AS n", "CREATE VIEW v AS SELECT 2 AS n"],
    ["CREATE VIEW v AS SELECT 1 AS n", "CREATE TABLE v (n INT)"],
  ];
  for (const [ours, theirs] of cases) {
    const repo = await openFor(t);
    await diverge(repo, MUSIC, ours, theirs);
    assert.deepEqual(
      (await conflictsOf(repo)).map(({ kind }) => kind),
      ["schema"],
      ours,
    );
    for (const [prefer, at] of [
      ["ours", "main"],
      ["theirs", "side"],
    ]) {
      await repo.branch(prefer);
      assert.equal((await repo.merge("side", { prefer, into: prefer })).status, "merged", `${ours}, ${prefer}`);
      assert.deepEqual(
        (await repo.diffSchema({ from: at, to: prefer })).filter(({ table }) => table !== "track"),
        [],
      );
    }
  }
});

test("a foreign key whose unique constraint the other side has dropped can only be dropped", async (t) => {
  const repo = await openFor(t);
  await diverge(
    repo,
    MUSIC,
    "ALTER TABLE artist DROP CONSTRAINT artist_name_key",
    "ALTER TABLE album ADD pen TEXT REFERENCES artist (name)",
  );
  const conflicts = await conflictsOf(repo, { prefer: "theirs" });
  assert.deepEqual(
    conflicts.map(({ kind, constraint }) => [kind, constraint]),
    [["schema", "album_pen_fkey"]],
  );
  await fails(repo.merge("side", resolving(conflicts, "theirs")), "INVALID_RESOLUTION", /needs a key, or a unique/);
  await repo.merge("side", resolving(conflicts, "delete"));
  assert.equal((await repo.table("album")).constraints.length, 2);
});

everyWay("JSON merges by member, and a side wins only the members that conflict", async (repo) => {
  await diverge(
    repo,
    `CREATE TABLE t (id INT PRIMARY KEY, j JSON); INSERT INTO t VALUES (1, '{"a":1,"b":{"x":1,"y":1}}'), (2, '{"a":1}'), (3, '{"a":1,"b":2}')`,
    `UPDATE t SET j = CASE id WHEN 1 THEN '{"b":{"x":2,"y":1}}' WHEN 2 THEN '{"a":2,"o":0}' ELSE '{"b":2, "a":1}' END`,
    `UPDATE t SET j = CASE id WHEN 1 THEN '{"a":1,"b":{"x":1,"y":3}}' WHEN 2 THEN '{"a":3,"t":0}' ELSE '[]' END`,
  );
  assert.deepEqual(
    (await conflictsOf(repo)).map(({ key, fields }) => [key.id, fields]),
    [[2, ["j"]]],
  );
  assert.deepEqual(await outcome(repo, { prefer: "theirs" }, "t"), [
    [
      [1, '{"b":{"x":2,"y":3}}'],
      [2, '{"a":3,"o":0,"t":0}'],
      [3, "[]"],
    ],
  ]);
});

test("the other side's text must fit a column's new type", async (t) => {
  const repo = await openFor(t);
  await diverge(
    repo,
    "CREATE TABLE t (id INT PRIMARY KEY, at TEXT)",
    "ALTER TABLE t ALTER at TYPE TIME",
    "INSERT INTO t VALUES (1, '8:30'), (2, 'noon')",
  );
  const conflicts = await conflictsOf(repo);
  assert.deepEqual(
    conflicts.map(({ kind, key }) => [kind, key.id]),
    [["constraint", 2]],
  );
  assert.deepEqual(await outcome(repo, resolving(conflicts, { values: { at: "12:00" } }), "t"), [
    [
      [1, "08:30:00"],
      [2, "12:00:00"],
    ],
  ]);
});

test("a merge by statements hides neither a cascade nor a shared id", async (t) => {
  const cases = [
    [
      "CREATE TABLE p (id INT PRIMARY KEY); CREATE TABLE t (id INT PRIMARY KEY, p INT REFERENCES p ON DELETE CASCADE); INSERT INTO p VALUES (1), (2); INSERT INTO t VALUES (1, 1)",
      "DELETE FROM p WHERE id = 1",
      "UPDATE t SET p = 2",
      /"DELETE FROM p WHERE id = 1", changed "t" through a foreign key/,
    ],
    [
      "CREATE TABLE t (id SERIAL PRIMARY KEY, a INT)",
      "INSERT INTO t (a) VALUES (1)",
      "INSERT INTO t VALUES (1, 1)",
      /gave one id/,
    ],
  ];
  for (const [base, ours, theirs, message] of cases) {
    const repo = await openFor(t);
    await diverge(repo, base, ours, theirs);
    await fails(repo.merge("side", { statements: true }), "UNMERGEABLE_STATEMENT", message);
    assert.equal((await conflictsOf(repo)).length, 1);
  }
});

test("a new view of a column that the other side has retyped is a conflict", async (t) => {
  const changes = ["ALTER TABLE t ALTER a TYPE TEXT", "CREATE VIEW w AS SELECT a + 1 AS n FROM t"];
  for (const sides of [changes, changes.toReversed()]) {
    const repo = await openFor(t);
    await diverge(repo, "CREATE TABLE t (a INT)", ...sides);
    const conflicts = await conflictsOf(repo);
    assert.deepEqual(
      conflicts.map(({ table, kind }) => [table, kind]),
      [["w", "schema"]],
    );
    await repo.merge("side", resolving(conflicts, "delete"));
    assert.deepEqual(await repo.views(), []);
  }
});

test("rows without a key are equal only if the same columns hold their values", async (t) => {
  const repo = await openFor(t);
  const add = (name) => `ALTER TABLE t ADD ${name} TEXT; INSERT INTO t VALUES (7, 'x'), (8, NULL)`;
  await diverge(repo, "CREATE TABLE t (a INT)", add("c"), add("d"));
  await repo.merge("side");
  assert.deepEqual(await contents(repo, "(SELECT a, c, d FROM t)"), [
    [7, "x", null],
    [7, null, "x"],
    [8, null, null],
  ]);
});
