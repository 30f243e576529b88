import assert from "node:assert/strict";
import { batchToRows } from "../../dist/schema/arrow/rows.js";
import { collect, define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const bytes = (...values) => Uint8Array.from(values);
const NINES = "9".repeat(34);

/** Ascending, with each type's extremes. */
const VALUES = {
  bool: [false, true],
  int32: [-(2 ** 31), -1, 0, 7, 2 ** 31 - 1],
  int64: [-(2n ** 63n), -1n, 0n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 63n - 1n],
  float64: [-Infinity, -1.5, -0, 0, 5e-324, 0.1, Number.MAX_VALUE, Infinity, Number.NaN],
  "decimal(38,4)": [`-${NINES}.9999`, "-0.0001", "0.0000", "12.5000", "922337203685477.5807", `${NINES}.9999`],
  "decimal(3,0)": ["-999", "0", "999"],
  text: ["", "\0", "\0\0", "\0a", "NULL", "a", "a\0", "aaaaaaaa", "aaaaaaaab", "é", "\ufeffb", "\uffff", "😀"],
  bytes: [bytes(), bytes(0), bytes(0, 1), bytes(0, 255), bytes(255), bytes(...times(9, () => 255))],
  date: ["0001-01-01", "1969-12-31", "1970-01-01", "2024-02-29", "9999-12-31"],
  timestamp: [
    "0001-01-01T00:00:00.000Z",
    "1969-12-31T23:59:59.999999Z",
    "2026-01-31T08:00:00.123Z",
    "9999-12-31T23:59:59.999999Z",
  ],
};

everyWay("every type's values come back exactly from get, scan, range and diff", async (repo) => {
  for (const [type, values] of Object.entries(VALUES)) {
    const rows = [...values, null].map((v, id) => ({ id, v }));
    await load(repo, type, define({ id: "int32", v: type }), rows);
    for (const row of rows) assert.deepEqual(await repo.get(type, { id: row.id }), row);
    assert.deepEqual(await collect(repo.rows(type)), rows);
    assert.deepEqual(await rowsOf(repo, type), rows);
    assert.deepEqual(
      (await collect(repo.diffRows(type, { from: "main~1", to: "main" }))).map((d) => d.after),
      rows,
    );
    const [batch] = await collect(repo.scan(type));
    assert.deepEqual([...batch.slice(1).getChild("id")], [...rows.keys()].slice(1));
    assert.deepEqual(batchToRows(batch.slice(1)), rows.slice(1));
    // A scan's own Arrow batches, written back, are no change.
    assert.equal((await repo.transaction("main", (tx) => tx.replace(type, repo.scan(type)))).changed, false);
  }
});

everyWay("a column that holds one value throughout keeps it", async (repo) => {
  for (const [type, values] of Object.entries(VALUES)) {
    const all = [...values, null];
    const rows = times(70, (id) =>
      Object.fromEntries([["id", id], ...all.map((value, i) => [`v${i}`, id === 69 ? null : value])]),
    );
    await load(repo, type, define({ id: "int32", ...Object.fromEntries(all.map((_, i) => [`v${i}`, type])) }), rows);
    assert.deepEqual(await collect(repo.rows(type)), rows);
  }
});

everyWay("every type but float64 can be a key, alone or with another, and sorts by value", async (repo) => {
  for (const [type, values] of Object.entries(VALUES).filter(([name]) => name !== "float64")) {
    const pairs = values.flatMap((a) => values.map((b) => ({ a, b })));
    await load(repo, `${type} pair`, define({ b: type, a: type }, ["a", "b"]), pairs.toReversed());
    await load(repo, type, define({ a: type }), values.map((a) => ({ a })).reverse());
    assert.deepEqual(await rowsOf(repo, `${type} pair`), pairs);
    for (const [i, a] of values.entries()) {
      assert.deepEqual(await repo.get(type, { a }), { a });
      assert.deepEqual(
        (await rowsOf(repo, type, { range: { gt: { a } } })).map((row) => row.a),
        values.slice(i + 1),
      );
      const range = { gte: { a }, lte: { a } };
      assert.deepEqual(
        await rowsOf(repo, `${type} pair`, { range }),
        values.map((b) => ({ a, b })),
      );
    }
  }
});

everyWay("every comparison of every type agrees with the order of its values", async (repo) => {
  const holds = {
    "=": (d) => d === 0,
    "<>": (d) => d !== 0,
    "<": (d) => d < 0,
    "<=": (d) => d <= 0,
    ">": (d) => d > 0,
    ">=": (d) => d >= 0,
  };
  for (const [type, values] of Object.entries(VALUES)) {
    await load(
      repo,
      type,
      define({ id: "int32", v: type }),
      [...values, null].map((v, id) => ({ id, v })),
    );
    // 0 and -0 compare equal.
    const place = (i) => values.findIndex((value) => value === values[i] || Object.is(value, values[i]));
    for (const [i, value] of values.entries()) {
      for (const [operator, test] of Object.entries(holds)) {
        const found = await collect(repo.rows(type, { where: `v ${operator} ?`, params: [value], columns: ["id"] }));
        const expected = [...values.keys()].filter((id) => test(place(id) - place(i)));
        assert.deepEqual(
          found.map((row) => row.id),
          expected,
          `${type}: v ${operator} ${value}`,
        );
      }
    }
    const extremes = await repo.aggregate(type, { select: { min: "min(v)", max: "max(v)", count: "count(v)" } });
    assert.deepEqual(extremes, { min: values[0], max: values.at(-1), count: BigInt(values.length) });
  }
});

everyWay("other exact spellings of a value are accepted", async (repo) => {
  const types = { id: "int64", small: "int32", f: "float64", d: "decimal(6,2)", day: "date", at: "timestamp" };
  await load(repo, "t", define(types), [
    { id: 1, small: 5n, f: 3n, d: 1.5, day: new Date("2026-01-31"), at: new Date(1500) },
    { id: 2, small: -0, f: 1, d: "+001.2500e2", day: "2026-02-01", at: "2026-01-31 09:30+01:30" },
  ]);
  assert.deepEqual(await rowsOf(repo, "t"), [
    { id: 1n, small: 5, f: 3, d: "1.50", day: "2026-01-31", at: "1970-01-01T00:00:01.500Z" },
    { id: 2n, small: 0, f: 1, d: "125.00", day: "2026-02-01", at: "2026-01-31T08:00:00.000Z" },
  ]);
});

everyWay("a value that would be altered is refused", async (repo) => {
  const refused = {
    bool: [1, "true"],
    int32: [2 ** 31, 1.5, "1", Number.NaN, true, 2n ** 40n],
    int64: [2 ** 53, 2n ** 63n, 0.5, "1"],
    float64: ["1.5", 2n ** 53n + 1n],
    "decimal(4,2)": ["100", "1.234", "0.001", "1e-3", "abc", "", ".", Number.NaN, Infinity],
    text: [1, "\ud800", bytes(97), {}, ["a"]],
    bytes: ["a", [1]],
    date: ["2026-02-30", "2026-13-01", "0000-12-31", "31/01/2026", new Date(1), 20_000],
    timestamp: [
      "2026-01-31T24:00:00Z",
      "2026-01-31T08:00:00.1234567Z",
      "yesterday",
      new Date(Number.NaN),
      new Date(8e15),
      0,
    ],
  };
  const tx = await repo.begin();
  for (const [type, values] of Object.entries(refused)) {
    await tx.createTable(type, define({ id: "int32", v: type }));
    for (const v of values) {
      const error = await fails(tx.insert(type, [{ id: 0 }, { id: 1, v }]), "WRONG_TYPE", /"v"/);
      assert.equal(error.row, 1);
    }
    assert.deepEqual(await rowsOf(tx, type), []);
  }
  await tx.rollback();
});

everyWay("NaN equals NaN, and 0 differs from -0, as stored values", async (repo) => {
  const otherNaN = new Float64Array(new BigUint64Array([0xfff8_0000_0000_0123n]).buffer)[0];
  await load(repo, "t", define({ id: "int32", v: "float64" }), [
    { id: 1, v: Number.NaN },
    { id: 2, v: 0 },
  ]);
  await repo.transaction("main", (tx) =>
    tx.upsert("t", [
      { id: 1, v: otherNaN },
      { id: 2, v: -0 },
    ]),
  );
  assert.deepEqual(
    (await collect(repo.diffRows("t", { from: "main~1", to: "main" }))).map((d) => d.after),
    [{ id: 2, v: -0 }],
  );
});

everyWay("any text can name a table or a column", async (repo) => {
  const names = ["__proto__", "constructor", "a b", 'say "hi"', "../x", "名前", "op"];
  const row = Object.fromEntries(names.map((name) => [name, name]));
  await load(repo, "../../etc", { columns: names.map((name) => ({ name, type: "text" })), key: ["__proto__"] }, [row]);
  assert.deepEqual(await repo.get("../../etc", row), row);
  assert.deepEqual(await rowsOf(repo, "../../etc", { where: `"say ""hi""" = 'say "hi"' AND 名前 = '名前'` }), [row]);
});

everyWay("values larger than a page are stored whole", async (repo) => {
  const rows = times(4, (id) => ({ id, v: id % 2 ? "small" : String(id).repeat(5 << 20) }));
  await load(repo, "t", define({ id: "int32", v: "text" }), rows);
  assert.deepEqual(await collect(repo.rows("t")), rows);
  assert.deepEqual(await repo.get("t", { id: 2 }), rows[2]);
});
