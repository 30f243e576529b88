// What other Arrow libraries send by default. test/clients/arrow.test.js does the same with those libraries themselves.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import * as arrow from "apache-arrow";
import { importFile } from "../../dist/index.js";
import { FIXTURES, rowsOfSet, SETS } from "../support/arrow-files.js";
import { define, fails, load, newFolder, rowsOf, seededRandom, times, WAYS } from "../support/repositories.js";

/** The layouts do not bear on how input is read. */
function bothWays(name, body) {
  describe(name, () => {
    for (const [way, start] of Object.entries(WAYS)) {
      test(way, async (t) => {
        const { repo, close } = await start(newFolder());
        t.after(close);
        await body(repo);
      });
    }
  });
}

const ids = (count) => arrow.makeVector(Int32Array.from(times(count, (id) => id)));
const withIds = (v) => new arrow.Table({ id: ids(v.length), v });
const strings = (values, type = new arrow.Utf8View()) => arrow.vectorFromArray(values, type);
const raw = (type, data, length = 1) => arrow.makeVector(arrow.makeData({ type, length, data }));
const doubles = (...values) => arrow.vectorFromArray(values, new arrow.Float64());

function decimal(scale, unscaled, bits = 128) {
  const words = times(bits / 32, (i) => Number(BigInt.asUintN(32, unscaled >> BigInt(32 * i))));
  return raw(new arrow.Decimal(scale, bits === 256 ? 76 : 38, bits), Uint32Array.from(words));
}

/** Views of `buffer`, each given as its start and size. */
function viewsOf(buffer, ranges) {
  const views = Buffer.alloc(16 * ranges.length);
  for (const [row, [start, size]] of ranges.entries()) {
    views.writeInt32LE(size, 16 * row);
    buffer.copy(views, 16 * row + 4, start, start + (size > 12 ? 4 : size));
    if (size > 12) views.writeInt32LE(start, 16 * row + 12);
  }
  const parts = { views: new Uint8Array(views), variadicBuffers: [buffer] };
  return arrow.makeVector(arrow.makeData({ type: new arrow.Utf8View(), length: ranges.length, ...parts }));
}

bothWays("compressed IPC, views and dictionary deltas are written as they are imported", async (repo) => {
  const names = ["numbers.lz4.views.arrows", "pandas.feather", "pandas.v1.feather", "dictionaries.deltas.arrows"];
  for (const [i, name] of [...names, "dictionaries.replaced.arrows"].entries()) {
    const set = name.split(".")[0];
    const types = Object.fromEntries(Object.entries(SETS[set]).map(([column, [type]]) => [column, type]));
    await load(repo, `t${i}`, define(types), readFileSync(join(FIXTURES, name)));
    assert.deepEqual(await rowsOf(repo, `t${i}`), rowsOfSet(set), name);
  }
  // A server reads a file in a child process, which has to load both codecs.
  await importFile(repo, "t0", join(FIXTURES, names[0]));
  await importFile(repo, "duckdb", join(FIXTURES, "duckdb.views.arrows"), { key: ["k"] });
  assert.deepEqual(await rowsOf(repo, "duckdb"), rowsOfSet("duckdb"));
});

bothWays("views work in every kind of write, whole and sliced", async (repo) => {
  const texts = times(40, (i) => (i % 7 === 3 ? null : "é".repeat(i)));
  const table = withIds(strings(texts));
  const rows = texts.map((v, id) => ({ id, v }));
  await load(repo, "t", define({ id: "int32", v: "text" }), table.slice(3, 9).concat(table.slice(9, 21)));
  assert.deepEqual(await rowsOf(repo, "t"), rows.slice(3, 21));
  await repo.transaction("main", async (tx) => {
    assert.equal((await tx.upsert("t", table.slice(20, 30))).added, 9);
    assert.equal((await tx.replace("t", arrow.tableToIPC(table))).added, 13);
    assert.equal((await tx.update("t", withIds(strings(["the first row, changed"])))).modified, 1);
    assert.equal((await tx.delete("t", table.slice(2))).removed, 38);
  });
  assert.deepEqual(await rowsOf(repo, "t"), [{ id: 0, v: "the first row, changed" }, rows[1]]);
});

bothWays("views and dictionaries that repeat a long string are written in smaller slices", async (repo) => {
  // Neither the sample of views nor the average entry sees the long string.
  const long = Buffer.alloc(1 << 20, "x");
  const isLong = (row) => row > 0 && row < 21;
  const views = viewsOf(
    long,
    times(2048, (row) => [0, isLong(row) ? long.length : 1]),
  );
  const dictionary = strings([long.toString(), ...times(9999, () => "x")], new arrow.Utf8());
  const type = new arrow.Dictionary(dictionary.type, new arrow.Int32());
  const data = Int32Array.from(times(2048, (row) => (isLong(row) ? 0 : 1)));
  for (const [i, v] of [views, arrow.makeVector(arrow.makeData({ type, data, dictionary }))].entries()) {
    await load(repo, `t${i}`, define({ id: "int32", v: "text" }), withIds(v));
    assert.deepEqual(await repo.aggregate(`t${i}`, { select: { rows: "count(*)", bytes: "sum(length(v))" } }), {
      rows: 2048n,
      bytes: BigInt(20 * long.length + 2028),
    });
  }
});

bothWays("a view that does not match its buffer is refused", async (repo) => {
  await load(repo, "t", define({ id: "int32", v: "text" }), []);
  const tx = await repo.begin();
  const text = Buffer.from("é is two bytes in UTF-8");
  const changed = (at, value) => {
    const views = viewsOf(text, [[0, 20]]);
    views.data[0].values[at] = value;
    return views;
  };
  const cases = [
    ...[changed(0, 200), changed(3, 255), changed(4, 0), changed(8, 1), changed(12, 9), changed(15, 255)],
    ...[
      viewsOf(text, [[1, 20]]),
      viewsOf(text, [
        [0, 1],
        [1, 1],
      ]),
    ],
  ];
  for (const v of cases) assert.equal((await fails(tx.insert("t", withIds(v)), "INVALID_ARROW", /view|UTF-8/)).row, 0);
  assert.equal((await tx.commit()).changed, false);
});

bothWays("a value is taken when its column holds it exactly, and else refused with the cause", async (repo) => {
  const half = (bits) => raw(new arrow.Float16(), Uint16Array.of(bits));
  const nanoseconds = (count) => raw(new arrow.TimestampNanosecond("Asia/Tokyo"), BigInt64Array.of(count));
  const cases = [
    ["decimal(10,2)", doubles(1.5), "1.50"],
    ["decimal(10,2)", doubles(-19.99), "-19.99"],
    ["decimal(10,2)", arrow.makeVector(Float32Array.of(19.99)), "19.99"],
    ["decimal(10,2)", half(0x3e00), "1.50"],
    ["decimal(20,17)", doubles(0.1 + 0.2), "0.30000000000000004"],
    ["decimal(38,0)", doubles(1e23), "100000000000000000000000"],
    ["decimal(10,2)", doubles(0.1 + 0.2), /0.30000000000000004 exactly: it has too many decimal places/],
    ["decimal(10,2)", doubles(100_000_000.5), /out of range/],
    ["decimal(10,2)", doubles(Number.NaN), /not a finite number/],
    ["decimal(10,2)", decimal(3, 1001n), /1.001 exactly: it has too many decimal places/],
    ["decimal(10,2)", decimal(38, -25n * 10n ** 39n, 256), "-250.00"],
    ["decimal(10,2)", decimal(38, 25n * 10n ** 39n + 1n, 256), /more than 38 digits/],
    ["decimal(10,2)", strings(["12.5"]), "12.50"],
    ["decimal(10,2)", strings(["12.555"]), /"12.555" exactly/],
    ["float64", decimal(2, 1999n), 19.99],
    ["float64", decimal(20, 10n ** 20n + 1n), /a float would round it/],
    ["float64", half(0xfc00), Number.NEGATIVE_INFINITY],
    ["int64", doubles(3), 3n],
    ["int64", doubles(3.5), /not a whole number/],
    ["int64", doubles(2 ** 60), /may have lost digits/],
    ["timestamp", nanoseconds(-1000n), "1969-12-31T23:59:59.999999Z"],
    ["timestamp", nanoseconds(1001n), /digits below a microsecond/],
    ["timestamp", strings(["2026-01-31 09:00+01:00"]), "2026-01-31T08:00:00.000Z"],
    ["date", nanoseconds(1000n), /not a midnight in UTC/],
    ["date", strings(["2026-01-31"], new arrow.LargeUtf8()), "2026-01-31"],
    ["date", strings(["2026-02-30"]), /give a day/],
    ["bytes", raw(new arrow.FixedSizeBinary(2), Uint8Array.of(1, 2)), Uint8Array.of(1, 2)],
    ["bytes", strings([new Uint8Array(13).fill(255)], new arrow.BinaryView()), new Uint8Array(13).fill(255)],
    ["text", doubles(null), null],
    ["text", doubles(1), /cannot be read from Arrow's Float64/],
  ];
  const tx = await repo.begin();
  for (const [i, [type, value, expected]] of cases.entries()) {
    await tx.createTable(`t${i}`, define({ id: "int32", v: type }));
    // The value is the second row of its write.
    const rows = async function* () {
      yield [{ id: -1 }];
      yield withIds(value);
    };
    const write = tx.insert(`t${i}`, rows());
    if (expected instanceof RegExp) assert.equal((await fails(write, "WRONG_TYPE", expected)).row, 1, `case ${i}`);
    else assert.deepEqual((await write.then(() => tx.get(`t${i}`, { id: 0 }))).v, expected, `case ${i}`);
  }
  await tx.rollback();
});

test("a float goes into a decimal from Arrow exactly when it does from a row object", async (t) => {
  const { repo, close } = await WAYS.embedded(newFolder());
  t.after(close);
  const random = seededRandom(1);
  const below = (limit) => Math.floor(random() * limit);
  const tx = await repo.begin();
  for (const [i, type] of ["decimal(10,2)", "decimal(18,4)", "decimal(38,14)", "decimal(38,20)"].entries()) {
    await tx.createTable(`t${i}`, define({ id: "int32", v: type }));
    const stored = (rows) =>
      tx.replace(`t${i}`, rows).then(
        async () => (await tx.get(`t${i}`, { id: 0 })).v,
        (error) => error.code,
      );
    const results = new Set();
    for (let trial = 0; trial < 100; trial++) {
      const v = Number(((random() - 0.5) * 10 ** (below(26) - 6)).toPrecision(1 + below(17)));
      const expected = await stored([{ id: 0, v }]);
      assert.equal(await stored(withIds(doubles(v))), expected, `${v} as ${type}`);
      results.add(expected);
    }
    assert.ok(results.size > 3 && results.has("WRONG_TYPE"));
  }
  await tx.rollback();
});

bothWays("pandas' unnamed index is left out, unless the table has that column", async (repo) => {
  const frame = new arrow.Table({ id: ids(1), __index_level_0__: doubles(7), __index_level_1__: doubles(8) });
  await load(repo, "a", define({ id: "int32" }), frame);
  await load(repo, "b", define({ id: "int32", __index_level_0__: "int32" }), frame);
  assert.deepEqual(await rowsOf(repo, "a"), [{ id: 0 }]);
  assert.deepEqual(await rowsOf(repo, "b"), [{ id: 0, __index_level_0__: 7 }]);
  const ranged = readFileSync(join(FIXTURES, "odd.pandas.arrows"));
  for (const rows of [ranged, arrow.tableFromIPC(ranged)])
    await fails(load(repo, "c", define({ id: "int32", k: "int32", v: "int32" }), rows), "NULL_KEY", /reset_index/);
});

bothWays("two columns of one name are refused", async (repo) => {
  await load(repo, "t", define({ k: "int32", v: "int32" }), []);
  const fields = ["k", "v", "v"].map((name) => new arrow.Field(name, new arrow.Int32()));
  const children = [1, 2, 3].map((value) => arrow.makeVector(Int32Array.of(value)).data[0]);
  const data = arrow.makeData({ type: new arrow.Struct(fields), children });
  const batch = Object.assign(new arrow.RecordBatch({}), { schema: new arrow.Schema(fields), data });
  const tx = await repo.begin();
  for (const rows of [batch, readFileSync(join(FIXTURES, "odd.columns.arrows"))]) {
    for (const mode of ["insert", "delete"]) await fails(tx[mode]("t", rows), "INVALID_ARROW", /two columns named "v"/);
  }
  await tx.rollback();
});
