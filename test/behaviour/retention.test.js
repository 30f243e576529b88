import assert from "node:assert/strict";
import { test } from "node:test";
import { addon } from "../../dist/engine/addon.js";
import { open } from "../../dist/index.js";
import { collect, define, everyWay, fails, load, newFolder, openFor, rowsOf, times } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const DEFINITION = define({ k: "int32", a: "int32", b: "int32" });
const DAY_MS = 86_400_000;
const FIRST_ROWS = times(3, (k) => ({ k, a: 0, b: 0 }));

/** Dates rise from a time ahead of the clock, so that the reflog keeps nothing. */
let clockMs = Date.UTC(2100, 0);
const nextDate = () => new Date(++clockMs).toISOString();

async function update(repo, row, branch = "main", date = nextDate()) {
  return (await repo.transaction(branch, (tx) => tx.update("t", [row]), { date })).id;
}

/** Sets column `a` of row 0 `count` times, and returns the commits. */
async function churn(repo, count, branch = "main") {
  const ids = [];
  for (let i = 0; i < count; i++) ids.push(await update(repo, { k: 0, a: (clockMs % 1e6) + 1 }, branch));
  return ids;
}

async function trim(repo, commits) {
  await repo.setRetention({ commits });
  return (await repo.gc()).removedCommits;
}

const logOf = async (repo, at) => (await collect(repo.log(at))).slice(0, -1);

everyWay("retention keeps recent commits, tags and merge bases, and reads work across the gaps", async (repo) => {
  await load(repo, "t", DEFINITION, FIRST_ROWS);
  const [, tagged] = await churn(repo, 2);
  await repo.tag("v1");
  await update(repo, { k: 1, b: 7 });
  const [dropped, base] = await churn(repo, 2);
  await repo.branch("side");
  const [, side] = [await update(repo, { k: 2, a: 1 }, "side"), await update(repo, { k: 2, b: 2 }, "side")];
  const recent = (await churn(repo, 5)).slice(-2);
  const kept = [recent[1], recent[0], base, tagged];
  const read = () => Promise.all([...kept, side].map((at) => rowsOf(repo, "t", { at })));
  const [rows, oldest] = [await read(), await repo.resolve(recent[0])];

  assert.deepEqual([await repo.retention(), (await repo.gc()).removedCommits], [{}, 0]);
  assert.deepEqual([await trim(repo, 2), await repo.retention()], [8, { commits: 2 }]);
  assert.deepEqual(await read(), rows);
  assert.deepEqual(await repo.resolve(recent[0]), { ...oldest, afterGap: true });
  assert.deepEqual(
    (await logOf(repo)).map(({ id, afterGap }) => [id, afterGap]),
    kept.map((id, i) => [id, i > 0 || undefined]),
  );
  for (const revision of [dropped, "main~2", "main~20", "main^^", "v1^", "main@{2099-01-01}"])
    await fails(repo.resolve(revision), "UNKNOWN_REVISION", /retention/);

  const attributions = (items) => items.map(({ commit, afterGap }) => [commit, afterGap]);
  assert.deepEqual(attributions(await repo.blame("t", { k: 1 })), [
    [tagged, true],
    [tagged, true],
    [base, true],
  ]);
  assert.deepEqual(attributions(await collect(repo.history("t", { k: 0 }))).reverse(), [
    [recent[1], undefined],
    ...kept.slice(1).map((id) => [id, true]),
  ]);
  assert.deepEqual(
    (await collect(repo.intervals("t", { where: "k = 1" }))).map(({ from, to }) => [from, to]),
    [
      [tagged, base],
      [base, null],
    ],
  );
  const events = await collect(repo.watch("main", { after: "v1", wait: false }));
  assert.deepEqual(
    events.flatMap(({ type, commit }) => (type === "end" ? commit : [])),
    [base, ...recent],
  );
  const { commits, cutCommits } = await assertSound(repo);
  assert.deepEqual([commits, cutCommits], [6, 4]);

  await fails(repo.cherryPick("side"), "UNKNOWN_REVISION", /retention has dropped its parent/);
  await fails(repo.revert(recent[0]), "UNKNOWN_REVISION", /retention has dropped its parent/);
  await fails(repo.merge("side", { statements: true }), "UNMERGEABLE_STATEMENT", /retention/);
  assert.equal((await repo.merge("side")).status, "merged");
  assert.deepEqual(await rowsOf(repo, "t"), [...rows[0].slice(0, 2), { k: 2, a: 1, b: 2 }]);
  await repo.branch("old", { from: "v1" });
  assert.equal((await repo.merge("main", { into: "old" })).status, "fast-forward");

  await repo.erase("t", { k: 1 });
  for (const at of kept) assert.equal(await repo.get("t", { k: 1 }, { at }), undefined);
  await assertSound(repo);
  assert.deepEqual([await repo.setRetention(), await repo.retention()], [{}, {}]);
  await fails(repo.setRetention({ days: 1, commits: 1 }), "INVALID_ARGUMENT", /not both/);
  for (const policy of [{ days: 0 }, { commits: 0 }]) await fails(repo.setRetention(policy), "INVALID_ARGUMENT");
});

test("a merge whose base was dropped is refused, though an older base is kept", async (t) => {
  const repo = await openFor(t);
  await load(repo, "t", DEFINITION, FIRST_ROWS);
  await repo.tag("older");
  const base = await update(repo, { k: 1, a: 1 });
  await repo.branch("side");
  await update(repo, { k: 1, a: 0 }, "side");
  await repo.tag("release", { at: "side" });
  await repo.deleteBranch("side");
  await churn(repo, 3);
  await trim(repo, 1);
  await repo.branch("late", { from: "release" });
  await fails(repo.merge("late"), "UNKNOWN_REVISION", new RegExp(`dropped the merge base, commit ${base}`));
  await fails(repo.conflicts("late"), "UNKNOWN_REVISION", /dropped the merge base/);
});

test("the rule `latest` gives a conflict if a dropped commit may have set the field", async (t) => {
  const repo = await openFor(t);
  const columns = DEFINITION.columns.map((column) => (column.name === "b" ? { ...column, merge: "latest" } : column));
  await load(repo, "t", { ...DEFINITION, columns }, FIRST_ROWS);
  await repo.branch("side");
  await update(repo, { k: 1, b: 1 });
  await update(repo, { k: 1, b: 2 }, "side");
  await churn(repo, 2);
  assert.equal((await repo.merge("side", { dryRun: true })).status, "merged");
  await repo.setRetention({ commits: 1 });
  await repo.gc();
  assert.equal((await repo.merge("side")).status, "conflicts");
});

test("a policy by age outlasts closing, goes into backups, and lets a recent deletion be undone", async (t) => {
  const [folder, copy] = [newFolder(), newFolder()];
  const daysAgo = (days) => new Date(Date.now() - days * DAY_MS).toISOString();
  const first = await open(folder);
  await first.transaction("main", (tx) => tx.createTable("t", DEFINITION), { date: daysAgo(40) });
  await first.transaction("main", (tx) => tx.insert("t", FIRST_ROWS), { date: daysAgo(30) });
  const ids = [];
  for (const days of [20, 9, 1]) ids.push(await update(first, { k: 0, a: days }, "main", daysAgo(days)));
  await first.branch("stale");
  await update(first, { k: 1, a: 1 }, "stale", daysAgo(16));
  const stale = await update(first, { k: 1, a: 2 }, "stale", daysAgo(15));
  await first.deleteBranch("stale");
  await first.setRetention({ days: 10 });
  await first.close();

  const repo = await openFor(t, {}, folder);
  assert.equal((await repo.gc()).removedCommits, 4);
  await repo.backup(copy);
  const restored = await openFor(t, {}, copy);
  assert.deepEqual(await restored.retention(), { days: 10 });
  assert.deepEqual(
    (await logOf(restored)).map(({ id }) => id),
    [ids[2], ids[1]],
  );
  assert.equal((await restored.restoreBranch("stale")).commit, stale);
  await assertSound(restored);
});

test("a slow watcher keeps its place, and gets the changes of dropped commits with the next kept one", async (t) => {
  const repo = await openFor(t);
  await load(repo, "t", DEFINITION, FIRST_ROWS);
  const { id: after } = await repo.resolve();
  const ids = [await update(repo, { k: 0, a: 1 }), await update(repo, { k: 1, a: 1 }), ...(await churn(repo, 2))];
  const events = [];
  for await (const event of repo.watch("main", { after, wait: false })) {
    if (events.push(event) === 1) assert.equal(await trim(repo, 1), 2);
  }
  assert.deepEqual(
    events.map(({ type, commit, key }) => (type === "change" ? key.k : (commit.id ?? type))),
    [ids[0], 0, "end", ids[3], 0, 1, "end"],
  );
});

test("a log whose next commit is dropped goes on with the kept ones", async (t) => {
  const repo = await openFor(t);
  await load(repo, "t", DEFINITION, FIRST_ROWS);
  const [tagged] = await churn(repo, 1);
  await repo.tag("v1");
  const ids = (await churn(repo, 5)).reverse();
  const seen = [];
  for await (const { id } of repo.log()) if (seen.push(id) === 2) await trim(repo, 1);
  assert.deepEqual(seen.slice(0, -1), [ids[0], ids[1], tagged]);
});

test("histories of graphs and documents list the kept versions", async (t) => {
  const repo = await openFor(t);
  const ids = [];
  for (let i = 0; i < 4; i++) {
    await repo.rdf.change(
      "g",
      { add: [{ subject: "<urn:s>", predicate: "<urn:p>", object: `"${i}"` }] },
      { date: nextDate() },
    );
    const options = { date: nextDate(), ...(i === 0 && { keys: "(/, (r, {}))" }) };
    ids.push((await repo.doc.add("d", { text: [`<r>${i}</r>`] }, options)).id);
    if (i === 1) await repo.tag("v1");
  }
  await trim(repo, 1);
  assert.deepEqual(
    (await collect(repo.doc.history("d", "/r"))).map(({ from }) => from),
    [ids[1], ids[3]],
  );
  assert.deepEqual(
    (await collect(repo.rdf.history("g"))).map(({ object, intervals }) => [object, intervals[0].from]).sort(),
    times(4, (i) => [`"${i}"`, i < 2 ? ids[1] : ids[3]]),
  );
});

test("an open repository applies its policy by itself", async (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const repo = await openFor(t);
  await load(repo, "t", DEFINITION, FIRST_ROWS);
  await churn(repo, 4);
  await repo.setRetention({ commits: 2 });
  t.mock.timers.tick(10_000);
  // `verify` waits for the `gc` that the timer has queued.
  assert.equal((await assertSound(repo)).commits, 3);
});

/** Runs `gc` under a policy of one commit, in the middle of the next call of a function of the addon. */
async function trimDuringNext(t, repo, name) {
  await repo.setRetention({ commits: 1 });
  const original = addon[name];
  const interrupted = async (...given) => {
    await repo.gc();
    return original(...given);
  };
  return t.mock.method(addon, name, interrupted, { times: 1 }).mock;
}

for (const layout of ["hybrid", "tuple-first", "version-first"]) {
  test(`a revert keeps the rows that it restores, though retention runs meanwhile: ${layout}`, async (t) => {
    const repo = await openFor(t, { layout });
    await load(repo, "t", DEFINITION, FIRST_ROWS);
    await update(repo, { k: 0, a: 7 });
    const rows = await rowsOf(repo, "t");
    const reverted = await update(repo, { k: 0, a: 8 });
    const interruption = await trimDuringNext(t, repo, "mergeMore");
    assert.equal((await repo.revert(reverted, { date: nextDate() })).status, "merged");
    assert.equal(interruption.callCount(), 1);
    assert.equal((await repo.gc()).removedCommits, 2);
    assert.deepEqual(await rowsOf(repo, "t"), rows);
    await assertSound(repo);
  });
}

test("a merge by statements keeps the commits of both sides, though retention runs meanwhile", async (t) => {
  const repo = await openFor(t);
  await load(repo, "t", DEFINITION, FIRST_ROWS);
  await repo.branch("side");
  for (const branch of ["main", "side", "main", "side"])
    await repo.execute(`UPDATE t SET a = a + ${branch.startsWith("m") ? 1 : 10}`, { branch, date: nextDate() });
  const interruption = await trimDuringNext(t, repo, "changedTables");
  assert.equal((await repo.merge("side", { statements: true, date: nextDate() })).status, "merged");
  assert.equal(interruption.callCount(), 1);
  assert.deepEqual(
    (await rowsOf(repo, "t")).map(({ a }) => a),
    [22, 22, 22],
  );
  // The load, four updates and the merge.
  assert.equal((await logOf(repo)).length, 6);
  assert.ok((await repo.gc()).removedCommits > 0);
});

test("commits and merges go on while retention runs", async (t) => {
  const repo = await openFor(t);
  await load(repo, "t", DEFINITION, FIRST_ROWS);
  await repo.branch("side");
  await repo.setRetention({ commits: 1 });
  let [isWriting, dropped] = [true, 0];
  const writing = (async () => {
    for (let i = 1; i <= 30; i++) {
      await update(repo, { k: 0, a: i });
      await update(repo, { k: 1, a: i }, "side");
      assert.equal((await repo.merge("side", { date: nextDate() })).status, "merged");
    }
  })().finally(() => (isWriting = false));
  while (isWriting) dropped += (await repo.gc({ ifDue: true })).removedCommits;
  await writing;
  assert.ok(dropped > 0);
  assert.deepEqual(
    (await rowsOf(repo, "t")).map(({ a }) => a),
    [30, 30, 0],
  );
  await assertSound(repo);
});
