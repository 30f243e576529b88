import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { importFile } from "../../dist/index.js";
import { assertSound, contents, MUSIC } from "../support/relational.js";
import { define, everyWay, fails, newFolder, openFor } from "../support/repositories.js";

everyWay("a write that breaks a constraint names it and the row, and changes nothing", async (repo) => {
  await repo.transaction("main", async (tx) => {
    await tx.createTable("artist", {
      ...define({ id: "int32", name: "text" }),
      constraints: [{ kind: "unique", columns: ["name"] }],
    });
    const constraints = [
      { kind: "foreign key", columns: ["artist"], references: { table: "artist" } },
      { kind: "check", name: "priced", expression: "Price > 0" },
    ];
    const album = await tx.createTable("album", {
      ...define({ id: "int32", artist: "int64", price: "int32" }),
      constraints,
    });
    assert.deepEqual(album.constraints, [
      {
        name: "album_artist_fkey",
        kind: "foreign key",
        columns: ["artist"],
        references: { table: "artist", columns: ["id"] },
      },
      { name: "priced", kind: "check", expression: '"price" > 0' },
    ]);
    await tx.insert("artist", [{ id: 1, name: "Ada" }, { id: 2 }, { id: 3 }]);
    await tx.insert("album", [{ id: 1, artist: 1 }, { id: 2 }]);
    await fails(
      tx.insert("artist", [
        { id: 4, name: "Bo" },
        { id: 5, name: "Ada" },
      ]),
      "UNIQUE_VIOLATION",
      /\(id = 5\) of table "artist".*"artist_name_key".*name = "Ada"/,
    );
    await fails(tx.update("album", [{ id: 2, price: 0 }]), "CHECK_VIOLATION", /\(id = 2\) of table "album".*"priced"/);
    await fails(
      tx.patch("album", [{ id: 3, artist: 2n ** 40n }]),
      "FOREIGN_KEY_VIOLATION",
      /\(id = 3\).*"album_artist_fkey"/,
    );
    await fails(tx.replace("artist", [{ id: 2 }]), "FOREIGN_KEY_VIOLATION", /\(id = 1\) of table "album"/);
    await fails(
      tx.alterTable("album", { addConstraint: { kind: "check", expression: "id > 1" } }),
      "CHECK_VIOLATION",
      /album_id_check/,
    );
    await tx.update("artist", [
      { id: 1, name: "Bo" },
      { id: 2, name: "Ada" },
    ]);
  });
  assert.deepEqual(await contents(repo, "artist"), [
    [1, "Bo"],
    [2, "Ada"],
    [3, null],
  ]);
  assert.equal(
    (await fails(repo.apply([{ table: "artist", delete: [{ id: 1 }] }]), "FOREIGN_KEY_VIOLATION")).operation,
    0,
  );
  await assertSound(repo);
});

everyWay("deletions and changes of keys cascade through several tables, or not at all", async (repo) => {
  await repo.execute(`
    CREATE TABLE a (id INT PRIMARY KEY, boss INT REFERENCES a ON DELETE CASCADE ON UPDATE CASCADE);
    CREATE TABLE b (a INT REFERENCES a ON DELETE CASCADE ON UPDATE CASCADE, n INT, PRIMARY KEY (a, n));
    CREATE TABLE c (id INT PRIMARY KEY, n INT, a INT, FOREIGN KEY (n, a) REFERENCES b (n, a) ON DELETE SET NULL ON UPDATE CASCADE);
    CREATE TABLE d (a INT REFERENCES a ON DELETE RESTRICT);
    INSERT INTO a VALUES (1, NULL), (2, 1), (3, 2), (4, NULL);
    INSERT INTO b VALUES (3, 7), (4, 7); INSERT INTO c VALUES (1, 7, 3), (2, 7, 4); INSERT INTO d VALUES (2)`);
  await repo.transaction("main", async (tx) => {
    await fails(tx.delete("a", [{ id: 1 }]), "FOREIGN_KEY_VIOLATION", /d_a_fkey/);
    assert.deepEqual(await contents(tx, "c"), [
      [1, 7, 3],
      [2, 7, 4],
    ]);
    await tx.execute("DELETE FROM d; UPDATE a SET id = id + 1");
    assert.deepEqual(await contents(tx, "a"), [
      [2, null],
      [3, 2],
      [4, 3],
      [5, null],
    ]);
    assert.deepEqual(await tx.delete("a", [{ id: 2 }]), { added: 0, modified: 0, removed: 1 });
  });
  assert.deepEqual(
    [await contents(repo, "b"), await contents(repo, "c")],
    [
      [[5, 7]],
      [
        [1, null, null],
        [2, 7, 5],
      ],
    ],
  );
  await assertSound(repo);
});

everyWay("a deferred constraint is checked by the commit, or when it is made immediate", async (repo) => {
  await repo.execute(`
    CREATE TABLE hen (id INT PRIMARY KEY, egg INT NOT NULL);
    CREATE TABLE egg (id INT PRIMARY KEY, hen INT NOT NULL REFERENCES hen DEFERRABLE);
    ALTER TABLE hen ADD FOREIGN KEY (egg) REFERENCES egg DEFERRABLE INITIALLY DEFERRED`);
  await fails(repo.execute("INSERT INTO hen VALUES (1, 1)"), "FOREIGN_KEY_VIOLATION", /hen_egg_fkey/);
  await repo.transaction("main", async (tx) => {
    await fails(tx.insert("egg", [{ id: 1, hen: 1 }]), "FOREIGN_KEY_VIOLATION");
    await tx.setConstraints("deferred", { names: ["egg_hen_fkey"] });
    await tx.insert("egg", [{ id: 1, hen: 1 }]);
    await fails(tx.setConstraints("immediate"), "FOREIGN_KEY_VIOLATION", /egg_hen_fkey/);
    await tx.insert("hen", [{ id: 1, egg: 1 }]);
    await fails(tx.setConstraints("deferred", { names: ["nope"] }), "UNKNOWN_CONSTRAINT");
  });
  await repo.execute("DROP TABLE hen, egg");
  assert.deepEqual(await contents(repo, "hen", "main~1"), [[1, 1]]);
});

everyWay("what depends on a table follows its new names, and stops a drop unless that cascades", async (repo) => {
  await repo.execute(`${MUSIC}; CREATE VIEW names AS SELECT name FROM artist`);
  await repo.transaction("main", async (tx) => {
    await tx.execute(
      "ALTER TABLE artist RENAME TO band; ALTER TABLE band RENAME id TO number; ALTER TABLE album RENAME price TO cost",
    );
    await fails(tx.insert("album", [{ id: 1, artist_id: 9 }]), "FOREIGN_KEY_VIOLATION", /table "band"/);
    await fails(tx.insert("album", [{ id: 1, cost: -1 }]), "CHECK_VIOLATION", /"cost" >= 0/);
    await fails(tx.dropTable("band"), "DEPENDENT_OBJECTS", /album_artist_id_fkey/);
    await fails(tx.alterTable("band", { dropColumn: "name" }), "DEPENDENT_OBJECTS", /view "names"/);
    await fails(tx.alterTable("band", { setKey: { columns: ["name"] } }), "DEPENDENT_OBJECTS", /needs a key/);
    await fails(
      tx.alterTable("album", { alterColumn: { name: "artist_id", type: "text" } }),
      "WRONG_TYPE",
      /cannot compare/,
    );
    assert.deepEqual(await contents(tx, "names"), [["Ada"], ["Bo"], ["Cy"]]);
    await tx.dropTable("band", { cascade: true });
    await tx.alterTable("album", { dropColumn: "cost" });
  });
  assert.deepEqual([(await repo.table("album")).constraints, await repo.views()], [undefined, []]);
  const changes = await repo.diffSchema({ from: "main~1", to: "main" });
  assert.deepEqual(
    changes.filter(({ object }) => object).map(({ object, op, before }) => [object, op, before.name]),
    [
      ["constraint", "removed", "album_artist_id_fkey"],
      ["constraint", "removed", "album_price_check"],
      ["view", "removed", "names"],
    ],
  );
  await assertSound(repo);
});

test("a definition that cannot hold is refused with its cause", async (t) => {
  const repo = await openFor(t);
  await repo.execute(MUSIC);
  for (const [sql, code, message] of [
    [
      "ALTER TABLE album ADD FOREIGN KEY (title) REFERENCES album (price)",
      "INVALID_SCHEMA",
      /needs a key, or a unique/,
    ],
    ["ALTER TABLE album ADD FOREIGN KEY (title) REFERENCES artist", "WRONG_TYPE", /cannot compare "title"/],
    ["ALTER TABLE album ADD FOREIGN KEY (id) REFERENCES nope", "UNKNOWN_TABLE", /"nope"/],
    ["ALTER TABLE album ADD UNIQUE (nope)", "UNKNOWN_COLUMN", /"nope"/],
    ["ALTER TABLE album ADD UNIQUE (artist_id)", "UNIQUE_VIOLATION", /artist_id = 1/],
    ["ALTER TABLE album ADD CHECK (random() > 0)", "INVALID_EXPRESSION", /random/],
    ["ALTER TABLE album ADD CONSTRAINT album_price_check UNIQUE (title)", "INVALID_SCHEMA", /already has/],
    ["ALTER TABLE album DROP CONSTRAINT nope", "UNKNOWN_CONSTRAINT", /album_price_check/],
    ["CREATE INDEX ON album (lower(title))", "UNSUPPORTED", /has an expression/],
    ["TRUNCATE artist", "DEPENDENT_OBJECTS", /"album" references "artist"/],
    ["ALTER TABLE album ADD x INT, ADD CHECK (price > 6)", "CHECK_VIOLATION", /id = 10/],
  ]) {
    await repo.transaction("main", (tx) => fails(tx.execute(sql), code, message));
  }
  assert.equal((await repo.resolve()).parents.length, 1);
  assert.deepEqual(await repo.tables({ at: "main~1" }), []);
});

test("two snapshot transactions cannot break a constraint between them", async (t) => {
  const repo = await openFor(t);
  await repo.execute(MUSIC);
  for (const [first, second] of [
    ["DELETE FROM artist WHERE id = 2", "INSERT INTO album (id, artist_id) VALUES (12, 2)"],
    ["INSERT INTO album (id, artist_id) VALUES (13, 3)", "DELETE FROM artist WHERE id = 3"],
    ["INSERT INTO artist VALUES (4, 'Di')", "INSERT INTO artist VALUES (5, 'Di')"],
  ]) {
    const late = await repo.begin("main", { isolation: "snapshot" });
    await late.execute(second);
    await repo.execute(first);
    await fails(late.commit(), "WRITE_CONFLICT", /breaks the/);
  }
  await assertSound(repo);
});

test("an import keeps the constraints", async (t) => {
  const [repo, path] = [await openFor(t), join(newFolder(), "artist.csv")];
  await repo.execute(MUSIC);
  writeFileSync(path, "id,name\n2,Bo\n");
  await fails(importFile(repo, "artist", path), "FOREIGN_KEY_VIOLATION", /album_artist_id_fkey/);
  assert.equal((await contents(repo, "artist")).length, 3);
});

everyWay("erase leaves no orphan in any commit", async (repo) => {
  await repo.execute(MUSIC);
  await repo.execute("DELETE FROM album WHERE id = 10; UPDATE album SET artist_id = 2");
  await fails(
    repo.erase("artist", { id: 1 }),
    "FOREIGN_KEY_VIOLATION",
    /in commit \w{64}, the row \(id = 1[01]\) of table "album".*cascade/,
  );
  assert.equal((await repo.erase("artist", { id: 3 })).records, 1);
  await repo.erase("artist", { id: 1 }, { cascade: true });
  assert.deepEqual(
    [await contents(repo, "artist", "main~1"), await contents(repo, "album", "main~1")],
    [[[2, "Bo"]], []],
  );
  await assertSound(repo);
});

test("ON CONFLICT goes by unique constraints too", async (t) => {
  const repo = await openFor(t);
  await repo.execute(MUSIC);
  await repo.execute(
    "INSERT INTO artist VALUES (4, 'Ada'), (5, 'Di'), (6, 'Di'), (6, 'Ed'), (2, 'Fay'), (7, NULL), (8, NULL) ON CONFLICT DO NOTHING",
  );
  assert.deepEqual((await contents(repo, "artist")).slice(3), [
    [5, "Di"],
    [6, "Ed"],
    [7, null],
    [8, null],
  ]);
  const upsert = (rows) =>
    repo.execute(
      `INSERT INTO artist VALUES ${rows} ON CONFLICT (name) DO UPDATE SET name = artist.name || excluded.id`,
    );
  await fails(upsert("(1, 'New')"), "DUPLICATE_KEY");
  await upsert("(9, 'Ada'), (10, 'New')");
  assert.deepEqual(
    (await contents(repo, "artist")).filter(([id]) => [1, 9, 10].includes(id)),
    [
      [1, "Ada9"],
      [10, "New"],
    ],
  );
});
