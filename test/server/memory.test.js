import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { compressionAlgorithms, status } from "@grpc/grpc-js";
import { tableFromArrays, tableToIPC } from "apache-arrow";
import { connect, serve as serveRepository } from "../../dist/index.js";
import { decodeLargeRequest } from "../../dist/protocol/large-requests.js";
import { SERVICE } from "../../dist/protocol/protocol.js";
import { MemoryAccount, MemoryBudget } from "../../dist/server/memory-budget.js";
import { collect, fails, openFor, rowsOf, times } from "../support/repositories.js";
import { bareClient, bareTransaction, endlessScan, MIB, serve, unary } from "./serving.js";

const budgetOf = (mebibytes) => ({ memory: { totalBytes: mebibytes * MIB, transactionBytes: 4 * MIB } });
const largeInsert = (id, mebibytes) => [{ table: "trees", insert: [{ id, name: "x".repeat(mebibytes * MIB) }] }];
const plainRows = (count) => ({
  columns: ["id", "name"],
  rows: times(count, (i) => ({ values: [{ int32Value: i + 10 }, { textValue: `tree ${i}` }] })),
});

async function until(holds) {
  while (!holds()) await sleep(2);
}

test("large requests wait their turn for memory, and small calls go on meanwhile", async (t) => {
  const { local, remote, server } = await serve(t, budgetOf(32));
  const { memory } = server;
  const holder = await local.begin();
  const controller = new AbortController();
  const writes = times(6, (i) => remote.apply(largeInsert(10 + i, 4)));
  await until(() => memory.waitingCalls === 4);
  const unwanted = remote.apply(largeInsert(99, 4), { signal: controller.signal });
  await until(() => memory.waitingCalls === 5);
  assert.equal((await remote.get("trees", { id: 1 })).name, "hazel");
  assert.ok(memory.usedBytes <= memory.totalBytes);
  controller.abort();
  await fails(unwanted, "CANCELLED");
  await until(() => memory.waitingCalls === 4);
  await holder.rollback();
  await Promise.all(writes);
  assert.equal((await rowsOf(local, "trees", { columns: ["id"] })).length, 7);
  await until(() => memory.usedBytes === 0);
});

test("a request is refused if it could never fit, but a tiny call gets past an overdrawn budget", async (t) => {
  const { local, remote, bare, server } = await serve(t, budgetOf(32));
  await fails(remote.apply(largeInsert(2, 10)), "LIMIT_EXCEEDED", /needs 31 MiB of memory.*has 28 MiB.*`memoryBytes`/);
  // A megabyte of empty values decodes to far more.
  const key = { values: times(MIB / 2, () => ({})) };
  await assert.rejects(unary(bare, "Get", { table: "trees", key }), {
    code: status.RESOURCE_EXHAUSTED,
    details: /MiB of memory/,
  });
  const other = new MemoryAccount(server.memory);
  other.charge(40 * MIB);
  await fails(
    remote.get("trees", { id: 1, name: "x".repeat(20_000) }),
    "LIMIT_EXCEEDED",
    /other calls are using.*try again later/,
  );
  assert.equal((await remote.get("trees", { id: 1 })).name, "hazel");
  other.close();
  await remote.apply(largeInsert(2, 4));
  assert.equal((await local.get("trees", { id: 2 })).name.length, 4 * MIB);
  await until(() => server.memory.usedBytes === 0);
});

test("a wait for memory ends with the idle timeout", async (t) => {
  const { bare, server } = await serve(t, { ...budgetOf(32), idleTimeoutMs: 500 });
  new MemoryAccount(server.memory).charge(28 * MIB);
  await assert.rejects(unary(bare, "Get", { table: "x".repeat(100_000) }), {
    code: status.RESOURCE_EXHAUSTED,
    details: /other calls are using/,
  });
});

test("a write that is refused for memory has not been committed, also on a shared stream", async (t) => {
  const { local, remote, server } = await serve(t, budgetOf(32));
  const others = times(40, () => new MemoryAccount(server.memory));
  let [acknowledged, refused] = [0, 0];
  const caller = async () => {
    for (let i = 0; i < 40 || refused === 0; i++) {
      const error = await remote.apply([{ table: "trees", increment: [{ id: 1, height: 1 }] }]).then(
        () => {},
        (thrown) => thrown,
      );
      assert.equal(error?.code ?? "LIMIT_EXCEEDED", "LIMIT_EXCEEDED");
      error ? refused++ : acknowledged++;
      if ((acknowledged + refused) % 20 === 0) for (const other of others) other.release(other.heldBytes || -MIB);
    }
  };
  await Promise.all(times(16, caller));
  assert.equal((await local.get("trees", { id: 1 })).height, 4 + acknowledged);
});

test("the holder of a branch gets memory past the requests that wait for its branch", async (t) => {
  const { local, remote, server } = await serve(t, budgetOf(128));
  const tx = await remote.begin();
  const queued = times(3, (i) => remote.apply(largeInsert(10 + i, 4)));
  await until(() => server.memory.usedBytes > 36 * MIB);
  const other = new MemoryAccount(server.memory);
  other.charge(server.memory.limitOf("large") - server.memory.usedBytes);
  await tx.insert("trees", largeInsert(2, 1)[0].insert);
  await Promise.all([tx.commit(), ...queued]);
  assert.equal((await rowsOf(local, "trees", { columns: ["id"] })).length, 5);
});

test("a compressed request counts with its inflated size", async (t) => {
  const { server, local } = await serve(t, budgetOf(32));
  for (const [id, algorithm] of [compressionAlgorithms.gzip, compressionAlgorithms.deflate].entries()) {
    const client = bareClient(t, SERVICE, server.address, { "grpc.default_compression_algorithm": algorithm });
    const insert = (bytes) => {
      const rows = {
        columns: ["id", "name"],
        rows: [{ values: [{ int32Value: id + 2 }, { textValue: "x".repeat(bytes) }] }],
      };
      return unary(client, "Apply", { operations: [{ table: "trees", kind: "KIND_UPSERT", rows }] });
    };
    for (const bytes of [10, MIB]) {
      await insert(bytes);
      assert.equal((await local.get("trees", { id: id + 2 })).name.length, bytes);
    }
    await assert.rejects(insert(20 * MIB), { code: status.RESOURCE_EXHAUSTED, details: /MiB of memory/ });
  }
});

test("plain rows in one large request are decoded a page at a time, with the same rows and errors", async (t) => {
  // Decoded at once, these rows would not fit.
  const { local, bare } = await serve(t, budgetOf(16));
  const { ask } = await bareTransaction(bare);
  const rows = plainRows(50_000);
  const write = (given) => ask({ write: { table: "trees", mode: "MODE_INSERT", batch: { rows: given } } });
  const withLast = (values) => ({ ...rows, rows: [...rows.rows, { values }] });
  const { error } = await write(withLast([{ int32Value: 1 }]));
  assert.deepEqual([error.code, error.row], ["DUPLICATE_KEY", "50000"]);
  assert.match((await write(withLast([{}, {}, {}]))).error.message, /row 50000 of a batch has 3 values/);
  assert.match((await write(withLast(times(300_000, () => ({}))))).error.message, /more values than a table can have/);
  assert.equal((await write(rows)).write.counts.added, "50000");
  await ask({ commit: {} });
  assert.deepEqual(await local.get("trees", { id: 50_009 }), { id: 50_009, name: "tree 49999", height: null });
});

test("a large request decodes in slices to what it decodes to at once", async () => {
  const limits = { reserve() {}, pace() {} };
  const values = times(60_000, (i) => (i % 3 ? { int64Value: String(-i) } : { bytesValue: Buffer.from([i]) }));
  for (const [method, request] of [
    ["Sql", { sql: "x".repeat(MIB), at: "", params: { positional: values } }],
    [
      "Apply",
      { operations: [{ table: "a" }, { kind: "KIND_PATCH", rows: plainRows(30_000) }, {}], lock: { timeoutMs: 0 } },
    ],
    ["Transact", { id: 3, write: { more: true, batch: { arrow: Buffer.alloc(MIB, 1), partial: true } } }],
    ["ExportGraph", { prefixes: Object.fromEntries(times(9000, (i) => [`p${i}`, `urn:example:${i}`])) }],
    ["Multiplex", { cancel: times(100_000, (i) => i) }],
  ]) {
    const { requestSerialize, requestDeserialize } = SERVICE[method];
    // An unknown field follows.
    const bytes = Buffer.concat([requestSerialize(request), Buffer.from([0xf8, 0x07, 1])]);
    assert.deepEqual(await decodeLargeRequest(`${method}Request`, bytes, limits), requestDeserialize(bytes));
    await assert.rejects(decodeLargeRequest(`${method}Request`, bytes.subarray(0, 100_000), limits));
  }
});

test("the rows that a transaction holds count until it ends, and so do the pieces of an Arrow batch", async (t) => {
  const { remote, server, local } = await serve(t, budgetOf(32));
  const arrow = (count) => tableToIPC(tableFromArrays({ id: new Int32Array(count).map((_, i) => i + 2) }));
  const tx = await remote.begin();
  await tx.insert("trees", arrow(MIB));
  await until(() => server.memory.usedBytes < 5 * MIB);
  assert.ok(server.memory.usedBytes >= 4 * MIB);
  await fails(tx.upsert("trees", arrow(5 * MIB)), "LIMIT_EXCEEDED", /MiB of memory/);
  await tx.rollback();
  await until(() => server.memory.usedBytes === 0);
  assert.equal((await rowsOf(local, "trees")).length, 1);
});

test("scans that nobody reads count, and further ones wait for them", async (t) => {
  const { bare, remote, server } = await serve(t, { ...endlessScan().setup, ...budgetOf(20) });
  const first = bare.Scan({ table: "trees" }).on("error", () => {});
  // It holds less once the size of its responses is known.
  await until(() => server.memory.usedBytes > 4 * MIB && server.memory.usedBytes < 15 * MIB);
  const second = remote.scan("trees")[Symbol.asyncIterator]();
  const batch = second.next();
  await until(() => server.memory.waitingCalls === 1);
  first.cancel();
  assert.ok((await batch).value.numRows > 0);
  await second.return();
});

test("Apply and GetMany refuse more values than they may decode at once", async (t) => {
  const { remote } = await serve(t);
  const keys = times(250_001, () => ({}));
  await fails(remote.getMany("trees", keys), "LIMIT_EXCEEDED", /250000 values, not 250001; ask for fewer/);
  await fails(remote.apply([{ table: "trees", delete: keys }]), "LIMIT_EXCEEDED", /in a transaction/);
});

test("calls that hold memory and wait for more are refused before they wait for each other", async () => {
  const budget = new MemoryBudget(80, Number.POSITIVE_INFINITY);
  const [first, second] = times(2, () => new MemoryAccount(budget));
  for (const account of [first, second]) account.reserve(30, "large");
  const waiting = first.reserve(30, "large");
  await fails(second.reserve(30, "large"), "LIMIT_EXCEEDED", /other calls/);
  second.close();
  await waiting;
  assert.deepEqual([first.heldBytes, budget.usedBytes, budget.waitingCalls], [60, 60, 0]);
});

test("the server's total must cover its pool, and a query counts with its limit", async (t) => {
  const repo = await openFor(t, { bufferPoolBytes: 64 * MIB, queryMemoryBytes: 256 * MIB });
  const start = (mebibytes) =>
    serveRepository(repo, { listen: "127.0.0.1:0", metrics: "127.0.0.1:0", memoryBytes: mebibytes * MIB });
  await fails(start(512), "INVALID_ARGUMENT", /`memoryBytes` must be at least 576 MiB with a buffer pool of 64 MiB/);
  const server = await start(1024);
  const remote = await connect(server.address);
  t.after(() => remote.close().then(server.stop));
  const used = async () =>
    Number(
      /^coppice_call_memory_bytes (\d+)/m.exec(
        await (await fetch(`http://${server.metricsAddress}/metrics`)).text(),
      )[1],
    );
  // A result that is not read keeps its query's slot.
  const open = remote.sql("SELECT * FROM range(30000000)")[Symbol.asyncIterator]();
  await open.next();
  const most = await used();
  const sums = Promise.all(times(2, () => collect(remote.sqlRows("SELECT 1 AS n"))));
  await open.return();
  assert.deepEqual(
    await sums,
    times(2, () => [{ n: 1 }]),
  );
  assert.ok(most >= 224 * MIB && most <= 256 * MIB, `${most / MIB} MiB`);
});
