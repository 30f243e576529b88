// What an import does to its table: first types, names that collide, and the guards against losing rows.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { exportFile, importFile } from "../../dist/index.js";
import { fileWith, load, repository } from "../support/files.js";
import { collect, fails, rowsOf, times } from "../support/repositories.js";

const into = (branch, content, options) => importFile(repository, "t", fileWith(content), { branch, ...options });
const typesAt = async (at) => (await repository.table("t", { at })).columns.map(({ type }) => type);

describe("a column in which the first file has no value", () => {
  const [header, rows] = [["k,v\n"], ["k,v\n9,5\n10,40\n"]];

  it("gets its type from the first real rows", async () => {
    assert.match((await load(header)).notes.join(), /no value for "k", "v"; the first import that has some/);
    const { branch, types, notes } = await load(header, header, rows);
    assert.deepEqual(types, ["int64", "int64"]);
    assert.match(notes.join(), /set types in table t by their first values: k int64, v int64/);
    assert.deepEqual(await repository.aggregate("t", { at: branch, select: { v: "max(v)" } }), { v: 40n });
    const diff = async (from, to) =>
      (await collect(repository.diffRows("t", { from, to }))).map(({ op, key }) => [op, key.k]);
    assert.deepEqual(await diff(`${branch}~1`, branch), [
      ["added", 9n],
      ["added", 10n],
    ]);
    assert.deepEqual(await diff(branch, `${branch}~1`), [
      ["removed", 9n],
      ["removed", 10n],
    ]);
  });

  it("does so beside rows that exist, however late its first value comes", async () => {
    const late = `k,v\n${times(30_000, (k) => `${k},\n`).join("")}-1,2026-01-31\n`;
    const { types, rows: stored } = await load(["k,v\n1,\n"], [late]);
    assert.deepEqual([types, stored[0].v], [["int64", "date"], "2026-01-31"]);
    assert.deepEqual((await load(["k\n1\n"], ["k,v\n1,\n", { evolve: true }], rows)).types, ["int64", "int64"]);
  });

  it("takes a type from a typed file or an option, and is not changed by its own export", async () => {
    const source = await load(["k,v\n1,5\n", { types: { v: "int32" } }]);
    const { branch } = await load(["k,v\n1,\n"]);
    const path = fileWith("", "t.arrow");
    await exportFile(repository, "t", path, { at: branch });
    assert.equal((await importFile(repository, "t", path, { branch })).changed, false);
    await exportFile(repository, "t", path, { at: source.branch });
    await importFile(repository, "t", path, { branch });
    assert.deepEqual(await typesAt(branch), ["int64", "int32"]);
    assert.deepEqual((await load(header, ["k,v\n", { types: { v: "date" } }])).types, ["text", "date"]);
  });

  it("stays text once someone has chosen that, or has written text there", async () => {
    assert.deepEqual((await load(["k,v\n", { text: true }], rows)).types, ["text", "text"]);
    assert.deepEqual((await load(["k,v\n", { types: { v: "text" } }], rows)).types, ["int64", "text"]);
    assert.deepEqual((await load(header, ["k,v\na,b\n"], header, rows)).types, ["text", "text"]);
    const { branch } = await load(header);
    await repository.transaction(branch, (tx) => tx.insert("t", [{ k: "007", v: "1" }]));
    await into(branch, rows[0]);
    assert.deepEqual(await typesAt(branch), ["text", "text"]);
  });

  it("merges, and stays open until a side has chosen", async () => {
    const { branch } = await load(["k,v,w\n1,,\n"]);
    await repository.branch(`${branch}-side`, { from: branch });
    await into(`${branch}-side`, "k,v,w\n1,5,\n");
    await into(branch, "k,v,w\n1,,\n2,,\n");
    assert.equal((await repository.merge(`${branch}-side`, { into: branch })).status, "merged");
    await into(branch, "k,v,w\n1,5,true\n");
    assert.deepEqual(await typesAt(branch), ["int64", "int64", "bool"]);
  });

  it("merges when a side has chosen the key's type", async () => {
    const { branch } = await load(header);
    await repository.branch(`${branch}-side`, { from: branch });
    await into(`${branch}-side`, rows[0]);
    await importFile(repository, "other", fileWith("k\n1\n"), { branch, key: ["k"] });
    assert.equal((await repository.merge(`${branch}-side`, { into: branch })).status, "merged");
    assert.deepEqual((await rowsOf(repository, "t", { at: branch })).at(-1), { k: 10n, v: 40n });
    assert.equal((await collect(repository.history("t", { k: 10 }, { at: branch }))).length, 1);
  });
});

describe("a file that leaves columns out", () => {
  async function hives(site) {
    const { branch } = await load(["k\n1\n"]);
    const columns = [
      { name: "id", type: "int32" },
      { name: "frames", type: "int32" },
      { name: "site", type: "text", ...site },
    ];
    await repository.transaction(branch, async (tx) => {
      await tx.dropTable("t");
      await tx.createTable("t", { columns, key: ["id"] });
      await tx.insert("t", [{ id: 1, frames: 8, site: "orchard" }]);
    });
    return branch;
  }

  it("keeps their values in an upsert, and gives new rows the default", async () => {
    const branch = await hives({ default: "yard" });
    const { added, modified, notes } = await into(branch, "id,frames\n1,10\n2,6\n", { mode: "upsert" });
    assert.deepEqual([added, modified], [1, 1]);
    assert.match(notes.join(), /lacks "site"; rows that exist keep their values there, and new rows get the default/);
    await into(branch, "id\n3\n", { mode: "insert" });
    assert.deepEqual(await rowsOf(repository, "t", { at: branch }), [
      { id: 1, frames: 10, site: "orchard" },
      { id: 2, frames: 6, site: "yard" },
      { id: 3, frames: null, site: "yard" },
    ]);
  });

  it("names the line of a new row that needs one", async () => {
    const branch = await hives({ nullable: false });
    await fails(into(branch, "id,frames\n1,10\n2,6\n", { mode: "upsert" }), "NULL_VALUE", /line 3: column "site"/);
  });

  it("is refused if it also has a column that the table lacks, which may be a misspelling", async () => {
    const importing = into(await hives({}), "id,frame\n1,10\n", { mode: "upsert" });
    await fails(importing, "SCHEMA_MISMATCH", /the table lacks "frame"; give `rename: /);
  });
});

describe("guards against losing rows", () => {
  const first = ["k,v\n1,a\n2,b\n3,c\n"];

  it("warns when a file without rows empties a table", async () => {
    for (const empty of [["k,v\n"], ["[]", { name: "in.json" }]])
      assert.match((await load(first, empty)).notes.join(), /has no rows, so table "t" has lost all its 3 rows/);
    assert.deepEqual((await load(first, ["k,v\n", { mode: "upsert" }])).notes, []);
  });

  it("refuses more deletions than the limit, and commits nothing", async () => {
    const { branch, id } = await load(first);
    await fails(
      into(branch, "k,v\n1,z\n", { maxDeletions: 1 }),
      "LIMIT_EXCEEDED",
      /would remove 2 rows .*`maxDeletions: 1`/,
    );
    assert.equal((await repository.resolve(branch)).id, id);
    assert.equal((await into(branch, "k,v\n1,z\n", { maxDeletions: 2 })).removed, 2);
  });

  it("counts and checks in a dry run, and commits nothing", async () => {
    const { branch, id } = await load(first);
    const { notes, ...result } = await into(branch, "k,v,w\n1,z,\n4,d,5\n", { dryRun: true, evolve: true });
    assert.deepEqual(result, { id, changed: false, added: 1, modified: 1, removed: 2 });
    assert.deepEqual(notes, ["would add to table t: w int64"]);
    await fails(into(branch, "k,v\n1,a\n1,b\n", { dryRun: true }), "DUPLICATE_KEY");
    assert.equal((await repository.resolve(branch)).id, id);
  });

  it("says what evolve would drop", async () => {
    await fails(load(first, ["k\n1\n"]), "SCHEMA_MISMATCH", /`mode: "upsert"` .* to drop "v" and every value there/);
  });
});

describe("names that collide", () => {
  it("do not make a second table", async () => {
    const { branch } = await load(["k\n1\n"]);
    const importing = importFile(repository, "T", fileWith("k\n2\n"), { branch, key: ["k"] });
    await fails(importing, "TABLE_EXISTS", /no table "T", but there is "t"/);
  });

  it("are both kept, with a note, if they differ by case", async () => {
    for (const file of [["k,a,A\n1,2,3\n"], ['{"k":1,"a":2}\n{"k":2,"A":3}', { name: "in.jsonl" }]]) {
      const { names, notes } = await load(file);
      assert.deepEqual(names, ["k", "a", "A"]);
      assert.match(notes.join(), /"a" and "A" differ only in letter case/);
    }
  });

  it("are left out by place, as the error advises", async () => {
    const content = "k,v,v\n1,2,3\n";
    await fails(load([content]), "INVALID_FILE", /two columns are named "v"; .*`ignore: \["column3"\]`/);
    await fails(load([content, { ignore: ["v"] }]), "INVALID_ARGUMENT", /fits 2 columns; .* "column2", "column3"/);
    assert.deepEqual((await load([content, { ignore: ["column3"] }])).rows, [{ k: 1n, v: 2n }]);
  });

  const pair = "k,Ab,aB\n1,2,3\n";
  const refusals = {
    key: [[pair, { key: ["ab"] }]],
    ignore: [[pair, { ignore: ["ab"] }]],
    types: [[pair, { types: { ab: "text" } }]],
    "two types for one column": [["k,v\n1,2\n", { types: { v: "text", V: "int32" } }]],
    rename: [[pair], [pair, { rename: { ab: "c" } }]],
    "two new names for one column": [["k,v\n1,2\n"], ["k,w\n1,2\n", { rename: { v: "w", V: "x" } }]],
    "evolve, with a pair in the table": [[pair], ["k,ab\n1,2\n", { evolve: true }]],
    "evolve, with a pair in the file": [["k,ab\n1,2\n"], [pair, { evolve: true }]],
  };
  for (const [name, imports] of Object.entries(refusals)) {
    it(`are not chosen between by ${name}`, () =>
      assert.rejects(load(...imports), { message: /fits 2 columns|twice|one of them exactly|in several ways/ }));
  }
});
