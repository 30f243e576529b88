import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { test } from "node:test";
import { Table, tableFromArrays, tableFromIPC, tableToIPC } from "apache-arrow";
import { SERVICE } from "../../dist/protocol/protocol.js";
import { batchToRows } from "../../dist/schema/arrow/rows.js";
import { collect } from "../support/repositories.js";
import { bareTransaction, MIB, serve, unary } from "./serving.js";

const PLAIN = "ROW_FORMAT_PLAIN";
const TYPES = ["bool", "int32", "int64", "float64", "decimal(38,2)", "text", "bytes", "date", "timestamp"];
const EVERY_TYPE = {
  columns: [{ name: "id", type: "int32" }, ...TYPES.map((type) => ({ name: type.replace(/\(.*/, ""), type }))],
  key: ["id"],
};

const kindsOf = (values) => values.map((value) => [value.kind, value[value.kind]]);
const arrowRows = (responses) => {
  const stream = Buffer.concat(responses.map(({ header, arrow }) => header?.arrowSchema ?? arrow));
  return tableFromIPC(stream).batches.flatMap(batchToRows);
};

function assertSizes(method, responses) {
  const sizes = responses.slice(1).map((response) => method.responseSerialize(response).length);
  const largest = Math.max(...sizes);
  assert.ok(largest > 0.5 * MIB && largest < 1.6 * MIB, `the largest message has ${largest} bytes`);
}

test("scans and diffs come in messages of about 1 MiB, however unevenly the bytes lie", async (t) => {
  const { local, bare, head } = await serve(t, { rows: [] });
  const rows = Array.from({ length: 9000 }, (_, id) => ({
    id,
    bool: id % 7 === 0 ? null : id % 3 === 0,
    int64: id % 5 === 0 ? null : BigInt(id),
    decimal: `${id}.50`,
    text: id % 11 === 0 ? null : "é".repeat(id > 5000 && id < 5060 ? 50_000 : 100),
  }));
  await local.transaction("main", async (tx) => {
    await tx.createTable("t", EVERY_TYPE);
    await tx.insert("t", rows);
  });

  const scan = await collect(bare.Scan({ table: "t" }));
  assertSizes(SERVICE.Scan, scan);
  assert.deepEqual(
    arrowRows(scan).sort((a, b) => a.id - b.id),
    await collect(local.rows("t", { range: {} })),
  );
  const diff = await collect(bare.Diff({ table: "t", fromRevision: head }));
  assertSizes(SERVICE.Diff, diff);
  assert.deepEqual(arrowRows(diff), await collect(local.diffRows("t", { from: head })));

  const plainScan = await collect(bare.Scan({ table: "t", format: PLAIN }));
  assertSizes(SERVICE.Scan, plainScan);
  assert.equal(plainScan.flatMap((response) => response.rows?.rows ?? []).length, rows.length);
  const plainDiff = await collect(bare.Diff({ table: "t", fromRevision: head, format: PLAIN }));
  assertSizes(SERVICE.Diff, plainDiff);
  assert.equal(plainDiff.flatMap((response) => response.changes).length, rows.length);
});

test("a row larger than gRPC's usual limit travels both ways", async (t) => {
  const { remote } = await serve(t, { rows: [] });
  const rows = [1, 5 * MIB, 1].map((length, id) => ({ id, name: "x".repeat(length), height: null }));
  await remote.transaction("main", (tx) => tx.insert("trees", rows));
  assert.deepEqual(await remote.get("trees", { id: 1 }), rows[1]);
  assert.deepEqual(await collect(remote.rows("trees", { range: {} })), rows);
});

test("large Arrow input arrives whole, as a table, a slice of one, or bytes", async (t) => {
  const { local, remote } = await serve(t, { rows: [] });
  const id = Int32Array.from({ length: 600_000 }, (_, i) => i);
  const name = Array.from(id, (i) => (i % 13 === 0 ? null : `tree ${i % 100}`));
  const table = tableFromArrays({ id, name, height: Float64Array.from(id) });
  const select = { rows: "count(*)", named: "count(name)", last: "max(name)", total: "sum(height)" };
  async function load(repository, input) {
    const tx = await repository.begin();
    const result = [await tx.insert("trees", input), await tx.aggregate("trees", { select })];
    result.push(await collect(tx.rows("trees", { where: "id % 9973 = 0", range: {} })));
    await tx.rollback();
    return result;
  }
  for (const input of [table, table.slice(3, 500_001).batches[0], tableToIPC(table, "file"), new Table(table.schema)]) {
    assert.deepEqual(await load(remote, input), await load(local, input));
  }
});

test("plain rows carry each type as its own kind of value", async (t) => {
  const { local, bare } = await serve(t);
  await local.transaction("main", (tx) => tx.createTable("t", EVERY_TYPE));
  const stored = [
    ["int32Value", 1],
    ["boolValue", false],
    ["nullValue", true],
    ["int64Value", "-9223372036854775807"],
    ["float64Value", 3],
    ["textValue", "0.10"],
    ["textValue", ""],
    ["bytesValue", Buffer.of(0, 255)],
    ["textValue", "2026-01-31"],
    ["textValue", "2026-01-31T08:00:00.000001Z"],
  ];
  const columns = EVERY_TYPE.columns.map(({ name }) => name);
  const values = stored.map(([kind, value]) => ({ [kind]: value }));
  const { ask } = await bareTransaction(bare);
  await ask({ write: { table: "t", mode: "MODE_INSERT", batch: { rows: { columns, rows: [{ values }] } } } });
  await ask({ commit: {} });

  const [, { rows }] = await collect(bare.Scan({ table: "t", format: PLAIN }));
  assert.deepEqual([rows.columns, kindsOf(rows.rows[0].values)], [columns, stored]);
  const { row } = await unary(bare, "Get", { table: "t", key: { columns: ["id"], values: [{ int64Value: 1 }] } });
  assert.deepEqual(kindsOf(row.values), stored);
  const [, { changes }] = await collect(bare.Diff({ table: "t", fromRevision: "main~1", format: PLAIN }));
  assert.deepEqual([changes[0].op, changes[0].before, kindsOf(changes[0].after.values)], ["OP_ADDED", null, stored]);
});

test("every JavaScript value meets the same fate as it does embedded", async (t) => {
  const { local, remote } = await serve(t);
  await local.transaction("main", (tx) => tx.createTable("t", EVERY_TYPE));
  const numbers = [0, -0, 1.5, Number.NaN, -Infinity, 2 ** 53, 2n ** 63n - 1n, -(2n ** 63n), 2n ** 100n];
  const texts = ["", "\0é🌳", "\ufeffa", "a\ud800", "2026-01-31", "1.25"];
  const objects = [new Date(0), new Date(1), new Date(Number.NaN), Uint8Array.of(), Buffer.of(1), {}, [1], () => 1];
  async function fates(repository) {
    const tx = await repository.begin();
    const seen = [];
    for (const { name } of EVERY_TYPE.columns) {
      for (const value of [null, undefined, true, Symbol("s"), ...numbers, ...texts, ...objects]) {
        const written = tx.upsert("t", [{ id: 0 }, { id: 1, [name]: value }]).then(() => tx.get("t", { id: 1 }));
        seen.push(await written.catch(({ code, message, row }) => ({ code, message, row })));
      }
    }
    await tx.rollback();
    return seen;
  }
  assert.deepEqual(await fates(remote), await fates(local));
});

test("a field that is left out stays apart from NULL, and __proto__ is a name like any other", async (t) => {
  const { remote } = await serve(t);
  const columns = ["id", "__proto__", "constructor"].map((name) => ({ name, type: "int32" }));
  const rows = (json) => JSON.parse(json.replaceAll("P", '"__proto__"').replaceAll("C", '"constructor"'));
  await remote.transaction("main", async (tx) => {
    await tx.createTable("t", { columns, key: ["id"] });
    await tx.insert("t", rows('[{"id":1,P:1,C:1}, {"id":2,P:2,C:2}]'));
    await tx.update("t", rows('[{"id":1,P:null}, {C:null,"id":2}]'));
  });
  const expected = rows('[{"id":1,P:null,C:1}, {"id":2,P:2,C:null}]');
  assert.deepEqual(await collect(remote.rows("t", { range: {} })), expected);
  assert.deepEqual(await remote.get("t", { id: 2 }), expected[1]);
});

test("every read reports its commit, and an empty one its schema too", async (t) => {
  const { local, bare, head } = await serve(t);
  await local.branch("old");
  const { id: newer } = await local.transaction("main", (tx) => tx.insert("trees", [{ id: 2 }]));
  const key = { columns: ["id"], values: [{ int32Value: 9 }] };
  const select = [{ name: "n", expression: "count(*)" }];
  for (const method of ["ListTables", "GetTable", "Get", "Aggregate"]) {
    assert.equal((await unary(bare, method, { table: "trees", at: "old", key, select })).commit, head);
    assert.equal((await unary(bare, method, { table: "trees", key, select })).commit, newer);
  }
  const only = async (call) => {
    const responses = await collect(call);
    assert.equal(responses.length, 1);
    return responses[0].header;
  };
  const fieldNames = ({ arrowSchema }) => tableFromIPC(arrowSchema).schema.names;

  const scan = await only(bare.Scan({ table: "trees", at: "old", columns: ["height", "id"], where: "id > 5" }));
  assert.deepEqual([scan.commit, scan.columns.map(({ type }) => type)], [head, ["float64", "int32"]]);
  assert.deepEqual(fieldNames(scan), ["height", "id"]);
  const diff = await only(bare.Diff({ table: "trees", fromRevision: "old", toRevision: "main~1" }));
  assert.deepEqual([diff.fromCommit, diff.toCommit, diff.table.name], [head, head, "trees"]);
  assert.deepEqual(fieldNames(diff), ["op", "key", "before", "after", "fields"]);
  const stat = await unary(bare, "DiffStat", { fromRevision: "old" });
  assert.deepEqual([stat.fromCommit, stat.toCommit], [head, newer]);
  assert.deepEqual(await only(bare.Log({ revision: "old", limit: 0 })), { commit: head });
  assert.deepEqual(await only(bare.Conflicts({ source: "old" })), { sourceCommit: head, intoCommit: newer });
});

test("a read stays on the commit that it reports when the branch moves meanwhile", async (t) => {
  const replace = (local) => ({
    async resolve(revision) {
      const commit = await local.resolve(revision);
      await local.transaction("main", (tx) => tx.replace("trees", []));
      return commit;
    },
  });
  const { bare, head } = await serve(t, { replace });
  const responses = await collect(bare.Scan({ table: "trees" }));
  assert.deepEqual([responses[0].header.commit, arrowRows(responses).length], [head, 1]);
});

test("tables and batches from another copy of Arrow are written", async (t) => {
  const { local, remote } = await serve(t, { rows: [] });
  const other = createRequire(import.meta.url)("apache-arrow");
  assert.notEqual(other.Table, Table);
  const table = other.tableFromArrays({ id: Int32Array.of(1, 2, 3), name: ["ash", null, "oak"], height: [1, 2, null] });
  await remote.transaction("main", async (tx) => {
    await tx.insert("trees", table.slice(1));
    await tx.insert("trees", table.batches[0].slice(0, 1));
  });
  assert.deepEqual(await collect(local.rows("trees", { range: {} })), [
    { id: 1, name: "ash", height: 1 },
    { id: 2, name: null, height: 2 },
    { id: 3, name: "oak", height: null },
  ]);
});
