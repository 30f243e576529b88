import assert from "node:assert/strict";
import { alter, bothWays, branchWith, fork, write } from "../support/forks.js";
import { collect, define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const T = define({ k: "int64", x: "text", y: "text", z: "float64" });
const BIG = 2n ** 53n;
const row = (k, x, y, z) => ({ k, x, y, z });

/** One conflict of each kind: over x and y, an insert, and a delete. Two of the keys differ only past 2^53. */
async function conflicting(repo) {
  await load(repo, "t", T, [row(1n, "b", "b", 0), row(BIG + 1n, "b", "b", 0)]);
  const left = await branchWith(repo, "main", write("replace", row(1n, "L", "L", Number.NaN), row(BIG, "x", null, -0)));
  const right = await branchWith(
    repo,
    "main",
    write("upsert", row(1n, "R", "R", 0), row(BIG, null, "y", -0), row(BIG + 1n, "R", "b", 0)),
  );
  return [left, right];
}

everyWay("conflicts are resolved by side, by row, by field or with one's own values", async (repo) => {
  await bothWays(repo, ...(await conflicting(repo)), async ({ left, right, merge, rows }) => {
    const conflicts = await collect((await merge()).conflicts);
    assert.deepEqual(
      conflicts.map(({ kind }) => kind),
      ["field", "insert", "delete"],
    );
    for (const [choices, expected] of [
      [
        [right, left, left],
        [row(1n, "R", "R", Number.NaN), row(BIG, "x", null, -0)],
      ],
      [
        [{ row: right }, "delete", right],
        [row(1n, "R", "R", 0), row(BIG + 1n, "R", "b", 0)],
      ],
      [
        ["base", "base", "base"],
        [row(1n, "b", "b", Number.NaN), row(BIG + 1n, "b", "b", 0)],
      ],
      [
        [
          { side: left, fields: { y: "base" }, values: { z: "Infinity" } },
          { fields: { x: left, y: right } },
          { values: { y: null } },
        ],
        [row(1n, "L", "b", Infinity), row(BIG, "x", "y", -0), row(BIG + 1n, "R", null, 0)],
      ],
    ]) {
      const resolutions = conflicts.map((conflict, i) => ({ ...conflict, resolution: choices[i] }));
      assert.deepEqual(await rows({ resolutions }), expected);
      assert.deepEqual(
        await rows({ chooseResolution: async ({ kind }) => choices[["field", "insert", "delete"].indexOf(kind)] }),
        expected,
      );
    }
  });
});

everyWay("what resolutions leave open goes to the callback, then to prefer, or is listed", async (repo) => {
  await bothWays(repo, ...(await conflicting(repo)), async (way) => {
    const [first, second] = await collect((await way.merge()).conflicts);
    const resolutions = [{ ...first, resolution: "delete" }, second];
    assert.deepEqual(
      (await way.conflicts({ resolutions })).map(({ kind }) => kind),
      ["insert", "delete"],
    );
    const asked = [];
    const resolve = ({ kind }) => {
      asked.push(kind);
      return kind === "insert" ? "delete" : undefined;
    };
    assert.deepEqual(
      (await way.conflicts({ resolutions, chooseResolution: resolve })).map(({ kind }) => kind),
      ["delete"],
    );
    assert.deepEqual(asked, ["insert", "delete"]);
    assert.deepEqual(await way.rows({ resolutions, chooseResolution: resolve, prefer: way.right }), [
      row(BIG + 1n, "R", "b", 0),
    ]);
    assert.equal((await way.merge({ resolutions, prefer: "ours" })).conflictCount, 3);
  });
});

everyWay("a resolution made against values that have since changed is refused", async (repo) => {
  const [left, right] = await conflicting(repo);
  const resolutions = (await collect(repo.conflicts(right, { into: left }))).map((conflict) => ({
    ...conflict,
    resolution: "ours",
  }));
  const refused = async (into, source, message, place) => {
    const { id } = await repo.resolve(into);
    assert.equal(
      (await fails(repo.merge(source, { into, resolutions, prefer: "theirs" }), "STALE_RESOLUTION", message)).row,
      place,
    );
    assert.equal((await repo.resolve(into)).id, id);
  };
  await refused(
    await branchWith(repo, left, write("update", { k: 1, z: 1 })),
    right,
    /\(k = 1\) of table "t" .* than ours has now/,
    0,
  );
  await refused(left, await branchWith(repo, right, write("update", { k: BIG, z: 0 })), /than theirs has now/, 1);
  await refused(left, await branchWith(repo, right, write("delete", { k: BIG + 1n })), /no conflict to settle/, 2);
  const moved = await branchWith(repo, left, write("insert", { k: 7 }));
  assert.equal((await repo.merge(right, { into: moved, resolutions })).status, "merged", "other rows may change");

  const into = await fork(repo, left);
  let edits = 0;
  const resolve = () => repo.transaction(into, write("update", { k: 1, x: `edit ${edits++}` })).then(() => "theirs");
  await fails(repo.merge(right, { into, chooseResolution: resolve }), "STALE_RESOLUTION");
});

everyWay("a resolution that makes no sense is refused, with its place", async (repo) => {
  const [into, source] = await conflicting(repo);
  const [first, second] = await collect(repo.conflicts(source, { into }));
  // biome-ignore format: a table
  for (const [given, message] of [
    [{ ...first, resolution: "mine" }, /"mine"/], [{ ...first, resolution: { take: "ours" } }, /"take"/], [{ ...first, resolution: {} }, /nothing/],
    [{ ...first, resolution: { fields: { x: "left" } } }, /"left"/], [{ ...first, resolve: "ours" }, /"resolve"/], [null, /null/],
    [{ table: "t", key: first.key, resolution: "ours" }, /"base"/], [{ ...second, resolution: "ours" }, /twice/],
    [{ ...first, resolution: { fields: { x: "ours" } } }, /leaves "y"/], [{ ...first, resolution: { side: "ours", values: { w: 1 } } }, /no field "w"/],
    [{ ...first, resolution: { side: "ours", values: { z: "many" } } }, /float64/], [{ ...first, resolution: { side: "ours", values: { k: 2 } } }, /key cannot/],
  ]) {
    const resolutions = [{ ...second, resolution: "ours" }, given];
    assert.equal((await fails(repo.merge(source, { into, resolutions }), "INVALID_RESOLUTION", message)).row, 1);
  }
  const thrown = new Error("the caller's own");
  await assert.rejects(repo.merge(source, { into, chooseResolution: () => Promise.reject(thrown) }), thrown);
});

everyWay("a dry run reports what a merge would do, and does none of it", async (repo) => {
  const [into, source] = await conflicting(repo);
  await repo.transaction(source, alter({ dropColumn: "y" }));
  await repo.transaction(source, alter({ addColumn: { name: "w", type: "bool" } }));
  const before = await repo.branches();
  const stopped = await repo.merge(source, { into, dryRun: true });
  assert.deepEqual(
    [stopped.status, stopped.preview, (await collect(stopped.conflicts)).length],
    ["conflicts", undefined, 1],
  );
  const { status, id, preview } = await repo.merge(source, { into, dryRun: true, prefer: "theirs" });
  assert.deepEqual(
    [status, id, (await repo.merge(source, { dryRun: true })).status],
    ["merged", stopped.id, "fast-forward"],
  );
  assert.deepEqual(await repo.branches(), before);
  const compared = { from: id, to: (await repo.merge(source, { into, prefer: "theirs" })).id };
  assert.deepEqual(preview, { schema: await repo.diffSchema(compared), rows: await repo.diffStat(compared) });
  assert.deepEqual([preview.schema.length, preview.rows], [2, [{ table: "t", added: 1, removed: 0, modified: 2 }]]);
});

everyWay(
  "thousands of conflicts are each resolved, and a merge that is cancelled midway is wholly undone",
  async (repo) => {
    const rows = (x) => times(20_000, (k) => ({ k, x }));
    await load(repo, "t", define({ k: "int32", x: "int32" }), rows(0));
    const source = await branchWith(repo, "main", (tx) => tx.upsert("t", rows(2)));
    const { id } = await repo.transaction("main", (tx) => tx.upsert("t", rows(1)));
    const controller = new AbortController();
    const stopping = ({ key }) => {
      if (key.k === 10_000) controller.abort();
      return "theirs";
    };
    await fails(repo.merge(source, { chooseResolution: stopping, signal: controller.signal }), "CANCELLED");
    const result = await repo.merge(source, {
      chooseResolution: ({ key }) => ({ values: { x: -key.k } }),
      expectedHead: id,
    });
    assert.deepEqual(
      [result.conflictCount, await rowsOf(repo, "t")],
      [20_000, times(20_000, (k) => ({ k, x: -k | 0 }))],
    );
  },
);

everyWay("the callback is asked again about a row that changes while it runs, and about no other", async (repo) => {
  const set = (x, ...keys) => write("upsert", ...keys.map((k) => row(k, x, null, 0)));
  await load(repo, "t", T, []);
  const source = await branchWith(repo, "main", set("theirs", 1n, 2n));
  await repo.transaction("main", set("first", 1n, 2n));
  const asked = [];
  async function resolve({ key, ours }) {
    if (asked.push([key.k, ours.x]) === 2) await repo.transaction("main", set("second", 1n));
    return { values: { x: `${ours.x}!` } };
  }
  await repo.merge(source, { chooseResolution: resolve });
  assert.deepEqual(asked, [
    [1n, "first"],
    [2n, "first"],
    [1n, "second"],
  ]);
  assert.deepEqual(
    (await rowsOf(repo, "t")).map(({ x }) => x),
    ["second!", "first!"],
  );
});
