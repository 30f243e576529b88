import assert from "node:assert/strict";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { alter, branchWith, write } from "../support/forks.js";
import {
  collect,
  define,
  everyWay,
  fails,
  LAYOUTS,
  load,
  newFolder,
  openFor,
  rowsOf,
  times,
} from "../support/repositories.js";
import { assertSound, stateOf } from "../support/states.js";
import { storedBytes } from "../support/stored-bytes.js";

const PEOPLE = define({ email: "text", note: "text" });
const GONE = { email: "zqxjkvbp@example.org" };
const person = (i, note = "plain") => ({ email: `person${i}@example.org`, note });
const secret = (n) => ({ ...GONE, note: `SECRET-NOTE-${n}` });
const texts = async (repo, at, table = "t") => (await rowsOf(repo, table, { at })).map(({ email }) => email);

/** The key is tagged, changed on a branch, and deleted on main. */
async function makeHistory(repo, others = 3, note = "plain") {
  await load(repo, "t", PEOPLE, [
    person(0),
    secret(1),
    ...times(others, (i) => person(i + 1, i < 3 ? "plain" : `${note} ${i}`)),
  ]);
  await repo.tag("v1");
  const side = await branchWith(
    repo,
    "main",
    write("upsert", secret(2), person(1, "side")),
    write("upsert", secret(3)),
  );
  await repo.transaction("main", write("upsert", person(2, "main")));
  await repo.transaction("main", write("delete", GONE));
  return side;
}

function withoutKey({ refs, commits }) {
  const left = (tables) =>
    Object.entries(tables).map(([name, rows]) => [name, rows.filter(({ email }) => email !== GONE.email)]);
  return {
    refs,
    commits: Object.fromEntries(Object.entries(commits).map(([id, tables]) => [id, Object.fromEntries(left(tables))])),
  };
}

everyWay(
  "an erased key is in no revision, other rows and all ids stay, and a merge does not bring it back",
  async (repo) => {
    const side = await makeHistory(repo);
    const [before, history] = [await stateOf(repo), await collect(repo.history("t", person(1), { at: side }))];
    const erasure = await repo.erase("t", GONE, { reason: "request 17" });

    assert.deepEqual(await stateOf(repo), withoutKey(before));
    for (const at of ["main", "v1", side]) {
      assert.deepEqual(
        [await repo.get("t", GONE, { at }), await collect(repo.history("t", GONE, { at }))],
        [undefined, []],
      );
    }
    assert.deepEqual(await collect(repo.history("t", person(1), { at: side })), history);
    assert.deepEqual(await repo.diffStat({ from: "v1", to: side }), [
      { table: "t", added: 0, modified: 1, removed: 0 },
    ]);
    assert.equal((await collect(repo.versionRows("t", { heads: true }))).length, 6);
    assert.equal((await repo.merge(side)).status, "merged");
    assert.deepEqual(await rowsOf(repo, "t"), [person(0), person(1, "side"), person(2, "main"), person(3)]);

    assert.deepEqual(await repo.erasures(), [erasure]);
    assert.deepEqual([erasure.table, erasure.reason, erasure.records >= 3], ["t", "request 17", true]);
    assert.doesNotMatch(JSON.stringify(erasure), /zqxjkvbp/);
    assert.equal((await assertSound(repo)).erasedCommits, 4);
  },
);

for (const [layout, options] of Object.entries(LAYOUTS)) {
  // The second is too large to be compressed whole, and its row groups have outlines.
  for (const others of [3, 1500]) {
    test(`no stored block holds an erased key among ${others} others, even once inflated: ${layout}`, async (t) => {
      const folder = newFolder();
      const repo = await open(folder, options);
      await makeHistory(repo, others, "x".repeat(3000));
      const abandoned = await repo.begin();
      await abandoned.upsert("t", [secret(4)]);
      await abandoned.rollback();
      await repo.gc();
      // The index keeps the first 8 bytes of a key as a number, and the rest as they are.
      const traces = ["zqxjkvbp", "SECRET-NOTE"];
      for (const trace of traces) assert.ok(storedBytes(folder).includes(trace), trace);
      const expected = withoutKey(await stateOf(repo));
      await repo.erase("t", GONE);
      const stored = storedBytes(folder);
      const head = Buffer.from("zqxjkvbp").reverse().subarray(0, 7);
      assert.deepEqual(
        [...traces, head, "person0@"].map((trace) => stored.includes(trace)),
        [false, false, false, true],
      );
      await repo.close();
      const reopened = await openFor(t, options, folder);
      assert.deepEqual(await stateOf(reopened), expected);
      await assertSound(reopened);
    });
  }

  test(`rows written after the newest record was erased show, also after reopening: ${layout}`, async () => {
    const folder = newFolder();
    let repo = await open(folder, options);
    await load(repo, "t", PEOPLE, [secret(1)]);
    const expected = [];
    for (const round of [0, 1, 2, 3]) {
      await repo.transaction("main", write("upsert", secret(2)));
      assert.deepEqual(await repo.get("t", GONE), secret(2));
      await repo.erase("t", GONE);
      if (round % 2 === 0) {
        await repo.close();
        repo = await open(folder, options);
      }
      await repo.transaction("main", write("insert", person(round)));
      expected.push(person(round).email);
      assert.deepEqual(await texts(repo, "main"), expected);
    }
    await assertSound(repo);
    await repo.close();
  });
}

everyWay("an erasure follows a table through renames, wider keys, and tables of its name made apart", async (repo) => {
  const T = define({ id: "int32", x: "text" });
  const both = [
    { id: 1, x: "a" },
    { id: 2, x: "b" },
  ];
  await repo.branch("apart");
  await load(repo, "t", T, both);
  await repo.branch("stale");
  await repo.transaction("main", alter({ rename: "unrelated" }));
  await load(repo, "old", T, both);
  await repo.tag("narrow");
  await repo.transaction("main", alter({ rename: "t" }, "old"));
  await repo.transaction("main", alter({ alterColumn: { name: "id", type: "int64" } }));
  await load(repo, "t", define({ id: "text" }), [{ id: "1" }, { id: "2" }], "apart");
  await repo.erase("t", { id: 1n });
  const idsIn = async (table, at) => (await rowsOf(repo, table, { at })).map(({ id }) => id);
  assert.deepEqual(
    [
      await idsIn("t", "main"),
      await idsIn("old", "narrow"),
      await idsIn("t", "apart"),
      await idsIn("unrelated", "main"),
    ],
    [[2n], [2], ["2"], [1, 2]],
  );
  await assertSound(repo);
});

test("commits whose SQL changed or spelt the key lose their statements, and keep their ids", async (t) => {
  const folder = newFolder();
  const repo = await openFor(t, {}, folder);
  await load(repo, "t", PEOPLE, []);
  const ids = [];
  for (const [sql, params] of [
    ["INSERT INTO t VALUES ('zqxjkvbp@' || 'example.org', 'SECRET-NOTE')"],
    ["INSERT INTO t VALUES ('other', 'kept')"],
    ["DELETE FROM t WHERE email = ? AND note = 'no'; UPDATE t SET note = 'new' WHERE email = 'other'", [GONE.email]],
  ]) {
    ids.push((await repo.execute(sql, { params })).id);
  }
  assert.equal((await repo.erase("t", GONE)).commitsWithoutStatements, 2);
  assert.deepEqual(await Promise.all(ids.map(async (id) => (await repo.statements(id)).length)), [0, 1, 0]);
  assert.deepEqual(
    ["zqxjkvbp", "SECRET", "'kept'"].map((trace) => storedBytes(folder).includes(trace)),
    [false, false, true],
  );
  await assertSound(repo);
});

everyWay("an erasure waits for an open transaction, and takes what that commits too", async (repo) => {
  await load(repo, "t", PEOPLE, [secret(1), person(0)]);
  const tx = await repo.begin();
  await tx.upsert("t", [secret(2)]);
  await fails(repo.erase("t", GONE, { lockTimeoutMs: 20 }), "LOCK_TIMEOUT", /transaction was still open/);
  assert.deepEqual([await repo.get("t", GONE), await repo.erasures()], [secret(1), []]);
  const erasing = repo.erase("t", GONE);
  await tx.commit();
  await Promise.all([erasing, repo.transaction("main", write("insert", person(1)))]);
  assert.deepEqual(await texts(repo, "main"), [person(0).email, person(1).email]);
});

everyWay("a bad erasure is refused, and one of an unknown key says that it found nothing", async (repo) => {
  await load(repo, "t", PEOPLE, [person(0)]);
  await fails(repo.erase("absent", GONE), "UNKNOWN_TABLE");
  await fails(repo.erase("t", {}), "NULL_KEY");
  await fails(repo.erase("t", { email: 7 }), "WRONG_TYPE");
  await fails(repo.erase("t", GONE, { reason: "x".repeat(2000) }), "LIMIT_EXCEEDED");
  await fails(repo.erase("t", GONE, { yes: true }), "INVALID_ARGUMENT", /"yes"/);
  assert.deepEqual(await repo.erasures(), []);
  assert.deepEqual([(await repo.erase("t", GONE)).records, await rowsOf(repo, "t")], [0, [person(0)]]);
});

everyWay("verify excuses a commit that brought back a dropped column of an erased row", async (repo) => {
  await load(repo, "t", PEOPLE, [person(0), secret(1)]);
  await repo.transaction("main", alter({ dropColumn: "note" }));
  await repo.revert("main");
  await repo.erase("t", GONE);
  assert.deepEqual([(await assertSound(repo)).erasedCommits, await rowsOf(repo, "t")], [2, [person(0)]]);
});

everyWay("repeating a commit that has lost a row is refused, rather than acknowledged without it", async (repo) => {
  await load(repo, "t", PEOPLE, []);
  await repo.branch("again");
  const insert = (branch, date) => repo.transaction(branch, write("insert", secret(1)), { date });
  await insert("main", "2026-01-31");
  await repo.erase("t", GONE);
  await fails(insert("again", "2026-01-31"), "INVALID_ARGUMENT", /has been erased.*another date/);
  await insert("again", "2026-02-01");
  assert.deepEqual(await rowsOf(repo, "t", { at: "again" }), [secret(1)]);
});
