// Histories in which two branches have several merge bases.
import assert from "node:assert/strict";
import { alter, bothWays, branchWith, crissCross, fork, write } from "../support/forks.js";
import { define, everyWay, load, rowsOf, times } from "../support/repositories.js";

const T = define({ k: "int32", x: "int32", y: "int32" });
const set = (fields) => write("update", { k: 1, ...fields });

/** Two branches that made these commits and then merged each other, each keeping its own side. */
async function tangle(repo, left, right, definition = T) {
  await load(repo, "t", definition, [{ k: 1, x: 0, y: 0 }]);
  const branches = [await branchWith(repo, "main", ...left), await branchWith(repo, "main", ...right)];
  await crissCross(repo, ...branches, { prefer: "ours" });
  return branches;
}

everyWay("changes that each side took back are gone, which no single base would give", async (repo) => {
  for (const detour of [[], [set({ x: 1 })]]) {
    const [left, right] = await tangle(
      repo,
      [set({ x: 1 })],
      [set({ y: 1 }), ...detour.map(() => write("insert", { k: 2 }))],
    );
    await repo.transaction(left, set({ x: 0 }));
    await repo.transaction(right, set({ y: 0 }));
    await bothWays(repo, left, right, async (way) => assert.deepEqual((await way.rows())[0], { k: 1, x: 0, y: 0 }));
    await repo.transaction("main", (tx) => tx.dropTable("t"));
  }
});

everyWay("the same holds when no commit is a plain merge of the two bases", async (repo) => {
  await load(repo, "t", T, [{ k: 1, x: 0, y: 0 }]);
  const [left, right] = [await branchWith(repo, "main", set({ x: 1 })), await branchWith(repo, "main", set({ y: 1 }))];
  const bases = [(await repo.resolve(left)).id, (await repo.resolve(right)).id];
  for (const [i, into] of [left, right].entries()) {
    await repo.transaction(into, write("insert", { k: 2 + i }));
    await repo.merge(bases[1 - i], { into });
    await repo.transaction(into, set(i === 0 ? { x: 0 } : { y: 0 }));
  }
  await bothWays(repo, left, right, async (way) => assert.deepEqual((await way.rows())[0], { k: 1, x: 0, y: 0 }));
});

everyWay("a field on which the bases conflict stays a conflict until the sides agree", async (repo) => {
  const [left, right] = await tangle(repo, [set({ x: 1 })], [set({ x: 2 })]);
  const conflict = (x) => ({
    table: "t",
    kind: "field",
    key: { k: 1 },
    fields: ["x"],
    base: { k: 1, y: 0 },
    left: { k: 1, x, y: 0 },
    right: { k: 1, x: 2, y: 0 },
  });
  for (const x of [1, 0, null]) {
    await repo.transaction(left, set({ x }));
    await bothWays(repo, left, right, async (way) => assert.deepEqual(await way.conflicts(), [conflict(x)]));
  }
  await repo.transaction(left, set({ x: 2, y: 5 }));
  await bothWays(repo, left, right, async (way) => assert.deepEqual(await way.rows(), [{ k: 1, x: 2, y: 5 }]));
});

everyWay("so does a row that one base deleted and the other changed", async (repo) => {
  const [left, right] = await tangle(repo, [write("delete", { k: 1 })], [set({ x: 2 })]);
  await bothWays(repo, left, right, async (way) => {
    assert.deepEqual(
      (await way.conflicts()).map(({ kind, base }) => [kind, base]),
      [["delete", null]],
    );
    assert.deepEqual(
      [await way.rows({ prefer: way.left }), await way.rows({ prefer: way.right })],
      [[], [{ k: 1, x: 2, y: 0 }]],
    );
  });
});

const retype = (type) => alter({ alterColumn: { name: "x", type } });
const dropTable = (tx) => tx.dropTable("t");
for (const [what, left, right] of [
  ["a column's type", [retype("text")], [retype("int64")]],
  [
    "a column's name",
    [alter({ renameColumn: { from: "x", to: "a" } })],
    [alter({ renameColumn: { from: "x", to: "b" } })],
  ],
  ["whether there is a column", [alter({ dropColumn: "x" })], [set({ x: 2 })]],
  ["whether there is a table", [dropTable], [set({ x: 2 })]],
  ["a table's name", [alter({ rename: "u" })], [alter({ rename: "v" })]],
  ["a table's key", [dropTable, (tx) => tx.createTable("t", { ...T, key: ["x"] })], [set({ x: 2 })]],
  ["the order of columns", [alter({ reorderColumns: ["x"] })], [alter({ reorderColumns: ["y"] })]],
  ["a default", ...[1, 2].map((fallback) => [alter({ addColumn: { name: "p", type: "int32", default: fallback } })])],
]) {
  everyWay(`bases that conflict over ${what} leave a schema conflict`, async (repo) => {
    await bothWays(repo, ...(await tangle(repo, left, right)), async (way) => {
      assert.deepEqual(
        (await way.conflicts()).map(({ kind }) => kind),
        ["schema"],
      );
      for (const prefer of ["ours", "theirs"]) assert.equal((await way.merge({ prefer })).status, "merged");
    });
  });
}

everyWay("a counter counts each change once through three bases and a ladder of merges", async (repo) => {
  const definition = {
    key: ["k"],
    columns: T.columns.map((column) => (column.name === "x" ? { ...column, merge: "add" } : column)),
  };
  await load(repo, "t", definition, [{ k: 1, x: 0, y: 0 }]);
  const branches = await Promise.all(times(3, () => branchWith(repo, "main")));
  const count = (branch) => async (tx) =>
    tx.update("t", [{ k: 1, x: (await repo.get("t", { k: 1 }, { at: branch })).x + 1 }]);
  for (let round = 1; round <= 4; round++) {
    const heads = [];
    for (const branch of branches) heads.push((await repo.transaction(branch, count(branch), { message: branch })).id);
    for (const into of branches) {
      for (const head of heads) await repo.merge(head, { into, message: into });
      assert.equal((await repo.get("t", { k: 1 }, { at: into })).x, 3 * round);
    }
  }
});

everyWay("a dropped column conflicts with an edit to a row that only the virtual base holds", async (repo) => {
  await load(repo, "t", define({ k: "int32", x: "int32", y: "int32" }), [{ k: 1, x: 0, y: 0 }]);
  const left = await branchWith(repo, "main", write("update", { k: 1, x: 1 }), write("insert", { k: 2, x: 1 }));
  const right = await branchWith(repo, "main", write("update", { k: 1, y: 1 }), write("insert", { k: 2, x: 2 }));
  await crissCross(repo, left, right, { prefer: "ours" });
  await repo.transaction(left, alter({ dropColumn: "y" }));
  await repo.transaction(right, write("update", { k: 1, y: 2 }));
  await bothWays(repo, left, right, async (way) => {
    assert.deepEqual(
      (await way.conflicts()).map(({ kind, right }) => [kind, right.changedRows]),
      [["schema", 1]],
    );
  });
});

const withRule = (merge) => alter({ alterColumn: { name: "x", merge } });
const ruled = (merge) => ({
  ...T,
  columns: T.columns.map((column) => (column.name === "x" ? { ...column, merge } : column)),
});
const disputedFields = async (way) => (await way.conflicts()).map(({ fields }) => fields);

everyWay("an increment that both sides left out is not taken off twice", async (repo) => {
  await load(repo, "t", ruled("add"), [{ k: 1, x: 10, y: 0 }]);
  const [left, right] = [
    await branchWith(repo, "main", set({ x: 12, y: 1 })),
    await branchWith(repo, "main", set({ x: 13, y: 2 })),
  ];
  await crissCross(repo, left, right, { chooseResolution: ({ ours }) => ({ row: ours.x === 13 ? "ours" : "theirs" }) });
  await bothWays(repo, left, right, async (way) => assert.deepEqual(await disputedFields(way), [["x"]]));
});

everyWay("a rule over which the bases conflict settles nothing in the virtual base", async (repo) => {
  await load(repo, "t", T, [{ k: 1, x: 10, y: 0 }]);
  for (const rules of [
    ["min", "max"],
    ["max", "min"],
  ]) {
    const [left, right] = [
      await branchWith(repo, "main", withRule(rules[0]), set({ x: 12 })),
      await branchWith(repo, "main", withRule(rules[1]), set({ x: 13 })),
    ];
    await crissCross(repo, left, right, { chooseResolution: () => ({ values: { merge: "max" } }) });
    await repo.transaction(left, set({ x: 12 }));
    await bothWays(repo, left, right, async (way) => assert.deepEqual(await disputedFields(way), [["x"]]));
  }
});

everyWay("their table can be taken whole over ours, whose key has grown too wide for it", async (repo) => {
  const other = await fork(repo);
  const rows = [1, 2].map((k) => ({ k, v: 0 }));
  const kept = await load(repo, "t", define({ k: "int32", v: "int32" }), rows);
  const lost = await load(repo, "t", define({ k: "text", v: "int32" }), [{ k: "a", v: 0 }], other);
  await repo.merge(lost.id, { prefer: "ours" });
  await repo.merge(kept.id, { into: other, prefer: "theirs" });
  await repo.transaction("main", async (tx) => {
    await tx.alterTable("t", { alterColumn: { name: "k", type: "int64" } });
    await tx.insert("t", [{ k: 2n ** 40n, v: 1 }]);
  });
  await repo.transaction(other, write("insert", { k: 3, v: 2 }));
  assert.equal((await repo.merge(other, { prefer: "theirs" })).status, "merged");
  await repo.gc();
  assert.deepEqual(await rowsOf(repo, "t"), [...rows, { k: 3, v: 2 }]);
});
