import assert from "node:assert/strict";
import { collect, define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const T = define({ id: "int64", x: "text", y: "float64" });
const row = (x, y) => ({ id: 1n, x, y });
const set = (repo, branch, value) => repo.transaction(branch, (tx) => tx.replace("t", value ? [value] : []));
const only = async (repo, at) => (await rowsOf(repo, "t", { at }))[0] ?? null;

/** `left` and `right` list each side's commits. A conflict gives its kind, its fields and each side's win. */
// biome-ignore format: a table
const CASES = {
  "different fields": { base: row("a", 0), left: [row("L", 0)], right: [row("a", 1)], merged: row("L", 1) },
  "the same change": { base: row("a", 0), left: [row("b", 0)], right: [row("b", 0)], merged: row("b", 0) },
  "the same change and one more": { base: row("a", 0), left: [row("b", 0)], right: [row("b", 1)], merged: row("b", 1) },
  "a field beside a NaN": { base: row("a", Number.NaN), left: [row("a", 1)], right: [row("b", Number.NaN)], merged: row("b", 1) },
  "a field set to NULL": { base: row("a", 0), left: [row(null, 0)], right: [row("a", null)], merged: row(null, null) },
  "changed back, and edited": { base: row("a", 0), left: [row("b", 0), row("a", 0)], right: [row("R", 0)], merged: row("R", 0) },
  "changed back, and deleted": { base: row("a", 0), left: [row("b", 0), row("a", 0)], right: [null], merged: null },
  "put back, and untouched": { base: row("a", 0), left: [null, row("a", 0)], right: [], merged: row("a", 0) },
  "deleted on both": { base: row("a", 0), left: [null], right: [null], merged: null },
  "deleted on one": { base: row("a", 0), left: [null], right: [], merged: null },
  "added on one": { base: null, left: [row("a", 0)], right: [], merged: row("a", 0) },
  "added equal": { base: null, left: [row("a", 0)], right: [row("a", 0)], merged: row("a", 0) },
  "one field": { base: row("a", 0), left: [row("L", 1)], right: [row("R", 0)], conflict: ["field", ["x"], row("L", 1), row("R", 1)] },
  "NULL against empty": { base: row("a", 0), left: [row(null, 0)], right: [row("", 0)], conflict: ["field", ["x"], row(null, 0), row("", 0)] },
  "0 against -0": { base: row("a", 1), left: [row("a", 0)], right: [row("a", -0)], conflict: ["field", ["y"], row("a", 0), row("a", -0)] },
  "added apart": { base: null, left: [row("a", null)], right: [row(null, 1)], conflict: ["insert", ["x", "y"], row("a", null), row(null, 1)] },
  "deleted and edited": { base: row("a", 0), left: [null], right: [row("a", 1)], conflict: ["delete", ["y"], null, row("a", 1)] },
  "deleted and emptied": { base: row("a", 0), left: [null], right: [row(null, null)], conflict: ["delete", ["x", "y"], null, row(null, null)] },
};

everyWay("each case of a row merges as it should, in both directions", async (repo) => {
  await load(repo, "t", T, []);
  await load(repo, "marks", define({ id: "text" }), []);
  let made = 0;
  const fork = async (from) => (await repo.branch(`b${made++}`, { from })).name;
  for (const [name, { base, left, right, merged, conflict }] of Object.entries(CASES)) {
    await set(repo, "main", base);
    const sides = [await fork("main"), await fork("main")];
    for (const [i, commits] of [left, right].entries()) {
      await repo.transaction(sides[i], (tx) => tx.insert("marks", [{ id: sides[i] }]));
      for (const value of commits) await set(repo, sides[i], value);
    }
    for (const [ours, theirs] of [
      [0, 1],
      [1, 0],
    ]) {
      const into = await fork(sides[ours]);
      const { id: head } = await repo.resolve(into);
      const result = await repo.merge(sides[theirs], { into });
      if (!conflict) {
        assert.deepEqual([result.status, await only(repo, into)], ["merged", merged], name);
        assert.equal((await rowsOf(repo, "marks", { at: into })).length, 2);
        continue;
      }
      const [kind, fields, ...wins] = conflict;
      assert.deepEqual(
        [result.status, result.conflictCount, (await repo.resolve(into)).id],
        ["conflicts", 1, head],
        name,
      );
      const rows = { base, ours: await only(repo, sides[ours]), theirs: await only(repo, sides[theirs]) };
      assert.deepEqual(await collect(result.conflicts), [{ table: "t", kind, key: { id: 1n }, fields, ...rows }], name);
      for (const [prefer, winner] of [
        ["ours", ours],
        ["theirs", theirs],
      ]) {
        const settled = await repo.merge(sides[theirs], { into: await fork(into), prefer });
        assert.deepEqual(
          [settled.status, settled.conflictCount, await only(repo, settled.id)],
          ["merged", 1, wins[winner]],
          name,
        );
        assert.deepEqual(await collect(settled.conflicts), []);
      }
    }
  }
});

everyWay("a merge fast-forwards, or finds nothing to do, when it can", async (repo) => {
  await load(repo, "t", T, []);
  await repo.branch("b");
  const { id } = await set(repo, "b", row("a", 0));
  const outcome = async (...args) => repo.merge(...args).then((result) => [result.status, result.id]);
  assert.deepEqual(await outcome("main", { into: "b" }), ["up-to-date", id]);
  assert.deepEqual(await outcome("b"), ["fast-forward", id]);
  assert.deepEqual(await outcome("b"), ["up-to-date", id]);
  await set(repo, "main", row("m", 0));
  await set(repo, "b", row("a", 1));
  const parents = [(await repo.resolve("main")).id, (await repo.resolve("b")).id];
  const merged = await repo.resolve((await repo.merge("b")).id);
  assert.deepEqual(
    [merged.parents, merged.message, await only(repo, "main")],
    [parents, "Merge b into main", row("m", 1)],
  );
});

everyWay("a conflict that was settled does not come back", async (repo) => {
  await load(repo, "t", T, [row("a", 0)]);
  await repo.branch("b");
  await set(repo, "main", row("ours", 0));
  await set(repo, "b", row("theirs", 0));
  await repo.merge("b", { prefer: "ours" });
  await set(repo, "b", row("theirs", 1));
  assert.equal((await repo.merge("b")).status, "merged");
  assert.deepEqual(await only(repo, "main"), row("ours", 1));
});

everyWay("a conflict in one table keeps every table from merging", async (repo) => {
  await load(repo, "t", T, [row("a", 0)]);
  await repo.branch("b");
  await load(repo, "added", T, [row("new", 0)], "b");
  await set(repo, "b", row("theirs", 0));
  const { id } = await set(repo, "main", row("ours", 0));
  const result = await repo.merge("b");
  assert.deepEqual([result.status, result.id, (await repo.tables()).length], ["conflicts", id, 1]);
  await set(repo, "main", row("theirs", 0));
  assert.equal((await collect(result.conflicts)).length, 1, "the list is that of the merge that was tried");
  assert.deepEqual(await collect(repo.conflicts("b")), []);
  await repo.merge("b");
  assert.deepEqual(await repo.get("added", { id: 1 }), row("new", 0));
});

everyWay("a table made alike on both sides becomes one, and goes on merging", async (repo) => {
  await repo.branch("b");
  await load(repo, "first", T, []);
  await load(repo, "t", T, [{ id: 1 }, { id: 2, x: "both" }]);
  await load(repo, "t", T, [{ id: 2, x: "both" }, { id: 3 }], "b");
  assert.equal((await repo.merge("b")).status, "merged");
  await repo.transaction("b", (tx) => tx.replace("t", [{ id: 2, x: "both", y: 2 }, { id: 4 }]));
  await repo.transaction("main", (tx) => tx.update("t", [{ id: 2, x: "main" }]));
  assert.equal((await repo.merge("b")).status, "merged");
  assert.deepEqual(await rowsOf(repo, "t"), [
    { id: 1n, x: null, y: null },
    { id: 2n, x: "main", y: 2 },
    { id: 4n, x: null, y: null },
  ]);
});

everyWay("100,000 conflicts stream out and are settled, and a cancelled merge changes nothing", async (repo) => {
  const rows = (x) => times(100_000, (id) => ({ id, x }));
  await load(repo, "t", define({ id: "int32", x: "int32" }), rows(0));
  await repo.branch("b");
  const { id } = await repo.transaction("main", (tx) => tx.upsert("t", rows(1)));
  await repo.transaction("b", (tx) => tx.upsert("t", rows(2)));
  const result = await repo.merge("b");
  let next = 0;
  for await (const { key } of result.conflicts) assert.equal(key.id, next++);
  assert.deepEqual([result.conflictCount, next], [100_000, 100_000]);

  const controller = new AbortController();
  const cancelled = repo.merge("b", { prefer: "theirs", signal: controller.signal });
  setImmediate(() => controller.abort());
  await fails(cancelled, "CANCELLED");
  assert.equal((await repo.merge("b", { prefer: "theirs", expectedHead: id })).status, "merged");
  assert.deepEqual(await repo.diffStat({ from: "b", to: "main" }), []);
});

everyWay("eight writers who branch and merge at once all land on main", async (repo) => {
  await load(repo, "t", T, []);
  const writer = async (id) => {
    await repo.branch(`w${id}`);
    await repo.transaction(`w${id}`, (tx) => tx.insert("t", [{ id }]));
    assert.match((await repo.merge(`w${id}`)).status, /merged|fast-forward/);
  };
  await Promise.all(times(8, writer));
  assert.deepEqual(
    (await rowsOf(repo, "t")).map(({ id }) => id),
    times(8, BigInt),
  );
});
