// Coppice beside a real PostgreSQL: the same statements, and whole databases from one to the other.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { dumpDatabase, loadDatabase } from "../../dist/index.js";
import { startPostgres } from "../support/postgres.js";
import { assertSound, contents, query } from "../support/relational.js";
import { EFFORT, LAYOUTS, newFolder, openFor, SEED, seededRandom, times, WAYS } from "../support/repositories.js";
import { randomTransaction, SCHEMA, TABLES } from "./random-statements.js";

const ORDER_ENTRY = readFileSync(new URL("../fixtures/order-entry.sql", import.meta.url), "utf8");
let postgres;
before(async () => {
  postgres = await startPostgres();
});
after(() => postgres.stop());

function loadText(repo, script, options) {
  const path = join(newFolder(), "script.sql");
  writeFileSync(path, script);
  return loadDatabase(repo, path, options);
}

async function restored(repo, options) {
  const path = join(newFolder(), "dump.sql");
  await dumpDatabase(repo, path, options);
  return postgres.create(readFileSync(path, "utf8"));
}

/** The dump without its random keys, and with each table's rows sorted. */
function comparable(database) {
  const dump = postgres.dump(database).replace(/^\\(un)?restrict .*$/gm, "");
  return dump.replace(
    /(FROM stdin;\n)([\s\S]*?)^\\\.$/gm,
    (_, start, rows) => start + rows.split("\n").sort().join("\n"),
  );
}

test("an order-entry database goes from pg_dump through Coppice and back, unchanged", async (t) => {
  const original = postgres.create(ORDER_ENTRY);
  const expected = comparable(original);
  assert.ok(expected.match(/FOREIGN KEY/g).length >= 12);
  for (const [way, flags] of [
    ["embedded", []],
    ["grpc", ["--clean", "--if-exists", "--create"]],
    ["embedded", ["--column-inserts", "--rows-per-insert=2"]],
    ["embedded", ["--quote-all-identifiers"]],
  ]) {
    const { repo, close } = await WAYS[way](newFolder());
    t.after(close);
    const { tables, rows, skipped } = await loadText(repo, postgres.dump(original, ...flags));
    assert.deepEqual(
      [tables, rows, skipped.map((line) => line.replace(/\d+/, "N"))],
      [10, 23, [...(flags[0] === "--quote-all-identifiers" ? ["N × COMMENT"] : []), "N × OWNER TO"]],
    );
    assert.deepEqual((await repo.resolve()).parents, [(await repo.resolve("main~1")).id]);
    assert.deepEqual(await contents(repo, "large_order"), [[1000n]]);
    assert.equal(comparable(await restored(repo)), expected, flags.join(" "));
    await assertSound(repo);
  }
});

test("PostgreSQL restores any revision of what was made in Coppice", async (t) => {
  const repo = await openFor(t);
  await repo.execute(`
    CREATE TABLE "Odd ""name""" (Id SERIAL PRIMARY KEY, Price NUMERIC CHECK (price > 0), at TIMESTAMP DEFAULT now() + INTERVAL '1 day', b BLOB DEFAULT '\\x00');
    CREATE TABLE other (n INT); CREATE INDEX same ON other (n);
    INSERT INTO "Odd ""name""" (price) VALUES (1.5), (2);
    CREATE VIEW v AS SELECT *, price * 2 AS twice FROM "odd ""name""" -- a comment
  `);
  await repo.transaction("main", async (tx) => {
    await tx.alterTable('Odd "name"', { addIndex: { name: "same", columns: ["Price"] } });
    await tx.execute(
      `ALTER TABLE "Odd ""name""" RENAME price TO cost; ALTER TABLE "Odd ""name""" RENAME TO t; DELETE FROM t WHERE id = 1`,
    );
  });
  assert.equal(postgres.psql(await restored(repo, { at: "main~1" }), "SELECT sum(twice) FROM v"), "7.000\n");
  assert.equal(
    postgres.psql(await restored(repo), 'INSERT INTO t (cost) VALUES (4); SELECT "Id", "Price" FROM v ORDER BY 1'),
    "2|2.000\n3|4.000\n",
  );
});

test("a load keeps enums and domains as checks, and lists what it leaves out", async (t) => {
  const database = postgres.create(`
    CREATE SCHEMA sales;
    CREATE TYPE mood AS ENUM ('low', 'it''s fine');
    CREATE DOMAIN positive AS integer NOT NULL CHECK (VALUE > 0);
    CREATE TABLE sales.t (id serial PRIMARY KEY, m mood DEFAULT 'low', n positive, s varchar(5) CHECK (s IN ('a', 'b')), moods mood[]);
    CREATE INDEX folded ON sales.t (lower(s));
    CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NEW; END; $$;
    CREATE FUNCTION one() RETURNS int BEGIN ATOMIC SELECT 1; END;
    CREATE TRIGGER touching BEFORE UPDATE ON sales.t FOR EACH ROW EXECUTE FUNCTION touch();
    CREATE VIEW calls AS SELECT one();
    CREATE MATERIALIZED VIEW kept AS SELECT id FROM sales.t; CREATE UNIQUE INDEX ON kept (id);
    GRANT SELECT ON sales.t TO PUBLIC; COMMENT ON TABLE sales.t IS 'a; b';
    INSERT INTO sales.t (m, n, s, moods) VALUES ('it''s fine', 1, 'a', '{low}')`);
  const repo = await openFor(t);
  const { skipped } = await loadText(repo, postgres.dump(database));
  for (const word of ["touching", "GRANT", "COMMENT", "folded", "touch", '"calls"', "mood", "positive", "kept"])
    assert.ok(
      skipped.some((line) => line.includes(word)),
      word,
    );
  await repo.execute('INSERT INTO "sales.t" (n) VALUES (2)');
  assert.deepEqual(await contents(repo, '"sales.t"'), [
    [1, "it's fine", 1, "a", "{low}"],
    [2, "low", 2, null, null],
  ]);
  for (const change of ["m = 'high'", "n = 0", "s = 'c'"])
    await assert.rejects(repo.execute(`UPDATE "sales.t" SET ${change}`), { code: "CHECK_VIOLATION" });
});

const STATES = {
  DUPLICATE_KEY: "23505",
  UNIQUE_VIOLATION: "23505",
  FOREIGN_KEY_VIOLATION: "23503",
  CHECK_VIOLATION: "23514",
  NULL_VALUE: "23502",
  NULL_KEY: "23502",
};

test("Coppice and PostgreSQL accept the same random statements, and end with the same rows", async (t) => {
  const seen = new Set();
  for (let trial = 0; trial < Math.ceil(4 * EFFORT); trial++) {
    const random = seededRandom(SEED * 1000 + trial);
    const transactions = times(200, () => randomTransaction(random));
    const database = postgres.create(SCHEMA);
    const listing = Object.keys(TABLES).map(
      (name) => `SELECT '${name}', ${TABLES[name].map((column) => `coalesce(${column}, -1)`)} FROM ${name}`,
    );
    // A statement that fails is undone by itself, as it is in Coppice.
    const script = transactions.flatMap((statements) => [
      "BEGIN;",
      ...[...statements, "COMMIT"].map((sql) => `${sql};\n\\echo :SQLSTATE`),
    ]);
    const states = postgres.psql(database, ["\\set ON_ERROR_ROLLBACK on", ...script].join("\n"), false).split("\n");

    const repo = await openFor(t, Object.values(LAYOUTS)[trial % 4]);
    await repo.execute(SCHEMA);
    for (const [number, statements] of transactions.entries()) {
      const tx = await repo.begin();
      for (const sql of [...statements, "COMMIT"]) {
        const [state, error] = [
          states.shift(),
          await (sql === "COMMIT" ? tx.commit() : tx.execute(sql)).then(
            () => undefined,
            (thrown) => thrown,
          ),
        ];
        assert.equal(
          error === undefined,
          state === "00000",
          `trial ${trial}, transaction ${number}: ${statements.join("; ")}\nat ${sql}: ${state}, ${error}`,
        );
        // A statement may break several constraints, of which each system names one.
        if (error && state.startsWith("23")) assert.ok(Object.hasOwn(STATES, error.code), `${sql}: ${error}`);
        seen.add(state);
      }
    }
    const rows = (await Promise.all(listing.map((sql) => query(repo, sql)))).flat().map((row) => row.join("|"));
    assert.deepEqual(rows.sort(), postgres.psql(database, listing.join(";")).trim().split("\n").sort());
    await assertSound(repo);
  }
  for (const state of ["00000", ...Object.values(STATES)]) assert.ok(seen.has(state), state);
});
