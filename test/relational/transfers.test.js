import assert from "node:assert/strict";
import { test } from "node:test";
import { EmbeddedTransaction } from "../../dist/repository/transaction.js";
import { Table } from "../../dist/schema/table.js";
import { contents, diverge, MUSIC } from "../support/relational.js";
import { assertSameHistory, bytesOf } from "../support/remotes.js";
import { fails, LAYOUTS, openFor } from "../support/repositories.js";

const send = async (from, to) => to.receiveCommits(bytesOf(from.sendCommits({ from: [(await from.resolve()).id] })));

test("commits with indexes, constraints, views, sequences and tables without a key arrive whole", async (t) => {
  const source = await openFor(t);
  await diverge(
    source,
    `${MUSIC}; CREATE TABLE log (id SERIAL, u UUID DEFAULT gen_random_uuid(), j JSON); CREATE VIEW v AS SELECT title FROM album`,
    "INSERT INTO log (j) VALUES ('{}'), ('{}'); CREATE INDEX ON album (title); ALTER TABLE album ALTER price SET DEFAULT 3",
    "INSERT INTO album VALUES (12, 3, 'New', 1); ALTER TABLE artist RENAME TO band",
  );
  await source.merge("side");
  await source.execute("ALTER TABLE log ADD PRIMARY KEY (id)");
  for (const layout of Object.values(LAYOUTS)) {
    const copy = await openFor(t, layout);
    await send(source, copy);
    await copy.reset((await source.resolve()).id);
    await copy.branch("side", { from: (await source.resolve("side")).id });
    await assertSameHistory(copy, source);
    assert.deepEqual(
      [await copy.views(), await contents(copy, "v")],
      [await source.views(), await contents(source, "v")],
    );
    assert.equal((await copy.lookup("album", { title: "New" })).length, 1);
  }
});

test("a commit that is invalid at its sender is refused", async (t) => {
  const check = () => {};
  const write = (work, table, mode, rows) => work.writeBatch(table, mode, rows, check);
  const cases = [
    ["FOREIGN_KEY_VIOLATION", (work) => write(work, work.tables.get("artist"), "delete", [{ id: 1 }])],
    ["UNIQUE_VIOLATION", (work) => write(work, work.tables.get("artist"), "insert", [{ id: 9, name: "Ada" }])],
    ["CHECK_VIOLATION", (work) => write(work, work.tables.get("album"), "update", [{ id: 10, price: -1 }])],
    ["needs the table", (work) => work.drop(work.tables.get("artist"))],
    [
      "is no uuid",
      (work) => {
        const album = work.tables.get("album");
        const columns = album.schema.columns.map((column) =>
          column.name === "title" ? { ...column, type: "uuid" } : column,
        );
        return work.alter(album, new Table({ ...album.schema, columns }), check);
      },
    ],
  ];
  for (const [expected, damage] of cases) {
    const [source, target] = [await openFor(t), await openFor(t)];
    await source.execute(MUSIC);
    await source.transaction("main", async (tx) => {
      const work = EmbeddedTransaction.forFeature(tx).now;
      await damage(work);
      work.checkConstraints = async () => {};
    });
    const isCode = expected.endsWith("VIOLATION");
    await fails(send(source, target), isCode ? expected : "CORRUPT", new RegExp(isCode ? "is refused" : expected));
    assert.deepEqual(await target.heldCommits([(await source.resolve()).id]), []);
  }
});
