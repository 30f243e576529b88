import assert from "node:assert/strict";
import { tableFromArrays } from "apache-arrow";
import { alter, branchWith, together, write } from "../support/forks.js";
import { collect, define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const T = define({ k: "int32", a: "text", b: "int32" });
const ROWS = [
  { k: 1, a: "x", b: 10 },
  { k: 2, a: null, b: 20 },
];
const change = (repo, given) => repo.transaction("main", alter(given));
const names = async (repo, options) => (await repo.table("t", options)).columns.map(({ name }) => name);

// biome-ignore format: a table
const DEFAULTS = [
  ["bool", true], ["int32", -7], ["int64", 2n ** 53n + 1n], ["float64", -0], ["float64", 2.5], ["float64", Number.NaN],
  ["decimal(38,2)", "-99999999999999999999999.99"], ["text", ""], ["text", "ünï"], ["bytes", Uint8Array.of(0, 255)],
  ["date", "2026-01-31"], ["timestamp", "1969-12-31T23:59:59.999999Z"], ["text", null], ["float64", null], ["decimal(5,1)", null],
];

everyWay("an added column has its default in old rows and in new ones that leave it out", async (repo) => {
  await load(repo, "t", T, ROWS);
  const added = Object.fromEntries(DEFAULTS.map(([, value], i) => [`c${i}`, value]));
  await repo.transaction("main", async (tx) => {
    for (const [i, [type, value]] of DEFAULTS.entries())
      await tx.alterTable("t", { addColumn: { name: `c${i}`, type, default: value } });
    await tx.insert("t", [{ k: 3 }, { k: 4, c1: null }, { k: 5 }]);
    await tx.upsert("t", tableFromArrays({ k: Int32Array.of(6) }));
    await tx.update("t", [{ k: 1, c1: 5 }]);
  });
  const blank = { a: null, b: null, ...added };
  const expected = [
    { ...ROWS[0], ...added, c1: 5 },
    { ...ROWS[1], ...added },
    ...[3, 4, 5, 6].map((k) => ({ k, ...blank, c1: k === 4 ? null : -7 })),
  ];
  assert.deepEqual(await rowsOf(repo, "t"), expected);
  assert.deepEqual(
    (await collect(repo.rows("t"))).sort((a, b) => a.k - b.k),
    expected,
  );
  assert.deepEqual(await repo.get("t", { k: 2 }), expected[1]);
  assert.deepEqual(
    (await repo.table("t")).columns.slice(3).map((column) => column.default ?? null),
    Object.values(added),
  );
  const select = { n: "count(*)", sum: "sum(c1)", half: "sum(c4)", none: "count(c12)" };
  assert.deepEqual(await repo.aggregate("t", { where: "c1 < 0 AND c8 = 'ünï' AND c13 IS NULL", select }), {
    n: 4n,
    sum: -28n,
    half: 10,
    none: 0n,
  });
  assert.deepEqual(await rowsOf(repo, "t", { at: "main~1" }), ROWS);
});

everyWay("columns are dropped, renamed and reordered, and old commits keep their own schema", async (repo) => {
  await load(repo, "t", T, ROWS);
  const { columns } = await repo.table("t");
  await change(repo, { renameColumn: { from: "k", to: "id" } });
  await change(repo, { reorderColumns: ["b"] });
  await change(repo, { dropColumn: "a" });
  await change(repo, { addColumn: { name: "a", type: "text" } });
  await change(repo, { rename: "u" });
  const table = await repo.table("u");
  assert.deepEqual([table.key, table.columns.slice(0, 2)], [["id"], [columns[2], { ...columns[0], name: "id" }]]);
  assert.deepEqual(
    await repo.get("u", { id: 1 }),
    { b: 10, id: 1, a: null },
    "a dropped column's values do not come back",
  );
  assert.deepEqual(await names(repo, { at: "main~3" }), ["b", "id", "a"]);
  assert.deepEqual(await rowsOf(repo, "t", { at: "main~5" }), ROWS);
  await repo.transaction("main", (tx) => tx.dropTable("u"));
  assert.deepEqual([await repo.tables(), (await rowsOf(repo, "u", { at: "main~1" })).length], [[], 2]);
});

everyWay("what one transaction drops and makes again starts empty, and what it undoes is no commit", async (repo) => {
  await load(repo, "t", T, ROWS);
  const addColumn = { name: "c", type: "int32" };
  const undone = together(
    alter({ addColumn }),
    write("update", { k: 1, c: 1 }),
    alter({ dropColumn: "c" }),
    alter({ alterColumn: { name: "b", type: "text" } }),
    alter({ alterColumn: { name: "b", type: "int32" } }),
  );
  assert.equal((await repo.transaction("main", undone)).changed, false);
  await repo.transaction("main", async (tx) => {
    await together(undone, alter({ addColumn }), alter({ rename: "old" }))(tx);
    await tx.createTable("t", T);
    await tx.insert("t", [{ k: 7 }]);
    await tx.alterTable("t", { rename: "other" });
    await tx.createTable("t", T);
  });
  assert.deepEqual(await repo.get("old", { k: 1 }), { ...ROWS[0], c: null });
  assert.deepEqual([await rowsOf(repo, "t"), (await rowsOf(repo, "other")).length], [[], 1]);
});

// biome-ignore format: a table
const CONVERSIONS = [
  ["float64", 2 ** 62, "decimal(38,0)", "4611686018427387904"], ["decimal(38,1)", "4611686018427387904.0", "float64", 2 ** 62],
  ["int32", -5, "int64", -5n], ["int32", 2 ** 31 - 1, "float64", 2 ** 31 - 1], ["int32", -5, "decimal(12,2)", "-5.00"],
  ["int64", -(2n ** 63n), "decimal(19,0)", "-9223372036854775808"], ["decimal(5,2)", "1.25", "decimal(38,20)", "1.25000000000000000000"],
  ["date", "0001-01-01", "timestamp", "0001-01-01T00:00:00.000Z"], ["timestamp", "1969-12-31T00:00:00.000Z", "date", "1969-12-31"],
  ["int64", 7n, "int32", 7], ["int64", 2n ** 62n, "float64", 2 ** 62], ["float64", 2 ** 62, "int64", 2n ** 62n], ["bool", true, "int32", 1],
  ["float64", 0.1, "decimal(5,2)", "0.10"], ["decimal(5,2)", "0.10", "float64", 0.1], ["decimal(5,2)", "3.00", "int32", 3],
  ["text", "-12.50", "decimal(4,1)", "-12.5"], ["text", "1e3", "int32", 1000], ["text", "TRUE", "bool", true], ["text", "2.50", "float64", 2.5],
  ["text", "-Infinity", "float64", -Infinity], ["text", "2024-02-29", "date", "2024-02-29"], ["text", "ü", "bytes", Uint8Array.of(0xc3, 0xbc)],
  ["text", "2026-01-31 09:00:00.000001+01:00", "timestamp", "2026-01-31T08:00:00.000001Z"], ["bytes", Uint8Array.of(65), "text", "A"],
  ["timestamp", "2026-01-31T08:00:00.000Z", "text", "2026-01-31T08:00:00.000Z"], ["decimal(5,2)", "-0.05", "text", "-0.05"], ["float64", -0, "text", "-0"],
  ...[1e21, 1e20, 1.5e-7, 1e-6, -123.456, 5e-324, Number.MAX_VALUE, Number.NaN].flatMap((n) => [["float64", n, "text", `${n}`], ["text", `${n}`, "float64", n]]),
];
// biome-ignore format: a table
const UNCONVERTIBLE = [
  ["float64", -0, "int32"], ["float64", -0, "decimal(5,2)"], ["decimal(38,0)", "4611686018427388000", "float64"],
  ["int64", 2n ** 31n, "int32"], ["int64", 2n ** 53n + 1n, "float64"], ["float64", 1.5, "int32"], ["float64", Number.NaN, "decimal(5,2)"],
  ["float64", 2 ** 63, "int64"], ["float64", 0.125, "decimal(5,2)"], ["decimal(5,2)", "100.00", "decimal(4,2)"], ["int32", 2, "bool"],
  ["decimal(38,0)", "9".repeat(38), "decimal(38,1)"], ["text", "007", "int32"], ["text", "+44", "int64"], ["text", "", "int32"], ["text", " 1", "int32"],
  ["text", "0.12345678901234567890", "float64"], ["text", "1e999", "float64"], ["text", "2026-02-30", "date"], ["text", "0000-01-01", "date"],
  ["text", "2026-01-31T24:00Z", "timestamp"], ["timestamp", "2026-01-31T08:00:00.000Z", "date"], ["bytes", Uint8Array.of(255), "text"], ["date", "2026-01-31", "int32"],
];

everyWay("a change of type keeps every value exactly, or is refused with the row at fault", async (repo) => {
  for (const [i, [from, value, to, expected]] of [...CONVERSIONS, ...UNCONVERTIBLE].entries()) {
    const name = `t${i}`;
    const rows = [
      { k: 1, v: value },
      { k: 2, v: null },
    ];
    await load(repo, name, define({ k: "int32", v: from }), rows);
    const altered = repo.transaction("main", alter({ alterColumn: { name: "v", type: to } }, name));
    await (expected === undefined
      ? fails(altered, "WRONG_TYPE", /column "v" of table "t\d+" cannot become .* \(k = 1\)/)
      : altered);
    if (expected !== undefined) rows[0].v = expected;
    assert.deepEqual(
      [await collect(repo.rows(name)), await repo.get(name, { k: 1 })],
      [rows, rows[0]],
      `${from} ${value} to ${to}`,
    );
    if (expected !== undefined) assert.deepEqual(await repo.diffStat({ from: "main~1", to: "main" }), []);
  }
});

everyWay("widened columns and keys are filtered, summed and looked up across old and new rows", async (repo) => {
  const long = "a row wide enough to be fingerprinted".padEnd(300);
  await load(
    repo,
    "t",
    define({ k: "int32", n: "int32", d: "decimal(5,1)", s: "text" }),
    times(100, (k) => ({ k, n: k, d: k, s: long })),
  );
  for (const [name, type] of [
    ["k", "int64"],
    ["n", "float64"],
    ["d", "decimal(20,3)"],
  ])
    await change(repo, { alterColumn: { name, type } });
  const same = times(100, (k) => ({ k, n: k, d: k, s: long }));
  assert.equal((await repo.transaction("main", write("upsert", ...same))).changed, false);
  await repo.transaction("main", write("upsert", { k: 2n ** 53n + 1n, n: 0.5, d: "0.125" }, { k: 5, n: 5.5, d: 5 }));
  const select = { rows: "count(*)", n: "sum(n)", d: "sum(d)" };
  assert.deepEqual(await repo.aggregate("t", { where: "n < 6 AND d >= 0.125", select }), {
    rows: 6n,
    n: 16,
    d: "15.125",
  });
  assert.deepEqual(await repo.get("t", { k: 7 }), { k: 7n, n: 7, d: "7.000", s: long });
  const keys = async (options) => (await collect(repo.diffRows("t", options))).map(({ op, key }) => [op, key.k]);
  assert.deepEqual(await keys({ from: "main", to: "main~4" }), [
    ["modified", 5n],
    ["removed", 2n ** 53n + 1n],
  ]);
});

everyWay("NOT NULL is set only where no row breaks it, and can be dropped", async (repo) => {
  await load(repo, "t", T, ROWS);
  const notNull = { alterColumn: { name: "a", nullable: false } };
  const tx = await repo.begin();
  await fails(tx.alterTable("t", notNull), "NULL_VALUE", /column "a" of table "t" .* \(k = 2\)/);
  await fails(tx.alterTable("t", { addColumn: { name: "c", type: "bool", nullable: false } }), "NULL_VALUE", /"c"/);
  await tx.update("t", [{ k: 2, a: "y" }]);
  await tx.alterTable("t", notNull);
  await tx.alterTable("t", { addColumn: { name: "c", type: "bool", nullable: false, default: false } });
  await fails(tx.insert("t", [{ k: 3 }]), "NULL_VALUE");
  await tx.alterTable("t", { alterColumn: { name: "a", nullable: true } });
  await tx.insert("t", [{ k: 3 }]);
  await tx.commit();
  assert.deepEqual(await repo.get("t", { k: 3 }), { k: 3, a: null, b: null, c: false });
});

everyWay("a change that cannot be made names its cause, and leaves the transaction usable", async (repo) => {
  await load(repo, "t", T, ROWS);
  await load(repo, "other", T, []);
  const tx = await repo.begin();
  const column = (more) => ({ addColumn: { name: "c", type: "text", ...more } });
  await tx.alterTable("t", column({ name: "d", default: "x" }));
  // biome-ignore format: a table
  for (const [given, code, message] of [
    [{ dropColumn: "k" }, "UNSUPPORTED", /key of table "t"/],
    [{ alterColumn: { name: "k", type: "text" } }, "UNSUPPORTED", /key of table "t"/],
    [{ alterColumn: { name: "k", nullable: true } }, "INVALID_SCHEMA", /part of the key/],
    [{ alterColumn: { name: "k", merge: "max" } }, "INVALID_SCHEMA", /part of the key/],
    [{ alterColumn: { name: "a", merge: "add" } }, "INVALID_SCHEMA", /needs numbers/],
    [{ alterColumn: { name: "a", merge: "newest" } }, "INVALID_SCHEMA", /"latest"/],
    [{ alterColumn: { name: "a", typ: "text" } }, "INVALID_SCHEMA", /"typ"/],
    [{ alterColumn: { name: "d", type: "int32" } }, "WRONG_TYPE", /its default is "x"/],
    [{ dropColumn: "nope" }, "UNKNOWN_COLUMN", /"nope"/],
    [{ renameColumn: { from: "a", to: "b" } }, "INVALID_SCHEMA", /already has a column "b"/],
    [{ renameColumn: { from: "a", to: "" } }, "INVALID_NAME", /column/],
    [{ reorderColumns: ["a", "a"] }, "INVALID_SCHEMA", /twice/],
    [{ rename: "other" }, "TABLE_EXISTS", /"other"/],
    [{ mergeBy: "cell" }, "INVALID_SCHEMA", /"cell"/],
    [column({ default: 5 }), "WRONG_TYPE", /default of column "c"/],
    [column({ default: "x".repeat(1025) }), "LIMIT_EXCEEDED", /1024/],
    [{ dropColumn: "a", rename: "u" }, "INVALID_SCHEMA", /exactly one/],
    [null, "INVALID_SCHEMA", /exactly one/],
  ]) await fails(tx.alterTable("t", given), code, message);
  await fails(tx.dropTable("nope"), "UNKNOWN_TABLE");
  await tx.commit();
  assert.deepEqual(await names(repo), ["k", "a", "b", "d"]);
});

everyWay("a diff shows changes of schema apart, and compares rows across them", async (repo) => {
  await load(repo, "t", T, ROWS);
  const to = await branchWith(
    repo,
    "main",
    alter({ addColumn: { name: "c", type: "int32" } }),
    write("update", { k: 1, c: 1 }),
    write("update", { k: 1, c: null }),
  );
  for (const from of ["main", `${to}~2`]) {
    assert.deepEqual([await collect(repo.diff("t", { from, to })), await repo.diffStat({ from, to })], [[], []]);
  }
  const later = together(
    alter({ dropColumn: "a" }),
    alter({ renameColumn: { from: "b", to: "z" } }),
    alter({ alterColumn: { name: "z", type: "text" } }),
    alter({ reorderColumns: ["z"] }),
    write("update", { k: 2, z: "21", c: 3 }),
    alter({ rename: "u" }),
  );
  await repo.transaction(to, later);
  const modified = {
    op: "modified",
    key: { k: 2 },
    before: ROWS[1],
    after: { z: "21", k: 2, c: 3 },
    fields: ["z", "c"],
  };
  for (const name of ["t", "u"]) assert.deepEqual(await collect(repo.diffRows(name, { to })), [modified]);
  assert.deepEqual(await repo.diffStat({ to }), [{ table: "u", added: 0, removed: 0, modified: 1 }]);
  const differences = await repo.diffSchema({ to });
  assert.deepEqual(
    differences.map(({ table, column, op, fields }) => [table, column, op, fields]),
    [
      ["u", null, "modified", ["name", "columns"]],
      ["u", "a", "removed", []],
      ["u", "z", "modified", ["name", "type"]],
      ["u", "c", "added", []],
    ],
  );
  assert.deepEqual(differences[2].before, {
    name: "b",
    type: "int32",
    nullable: true,
    default: null,
    merge: "conflict",
  });
});

everyWay("queries across versions with different columns read those that they share", async (repo) => {
  await load(repo, "t", T, ROWS);
  const renamed = await branchWith(
    repo,
    "main",
    alter({ renameColumn: { from: "b", to: "z" } }),
    alter({ reorderColumns: ["z"] }),
    write("update", { k: 1, z: 11 }),
  );
  assert.deepEqual(await collect(repo.differenceRows("t", { except: renamed })), [ROWS[0]]);
  const grown = await branchWith(
    repo,
    renamed,
    alter({ addColumn: { name: "c", type: "int32" } }),
    write("update", { k: 2, c: 1 }),
  );
  const at = ["main", grown];
  await fails(repo.scanVersions("t", { at }), "SCHEMA_MISMATCH", /they share: "k", "a", "b"/);
  await fails(repo.scanVersions("t", { at: at.toReversed(), columns: ["c"] }), "SCHEMA_MISMATCH");
  assert.deepEqual(await collect(repo.versionRows("t", { at, columns: ["k", "b"], in: "all" })), [
    { k: 2, b: 20, _versions: at },
  ]);
  const pairs = await collect(repo.joinRows("t", { left: "main", right: grown, columns: ["b"], where: "k = 1" }));
  assert.deepEqual(pairs, [{ key: { k: 1 }, left: { b: 10 }, right: { b: 11 } }]);
  const sums = await repo.aggregateVersions("t", { at, select: { sum: "sum(b)" } });
  assert.deepEqual(
    sums.map(({ values }) => values.sum),
    [30n, 31n],
  );
});

everyWay("queries across versions overlook no column for its type, whichever version comes first", async (repo) => {
  await load(repo, "t", T, ROWS);
  const changed = (...changes) =>
    branchWith(repo, "main", ...changes.map((alterColumn) => alter({ alterColumn })), write("update", { k: 1, b: 11 }));
  const sumsOf = async (at) =>
    (await repo.aggregateVersions("t", { at, select: { sum: "sum(b)" } })).map(({ values }) => values.sum);
  const wider = await changed({ name: "k", type: "int64" }, { name: "b", type: "int64", nullable: false });
  for (const [at, except, b] of [
    ["main", wider, 10n],
    [wider, "main", 11n],
  ]) {
    assert.deepEqual(await collect(repo.differenceRows("t", { at, except })), [{ k: 1n, a: "x", b }]);
    assert.deepEqual(await sumsOf([at, except]), [b + 20n, 41n - b]);
  }

  const texts = await branchWith(
    repo,
    "main",
    alter({ alterColumn: { name: "b", type: "text" } }),
    write("insert", { k: 3 }),
  );
  const sides = { at: texts, except: "main", columns: ["k"] };
  await fails(repo.differenceRows("t", sides), "SCHEMA_MISMATCH", /types or defaults for "b"/);
  await fails(sumsOf(["main", texts]), "SCHEMA_MISMATCH", /they share: "k", "a"/);
  assert.deepEqual(await collect(repo.differenceRows("t", { ...sides, by: "key" })), [{ k: 3 }]);

  const anew = await branchWith(
    repo,
    "main",
    alter({ dropColumn: "b" }),
    alter({ addColumn: { name: "b", type: "int32" } }),
  );
  assert.deepEqual(await sumsOf(["main", anew, "main~0"]), [30n, null, 30n]);
});
