// When rows held, in one table and in two.
import assert from "node:assert/strict";
import { alter, branchWith, together, write } from "../support/forks.js";
import { collect, define, everyWay, fails } from "../support/repositories.js";

const T = define({ k: "int32", x: "int32", note: "text" });
const create = (name, definition) => (tx) => tx.createTable(name, definition);
const dateOf = (day) => `2030-01-${String(day).padStart(2, "0")}T00:00:00.000Z`;

/** One commit a day, from the first. Returns a function that gives what a query finds as text, with days for commits. */
async function diary(repo, ...works) {
  const ids = [undefined];
  for (const work of works) ids.push((await repo.transaction("main", work, { date: dateOf(ids.length) })).id);
  return async (items) => {
    const lines = (await collect(items)).map(({ from, to, start, end, ...rows }) => {
      const [first, last] = [ids.indexOf(from), to && ids.indexOf(to)];
      assert.deepEqual([start, end], [dateOf(first), last && dateOf(last)]);
      return `${Object.values(rows)
        .map((row) => Object.values(row).map(String).join())
        .join(" & ")} ${first}-${last ?? ""}`;
    });
    return lines.sort();
  };
}

everyWay("every row that ever matched comes with each interval in which it held", async (repo) => {
  const found = await diary(
    repo,
    together(create("t", T), write("insert", { k: 1, x: 5 }, { k: 2, x: 0 })),
    write("update", { k: 2, x: 6 }),
    write("update", { k: 1, note: "a" }),
    create("other", T),
    write("update", { k: 2, x: 0 }),
    write("delete", { k: 1 }),
    write("update", { k: 2, x: 6 }),
  );
  const filter = { where: "x > ?", params: [4] };
  assert.deepEqual(await found(repo.intervals("t", filter)), [
    "1,5,a 3-6",
    "1,5,null 1-3",
    "2,6,null 2-5",
    "2,6,null 7-",
  ]);
  assert.deepEqual(await found(repo.intervals("t", { ...filter, columns: ["x"] })), ["5 1-6", "6 2-5", "6 7-"]);
  const span = { since: `main@{${dateOf(4)}}`, at: "main~2" };
  assert.deepEqual(await found(repo.intervals("t", { ...filter, ...span })), ["1,5,a 4-", "2,6,null 4-5"]);
  assert.deepEqual(await found(repo.intervals("t", { ...filter, limit: 1 })), ["1,5,null 1-3"]);
  assert.deepEqual(await found(repo.intervals("t", { since: "main" })), ["2,6,null 7-"]);
});

everyWay("a row from a branch holds from the merge on", async (repo) => {
  await repo.transaction("main", create("t", T));
  const side = await branchWith(repo, "main", write("insert", { k: 1, x: 1 }), write("update", { k: 1, x: 2 }));
  const { id } = await repo.merge(side, { fastForward: "never" });
  const held = await collect(repo.intervals("t"));
  assert.deepEqual(
    held.map(({ row, from, to }) => [row.x, from, to]),
    [[2, id, null]],
  );
  await fails(repo.intervals("t", { since: side }), "INVALID_ARGUMENT", /not among the first parents/);
  await fails(repo.intervals("t", { at: "main~1", since: "main" }), "INVALID_ARGUMENT");
});

everyWay("intervals run on through changes of schema, and are given in the latest columns", async (repo) => {
  const found = await diary(
    repo,
    together(create("t", T), write("insert", { k: 1, x: 5, note: "7" }, { k: 2, x: 5, note: "many" })),
    alter({ renameColumn: { from: "x", to: "n" } }),
    write("delete", { k: 2 }),
    alter({ alterColumn: { name: "note", type: "int32" } }),
    together(
      alter({ alterColumn: { name: "k", type: "int64" } }),
      alter({ addColumn: { name: "z", type: "bool", default: true } }),
    ),
    alter({ rename: "u" }),
    (tx) => tx.update("u", [{ k: 1, z: false }]),
  );
  assert.deepEqual(await found(repo.intervals("u", { where: "n = 5 AND z" })), ["1,5,7,true 1-7", "2,5,many,true 1-3"]);
  assert.deepEqual((await collect(repo.intervals("u", { where: "k = 1" })))[0].row, { k: 1n, n: 5, note: 7, z: true });
  await fails(
    repo.intervals("u", { where: "note > 5" }),
    "INVALID_EXPRESSION",
    /another type at commit .* later "since"/,
  );
  assert.deepEqual(await found(repo.intervals("u", { where: "note > 5", columns: ["k"], since: "main~3" })), ["1 4-"]);
});

everyWay("a temporal join pairs rows for as long as both held", async (repo) => {
  const plots =
    (mode, ...rows) =>
    (tx) =>
      tx[mode]("plots", rows);
  const found = await diary(
    repo,
    together(create("t", T), write("insert", { k: 1, x: 10 }, { k: 2, x: null })),
    together(
      create("plots", define({ id: "int64", owner: "text" })),
      plots("insert", { id: 10, owner: "parish" }, { id: 20, owner: "crown" }),
    ),
    plots("update", { id: 10, owner: "trust" }),
    write("update", { k: 1, x: 20 }),
    together(write("update", { k: 1, x: 10 }), plots("delete", { id: 20 })),
    together(write("insert", { k: 3, x: 20 }), write("update", { k: 1, note: "moved" })),
  );
  const options = { on: { x: "id" }, left: { columns: ["k"] }, right: { columns: ["owner"] } };
  const join = (more) => repo.temporalJoin("t", "plots", { ...options, ...more });
  assert.deepEqual(await found(join()), ["1 & crown 4-5", "1 & parish 2-3", "1 & trust 3-4", "1 & trust 5-"]);
  const right = { where: "owner = $owner", params: { owner: "trust" } };
  assert.deepEqual(await found(join({ right, since: "main~2" })), ["1 & 10,trust 5-"]);
  assert.deepEqual(await found(repo.temporalJoin("t", "t", { on: { x: "x" }, left: { where: "k = 3" } })), [
    "3,20,null & 3,20,null 6-",
  ]);

  await fails(join({ on: {} }), "INVALID_ARGUMENT", /needs "on"/);
  await fails(join({ on: { x: "owner" } }), "WRONG_TYPE", /int32 .* text, so they cannot be joined/);
  await fails(join({ on: { x: "nothing" } }), "UNKNOWN_COLUMN");
  await fails(join({ left: { limit: 1 } }), "INVALID_ARGUMENT", /unknown option "limit"/);
  await fails(repo.temporalJoin("t", "woods", options), "UNKNOWN_TABLE");
});
