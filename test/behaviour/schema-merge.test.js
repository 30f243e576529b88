import assert from "node:assert/strict";
import { alter, bothWays, branchWith, together, write } from "../support/forks.js";
import { collect, define, everyWay, fails, load, rowsOf } from "../support/repositories.js";

const T = define({ k: "int32", a: "int32", b: "int32", c: "int32" });
const row = (k, more) => ({ k, a: 10 * k + 1, b: 10 * k + 2, c: 10 * k + 3, ...more });
const without = (name, { [name]: _, ...rest }) => rest;
const add = (name, more) => alter({ addColumn: { name, type: "int32", ...more } });
const retype = (name, type) => alter({ alterColumn: { name, type } });
const rename = (from, to) => alter({ renameColumn: { from, to } });
const dropTable = (tx) => tx.dropTable("t");
const summaries = (conflicts) => conflicts.map(({ kind, key, fields }) => [kind, key?.k, ...fields]);

const valuesOf = (name, rows) => rows.map((own) => own[name]);
const settlingSchema = (side) => ({ chooseResolution: ({ kind }) => (kind === "schema" ? side : undefined) });

/** A test on two branches from two rows, each with the given commits, merged both ways. */
function scenario(name, left, right, body) {
  everyWay(name, async (repo) => {
    await load(repo, "t", T, [row(1), row(2)]);
    const branches = [await branchWith(repo, "main", ...left), await branchWith(repo, "main", ...right)];
    await bothWays(repo, ...branches, (way) => body(way, repo, branches));
  });
}

scenario(
  "a deleted row stays deleted beside an added column",
  [write("delete", { k: 1 })],
  [add("p", { default: 5, nullable: false })],
  async (way) => assert.deepEqual(await way.rows(), [row(2, { p: 5 })]),
);

scenario(
  "a drop, a rename and an insert shift no value",
  [alter({ dropColumn: "b" })],
  [rename("c", "z"), write("insert", { k: 3, a: 31, b: 32, z: 33 })],
  async (way) =>
    assert.deepEqual(
      (await way.rows()).map(Object.entries),
      [1, 2, 3].map((k) => [
        ["k", k],
        ["a", 10 * k + 1],
        ["z", 10 * k + 3],
      ]),
    ),
);

scenario(
  "a dropped column conflicts with an edit to it, and the rows merge whichever side wins",
  [alter({ dropColumn: "b" }), write("update", { k: 1, a: 0 }, { k: 2, a: 0 }), write("insert", { k: 3 })],
  [write("update", { k: 1, b: 0 })],
  async (way) => {
    const b = { name: "b", type: "int32", nullable: true, default: null, merge: "conflict" };
    const conflicts = await way.conflicts();
    const { content } = conflicts[0].right;
    assert.match(content, /^[0-9a-f]{16}$/);
    const sides = {
      base: { ...b, changedRows: 0, content: null },
      left: null,
      right: { ...b, changedRows: 1, content },
    };
    assert.deepEqual(conflicts, [{ table: "t", kind: "schema", key: null, fields: ["b"], ...sides }]);
    const kept = [row(1, { a: 0, b: 0 }), row(2, { a: 0 }), { k: 3, a: null, b: null, c: null }];
    assert.deepEqual(await way.rows({ prefer: way.right }), kept);
    assert.deepEqual(
      await way.rows({ prefer: way.left }),
      kept.map((own) => without("b", own)),
    );
  },
);

scenario(
  "a dropped column conflicts with a change of its type",
  [alter({ dropColumn: "b" })],
  [retype("b", "int64")],
  async (way) => {
    assert.deepEqual(summaries(await way.conflicts()), [["schema", undefined, "b"]]);
    assert.deepEqual(await way.rows({ prefer: way.right }), [row(1, { b: 12n }), row(2, { b: 22n })]);
  },
);

scenario(
  "a column that is dropped and added again is another column",
  [alter({ dropColumn: "b" }), add("b")],
  [write("insert", row(3))],
  async (way) =>
    assert.deepEqual(
      await way.rows(),
      [1, 2, 3].map((k) => row(k, { b: null })),
    ),
);

scenario(
  "two added columns, an edit and a deletion all survive, in one order",
  [add("p"), write("update", { k: 1, p: 7 })],
  [add("q", { default: 1 }), write("update", { k: 1, a: 0 }), write("delete", { k: 2 })],
  async (way) =>
    assert.deepEqual((await way.rows()).map(Object.entries), [Object.entries(row(1, { a: 0, p: 7, q: 1 }))]),
);

scenario(
  "the same column added on both sides becomes one, and answers to both ids",
  [write("insert", row(3)), add("p"), write("update", { k: 1, p: 1 })],
  [add("p"), write("update", { k: 2, p: 2 })],
  async (way, repo, branches) => {
    const { id, into } = await way.merge();
    const idOf = async (at) => (await repo.table("t", { at })).columns[4];
    const { id: own, aliases } = await idOf(id);
    assert.deepEqual([own, ...aliases].sort(), [(await idOf(branches[0])).id, (await idOf(branches[1])).id].sort());
    await repo.transaction(into, rename("p", "z"));
    for (const [i, from] of branches.entries())
      await repo.merge(await branchWith(repo, from, write("insert", row(4 + i, { p: 4 + i }))), { into });
    assert.deepEqual(
      (await rowsOf(repo, "t", { at: into })).map(({ z }) => z),
      [1, 2, null, 4, 5],
    );
  },
);

scenario(
  "a column added on both sides with different defaults takes the winner's in the rows that nobody set",
  [add("p", { default: 1 })],
  [add("p", { default: 2 }), write("update", { k: 2, p: 9 }), write("insert", row(3))],
  async (way) => {
    assert.deepEqual(summaries(await way.conflicts()), [["schema", undefined, "p"]]);
    assert.deepEqual(valuesOf("p", await way.rows(settlingSchema(way.right))), [2, 9, 2]);
    assert.deepEqual(valuesOf("p", await way.rows(settlingSchema(way.left))), [1, 9, 2]);
  },
);

scenario(
  "a default that lost is no edit, and choosing the other side's default is one",
  [add("p", { default: 1 }), write("update", { k: 2, p: 5 })],
  [add("p", { default: 2 }), write("delete", { k: 1 }), write("update", { k: 2, p: 1 })],
  async (way) => {
    for (const side of [way.left, way.right]) {
      assert.deepEqual(summaries(await way.conflicts(settlingSchema(side))), [["field", 2, "p"]]);
    }
    assert.deepEqual(await way.rows({ prefer: way.left }), [row(2, { p: 5 })]);
  },
);

scenario(
  "the type that lost respells no value",
  [retype("b", "text"), write("update", { k: 2, b: "many" })],
  [retype("b", "decimal(12,2)")],
  async (way) => assert.deepEqual(valuesOf("b", await way.rows(settlingSchema(way.left))), ["12", "many"]),
);

for (const [from, fallback, to, edited] of [
  ["text", "0", "int64", 3n],
  ["int64", 100, "decimal(10,2)", "1.00"],
  ["decimal(10,2)", 1, "int64", 100n],
]) {
  everyWay(`an edit survives where a column that no record holds goes from ${from} to ${to}`, async (repo) => {
    await load(repo, "t", T, [row(1), row(2)]);
    await repo.transaction("main", add("p", { type: from, default: fallback }));
    const left = await branchWith(repo, "main", retype("p", to), write("update", { k: 1, p: edited }));
    const right = await branchWith(repo, "main", write("delete", { k: 2 }));
    await bothWays(repo, left, right, async (way) => assert.deepEqual(await way.rows(), [row(1, { p: edited })]));
  });
}

scenario(
  "two schema conflicts that go by one name are both resolved",
  [alter({ dropColumn: "a" }), rename("b", "a")],
  [alter({ dropColumn: "b" }), write("update", { k: 1, a: 0 })],
  async (way) => assert.deepEqual(valuesOf("a", await way.rows({ chooseResolution: () => way.left })), [12, 22]),
);

for (const [what, drop, change] of [
  ["column", alter({ dropColumn: "b" }), write("update", { k: 1, b: 0 })],
  ["table", dropTable, add("p")],
]) {
  everyWay(`the choice to drop a ${what} is stale once the other side has written more to it`, async (repo) => {
    await load(repo, "t", T, [row(1)]);
    const source = await branchWith(repo, "main", change);
    await repo.transaction("main", drop);
    const resolutions = (await collect(repo.conflicts(source))).map((conflict) => ({
      ...conflict,
      resolution: "ours",
    }));
    assert.equal((await repo.merge(source, { resolutions, dryRun: true })).status, "merged");
    await repo.transaction(source, write("update", { k: 1, b: 999 }));
    await fails(repo.merge(source, { resolutions }), "STALE_RESOLUTION");
  });
}

scenario(
  "a table made anew does not absorb the old one's rows",
  [dropTable, (tx) => tx.createTable("t", define({ k: "int32", y: "text" }))],
  [write("insert", row(3))],
  async (way) => {
    assert.deepEqual(summaries(await way.conflicts()), [["schema", undefined]]);
    assert.deepEqual(
      [await way.rows({ prefer: way.left }), await way.rows({ prefer: way.right })],
      [[], [row(1), row(2), row(3)]],
    );
  },
);

scenario(
  "a table made anew outlives the other side's drop of the old one",
  [dropTable, (tx) => tx.createTable("t", T), write("insert", row(1))],
  [dropTable],
  async (way) => assert.deepEqual(await way.rows(), [row(1)]),
);

scenario(
  "after a choice between two types, a row is converted or reported",
  [retype("b", "text"), write("insert", row(3, { b: "32" }), row(4, { b: "many" }))],
  [retype("b", "int64"), write("update", { k: 1, b: 2n ** 53n + 1n })],
  async (way) => {
    const [conflict] = await way.conflicts();
    assert.deepEqual([conflict.kind, conflict.left.type, conflict.right.type], ["schema", "text", "int64"]);
    assert.deepEqual(
      (await way.rows({ prefer: way.left })).map(({ b }) => b),
      ["9007199254740993", "22", "32", "many"],
    );
    const choose = (ofRow) => ({ chooseResolution: ({ kind }) => (kind === "schema" ? way.right : ofRow) });
    const reported = {
      table: "t",
      kind: "constraint",
      key: { k: 4 },
      fields: ["b"],
      base: null,
      left: row(4, { b: "many" }),
      right: null,
    };
    assert.deepEqual(await way.conflicts(choose(undefined)), [reported]);
    await fails(way.merge(choose(way.left)), "INVALID_RESOLUTION", /int64 and cannot hold "many"/);
    assert.deepEqual(
      (await way.rows(choose({ values: { b: 0 } }))).map(({ b }) => b),
      [2n ** 53n + 1n, 22n, 32n, 0n],
    );
    const own = {
      chooseResolution: ({ kind }) => (kind === "schema" ? { values: { type: "decimal(20,1)" } } : "delete"),
    };
    assert.deepEqual(
      (await way.rows(own)).map(({ b }) => b),
      ["9007199254740993.0", "22.0", "32.0"],
    );
  },
);

scenario(
  "NULL in a column that the other side made NOT NULL is a constraint conflict",
  [alter({ alterColumn: { name: "b", nullable: false } })],
  [write("upsert", row(1, { a: 0, b: null }), row(3, { b: null }))],
  async (way) => {
    const expected = [
      ["constraint", 1, "b"],
      ["constraint", 3, "b"],
    ];
    assert.deepEqual(summaries(await way.conflicts()), expected);
    assert.deepEqual(summaries(await way.conflicts({ prefer: way.right })), expected);
    assert.deepEqual(await way.rows({ prefer: way.left }), [row(1, { a: 0 }), row(2)]);
    await fails(way.merge({ chooseResolution: () => way.right }), "INVALID_RESOLUTION", /NOT NULL/);
  },
);

scenario(
  "a row lands in the table that the other side renamed",
  [alter({ rename: "u" }), (tx) => tx.createTable("t", T)],
  [write("insert", row(3))],
  async (way) => assert.deepEqual([await way.rows({}, "u"), await way.rows()], [[row(1), row(2), row(3)], []]),
);

scenario(
  "a table made anew with another key is not merged with edits to the old one",
  [together(dropTable, (tx) => tx.createTable("t", { ...T, key: ["a"] }), write("insert", row(5)))],
  [write("update", { k: 1, b: 0 })],
  async (way, repo, [left]) => {
    const [conflict, ...others] = await way.conflicts();
    assert.deepEqual(
      [conflict.table, conflict.kind, conflict.left.key, conflict.right.key, others],
      ["t", "schema", "a int32", "k int32", []],
    );
    assert.deepEqual(
      [await way.rows({ prefer: way.left }), await way.rows({ prefer: way.right })],
      [[row(5)], [row(1, { b: 0 }), row(2)]],
    );
    await fails(repo.diffStat({ to: left }), "SCHEMA_MISMATCH", /table "t" has the key \(k int32\) .* \(a int32\)/);
  },
);

scenario(
  "a dropped table conflicts with each row that the other side changed",
  [dropTable],
  [write("upsert", row(1, { b: 0 }), row(3))],
  async (way, repo) => {
    const conflict = { table: "t", kind: "delete", left: null };
    assert.deepEqual(await way.conflicts(), [
      { ...conflict, key: { k: 1 }, fields: ["b"], base: row(1), right: row(1, { b: 0 }) },
      { ...conflict, key: { k: 3 }, fields: [], base: null, right: row(3) },
    ]);
    assert.deepEqual(await way.rows({ prefer: way.right }), [row(1, { b: 0 }), row(2), row(3)]);
    assert.deepEqual(await way.rows({ chooseResolution: ({ key }) => (key.k === 1 ? "delete" : way.right) }), [
      row(2),
      row(3),
    ]);
    for (const options of [{ prefer: way.left }, { chooseResolution: () => way.left }]) {
      const { status, id } = await way.merge(options);
      assert.deepEqual([status, await repo.tables({ at: id })], ["merged", []]);
    }
  },
);

scenario(
  "a dropped table stays dropped when the other side only deleted rows",
  [dropTable],
  [write("delete", { k: 1 })],
  async (way, repo) => assert.deepEqual(await repo.tables({ at: (await way.merge()).id }), []),
);

scenario("a dropped table conflicts with a change of its schema", [dropTable], [add("p")], async (way) => {
  assert.deepEqual(summaries(await way.conflicts()), [["schema", undefined]]);
  assert.deepEqual(await way.rows({ prefer: way.right }), [row(1, { p: null }), row(2, { p: null })]);
});

scenario(
  "two columns cannot get one name, and neither is lost",
  [rename("a", "z")],
  [add("z", { default: 0 })],
  async (way) => {
    assert.deepEqual(summaries(await way.conflicts()), [["schema", undefined, "z"]]);
    assert.deepEqual((await way.rows({ prefer: way.right }))[0], row(1, { z: 0 }));
    assert.deepEqual((await way.rows({ prefer: way.left }))[0], without("a", row(1, { z: 11, [`z_${way.right}`]: 0 })));
  },
);

scenario(
  "nor can two tables",
  [alter({ rename: "u" })],
  [(tx) => tx.createTable("u", define({ id: "text" }))],
  async (way, repo) => {
    assert.deepEqual(summaries(await way.conflicts()), [["schema", undefined]]);
    const { id } = await way.merge({ prefer: way.right });
    assert.deepEqual(
      (await repo.tables({ at: id })).map(({ name, key }) => [name, ...key]),
      [
        ["t", "k"],
        ["u", "id"],
      ],
    );
  },
);

scenario(
  "two new names for one table or column conflict",
  [rename("a", "x"), alter({ rename: "u" })],
  [rename("a", "y"), write("insert", { k: 3, y: 1 }), alter({ rename: "v" })],
  async (way) => {
    assert.deepEqual(summaries(await way.conflicts()), [
      ["schema", undefined],
      ["schema", undefined, way.left === "ours" ? "x" : "y"],
    ]);
    assert.deepEqual(
      (await way.rows({ prefer: way.left }, "u")).map(({ x }) => x),
      [11, 21, 1],
    );
  },
);

scenario(
  "one side's order of columns wins, and the other's new column stays last",
  [alter({ reorderColumns: ["c"] })],
  [add("p")],
  async (way) => assert.deepEqual(Object.keys((await way.rows())[0]), ["c", "k", "a", "b", "p"]),
);

scenario(
  "two new orders conflict",
  [alter({ reorderColumns: ["c"] })],
  [alter({ reorderColumns: ["b"] })],
  async (way) => {
    assert.deepEqual(
      (await way.conflicts()).map(({ left }) => left),
      [{ order: '["c","k","a","b"]' }],
    );
    assert.deepEqual(Object.keys((await way.rows({ prefer: way.right }))[0]), ["b", "k", "a", "c"]);
  },
);

scenario(
  "a widened key merges with the other side's rows",
  [retype("k", "int64"), write("insert", { k: 2n ** 40n })],
  [write("update", { k: 1, a: 0 })],
  async (way) =>
    assert.deepEqual(
      (await way.rows()).map(({ k, a }) => [k, a]),
      [
        [1n, 0],
        [2n, 21],
        [2n ** 40n, null],
      ],
    ),
);

everyWay("a table made on both sides gets the columns and rows of both", async (repo) => {
  const make = (types, ...rows) =>
    together((tx) => tx.createTable("t", define({ k: "int32", ...types })), write("insert", ...rows));
  const left = await branchWith(repo, "main", make({ x: "text", y: "int32" }, { k: 1, x: "a", y: 1 }));
  const right = await branchWith(repo, "main", make({ x: "text", z: "bool" }, { k: 1, x: "a", z: true }, { k: 2 }));
  await bothWays(repo, left, right, async (way) => {
    const { id, into } = await way.merge();
    assert.deepEqual(await rowsOf(repo, "t", { at: id }), [
      { k: 1, x: "a", y: 1, z: true },
      { k: 2, x: null, y: null, z: null },
    ]);
    await repo.transaction(into, alter({ rename: "u" }));
    await repo.merge(await branchWith(repo, right, write("delete", { k: 2 })), { into });
    assert.equal((await collect(repo.rows("u", { at: into }))).length, 1);
  });
});

scenario(
  "a default that has won stays when the loser's side changes the type",
  [add("p", { default: 1 })],
  [add("p", { default: 2 })],
  async (way, repo, [, right]) => {
    const { into } = await way.merge({ prefer: way.left });
    await repo.merge(await branchWith(repo, right, retype("p", "int64")), { into });
    assert.equal((await repo.table("t", { at: into })).columns.at(-1).default, 1n);
  },
);

scenario(
  "a table that was made anew just as it was goes on merging",
  [together(dropTable, (tx) => tx.createTable("t", T), write("insert", row(1), row(2)))],
  [write("update", { k: 1, a: 0 }), rename("b", "z")],
  async (way, repo, [left]) => {
    const { into } = await way.merge();
    await repo.merge(await branchWith(repo, left, write("update", { k: 2, b: 0 })), { into });
    const rows = await rowsOf(repo, "t", { at: into });
    assert.deepEqual(
      [valuesOf("a", rows), valuesOf("z", rows)],
      [
        [0, 21],
        [12, 0],
      ],
    );
  },
);
