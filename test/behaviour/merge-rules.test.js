import assert from "node:assert/strict";
import { alter, bothWays, branchWith, fork, write } from "../support/forks.js";
import { define, everyWay, load, rowsOf, times } from "../support/repositories.js";

const CONFLICT = Symbol("conflict");
const ABSENT = Symbol("no row");

// biome-ignore format: a table of rule, type, base, left, right and result
const CASES = [
  ["min", "int32", 5, 7, 9, 7], ["max", "int32", 5, 1, 2, 2], ["max", "int32", 5, 5, 2, 2], ["max", "int32", ABSENT, 1, 2, 2],
  ["min", "decimal(5,2)", "0.00", "10.00", "9.00", "9.00"], ["max", "text", "", "\uffff", "😀", "😀"],
  ["max", "date", null, "2026-01-31", "1999-12-31", "2026-01-31"], ["max", "int32", 5, null, 9, CONFLICT], ["min", "float64", 1, Number.NaN, 2, CONFLICT],
  ["add", "int32", 10, 11, 15, 16], ["add", "int32", 10, 11, 11, 12], ["add", "int32", 10, 10, 7, 7], ["add", "int64", 2n ** 53n, 2n ** 53n + 1n, 2n ** 53n + 2n, 2n ** 53n + 3n],
  ["add", "decimal(5,2)", "1.00", "0.90", "0.05", "-0.05"], ["add", "float64", 1, 1.5, 1.25, 1.75], ["add", "int32", 0, 2 ** 31 - 1, 1, CONFLICT],
  ["add", "int32", null, 1, 1, CONFLICT], ["add", "int32", 1, null, 2, CONFLICT], ["add", "int32", 1, null, null, null], ["add", "int32", ABSENT, 1, 1, CONFLICT], ["add", "int32", ABSENT, 0, 0, 0],
  ["max", "int32", 5, ABSENT, 9, CONFLICT],
];

async function forked(repo, column, base, left, right, more) {
  const set = (v) => write("replace", ...(v === ABSENT ? [] : [{ k: 1, v }]));
  const columns = [
    { name: "k", type: "int32" },
    { name: "v", ...column },
  ];
  const from = await branchWith(repo, "main", (tx) => tx.createTable("t", { columns, key: ["k"], ...more }), set(base));
  const mark = (name) => (tx) => tx.createTable(name, define({ k: "int32" }));
  return [
    await branchWith(repo, from, mark("left"), set(left)),
    await branchWith(repo, from, mark("right"), set(right)),
  ];
}

everyWay("min, max and add settle a field where they have a safe answer", async (repo) => {
  for (const [merge, type, base, left, right, v] of CASES) {
    await bothWays(repo, ...(await forked(repo, { type, merge }, base, left, right)), async (way) => {
      if (v === CONFLICT)
        assert.deepEqual(
          (await way.conflicts()).map(({ fields }) => fields),
          [["v"]],
        );
      else assert.deepEqual(await way.rows(), [{ k: 1, v }], `${merge} of ${[base, left, right].map(String)}`);
    });
  }
});

everyWay("ours and theirs take a side, whatever the merge prefers", async (repo) => {
  for (const merge of ["ours", "theirs"]) {
    await bothWays(repo, ...(await forked(repo, { type: "text", merge }, "base", "left", "right")), async (way) => {
      const expected = [{ k: 1, v: way.left === merge ? "left" : "right" }];
      for (const prefer of [undefined, "ours", "theirs"]) assert.deepEqual(await way.rows({ prefer }), expected);
    });
  }
});

// biome-ignore format: the values to try for each type
const VALUES = {
  int32: [0, 1, -(2 ** 31), 2 ** 31 - 1], int64: [0n, 5n, -(2n ** 63n), 2n ** 63n - 1n], float64: [0, -0, 0.1, 1e-30, 1.7e308, Number.NaN],
  "decimal(38,0)": ["0", "7", "9".repeat(38), `-${"9".repeat(38)}`], text: ["", "z", "é", "😀"], bytes: [Uint8Array.of(1), Uint8Array.of(200), Uint8Array.of(1, 0)],
  bool: [true, false], date: ["1969-12-31", "2026-01-31"], timestamp: ["1969-12-31T00:00:00Z", "2026-01-31T00:00:00.000001Z"],
};

everyWay("a rule gives the same value whether or not the row has a conflict in another field", async (repo) => {
  const ruled = Object.keys(VALUES).flatMap((type, i) =>
    ["min", "max", "ours", "theirs", ...(i < 4 ? ["add"] : [])].map((merge) => ({ type, merge })),
  );
  // Every choice of base, ours and theirs is there twice. The engine settles an even row, and leaves an odd one undecided.
  const writeSide = (branch, side) =>
    repo.transaction(branch, async (tx) => {
      for (const [i, { type, merge }] of ruled.entries()) {
        const columns = [...define({ k: "int32", other: "int32" }).columns, { name: "v", type, merge }];
        if (side === 0) await tx.createTable(`t${i}`, { columns, key: ["k"] });
        const values = [null, ...VALUES[type]];
        const valueAt = (choice) => values[Math.floor(choice / values.length ** side) % values.length];
        await tx.upsert(
          `t${i}`,
          times(2 * values.length ** 3, (k) => ({ k, other: (k % 2) * side, v: valueAt(k >> 1) })),
        );
      }
    });
  await writeSide("main", 0);
  await repo.branch("side");
  await writeSide("main", 1);
  await writeSide("side", 2);
  assert.equal((await repo.merge("side", { prefer: "ours" })).status, "merged");
  for (const [i, rule] of ruled.entries()) {
    const rows = await rowsOf(repo, `t${i}`);
    const [even, odd] = [0, 1].map((parity) => rows.filter(({ k }) => k % 2 === parity).map(({ v }) => v));
    assert.deepEqual(even, odd, JSON.stringify(rule));
  }
});

everyWay("latest takes each field from the side that set it last, not from the later head", async (repo) => {
  const columns = [
    { name: "k", type: "int32" },
    { name: "v", type: "text", merge: "latest" },
    { name: "w", type: "int32" },
  ];
  await load(
    repo,
    "t",
    { columns, key: ["k"] },
    [1, 2, 3, 4].map((k) => ({ k })),
  );
  const [left, right, third] = [await fork(repo), await fork(repo), await fork(repo)];
  const on = (day) => ({ date: `2030-01-0${day}` });
  const set = (branch, day, ...keys) =>
    repo.transaction(branch, write("update", ...keys.map((k) => ({ k, v: `${branch} ${day}` }))), on(day));
  await set(left, 1, 1);
  await set(third, 1, 3);
  await set(right, 2, 1, 2, 3, 4);
  await set(left, 2, 4);
  await set(left, 3, 2);
  await repo.merge(third, { into: left, ...on(4) });
  await repo.transaction(left, write("update", { k: 1, w: 1 }), on(5));
  await repo.transaction(left, alter({ renameColumn: { from: "v", to: "z" } }), on(6));
  await bothWays(repo, left, right, async (way) => {
    assert.deepEqual(
      (await way.conflicts()).map(({ key }) => key.k),
      [4],
      "commits of one date",
    );
    assert.deepEqual(
      (await way.rows({ prefer: way.left })).map(({ z }) => z),
      [`${right} 2`, `${left} 3`, `${right} 2`, `${left} 2`],
    );
  });
});

everyWay("a rule is part of the versioned schema, and applies in the merge that brings it", async (repo) => {
  const [left, right] = await forked(repo, { type: "int32" }, 0, 1, 2);
  await repo.transaction(left, alter({ alterColumn: { name: "v", merge: "add" } }));
  assert.deepEqual(
    await Promise.all([left, `${left}~1`].map(async (at) => (await repo.table("t", { at })).columns[1].merge)),
    ["add", undefined],
  );
  await bothWays(repo, left, right, async (way) => assert.deepEqual(await way.rows(), [{ k: 1, v: 3 }]));
  await repo.transaction(right, alter({ alterColumn: { name: "v", type: "text" } }));
  await bothWays(repo, left, right, async (way) =>
    assert.deepEqual(
      (await way.conflicts()).map(({ kind }) => kind),
      ["schema"],
    ),
  );
});

everyWay("a table that merges by row has a conflict wherever both sides changed a row", async (repo) => {
  await load(repo, "t", { ...define({ k: "int32", x: "int32", y: "int32" }), mergeBy: "row" }, [{ k: 1 }, { k: 2 }]);
  const left = await branchWith(repo, "main", write("update", { k: 1, x: 1 }, { k: 2, x: 1 }));
  const right = await branchWith(repo, "main", write("update", { k: 1, y: 1 }));
  await bothWays(repo, left, right, async (way) => {
    assert.deepEqual(
      (await way.conflicts()).map(({ key, fields }) => [key.k, fields]),
      [[1, ["x", "y"]]],
    );
    for (const options of [{ prefer: way.right }, { chooseResolution: () => way.right }]) {
      assert.deepEqual(await way.rows(options), [
        { k: 1, x: null, y: 1 },
        { k: 2, x: 1, y: null },
      ]);
    }
  });
  await repo.transaction(left, alter({ mergeBy: "field" }));
  await bothWays(repo, left, right, async (way) => assert.deepEqual((await way.rows())[0], { k: 1, x: 1, y: 1 }));
});

everyWay("latest dates a value that both parents of a merge have by the later of them", async (repo) => {
  await load(
    repo,
    "t",
    {
      columns: [
        { name: "k", type: "int32" },
        { name: "v", type: "int32", merge: "latest" },
      ],
      key: ["k"],
    },
    [{ k: 1 }],
  );
  const branches = [await fork(repo), await fork(repo), await fork(repo)];
  for (const [i, v] of [5, 7, 5].entries())
    await repo.transaction(branches[i], write("update", { k: 1, v }), { date: `2030-01-0${i + 1}` });
  await bothWays(repo, branches[0], branches[2], async (way) => {
    const { into } = await way.merge();
    await repo.merge(branches[1], { into });
    assert.deepEqual(await repo.get("t", { k: 1 }, { at: into }), { k: 1, v: 5 });
  });
});
