import assert from "node:assert/strict";
import { collect, define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const T = define({ id: "int32", x: "text" });
const row = (id, x) => ({ id, x });
const sorted = async (rows) =>
  (await collect(rows))
    .map((one) => JSON.stringify(one))
    .sort()
    .map((text) => JSON.parse(text));

/** Both branches write (2, "same") on their own, and `a` changes row 1 and changes it back. */
async function loadBranches(repo) {
  await load(repo, "t", T, [row(1, "base"), row(2, "base"), row(3, "base"), row(4, "base")]);
  const writes = {
    a: [
      [row(1, "other"), row(2, "same"), row(3, "a"), row(4, "base")],
      [row(1, "base"), row(2, "same"), row(3, "a"), row(4, "base"), row(5, "a")],
    ],
    b: [[row(1, "base"), row(2, "same"), row(3, "b")]],
  };
  for (const [branch, commits] of Object.entries(writes)) {
    await repo.branch(branch);
    for (const rows of commits) await repo.transaction(branch, (tx) => tx.replace("t", rows));
  }
}

everyWay("a difference leaves out the rows, or the keys, that the other version holds", async (repo) => {
  await loadBranches(repo);
  const difference = (options) => sorted(repo.differenceRows("t", { at: "a", except: "b", ...options }));
  assert.deepEqual(await difference(), [row(3, "a"), row(4, "base"), row(5, "a")]);
  assert.deepEqual(await difference({ by: "key" }), [row(4, "base"), row(5, "a")]);
  assert.deepEqual(await difference({ where: "x = ?", params: ["a"], columns: ["id"] }), [{ id: 3 }, { id: 5 }]);
  assert.equal((await difference({ limit: 2 })).length, 2);
  assert.deepEqual(await difference({ except: "a" }), []);
  assert.deepEqual(await difference({ except: "main~1" }), await rowsOf(repo, "t", { at: "a" }));
});

everyWay("a join pairs the rows of each shared key, and filters on the left", async (repo) => {
  await loadBranches(repo);
  const pair = (id, left, right) => ({ key: { id }, left: row(id, left), right: row(id, right) });
  const join = (options) => sorted(repo.joinRows("t", { left: "a", right: "b", ...options }));
  assert.deepEqual(await join(), [pair(1, "base", "base"), pair(2, "same", "same"), pair(3, "a", "b")]);
  assert.deepEqual(await join({ where: "x = 'b'" }), []);
  assert.deepEqual(await join({ where: "x = 'a'", columns: ["x"] }), [
    { key: { id: 3 }, left: { x: "a" }, right: { x: "b" } },
  ]);
  assert.deepEqual(await join({ right: "main", where: "id = 4" }), [pair(4, "base", "base")]);
  assert.deepEqual(await join({ right: "main~1" }), []);
});

everyWay("a scan of several versions gives each distinct row once, with the versions that hold it", async (repo) => {
  await loadBranches(repo);
  const held = async (options) =>
    (await sorted(repo.versionRows("t", options))).map(({ id, x, _versions }) => `${id} ${x}: ${_versions}`);
  const all = [
    "1 base: a,b,main",
    "2 base: main",
    "2 same: a,b",
    "3 a: a",
    "3 b: b",
    "3 base: main",
    "4 base: a,main",
    "5 a: a",
  ];
  assert.deepEqual(await held({ heads: true }), all);
  assert.deepEqual(await held({ heads: true, in: "all" }), ["1 base: a,b,main"]);
  assert.deepEqual(await held({ heads: true, in: 2, where: "id > 1" }), ["2 same: a,b", "4 base: a,main"]);
  assert.deepEqual(await held({ heads: true, in: 4 }), []);
  assert.deepEqual(await held({ at: ["b", "main~1", "b~1", "main"], where: "id = 1" }), ["1 base: b,b~1,main"]);

  const [batch] = await collect(repo.scanVersions("t", { at: ["main", "b"], where: "id = 4", columns: ["x"] }));
  assert.deepEqual(batch.schema.fields.map(String), ["x: Utf8", "_versions: Binary"]);
  assert.deepEqual(
    [batch.schema.fields[1].metadata.get("versions"), [...batch.getChild("_versions").get(0)]],
    ['["main","b"]', [1]],
  );
});

everyWay("aggregates come for each version, in the order given", async (repo) => {
  await loadBranches(repo);
  const options = { where: "id > 1", select: { n: "count(*)", last: "max(x)" } };
  const at = ["b", "main~1", "a", "main"];
  const results = await repo.aggregateVersions("t", { at, ...options });
  assert.deepEqual(
    results.map(({ version, values }) => [version, values.n, values.last]),
    [
      ["b", 2n, "same"],
      ["main~1", 0n, null],
      ["a", 4n, "same"],
      ["main", 3n, "base"],
    ],
  );
  assert.deepEqual(
    results.map(({ commit }) => commit),
    await Promise.all(at.map(async (revision) => (await repo.resolve(revision)).id)),
  );
  assert.deepEqual(await repo.aggregateVersions("t", { heads: true, ...options }), [
    results[2],
    results[0],
    results[3],
  ]);
});

everyWay("many heads are told apart as they move, go and come", async (repo) => {
  await load(repo, "t", T, [row(-1, "shared")]);
  const names = times(70, (i) => `b${String(i).padStart(2, "0")}`);
  const write = (name, id) => repo.transaction(name, (tx) => tx.insert("t", [row(id, name)]));
  for (const [id, name] of names.entries()) await repo.branch(name).then(() => write(name, id));
  const check = async (heads) => {
    const rows = (await collect(repo.versionRows("t", { heads: true }))).sort((a, b) => a.id - b.id);
    assert.deepEqual(rows.shift()._versions, [...heads, "main"]);
    assert.deepEqual(
      rows.map(({ _versions }) => _versions),
      rows.map(({ x }) => [x]),
    );
    return rows.length;
  };
  assert.equal(await check(names), 70);
  await repo.deleteBranch("b00");
  await repo.branch("c");
  await write("c", 100);
  await write("b69", 101);
  assert.equal(await check([...names.slice(1), "c"]), 71);
});

everyWay("a branch that moves during a query changes neither its answer nor later ones", async (repo) => {
  await load(repo, "t", T, [row(1, "a")]);
  const { commit: old } = await repo.branch("dev");
  await repo.transaction("main", (tx) => tx.insert("t", [row(2, "b")]));
  const select = { n: "count(*)" };
  const at = [
    "dev",
    ...times(1500, (i) => `main${[...i.toString(2)].map((bit) => (bit === "0" ? "~0" : "^0")).join("")}`),
  ];
  const results = repo.aggregateVersions("t", { at, select });
  await repo.merge("main", { into: "dev" });
  await repo.aggregate("t", { at: "dev", select });
  for (const { commit, values } of await results) assert.equal(values.n, commit === old ? 1n : 2n);
  for (const branch of ["main", "dev"]) assert.deepEqual(await repo.aggregate("t", { at: branch, select }), { n: 2n });
});

everyWay("a join whose partners dwarf the rows it passes over comes in batches", async (repo) => {
  await load(
    repo,
    "t",
    T,
    times(400, (id) => row(id, null)),
  );
  await repo.transaction("main", (tx) =>
    tx.upsert(
      "t",
      times(400, (id) => row(id, "x".repeat(100_000))),
    ),
  );
  const batches = await collect(repo.join("t", { left: "main~1", right: "main" }));
  assert.ok(batches.length >= 4);
  assert.deepEqual(
    batches.flatMap((batch) => [...batch.getChild("key").getChild("id")]).sort((a, b) => a - b),
    times(400, (id) => id),
  );
});

everyWay("tables made apart are read together if they have the same columns", async (repo) => {
  await repo.branch("same");
  await load(repo, "first", T, []);
  await load(repo, "t", T, [row(1, "both"), row(2, "main")]);
  await load(repo, "t", T, [row(1, "both"), row(2, "same")], "same");
  assert.deepEqual(
    (await sorted(repo.versionRows("t", { heads: true }))).map(({ _versions }) => _versions),
    [["main", "same"], ["main"], ["same"]],
  );
  assert.deepEqual(await sorted(repo.differenceRows("t", { except: "same" })), [row(2, "main")]);
  assert.deepEqual(
    (await sorted(repo.joinRows("t", { left: "same", right: "main" }))).map(({ right }) => right.x),
    ["both", "main"],
  );
  await repo.branch("other", { from: "main~1" });
  await load(repo, "t", define({ id: "text", _versions: "text" }), [], "other");
  await fails(repo.scanVersions("t", { heads: true }), "SCHEMA_MISMATCH");
  await fails(repo.scanVersions("t", { at: ["other"] }), "INVALID_ARGUMENT", /_versions/);
});

everyWay("queries across versions refuse bad input", async (repo) => {
  await load(repo, "t", T, []);
  const select = { n: "count(*)" };
  for (const options of [{}, { at: ["main"], heads: true }, { at: [] }, { at: "main" }, { at: ["main", "main"] }]) {
    await fails(repo.scanVersions("t", options), "INVALID_ARGUMENT");
    await fails(repo.aggregateVersions("t", { ...options, select }), "INVALID_ARGUMENT");
  }
  await fails(repo.scanVersions("t", { heads: true, in: 0 }), "INVALID_ARGUMENT", /"in"/);
  await fails(repo.scanVersions("t", { at: ["main", "nope"] }), "UNKNOWN_REVISION");
  await fails(repo.scanVersions("nope", { heads: true }), "UNKNOWN_TABLE");
  await fails(repo.aggregateVersions("t", { heads: true }), "INVALID_ARGUMENT", /select/);
  await fails(repo.difference("t", {}), "INVALID_ARGUMENT", /except/);
  await fails(repo.join("t", { left: "main" }), "INVALID_ARGUMENT", /right/);
  await fails(repo.join("t", { left: "main", right: "main", where: "nope" }), "UNKNOWN_COLUMN");
});

everyWay("by row, edits to different fields conflict, and a side wins whole", async (repo) => {
  const R = define({ id: "int32", x: "int32", y: "int32" });
  const rows = (...cells) => cells.map(([x, y], id) => ({ id, x, y }));
  await load(repo, "t", R, rows([0, 0], [0, 0], [0, 0], [0, 0]));
  await repo.branch("b");
  await repo.transaction("main", (tx) => tx.replace("t", rows([1, 0], [1, 0], [9, 9], [1, 1])));
  await repo.transaction("main", (tx) => tx.update("t", [{ id: 2, x: 0, y: 0 }]));
  await repo.transaction("b", (tx) => tx.replace("t", rows([0, 2], [0, 0], [0, 2], [1, 1])));
  const { conflicts } = await repo.merge("b", { by: "row" });
  assert.deepEqual(
    (await collect(conflicts)).map(({ kind, key, fields }) => [kind, key.id, fields]),
    [["field", 0, ["x", "y"]]],
  );
  await repo.merge("b", { by: "row", prefer: "theirs" });
  assert.deepEqual(await rowsOf(repo, "t"), rows([0, 2], [1, 0], [0, 2], [1, 1]));
});

everyWay(
  "large versions of wide rows, in a small pool, give the same answers as their scans",
  async (repo) => {
    const pad = "-".repeat(400);
    const make = (id, x) => ({ id, x: `${x}${pad}` });
    await load(
      repo,
      "t",
      T,
      times(12_000, (id) => make(id, 0)),
    );
    await repo.branch("b");
    const change = (branch, step, x) =>
      repo.transaction(branch, (tx) =>
        tx.upsert(
          "t",
          times(2500, (i) => make((i * step) % 13_001, x(i))),
        ),
      );
    await change("main", 7, () => 1);
    await change("b", 3, (i) => i % 3);
    const [ours, theirs] = await Promise.all(
      ["main", "b"].map(async (at) => new Map((await rowsOf(repo, "t", { at })).map(({ id, x }) => [id, x[0]]))),
    );
    const listed = async (rows, describe) => (await collect(rows)).map(describe).sort();

    const differing = [...ours].filter(([id, x]) => theirs.get(id) !== x);
    assert.deepEqual(
      await listed(repo.differenceRows("t", { except: "b" }), ({ id, x }) => `${id},${x[0]}`),
      differing.map(String).sort(),
    );
    for (const [left, right] of [
      ["main", "b"],
      ["main", "main~1"],
      ["main~1", "main"],
    ]) {
      const [a, b] = await Promise.all([left, right].map((at) => rowsOf(repo, "t", { at })));
      const partners = new Map(b.map(({ id, x }) => [id, x[0]]));
      const expected = a
        .filter(({ id, x }) => partners.has(id) && x < "2" && id % 2)
        .map(({ id, x }) => `${id} ${x[0]} ${partners.get(id)}`);
      const joined = repo.joinRows("t", { left, right, where: "x < '2' AND id % 2 = 1" });
      assert.deepEqual(
        await listed(joined, (pair) => `${pair.key.id} ${pair.left.x[0]} ${pair.right.x[0]}`),
        expected.sort(),
      );
    }
    const held = [...ours].map(([id, x]) => `${id} ${x} ${theirs.get(id) === x ? "b,main" : "main"}`);
    held.push(...[...theirs].filter(([id, x]) => ours.get(id) !== x).map(([id, x]) => `${id} ${x} b`));
    assert.deepEqual(
      await listed(repo.versionRows("t", { heads: true }), ({ id, x, _versions }) => `${id} ${x[0]} ${_versions}`),
      held.sort(),
    );
  },
  { bufferPoolBytes: 5 << 20, writeBufferBytes: 1 << 20 },
);
