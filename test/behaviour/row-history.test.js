// A row's history, and blame.
import assert from "node:assert/strict";
import { alter, branchWith, fork, together, write } from "../support/forks.js";
import { collect, define, everyWay, fails, load, times } from "../support/repositories.js";

const T = define({ k: "int32", x: "int32", y: "int32" });
const KEY = { k: 1 };
const set = (fields) => write("update", { ...KEY, ...fields });
const commitAs = (repo, author, branch, work) => repo.transaction(branch, work, { author });
const storyOf = async (repo, options, table = "t", key = KEY) =>
  (await collect(repo.history(table, key, options))).map(({ author, op, fields }) => [author, op, ...fields].join(" "));
const authorsOf = async (repo, options, table = "t", key = KEY) =>
  (await repo.blame(table, key, options)).map(({ field, value, author }) => `${field}=${value} ${author}`);
const plant = (repo) =>
  commitAs(
    repo,
    "planter",
    "main",
    together((tx) => tx.createTable("t", T), write("insert", { k: 1, x: 0, y: 0 }, { k: 2 })),
  );

everyWay("a history has each change to one row, with its commit, and no other", async (repo) => {
  const steps = [
    [write("insert", { k: 1, x: 1 }), "added", [], { k: 1, x: 1, y: null }],
    [write("insert", { k: 2 })],
    [set({ y: 2 }), "modified", ["y"], { k: 1, x: 1, y: 2 }],
    [write("delete", KEY), "removed", [], null],
    [write("update", { k: 2, x: 5 })],
    [write("insert", { k: 1, x: 1, y: 2 }), "added", [], { k: 1, x: 1, y: 2 }],
  ];
  await load(repo, "t", T, []);
  const expected = [];
  for (const [i, [work, op, fields, row]] of steps.entries()) {
    const signature = { author: `author ${i}`, date: `2030-01-0${i + 1}T00:00:00.000Z` };
    const { id } = await repo.transaction("main", work, signature);
    if (op) expected.push({ commit: id, ...signature, table: "t", op, fields, row });
  }
  assert.deepEqual(await collect(repo.history("t", KEY)), expected);
  assert.deepEqual(await collect(repo.history("t", KEY, { at: "main~1" })), expected.slice(0, 3));
  assert.deepEqual(await collect(repo.history("t", KEY, { limit: 2 })), expected.slice(2));
  assert.deepEqual(await collect(repo.history("t", { k: 3 })), []);
});

everyWay("blame sees through a merge, and a history has both of its sides", async (repo) => {
  await plant(repo);
  const side = await fork(repo);
  await commitAs(repo, "first", "main", set({ x: 1 }));
  const { id } = await commitAs(repo, "second", side, set({ y: 2 }));
  await repo.merge(side, { author: "third" });
  assert.deepEqual(await authorsOf(repo), ["k=1 planter", "x=1 first", "y=2 second"]);
  const { date } = await repo.resolve(id);
  assert.deepEqual((await repo.blame("t", KEY))[2], { field: "y", value: 2, commit: id, author: "second", date });
  const story = await storyOf(repo);
  assert.deepEqual(
    [story[0], story.slice(1, 3).sort(), story[3]],
    ["planter added", ["first modified x", "second modified y"], "third modified y"],
  );
});

everyWay("a side whose edit a merge threw away is no part of the row's history", async (repo) => {
  await plant(repo);
  const side = await fork(repo);
  await commitAs(repo, "loser", "main", set({ x: 1 }));
  await commitAs(repo, "winner", side, set({ x: 2 }));
  const [other, chosen] = [await fork(repo), { values: { x: 3 } }];
  await repo.merge(side, { prefer: "theirs", author: "merger" });
  assert.deepEqual(await storyOf(repo), ["planter added", "winner modified x"]);
  await repo.merge(side, { into: other, chooseResolution: () => chosen, author: "merger" });
  assert.deepEqual(await authorsOf(repo, { at: other }), ["k=1 planter", "x=3 merger", "y=0 planter"]);
});

everyWay("a revert that brings an old record back is a change of its own", async (repo) => {
  await plant(repo);
  const { id } = await commitAs(repo, "editor", "main", set({ x: 1 }));
  await repo.revert(id, { author: "reverter" });
  assert.deepEqual(await storyOf(repo), ["planter added", "editor modified x", "reverter modified x"]);
  assert.equal((await authorsOf(repo))[1], "x=0 reverter");
});

everyWay("a row is followed through renames, types and a dropped table, which alone change nothing", async (repo) => {
  await plant(repo);
  await commitAs(repo, "editor", "main", set({ x: 7 }));
  for (const change of [
    { renameColumn: { from: "k", to: "id" } },
    { alterColumn: { name: "id", type: "int64" } },
    { alterColumn: { name: "x", type: "text" } },
    { dropColumn: "y" },
    { addColumn: { name: "z", type: "int32", default: 9 } },
    { rename: "u" },
  ]) {
    await commitAs(repo, "modeller", "main", alter(change));
  }
  const big = { id: 2n ** 40n };
  await commitAs(repo, "late", "main", (tx) => tx.insert("u", [big]));
  assert.deepEqual(await authorsOf(repo, {}, "u", { id: 1 }), ["id=1 planter", "x=7 editor", "z=9 modeller"]);
  assert.deepEqual(await storyOf(repo, {}, "u", big), ["late added"]);
  assert.deepEqual(
    (await collect(repo.history("u", { id: 1 }))).map(({ table, row }) => [table, row]),
    [
      ["t", { k: 1, x: 0, y: 0 }],
      ["t", { k: 1, x: 7, y: 0 }],
    ],
  );

  const { id } = await commitAs(repo, "feller", "main", (tx) => tx.dropTable("u"));
  await fails(repo.history("u", { id: 1 }), "UNKNOWN_TABLE");
  await repo.revert(id, { author: "reverter" });
  assert.deepEqual((await storyOf(repo, {}, "u", { id: 1 })).slice(2), ["feller removed", "reverter added"]);
});

everyWay("a row of a table that both sides made is followed into the side that had it", async (repo) => {
  const make = (k) => together((tx) => tx.createTable("t", T), write("insert", { k, x: 0 }));
  const side = await branchWith(repo, "main", (tx) => tx.createTable("other", T));
  await commitAs(repo, "theirs", side, make(1));
  await commitAs(repo, "editor", side, set({ x: 1 }));
  await commitAs(repo, "ours", "main", make(2));
  await repo.merge(side, { author: "merger" });
  assert.deepEqual(await storyOf(repo), ["theirs added", "editor modified x"]);
});

everyWay(
  "no change is missed among hundreds of commits and snapshots",
  async (repo) => {
    await plant(repo);
    const changed = times(300, (i) => i).filter((i) => i % 37 === 0 || i % 64 === 63);
    for (let i = 0; i < 300; i++) {
      await commitAs(repo, `${i}`, "main", write("update", { k: changed.includes(i) ? 1 : 2, x: i + 1 }));
    }
    assert.deepEqual(await storyOf(repo), ["planter added", ...changed.map((i) => `${i} modified x`)]);
  },
  { snapshotPolicy: "periodic", snapshotThreshold: 50 },
);

everyWay("history and blame name what is wrong with their arguments", async (repo) => {
  await plant(repo);
  await fails(repo.blame("t", { k: 3 }), "UNKNOWN_KEY", /table "t" has no row with the key \(k = 3\)/);
  const signal = AbortSignal.abort();
  for (const call of ["history", "blame"]) {
    await fails(repo[call]("t", {}), "NULL_KEY");
    await fails(repo[call]("t", { k: "one" }), "WRONG_TYPE");
    await fails(repo[call]("t", 1), "INVALID_ARGUMENT");
    await fails(repo[call]("t", KEY, { at: "nowhere" }), "UNKNOWN_REVISION");
    await fails(repo[call]("t", KEY, { since: "main" }), "INVALID_ARGUMENT");
    await fails(repo[call]("t", KEY, { signal }), "CANCELLED");
  }
});

everyWay("a new table has none of the history of one that had its name and was renamed", async (repo) => {
  await plant(repo);
  await commitAs(repo, "modeller", "main", alter({ rename: "archive" }));
  await commitAs(repo, "modeller", "main", (tx) => tx.createTable("t", T));
  assert.deepEqual([await storyOf(repo), await collect(repo.intervals("t"))], [[], []]);
  assert.deepEqual(await storyOf(repo, {}, "archive"), ["planter added"]);
});
