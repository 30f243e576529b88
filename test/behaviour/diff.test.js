import assert from "node:assert/strict";
import { collect, define, everyWay, fails, load } from "../support/repositories.js";

const T = define({ id: "int32", x: "text", y: "int32" });
const row = (id, x = null, y = null) => ({ id, x, y });

everyWay("a diff lists each changed key in order, with the fields that changed", async (repo) => {
  await load(repo, "t", T, [row(4, "d", 4), row(3, null, 3), row(2, "b", 2), row(1, "a", 1)]);
  await repo.branch("b");
  await repo.transaction("b", async (tx) => {
    await tx.upsert("t", [row(5), row(3, "", 3), row(1, "A", 0)]);
    await tx.delete("t", [{ id: 2 }]);
  });
  const expected = [
    { op: "modified", key: { id: 1 }, before: row(1, "a", 1), after: row(1, "A", 0), fields: ["x", "y"] },
    { op: "removed", key: { id: 2 }, before: row(2, "b", 2), after: null, fields: [] },
    { op: "modified", key: { id: 3 }, before: row(3, null, 3), after: row(3, "", 3), fields: ["x"] },
    { op: "added", key: { id: 5 }, before: null, after: row(5), fields: [] },
  ];
  assert.deepEqual(await collect(repo.diffRows("t", { from: "main", to: "b" })), expected);
  assert.deepEqual(await repo.diffStat({ from: "main", to: "b" }), [{ table: "t", added: 1, removed: 1, modified: 2 }]);

  // apache-arrow's own getters read the same from the batch.
  const [batch] = await collect(repo.diff("t", { from: "main", to: "b" }));
  assert.deepEqual(JSON.parse(JSON.stringify(batch.toArray())), expected);
});

everyWay("rows that were changed back, or written equal on two branches, are no difference", async (repo) => {
  await load(repo, "t", T, [row(1, "a"), row(2, "b")]);
  await repo.branch("b");
  for (const x of ["other", "a"]) await repo.transaction("b", (tx) => tx.update("t", [{ id: 1, x }]));
  for (const branch of ["main", "b"]) await repo.transaction(branch, (tx) => tx.upsert("t", [row(2, "same"), row(3)]));
  assert.deepEqual(await collect(repo.diff("t", { from: "main", to: "b" })), []);
  assert.deepEqual(await repo.diffStat({ from: "main", to: "b" }), []);
});

everyWay("a table on one side only is all added or all removed", async (repo) => {
  await repo.branch("b");
  await load(repo, "empty", T, []);
  await load(repo, "t", T, [row(1)]);
  assert.deepEqual(await repo.diffStat({ from: "b", to: "main" }), [
    { table: "empty", added: 0, removed: 0, modified: 0 },
    { table: "t", added: 1, removed: 0, modified: 0 },
  ]);
  assert.deepEqual(await repo.diffStat({ to: "b", table: "t" }), [{ table: "t", added: 0, removed: 1, modified: 0 }]);
  assert.deepEqual(
    (await collect(repo.diffRows("t", { from: "main", to: "b" }))).map((d) => d.op),
    ["removed"],
  );
  await fails(repo.diff("nope", { from: "main", to: "b" }), "UNKNOWN_TABLE");
  await fails(repo.diffStat({ from: "main", to: "b", table: "nope" }), "UNKNOWN_TABLE");
});

everyWay("tables made apart are compared by value if they have the same columns", async (repo) => {
  await repo.branch("same");
  await repo.branch("other");
  await load(repo, "first", T, []);
  await load(repo, "t", T, [row(1, "a"), row(2, "b")]);
  await load(repo, "t", T, [row(1, "a"), row(2, "B")], "same");
  await load(repo, "t", define({ id: "text" }), [], "other");
  assert.deepEqual(
    (await collect(repo.diffRows("t", { to: "same" }))).map((d) => d.after),
    [row(2, "B")],
  );
  await fails(repo.diff("t", { to: "other" }), "SCHEMA_MISMATCH", /"t"/);
});
