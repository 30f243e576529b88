import assert from "node:assert/strict";
import * as arrow from "apache-arrow";
import { CoppiceError } from "../../dist/index.js";
import { define, everyWay, fails, load, rowsOf, seededRandom, times } from "../support/repositories.js";

const T = define({ id: "int32", x: "text", flag: "bool", n: "int64" });
const ROWS = times(100, (id) => ({
  id,
  x: id % 7 ? `x${id % 5}é` : null,
  flag: id % 5 ? id % 2 === 0 : null,
  n: id % 3 ? BigInt(id) : null,
}));
const vector = (name, type) =>
  arrow.vectorFromArray(
    ROWS.map((row) => row[name]),
    type,
  );
const sample = (textType = new arrow.Utf8()) =>
  new arrow.Table({
    n: vector("n", new arrow.Int64()),
    x: vector("x", textType),
    flag: vector("flag", new arrow.Bool()),
    id: vector("id", new arrow.Int32()),
  });

everyWay("tables, batches, slices and both IPC formats give the same rows", async (repo) => {
  const coded = sample(new arrow.Dictionary(new arrow.Utf8(), new arrow.Int16()));
  const forms = [
    sample(),
    sample(new arrow.LargeUtf8()),
    coded,
    sample().batches[0],
    sample().slice(0, 13).concat(sample().slice(13)),
  ];
  for (const format of ["stream", "file"])
    forms.push(arrow.tableToIPC(sample(), format), arrow.tableToIPC(coded, format));
  for (const [i, form] of forms.entries()) {
    await load(repo, `t${i}`, T, form);
    assert.deepEqual(await rowsOf(repo, `t${i}`), ROWS, `form ${i}`);
  }
});

everyWay("a dictionary in several chunks keeps its values exactly", async (repo) => {
  const chunk = (text) => arrow.vectorFromArray([text], new arrow.Utf8());
  const type = new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32());
  const dictionary = chunk("first").concat(chunk("\ufeffsecond"));
  const x = arrow.makeVector(arrow.makeData({ type, length: 2, data: Int32Array.of(1, 0), dictionary }));
  await load(
    repo,
    "t",
    define({ id: "int32", x: "text" }),
    new arrow.Table({ id: arrow.makeVector(Int32Array.of(1, 2)), x }),
  );
  assert.deepEqual(await rowsOf(repo, "t"), [
    { id: 1, x: "\ufeffsecond" },
    { id: 2, x: "first" },
  ]);
});

everyWay("Arrow data updates only the columns that it has, and deletes by key", async (repo) => {
  await load(repo, "t", T, ROWS.slice(1, 4));
  await repo.transaction("main", async (tx) => {
    await tx.update("t", arrow.tableFromArrays({ id: Int32Array.of(1), n: BigInt64Array.of(9n) }));
    await tx.upsert("t", arrow.tableFromArrays({ id: Int32Array.of(2), n: BigInt64Array.of(8n) }));
    await tx.delete("t", arrow.tableFromArrays({ id: Int32Array.of(3), x: Int32Array.of(0) }));
  });
  assert.deepEqual(await rowsOf(repo, "t"), [
    { ...ROWS[1], n: 9n },
    { id: 2, x: null, flag: null, n: 8n },
  ]);
});

const raw = (type, data) => arrow.makeVector(arrow.makeData({ type, length: 1, data }));
const decimal = (scale, unscaled) =>
  raw(new arrow.Decimal(scale, 20, 128), new Uint32Array(BigInt64Array.of(unscaled, unscaled < 0n ? -1n : 0n).buffer));

everyWay("other Arrow types are converted when nothing is lost, and refused otherwise", async (repo) => {
  const cases = [
    ["int32", Float64Array.of(7), 7],
    ["int32", Int8Array.of(-7), -7],
    ["int32", BigInt64Array.of(7n), 7],
    ["int64", Uint32Array.of(2 ** 32 - 1), 2n ** 32n - 1n],
    ["float64", Float32Array.of(0.5), 0.5],
    ["float64", BigInt64Array.of(2n ** 60n), 2 ** 60],
    ["decimal(6,2)", Int32Array.of(12), "12.00"],
    ["decimal(6,2)", decimal(4, -12_500n), "-1.25"],
    ["date", raw(new arrow.DateMillisecond(), BigInt64Array.of(86_400_000n)), "1970-01-02"],
    ["timestamp", raw(new arrow.DateDay(), Int32Array.of(-1)), "1969-12-31T00:00:00.000Z"],
    ["timestamp", raw(new arrow.TimestampNanosecond(), BigInt64Array.of(1000n)), "1970-01-01T00:00:00.000001Z"],
    ["text", arrow.vectorFromArray([null], new arrow.Null()), null],
    ["int32", Float64Array.of(1.5)],
    ["int32", BigInt64Array.of(2n ** 31n)],
    ["int64", BigUint64Array.of(2n ** 63n)],
    ["int64", Float64Array.of(2 ** 53)],
    ["float64", BigInt64Array.of(2n ** 53n + 1n)],
    ["decimal(6,2)", decimal(3, 1001n)],
    ["decimal(6,2)", decimal(2, 1_000_000n)],
    ["date", raw(new arrow.DateDay(), Int32Array.of(2 ** 31 - 1))],
    ["timestamp", raw(new arrow.TimestampNanosecond(), BigInt64Array.of(1n))],
    ["text", Int32Array.of(1)],
    ["int32", arrow.vectorFromArray([[1]], new arrow.List(new arrow.Field("item", new arrow.Int32())))],
  ];
  const tx = await repo.begin();
  for (const [i, [type, values, expected]] of cases.entries()) {
    await tx.createTable(`t${i}`, define({ id: "int32", v: type }));
    const v = values instanceof arrow.Vector ? values : arrow.makeVector(values);
    const write = tx.insert(`t${i}`, new arrow.Table({ id: arrow.makeVector(Int32Array.of(1)), v }));
    await (expected === undefined ? fails(write, "WRONG_TYPE", /column "v"/) : write);
    assert.deepEqual(await rowsOf(tx, `t${i}`), expected === undefined ? [] : [{ id: 1, v: expected }], `case ${i}`);
  }
  await tx.rollback();
});

everyWay("malformed Arrow bytes are refused, and nothing is written", async (repo) => {
  await load(repo, "t", T, ROWS.slice(0, 2));
  const tx = await repo.begin();
  const [stream, file] = ["stream", "file"].map((format) => Buffer.from(arrow.tableToIPC(sample(), format)));
  const notUtf8 = Buffer.from(stream).fill(0xff, stream.indexOf("é"), stream.indexOf("é") + 1);
  const garbage = [
    Buffer.alloc(0),
    Buffer.alloc(64),
    Buffer.alloc(64, 0xff),
    Buffer.from("id,x\n1,a\n"),
    Buffer.from("ARROW1"),
  ];
  for (const bytes of [
    ...garbage,
    stream.subarray(0, 40),
    stream.subarray(0, -20),
    file.subarray(0, -1),
    notUtf8,
    Buffer.concat([stream, stream]),
  ]) {
    await fails(tx.replace("t", bytes), "INVALID_ARROW");
  }
  await fails(
    tx.insert("t", arrow.tableFromArrays({ id: Int32Array.of(5), nope: Int32Array.of(1) })),
    "UNKNOWN_COLUMN",
    /"nope"/,
  );
  await fails(tx.insert("t", sample().select(["x"])), "NULL_KEY", /"id"/);
  assert.equal((await tx.commit()).changed, false);
});

everyWay("no damage to Arrow bytes gets past a coded error", async (repo) => {
  await load(repo, "t", T, []);
  const random = seededRandom(1);
  const coded = sample(new arrow.Dictionary(new arrow.Utf8(), new arrow.Int16())).slice(0, 8);
  const originals = [arrow.tableToIPC(sample().slice(0, 8)), arrow.tableToIPC(coded), arrow.tableToIPC(coded, "file")];
  const tx = await repo.begin();
  let refusals = 0;
  for (let trial = 0; trial < 2400; trial++) {
    const bytes = Buffer.from(originals[trial % originals.length]);
    const at = Math.floor(random() * (bytes.length - 4));
    if (trial % 2) bytes[at] = random() * 256;
    else bytes.writeInt32LE([-1, 2 ** 31 - 1, 2 ** 24, -(2 ** 31)][(trial >> 1) % 4], at & ~3);
    await tx.replace("t", bytes).catch((error) => {
      assert.ok(error instanceof CoppiceError && error.code !== "INTERNAL", `trial ${trial}: ${error.stack}`);
      refusals++;
    });
  }
  assert.ok(refusals > 500);
  await tx.replace("t", sample());
  await tx.commit();
  assert.deepEqual(await rowsOf(repo, "t"), ROWS);
});
