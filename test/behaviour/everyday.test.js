// Squash, fast-forward options, cherry-pick, revert, reset, renaming a branch, and the record of ref moves.
import assert from "node:assert/strict";
import { alter, branchWith, together, write } from "../support/forks.js";
import { collect, define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const T = define({ k: "int32", x: "int32" });
const values = async (repo, at) => (await rowsOf(repo, "t", { at })).map(({ x }) => x);
const put = (k, x) => write("upsert", { k, x });
const moves = async (repo, options) =>
  (await collect(repo.reflog(options))).map(({ name, action, from, to }) => [name, action, from, to]);

everyWay("a merge can be made to commit, to squash, or only to fast-forward", async (repo) => {
  const { id: base } = await load(repo, "t", T, []);
  const topic = await branchWith(repo, "main", put(1, 1), put(2, 2));
  const { id: tip } = await repo.resolve(topic);
  for (const [options, parents] of [
    [{ fastForward: "never" }, [base, tip]],
    [{ squash: true }, [base]],
  ]) {
    const into = await branchWith(repo, "main");
    const { status, id } = await repo.merge(topic, { into, ...options });
    assert.deepEqual([status, (await repo.resolve(into)).parents, await values(repo, id)], ["merged", parents, [1, 2]]);
    assert.equal((await repo.merge(topic, { into, ...options })).status, "up-to-date");
  }
  await fails(
    repo.merge(topic, { into: await branchWith(repo, "main", put(3, 3)), fastForward: "only" }),
    "NOT_FAST_FORWARD",
  );
  await fails(repo.merge(topic, { squash: true, fastForward: "only" }), "INVALID_ARGUMENT");
  assert.equal((await repo.merge(topic, { fastForward: "only" })).id, tip);
});

everyWay("a cherry-pick takes one commit's changes, message and author", async (repo) => {
  const { id: base } = await load(repo, "t", T, [
    { k: 1, x: 0 },
    { k: 2, x: 0 },
  ]);
  const topic = await branchWith(repo, "main", put(1, 1));
  await repo.transaction(topic, put(2, 2), { message: "The fix", author: "forester" });
  await repo.transaction(topic, put(1, 3));
  const { message, author, parents } = await repo.resolve((await repo.cherryPick(`${topic}~1`)).id);
  assert.deepEqual([message, author, parents, await values(repo)], ["The fix", "forester", [base], [0, 2]]);
  assert.equal((await repo.cherryPick(`${topic}~1`)).status, "up-to-date");
  const [conflict] = await collect((await repo.cherryPick(topic)).conflicts);
  assert.deepEqual([conflict.base.x, conflict.ours.x, conflict.theirs.x], [1, 0, 3]);
  await repo.cherryPick(topic, { resolutions: [{ ...conflict, resolution: "theirs" }] });
  assert.deepEqual(await values(repo), [3, 2]);
  await fails(repo.cherryPick(`${base}~1`), "INVALID_ARGUMENT", /no parent/);
  await fails(repo.cherryPick(topic, { squash: true }), "INVALID_ARGUMENT", /"squash"/);
});

everyWay("a revert undoes one commit and keeps the later ones", async (repo) => {
  await load(repo, "t", T, [{ k: 1, x: 0 }]);
  const { id } = await repo.transaction("main", put(1, 1), { message: "A slip\n\nAt length" });
  await repo.transaction("main", put(2, 2));
  await repo.revert(id);
  assert.deepEqual(
    [(await repo.resolve()).message, await values(repo)],
    [`Revert "A slip"\n\nThis reverts commit ${id}.`, [0, 2]],
  );
  await repo.transaction("main", put(1, 5));
  assert.equal((await collect(repo.conflicts(id, { operation: "revert" }))).length, 1);

  const { id: merge } = await repo.merge(await branchWith(repo, "main~1", put(3, 3)));
  await fails(repo.revert(merge), "INVALID_ARGUMENT", /it is a merge/);
  await repo.revert(merge, { parent: 1 });
  assert.deepEqual(await values(repo), [5, 2]);
});

everyWay("reverting a drop brings the column or the table back, with its values", async (repo) => {
  await load(repo, "t", T, [{ k: 1, x: 1 }]);
  const { id } = await repo.transaction("main", alter({ dropColumn: "x" }));
  await repo.transaction("main", write("insert", { k: 2 }));
  await repo.revert(id);
  assert.deepEqual(await values(repo), [1, null]);
  await repo.revert((await repo.transaction("main", (tx) => tx.dropTable("t"))).id);
  await repo.transaction("main", put(2, 2));
  assert.deepEqual(await values(repo), [1, 2]);
});

everyWay("the record of moves brings back a branch that was reset, renamed or deleted", async (repo) => {
  const { id: first } = await load(repo, "t", T, []);
  await repo.branch("b");
  const { id: second } = await repo.transaction("b", put(1, 1));
  await repo.merge("b");
  await fails(repo.reset("main~1", { expectedHead: first }), "HEAD_MOVED");
  assert.deepEqual(await repo.reset("main~1"), { name: "main", commit: first });
  await repo.transaction("main", put(1, 7));
  assert.deepEqual(await repo.renameBranch("b", "c"), { name: "c", commit: second });
  await repo.transaction("c", put(2, 2));
  const { commit: third } = await repo.deleteBranch("c");
  await repo.tag("v1", { at: first });
  assert.deepEqual(await moves(repo), [
    ["v1", "create", null, first],
    ["c", "delete", third, null],
    ["c", "rename", null, second],
    ["b", "rename", second, null],
    ["main", "reset", second, first],
    ["main", "fast-forward", first, second],
    ["b", "create", null, first],
  ]);
  const [[, , lost]] = await moves(repo, { name: "c", limit: 1 });
  await repo.branch("c", { from: lost });
  assert.deepEqual([await values(repo, "c"), await values(repo)], [[1, 2], [7]]);

  await fails(repo.renameBranch("c", "v1"), "REF_EXISTS");
  await fails(repo.renameBranch("c", "c"), "REF_EXISTS");
  await fails(repo.renameBranch("c", "a b"), "INVALID_NAME");
  await fails(repo.renameBranch("b", "d"), "UNKNOWN_BRANCH");
  await fails(repo.renameBranch("main", "trunk"), "INVALID_ARGUMENT", /default branch/);
  await fails(repo.reset("main", { branch: "v1" }), "UNKNOWN_BRANCH");
  await fails(repo.reset("nowhere"), "UNKNOWN_REVISION");
});

everyWay("a long record of moves is listed whole, newest first", async (repo) => {
  const names = times(600, (i) => `b${i}`);
  await Promise.all(names.slice(0, -1).map((name) => repo.branch(name)));
  await repo.branch(names.at(-1));
  const listed = (await moves(repo)).map(([name]) => name);
  assert.deepEqual([listed[0], listed.sort()], ["b599", names.sort()]);
});

const addY = alter({ addColumn: { name: "y", type: "int32" } });
const readdX = [alter({ dropColumn: "x" }), alter({ addColumn: { name: "x", type: "int32" } })];
const kindsOf = async ({ conflicts }) => (await collect(conflicts)).map(({ kind, fields }) => [kind, ...fields]);

everyWay("a revert never takes a new column for the dropped one of its name", async (repo) => {
  await load(repo, "t", T, [
    { k: 1, x: 100 },
    { k: 2, x: 200 },
  ]);
  const edit = await repo.transaction("main", put(1, 0));
  const removal = await repo.transaction("main", write("delete", { k: 2 }));
  const addition = await repo.transaction("main", addY);
  for (const work of [...readdX, alter({ dropColumn: "y" }), addY, write("update", { k: 1, y: 5 })])
    await repo.transaction("main", work);

  assert.deepEqual(await kindsOf(await repo.revert(edit.id)), [["schema", "x"]]);
  assert.equal((await repo.revert(addition.id)).status, "up-to-date");
  await repo.revert(removal.id);
  assert.deepEqual(await rowsOf(repo, "t"), [
    { k: 1, x: null, y: 5 },
    { k: 2, x: null, y: null },
  ]);
});

everyWay("a cherry-pick goes by name only between columns that were added apart", async (repo) => {
  await load(repo, "t", T, [{ k: 1, x: 1 }]);
  const source = await branchWith(repo, "main", addY, write("insert", { k: 2 }), write("insert", { k: 3, y: 33 }));
  assert.equal((await repo.cherryPick(`${source}~1`)).status, "merged");
  assert.deepEqual(await kindsOf(await repo.cherryPick(source)), [["schema", "y"]]);
  await repo.transaction("main", addY);
  await repo.cherryPick(source);
  assert.deepEqual(await repo.get("t", { k: 3 }), { k: 3, x: null, y: 33 });

  await repo.cherryPick(await branchWith(repo, source, together(...readdX)));
  assert.deepEqual(await values(repo), [null, null, null]);
});

everyWay("a counter does not move when a change may be picked or reverted a second time", async (repo) => {
  await load(repo, "t", T, [{ k: 1, x: 10 }]);
  await repo.transaction("main", alter({ alterColumn: { name: "x", merge: "add" } }));
  const { id } = await repo.transaction("main", put(1, 12));
  assert.deepEqual(await kindsOf(await repo.cherryPick(id)), [["field", "x"]]);
  await repo.revert(id);
  assert.deepEqual([await kindsOf(await repo.revert(id)), await values(repo)], [[["field", "x"]], [10]]);
});
