import assert from "node:assert/strict";
import { collect, define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const T = define({ id: "int32" });
const add = async (repo, branch, id, date) =>
  (await repo.transaction(branch, (tx) => tx.insert("t", [{ id }]), { message: `add ${id}`, date })).id;
const idsAt = async (repo, at) => (await rowsOf(repo, "t", { at })).map((row) => row.id);

everyWay("a new repository has main, at a root commit that is the same everywhere", async (repo) => {
  const id = "223b1e523a759cd6bb55eee62bda2fe7ef17d953687c72de19476a35192318a9";
  assert.deepEqual(await repo.branches(), [{ name: "main", commit: id }]);
  assert.deepEqual(
    (await collect(repo.log())).map((commit) => [commit.id, commit.parents]),
    [[id, []]],
  );
});

everyWay("a branch starts at any commit, and goes its own way", async (repo) => {
  await load(repo, "t", T, []);
  const first = await add(repo, "main", 1);
  await add(repo, "main", 2);
  assert.deepEqual(await repo.branch("feature/old", { from: first }), { name: "feature/old", commit: first });
  await add(repo, "feature/old", 3);
  await add(repo, "main", 4);
  assert.deepEqual(await idsAt(repo, "feature/old"), [1, 3]);
  assert.deepEqual(await idsAt(repo, "main"), [1, 2, 4]);
  assert.deepEqual(
    (await repo.branches()).map((ref) => ref.name),
    ["feature/old", "main"],
  );
});

everyWay("a deleted branch leaves its children and commits readable, and its name free", async (repo) => {
  await load(repo, "t", T, []);
  await repo.branch("parent");
  const commit = await add(repo, "parent", 1);
  await repo.branch("child", { from: "parent" });
  assert.deepEqual(await repo.deleteBranch("parent"), { name: "parent", commit });
  await fails(repo.resolve("parent"), "UNKNOWN_REVISION");
  await repo.branch("parent");
  await add(repo, "parent", 2);
  assert.deepEqual(
    [await idsAt(repo, "child"), await idsAt(repo, commit), await idsAt(repo, "parent")],
    [[1], [1], [2]],
  );
  await fails(repo.deleteBranch("main"), "INVALID_ARGUMENT", /default branch/);
});

everyWay("a tag stays where it was put, and takes no writes", async (repo) => {
  const { id } = await load(repo, "t", T, []);
  await add(repo, "main", 1);
  assert.deepEqual(await repo.tag("v1.0", { at: "main~1" }), { name: "v1.0", commit: id });
  assert.deepEqual(await repo.tags(), [{ name: "v1.0", commit: id }]);
  assert.deepEqual(await idsAt(repo, "v1.0"), []);
  await fails(repo.begin("v1.0"), "UNKNOWN_BRANCH", /is a tag/);
  await fails(repo.branch("v1.0"), "REF_EXISTS", /already a tag/);
  await fails(repo.tag("main"), "REF_EXISTS", /already a branch/);
  await fails(repo.deleteTag("main"), "UNKNOWN_TAG");
  await repo.deleteTag("v1.0");
  assert.deepEqual(await repo.tags(), []);
});

everyWay("of racing creations of one name, exactly one wins", async (repo) => {
  const results = await Promise.allSettled(times(8, (i) => (i % 2 ? repo.branch("x") : repo.tag("x"))));
  assert.deepEqual(results.map((result) => result.reason?.code ?? "made").sort(), [
    ...times(7, () => "REF_EXISTS"),
    "made",
  ]);
});

everyWay("names that a revision could not spell are refused", async (repo) => {
  for (const name of ["", "a b", "a~1", "a^", "a@{", "a..b", "-f", "a\n", "*", "x".repeat(256), "ab".repeat(32)]) {
    await fails(repo.branch(name), "INVALID_NAME");
    await fails(repo.tag(name), "INVALID_NAME");
  }
});

everyWay("revisions follow parents, prefixes and dates", async (repo) => {
  await repo.transaction("main", (tx) => tx.createTable("t", T), { date: "2026-01-01" });
  const base = await add(repo, "main", 1, "2026-01-10");
  await repo.branch("side");
  const side = await add(repo, "side", 2, "2026-01-25");
  const own = await add(repo, "main", 3, "2026-01-20");
  const { id: merged } = await repo.merge("side", { date: "2026-01-30" });
  const expected = {
    main: merged,
    "main~0": merged,
    "main^0": merged,
    "main~": own,
    "main^": own,
    "main^1": own,
    "main^2": side,
    "main~2": base,
    "main^2~1": base,
    "main^^": base,
    [side]: side,
    [side.slice(0, 9).toUpperCase()]: side,
    [`${side.slice(0, 9)}~1`]: base,
    "main@{2026-01-29}": own,
    "main@{2026-01-20T00:00:00Z}": own,
    "main@{2026-01-20T00:59:59+01:00}": base,
    "main@{2030-01-01}^2": side,
  };
  for (const [revision, id] of Object.entries(expected)) assert.equal((await repo.resolve(revision)).id, id, revision);
  for (const revision of [
    "nope",
    "",
    "~1",
    "main~9",
    "main^3",
    "main~x",
    "main@{soon}",
    "main@{1960-01-01}",
    side.slice(0, 3),
    "0".repeat(64),
  ]) {
    await fails(repo.resolve(revision), "UNKNOWN_REVISION");
  }
  assert.deepEqual(
    (await collect(repo.log("main", { limit: 4 }))).map((commit) => commit.id),
    [merged, side, own, base],
  );
  assert.deepEqual(await collect(repo.log("main", { limit: 0 })), []);
});

everyWay("the log never puts a parent before its child, whatever their dates", async (repo) => {
  await repo.transaction("main", (tx) => tx.createTable("t", T), { date: "2030-01-01" });
  await repo.branch("side");
  await add(repo, "side", 1, "2001-01-01");
  await add(repo, "main", 2, "1950-01-01");
  await repo.merge("side", { date: "1999-01-01" });
  const log = await collect(repo.log());
  assert.equal(log.length, 5);
  for (const [i, { parents }] of log.entries()) {
    for (const parent of parents) assert.ok(log.findIndex(({ id }) => id === parent) > i);
  }
});

everyWay("a prefix that two commits share is refused", async (repo) => {
  const signature = { author: "a", date: "2026-01-01" };
  await repo.transaction("main", (tx) => tx.createTable("t", T), signature);
  const prefixes = new Set();
  for (let id = 0; ; id++) {
    const prefix = (await repo.transaction("main", (tx) => tx.insert("t", [{ id }]), signature)).id.slice(0, 4);
    if (prefixes.has(prefix)) return fails(repo.resolve(prefix), "AMBIGUOUS_REVISION", /more digits/);
    prefixes.add(prefix);
  }
});
