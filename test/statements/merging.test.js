import assert from "node:assert/strict";
import { test } from "node:test";
import { byOrder, CITIES, labelOf, loadExample, STATEMENTS, TABLE_1D } from "../support/energy.js";
import {
  collect,
  define,
  everyWay,
  fails,
  load,
  newFolder,
  openFor,
  rowsOf,
  times,
  WAYS,
} from "../support/repositories.js";
import { BY_STATEMENTS, conflictsOf, fork, mergesTo, rows, run, XY } from "./sides.js";

everyWay("in the paper's example only San Jose conflicts, and B1, B2, A1, A2, B3 gives its Table 1d", async (repo) => {
  await loadExample(repo);
  const [head, a1, b1] = await Promise.all(["main", "main~1", "bano~2"].map(async (at) => (await repo.resolve(at)).id));
  const result = await repo.merge("bano", BY_STATEMENTS);
  const sanJose = CITIES[2];
  const steps = {
    ours: { commit: a1, index: 0, sql: STATEMENTS.A1 },
    theirs: { commit: b1, index: 0, sql: STATEMENTS.B1 },
  };
  const effect = {
    before: sanJose,
    oursFirst: { ...sanJose, electricity: 9 },
    theirsFirst: { ...sanJose, electricity: 9000 },
  };
  assert.deepEqual(await collect(result.conflicts), [
    {
      ...{ table: "energy", kind: "order", key: { city: "San Jose" }, fields: ["electricity"] },
      ...{ base: sanJose, ours: sanJose, theirs: null, order: { ...steps, ...effect, certain: true } },
    },
  ]);
  assert.deepEqual([result.status, result.conflictCount, result.id], ["conflicts", 1, head]);
  assert.deepEqual(result.question, {
    table: "energy",
    ...steps,
    rows: 1,
    examples: [{ key: { city: "San Jose" }, ...effect }],
  });

  const asked = [];
  const merged = await repo.merge("bano", {
    ...BY_STATEMENTS,
    chooseOrder: byOrder(["B1", "B2", "A1", "A2", "B3"], asked),
  });
  assert.deepEqual([merged.status, asked], ["merged", ["A1 B1", "A1 B3"]]);
  assert.deepEqual(await rowsOf(repo, "energy"), TABLE_1D);
  const { parents, message } = await repo.resolve();
  assert.deepEqual([parents, message], [[head, (await repo.resolve("bano")).id], "Merge bano into main"]);
  assert.deepEqual((await repo.verify()).problems, []);
});

for (const way of Object.keys(WAYS)) {
  test(`a merge of rows loses San Jose unseen, and says that both sides ran statements (${way})`, async (t) => {
    const { repo, close } = await WAYS[way](newFolder());
    t.after(close);
    await loadExample(repo);
    await repo.branch("rows", { from: "main~2" });
    await repo.transaction("rows", (tx) => tx.update("energy", [{ city: "Seattle", state: "WA" }]));
    assert.equal((await repo.merge("rows", { dryRun: true })).bothRanStatements, undefined);
    const result = await repo.merge("bano");
    assert.deepEqual([result.status, result.bothRanStatements], ["merged", true]);
    assert.equal(await repo.get("energy", { city: "San Jose" }), undefined);
  });

  test(`questions can be answered call by call, and an answer to no open question is refused (${way})`, async (t) => {
    const { repo, close } = await WAYS[way](newFolder());
    t.after(close);
    await loadExample(repo);
    const order = [];
    const answer = byOrder(["B1", "A1", "B3"]);
    let result = await repo.merge("bano", BY_STATEMENTS);
    order.push({ ...result.question, first: answer(result.question) });
    await fails(repo.merge("bano", { ...BY_STATEMENTS, order: [order[0], order[0]] }), "STALE_RESOLUTION", /"energy"/);
    await fails(repo.merge("bano", { ...BY_STATEMENTS, order: [{ ...order[0], table: "t" }] }), "STALE_RESOLUTION");
    await fails(repo.merge("bano", { ...BY_STATEMENTS, order: [result.question] }), "INVALID_ARGUMENT", /"first"/);
    await fails(repo.merge("bano", { order }), "INVALID_ARGUMENT", /set "statements"/);
    await fails(repo.conflicts("bano", { ...BY_STATEMENTS, operation: "revert" }), "INVALID_ARGUMENT", /goes by rows/);
    const [conflict] = await collect(result.conflicts);
    const resolutions = [{ ...conflict, resolution: "ours" }];
    await fails(repo.merge("bano", { ...BY_STATEMENTS, resolutions }), "INVALID_RESOLUTION", /by their order/);

    result = await repo.merge("bano", { ...BY_STATEMENTS, order });
    const [{ order: fault }] = await collect(result.conflicts);
    assert.deepEqual([labelOf(fault.ours), labelOf(fault.theirs), fault.theirsFirst], ["A1", "B3", null]);
    order.push({ ...result.question, first: answer(result.question) });
    const { preview } = await repo.merge("bano", { ...BY_STATEMENTS, order, dryRun: true });
    assert.deepEqual(preview.rows, [{ table: "energy", added: 0, removed: 0, modified: 1 }]);
    await repo.merge("bano", { ...BY_STATEMENTS, order });
    assert.deepEqual(await rowsOf(repo, "energy"), TABLE_1D);
  });
}

test("an unanswered question changes nothing, and one answered after the branch has moved is not used", async (t) => {
  const repo = await openFor(t);
  await loadExample(repo);
  const left = await repo.merge("bano", { ...BY_STATEMENTS, chooseOrder: () => undefined });
  assert.deepEqual([left.status, left.order], ["conflicts", []]);
  await fails(repo.merge("bano", { ...BY_STATEMENTS, chooseOrder: () => "both" }), "INVALID_ARGUMENT");
  const chooseOrder = () => repo.execute("UPDATE energy SET state = 'WA' WHERE city = 'Seattle'").then(() => "ours");
  await fails(repo.merge("bano", { ...BY_STATEMENTS, chooseOrder }), "HEAD_MOVED");
  assert.equal((await repo.resolve()).parents.length, 1);
});

test("statements that commute are both applied, where rows would conflict or stay unchanged", async (t) => {
  const repo = await openFor(t);
  const ours = ["UPDATE t SET x = x + 1", "UPDATE t AS u SET y = 0 WHERE u.id = 9"];
  await fork(repo, rows([1, 10, 1], [2, null, 2]), ours, ["UPDATE t SET x = t.x + 100"]);
  assert.equal((await repo.merge("side", { dryRun: true })).status, "conflicts");
  await mergesTo(repo, rows([1, 111, 1], [2, null, 2]));
});

test("prefer runs that side's statements last", async (t) => {
  for (const [prefer, x] of [
    ["ours", 12],
    ["theirs", 11],
  ]) {
    const repo = await openFor(t);
    await fork(repo, rows([1, 5, 0]), ["UPDATE t SET x = x * 2"], ["UPDATE t SET x = x + 1"]);
    await mergesTo(repo, rows([1, x, 0]), { prefer });
  }
});

test("a pair that does not commute is no conflict when every order ends the same, unless the bound stops the check", async (t) => {
  const repo = await openFor(t);
  const theirs = ["UPDATE t SET y = 7 WHERE x = 1", "UPDATE t SET y = 8"];
  await fork(repo, rows([1, 1, 0]), ["UPDATE t SET x = 2"], theirs);
  const [{ order }] = await conflictsOf(repo, { maxStates: 2 });
  assert.deepEqual([order.theirs.sql, order.certain], [theirs[0], false]);
  await mergesTo(repo, rows([1, 2, 8]));
});

test("an order that only the exact check finds is a conflict, with the pair that changes the end", async (t) => {
  const repo = await openFor(t);
  // Only A1, B1, A2, B2, A3 counts up to five, so swapping any two neighbours in it changes the end.
  const counting = (from) => `UPDATE t SET x = ${from + 1} WHERE x = ${from}`;
  const ours = [0, 2, 4].map(counting);
  const theirs = [...[1, 3].map(counting), "UPDATE t SET y = 1 WHERE x = 5", "UPDATE t SET x = 9"];
  await fork(repo, rows([1, 0, 0]), ours, theirs);
  const [{ order }] = await conflictsOf(repo);
  assert.deepEqual([order.ours.sql, order.theirs.sql, order.certain], [ours[1], theirs[0], true]);
});

test("a plain write is a statement on its key", async (t) => {
  const repo = await openFor(t);
  const writes = async (tx) => {
    await tx.insert("t", rows([4, 4, 0], [5, 5, 1]));
    await tx.update("t", [
      { id: 1, y: 2 },
      { id: 2, x: 7 },
    ]);
    await tx.delete("t", [{ id: 3 }]);
  };
  await fork(repo, rows([1, 1, 1], [2, 2, 1], [3, 3, 1]), ["UPDATE t SET x = x * 10 WHERE y > 0"], [writes]);
  const conflicts = await conflictsOf(repo);
  assert.deepEqual(
    conflicts.map(({ key }) => key.id),
    [2, 5],
  );
  assert.deepEqual(conflicts[1].order.theirs, { commit: (await repo.resolve("side")).id, index: null, sql: null });
  assert.deepEqual([conflicts[1].base, conflicts[1].order.before], [null, null]);
  await mergesTo(repo, rows([1, 10, 2], [2, 70, 1], [4, 4, 0], [5, 50, 1]), { chooseOrder: () => "theirs" });
});

test("every form of INSERT is merged, with its parameters and defaults", async (t) => {
  const repo = await openFor(t);
  const definition = { ...XY, columns: [...XY.columns.slice(0, 2), { name: "y", type: "int32", default: 3 }] };
  const upsert = (tx) =>
    tx.execute("INSERT INTO t (id, x) VALUES (?, ?) ON CONFLICT DO UPDATE SET x = x + excluded.x + ?", {
      params: [7, 5, 0],
    });
  const ours = [upsert, "INSERT OR IGNORE INTO t VALUES (8, 1, 1), (8, 2, 2)", "INSERT INTO t VALUES (9, 9, 9)"];
  const theirs = [
    upsert,
    "WITH s AS (FROM range(8, 10)) INSERT OR REPLACE INTO t BY NAME SELECT range AS id, 1 + 8 * (range - 8) AS x FROM s",
  ];
  await fork(repo, [], ["UPDATE t SET x = 0 WHERE id = 0", ...ours], theirs, definition);
  assert.deepEqual(
    (await conflictsOf(repo)).map(({ key, fields }) => [key.id, fields]),
    [[8, ["y"]]],
  );
  await mergesTo(repo, rows([7, 10, 3], [8, 1, 1], [9, 9, 9]), { chooseOrder: () => "ours" });
});

test("an order in which a statement fails is a conflict, and a failure in every order is a broken constraint", async (t) => {
  const repo = await openFor(t);
  const definition = { ...XY, columns: [...XY.columns.slice(0, 2), { name: "y", type: "int32", nullable: false }] };
  const ours = [
    "UPDATE t SET x = x * 100000 WHERE id = 1",
    "UPDATE t SET y = x WHERE id = 2",
    "UPDATE t SET x = x + 2000000000 WHERE id = 3",
  ];
  const theirs = [
    "UPDATE t SET x = 100000 WHERE id = 1",
    "UPDATE t SET x = NULL WHERE id = 2",
    "UPDATE t SET x = x + 2000000001 WHERE id = 3",
  ];
  await fork(repo, rows([1, 1, 1], [2, 2, 2], [3, 3, 3]), ours, theirs, definition);
  const conflicts = await conflictsOf(repo);
  assert.deepEqual(
    conflicts.map(({ kind, order, failing }) => [kind, order?.theirsFirst ?? failing.sql]),
    [
      ["order", "fails"],
      ["order", "fails"],
      ["constraint", theirs[2]],
    ],
  );
  const preferred = await conflictsOf(repo, { prefer: "ours" });
  assert.deepEqual(
    preferred.map(({ kind, failing }) => [kind, failing.sql]),
    ours.map((sql) => ["constraint", sql]),
  );
});

test("values of every type keep their identity, under any names", async (t) => {
  const repo = await openFor(t);
  const types = {
    k$1: "text",
    step: "date",
    "o'p": "float64",
    status: "decimal(10,2)",
    c1: "bytes",
    turn: "timestamp",
    fires: "bool",
    rid: "int64",
  };
  const row = {
    k$1: "a",
    step: "2026-01-31",
    "o'p": 1,
    status: "1.50",
    c1: Uint8Array.of(0),
    turn: "2026-01-31T08:00:00.000001Z",
    fires: true,
    rid: 2n ** 53n,
  };
  const patch = (tx) => tx.update("t", [{ k$1: "a", "o'p": -0, fires: false }]);
  const ours = [
    `UPDATE t SET "o'p" = 0, rid = rid + 1, turn = turn + INTERVAL 1 DAY, status = status * 2, c1 = c1 || '\\x01'::BLOB`,
  ];
  await fork(repo, [row], ours, [patch, "UPDATE t SET rid = rid + 2 WHERE year(step) = 2026"], define(types));
  const [{ fields, order }] = await conflictsOf(repo);
  assert.deepEqual([fields, order.oursFirst["o'p"], order.theirsFirst["o'p"]], [["o'p"], -0, 0]);
  const changed = {
    "o'p": -0,
    status: "3.00",
    c1: Uint8Array.of(0, 1),
    turn: "2026-02-01T08:00:00.000001Z",
    fires: false,
    rid: 2n ** 53n + 3n,
  };
  await mergesTo(repo, [{ ...row, ...changed }], { chooseOrder: () => "ours" });
});

test("0.0 and -0.0 stay apart through many steps", async (t) => {
  const repo = await openFor(t);
  const ours = ["UPDATE t SET x = x + 1", "UPDATE t SET x = x + 1", "UPDATE t SET f = -f"];
  const theirs = ["UPDATE t SET x = x + 2", "UPDATE t SET x = x + 2", "UPDATE t SET f = abs(f)"];
  await fork(repo, [{ id: 1, x: 0, f: -0 }], ours, theirs, define({ id: "int32", x: "int32", f: "float64" }));
  const [{ order }] = await conflictsOf(repo);
  assert.deepEqual([order.before.f, order.oursFirst.f, order.theirsFirst.f], [-0, 0, -0]);
  await mergesTo(repo, [{ id: 1, x: 6, f: -0 }], { prefer: "ours" });
});

test("a statement that reads other rows, or is not deterministic, is named and refused", async (t) => {
  const repo = await openFor(t);
  await fork(repo, rows([1, 1, 1], [2, 2, 2]), ["UPDATE t SET x = 5"], []);
  const refused = [
    ["UPDATE t SET x = (SELECT max(x) FROM t)", /may read other rows/],
    ["DELETE FROM t WHERE id IN (FROM t SELECT min(id))", /may read other rows/],
    ["UPDATE t SET x = u.y FROM t AS u WHERE u.id = t.id + 1", /reads other rows/],
    ["DELETE FROM t USING t AS u WHERE u.id = t.id + 1", /reads other rows/],
    ["INSERT INTO t SELECT id + 10, x, y FROM t", /reads other rows/],
    ["INSERT INTO t VALUES (9, (SELECT count(*) FROM log()), 0)", /reads other rows/],
    ["CREATE TABLE u (PRIMARY KEY (id)) AS FROM t", /reads other rows/],
    ["UPDATE t SET id = id + 10", /changes the key column "id"/],
    ["UPDATE t SET x = random() * 100", /not deterministic, because of random\(\)/],
    ["UPDATE t SET x = year(current_date)", /because of current_date/],
    ['UPDATE t SET x = year("current_date")', /because of "current_date"/],
    ["INSERT INTO t VALUES (1, 4, 0), (1, 0, 0) ON CONFLICT DO UPDATE SET x = 9 WHERE excluded.x > 1", /one key twice/],
    ["UPDATE t SET y = length(alias(y)) + 40", /other rows when it is run again/],
    ["DELETE FROM t WHERE x < second(now())", /because of now\(\)/],
    ["UPDATE t SET x = year(ago(INTERVAL 1 YEAR))", /because of ago\(\)/],
    ["INSERT INTO t VALUES (9, length(uuid()::TEXT), 0)", /because of uuid\(\)/],
    ["INSERT INTO t SELECT range + 10, 0, 0 FROM range(9) USING SAMPLE 3", /because of SAMPLE/],
    ["ALTER TABLE t ADD COLUMN z INT", /another schema for "t"/],
  ];
  for (const [sql, reason] of refused) {
    await repo.reset("main~1", { branch: "side" });
    const { id } = await repo.execute(sql, { branch: "side", allowEmpty: true });
    const { message } = await fails(repo.merge("side", BY_STATEMENTS), "UNMERGEABLE_STATEMENT", reason);
    assert.ok(message.includes(id) && message.includes(JSON.stringify(sql).slice(0, 40)), message);
  }
  assert.equal((await repo.resolve()).parents.length, 1);
});

test("expressions mean in a merge what they meant when they ran", async (t) => {
  const repo = await openFor(t);
  const definition = define({ id: "int32", x: "int32", y: "int32", s: "text", current_date: "int32" });
  const start = [
    { id: 1, x: 1, y: 0, s: "12", current_date: 1 },
    { id: 2, x: 2, y: 0, s: "abc", current_date: 2 },
  ];
  await fork(repo, start, ["UPDATE t SET y = y + 1"], [], definition);
  const [base, ours] = ["side", "main"].map((at) => repo.resolve(at).then(({ id }) => id));
  const statements = [
    "UPDATE t SET s = to_json(struct_pack(x, t.id))",
    "UPDATE t SET x = list_sum(list_transform([1, 2], lambda x: x + t.x))",
    "UPDATE t SET x = 5 WHERE id < 2 AND s::INT IN (1, 12, 30, 44, 55, 66, 77)",
    "UPDATE t SET x = CASE WHEN s::INT IN (1, 12, 30, 44, 55, 66, 77) THEN 7 END WHERE id = 1",
    "UPDATE t SET x = 5 WHERE s::INT BETWEEN 1 AND 20 AND CASE WHEN x > 0 AND id > 0 THEN true END AND id < 2",
    "DELETE FROM t WHERE s::INT > 3 AND s LIKE '1%'",
    'UPDATE t SET x = "current_date" + 5, s = s.upper()',
  ];
  for (const sql of statements) {
    await repo.reset(await ours);
    await repo.execute(sql);
    const expected = await rowsOf(repo, "t");
    await repo.reset(await ours);
    await repo.reset(await base, { branch: "side" });
    await run(repo, "side", sql);
    await mergesTo(repo, expected);
  }
});

test("a time that no column can hold is a failure of its statement", async (t) => {
  const repo = await openFor(t);
  const sql = "UPDATE t SET d = d + 2000000";
  await fork(repo, [{ id: 1, d: "2000-01-01" }], [sql], [`${sql} WHERE id = 1`], define({ id: "int32", d: "date" }));
  assert.deepEqual(
    (await conflictsOf(repo)).map(({ kind, key }) => [kind, key]),
    [["constraint", { id: 1 }]],
  );
});

test("a plain edit of a row that the other side deletes depends on the order", async (t) => {
  const repo = await openFor(t);
  await fork(repo, rows([1, 1, 1]), ["DELETE FROM t WHERE id = 1"], [(tx) => tx.upsert("t", rows([1, 2, 1]))]);
  assert.deepEqual(
    (await conflictsOf(repo)).map(({ order }) => [order.oursFirst, order.theirsFirst]),
    [[...rows([1, 2, 1]), null]],
  );
  await mergesTo(repo, rows([1, 2, 1]), { prefer: "theirs" });
});

test("a side that has merged the other by rows is not held to what that merge settled", async (t) => {
  const repo = await openFor(t);
  await load(repo, "u", XY, []);
  const theirs = ["UPDATE t SET x = x * 1000", "DELETE FROM t WHERE x = 2000", "INSERT INTO u VALUES (1, 1, 1)"];
  await fork(
    repo,
    rows([1, 1, 0]),
    ["INSERT INTO t VALUES (2, 2, 0), (3, 2000000000, 0)", "ALTER TABLE u ADD z INT"],
    theirs,
  );
  await repo.merge("main", { into: "side" });
  await run(repo, "main", "UPDATE t SET y = y + 1");
  await mergesTo(repo, rows([1, 1000, 1], [2, 2, 1], [3, 2e9, 1]));

  await repo.branch("late", { from: "side~1" });
  await run(repo, "main", "ALTER TABLE t ADD z INT");
  await repo.reset("late", { branch: "side" });
  await run(repo, "side", "CREATE TABLE v (id INT PRIMARY KEY)");
  await repo.merge("main", { into: "side" });
  await run(repo, "main", "UPDATE t SET x = x + 1 WHERE id = 2");
  await run(repo, "side", "UPDATE t SET x = x + 2 WHERE id = 2");
  await repo.merge("side", BY_STATEMENTS);
  assert.equal((await repo.get("t", { id: 2 })).x, 5);
});

test("row writes after a transaction's statements count, and statements after row writes are refused", async (t) => {
  const repo = await openFor(t);
  const [sql, write] = [(tx) => tx.execute("UPDATE t SET x = x + 1"), (tx) => tx.update("t", [{ id: 1, y: 9 }])];
  await fork(repo, rows([1, 1, 1], [2, 2, 2]), ["UPDATE t SET x = x + 10"], [(tx) => write(tx).then(() => sql(tx))]);
  await fails(repo.merge("side", BY_STATEMENTS), "UNMERGEABLE_STATEMENT", /after other writes to "t"/);
  await repo.reset("side~1", { branch: "side" });
  await run(repo, "side", (tx) => sql(tx).then(() => write(tx)));
  await mergesTo(repo, rows([1, 12, 9], [2, 13, 2]));
});

test("statements that an erasure took, and several merge bases, are refused", async (t) => {
  const repo = await openFor(t);
  await fork(
    repo,
    rows([1, 1, 1], [2, 2, 2]),
    ["UPDATE t SET x = 0 WHERE id = 1"],
    ["UPDATE t SET y = 0 WHERE id = 2"],
  );
  const { id } = await repo.resolve();
  await repo.branch("before");
  await repo.merge("side");
  await repo.merge(id, { into: "side" });
  await fails(repo.merge("side", BY_STATEMENTS), "UNMERGEABLE_STATEMENT", /no single table/);
  await repo.erase("t", { id: 1 });
  await fails(
    repo.merge("side^1", { ...BY_STATEMENTS, into: "before" }),
    "UNMERGEABLE_STATEMENT",
    /lost its statements/,
  );
});

test("a later merge still sets new statements against those that their side has not met", async (t) => {
  const repo = await openFor(t);
  await fork(repo, rows([1, 1, 1], [2, 2, 2]), ["UPDATE t SET x = x * 1000"], ["UPDATE t SET x = 5 WHERE id = 2"]);
  await mergesTo(repo, rows([1, 1000, 1], [2, 5000, 2]), { prefer: "ours" });
  await run(repo, "side", "UPDATE t SET y = y + 1");
  await mergesTo(repo, rows([1, 1000, 2], [2, 5000, 3]));
  await run(repo, "side", "INSERT INTO t VALUES (3, 3, 3)");
  const [{ key, order }] = await conflictsOf(repo);
  assert.deepEqual([key, order.ours.sql], [{ id: 3 }, "UPDATE t SET x = x * 1000"]);
});

test("what a side chose in its own merges stays", async (t) => {
  const repo = await openFor(t);
  await fork(repo, rows([1, 1, 1], [2, 2, 2]), ["UPDATE t SET y = y + 1"], ["UPDATE t SET x = 10 WHERE id = 1"]);
  await repo.branch("third", { from: "side~1" });
  await run(repo, "third", "UPDATE t SET x = 20", "UPDATE t SET y = y + 5");
  await repo.merge("third", { into: "side", prefer: "ours" });
  await mergesTo(repo, rows([1, 10, 7], [2, 20, 8]));
});

test("tables on which one side worked, or no statement, merge by rows in the same commit", async (t) => {
  const repo = await openFor(t);
  await load(repo, "u", XY, rows([1, 1, 1]));
  const ours = ["UPDATE t SET x = x + 1", (tx) => tx.alterTable("u", { dropColumn: "y" })];
  const theirs = [
    "UPDATE t SET x = x + 2; CREATE TABLE v (id INT PRIMARY KEY); INSERT INTO v VALUES (1)",
    (tx) => tx.update("u", [{ id: 1, x: 2 }]),
  ];
  await fork(repo, rows([1, 1, 1]), ours, theirs);
  await mergesTo(repo, rows([1, 4, 1]));
  assert.deepEqual([await rowsOf(repo, "u"), await rowsOf(repo, "v")], [[{ id: 1, x: 2 }], [{ id: 1 }]]);
});

test("more conflicts than one pass takes are counted, listed in key order, and settled by one answer", async (t) => {
  const repo = await openFor(t);
  const count = 40_000;
  await fork(
    repo,
    times(count, (i) => ({ id: count - i, x: i, y: 0 })),
    ["UPDATE t SET x = x * 2"],
    ["UPDATE t SET x = x + 1"],
  );
  const conflicts = await conflictsOf(repo);
  assert.deepEqual(
    conflicts.map(({ key }) => key.id),
    times(count, (i) => i + 1),
  );
  const asked = [];
  await repo.merge("side", {
    ...BY_STATEMENTS,
    chooseOrder: ({ rows, examples }) => asked.push([rows, examples.length]) && "theirs",
  });
  assert.deepEqual(asked, [[count, 3]]);
  assert.deepEqual(await repo.aggregate("t", { select: { sum: "sum(x)" } }), { sum: BigInt(count * (count + 1)) });
});

test("a merge by statements keeps to the limits of SQL, and releases its query slot", async (t) => {
  const repo = await openFor(t, { queryConcurrency: 1 });
  await loadExample(repo);
  const stopping = new AbortController();
  const merging = repo.merge("bano", { ...BY_STATEMENTS, signal: stopping.signal });
  setTimeout(() => stopping.abort(), 5);
  await fails(merging, "CANCELLED");
  for await (const { kind } of repo.conflicts("bano", BY_STATEMENTS)) {
    assert.equal(kind, "order");
    break;
  }
  assert.deepEqual(await collect(repo.sqlRows("SELECT count(*) AS n FROM energy")), [{ n: 3n }]);
});
