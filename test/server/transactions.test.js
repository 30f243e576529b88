import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { test } from "node:test";
import { status } from "@grpc/grpc-js";
import { collect } from "../support/repositories.js";
import { bareTransaction, event, ids, serve, withMethods } from "./serving.js";

const INDEX = new URL("../../dist/index.js", import.meta.url).href;
const keys = (...numbers) => ({
  rows: { columns: ["id"], rows: numbers.map((n) => ({ values: [{ int32Value: n }] })) },
});
const insert = (batch, more = false) => ({ write: { table: "trees", mode: "MODE_INSERT", batch, more } });
const manyTrees = (count) => Array.from({ length: count }, (_, id) => ({ id, name: "x".repeat(200) }));

/** Taking the lock waits for the rollback. */
async function assertRolledBack(local, head) {
  const tx = await local.begin("main", { expectedHead: head, lockTimeoutMs: 10_000 });
  assert.deepEqual(await ids(tx), [1]);
  await tx.rollback();
}

for (const [how, leave] of Object.entries({ cancelled: (call) => call.cancel(), closed: (call) => call.end() })) {
  test(`a stream that is ${how} with a write and a scan open rolls back`, async (t) => {
    const { local, bare, head } = await serve(t);
    const { call, ask } = await bareTransaction(bare);
    await ask(insert(keys(2)));
    await ask({ id: 1, scan: { table: "trees" } });
    await ask(insert(keys(3), true));
    leave(call);
    await assertRolledBack(local, head);
  });
}

test("a transaction whose deadline passes rolls back", async (t) => {
  const { local, bare, head } = await serve(t);
  const call = bare.Transact({ deadline: Date.now() + 300 });
  call.write({ begin: {} });
  call.write(insert(keys(2)));
  await assert.rejects(collect(call), { code: status.DEADLINE_EXCEEDED });
  await assertRolledBack(local, head);
});

function runClient(address, body) {
  const script = `const repo = await (await import("${INDEX}")).connect("${address}"); ${body}`;
  return spawn(process.execPath, ["--input-type=module", "-e", script], { stdio: ["ignore", "pipe", "inherit"] });
}

test("killing a client's process rolls its transaction back", async (t) => {
  const { local, server, head } = await serve(t);
  const child = runClient(
    server.address,
    'await (await repo.begin()).insert("trees", [{ id: 2 }]); console.log("in");',
  );
  t.after(() => child.kill("SIGKILL"));
  await once(child.stdout, "data");
  await assert.rejects(local.begin("main", { lockTimeoutMs: 0 }), { code: "LOCK_TIMEOUT" });
  child.kill("SIGKILL");
  await assertRolledBack(local, head);
});

test("closing a client rolls back, and lets its process exit", async (t) => {
  const { local, server, head } = await serve(t);
  const body = `await (await repo.begin()).insert("trees", [{ id: 2 }]);
    await repo.log()[Symbol.asyncIterator]().next();
    await repo.close();`;
  assert.deepEqual(await once(runClient(server.address, body), "exit"), [0, null]);
  await (await local.begin("main", { expectedHead: head, lockTimeoutMs: 0 })).rollback();
});

test("a client that gives up while queueing leaves the queue", async (t) => {
  const queued = event();
  const replace = (local) => ({
    begin(...args) {
      const wait = local.begin(...args);
      queued.resolve({ wait });
      return wait;
    },
  });
  const { local, remote } = await serve(t, { replace });
  const holder = await local.begin();
  const controller = new AbortController();
  const begun = remote.begin("main", { signal: controller.signal });
  const { wait } = await queued;
  controller.abort();
  await assert.rejects(begun, { code: "CANCELLED" });
  await assert.rejects(wait, { code: "CANCELLED" });
  await holder.rollback();
});

test("requests sent without waiting are answered in order, and errors among them are messages", async (t) => {
  const { local, bare } = await serve(t);
  const call = bare.Transact();
  for (const request of [
    { begin: {} },
    insert(keys(2, 3), true),
    { continueWrite: { batch: keys(4, 1) } },
    insert(keys(5), true),
    { abortWrite: {} },
    insert(keys(6), true),
    { commit: {} },
    { continueWrite: { batch: keys(7) } },
    { commit: { options: { date: "last spring" } } },
    { commit: {} },
  ]) {
    call.write(request);
  }
  call.end();
  const responses = await collect(call);
  const [invalid, duplicate] = ["INVALID_ARGUMENT", "DUPLICATE_KEY"];
  assert.deepEqual(
    responses.map(({ response, error }) => error?.code ?? response),
    ["begin", "write", duplicate, "write", "abortWrite", "write", invalid, "continueWrite", invalid, "commit"],
  );
  assert.equal(responses[2].error.row, "3");
  assert.equal(
    responses.findIndex(({ ended }) => ended),
    responses.length - 1,
  );
  assert.deepEqual(await ids(local), [1, 6, 7]);
});

test("a write of many messages is undone whole, and names its row", async (t) => {
  const { remote } = await serve(t, { rows: [] });
  const tx = await remote.begin();
  await assert.rejects(tx.insert("trees", [...manyTrees(30_000), { id: "x" }]), { code: "WRONG_TYPE", row: 30_000 });
  await assert.rejects(tx.insert("trees", [...manyTrees(10_000), null]), { code: "INVALID_ARGUMENT", row: 10_000 });
  const failure = new Error("the source broke");
  async function* broken() {
    yield manyTrees(10_000);
    throw failure;
  }
  await assert.rejects(tx.insert("trees", broken()), (error) => error === failure);
  assert.equal((await tx.commit()).changed, false);
});

test("a refused write fails, and closes its source, without waiting for more rows", async (t) => {
  const { remote } = await serve(t);
  const tx = await remote.begin();
  const [resume, closed] = [event(), event()];
  async function* stalled() {
    try {
      yield [{ id: "x" }];
      await resume;
      yield [{ id: 2 }];
    } finally {
      closed.resolve();
    }
  }
  await assert.rejects(tx.insert("trees", stalled()), { code: "WRONG_TYPE", row: 0 });
  resume.resolve();
  await closed;
  assert.deepEqual(await ids(tx), [1]);
});

test("a transaction can write in the middle of its own scan, from it, and after leaving it", async (t) => {
  const { remote } = await serve(t, { rows: manyTrees(30_000) });
  const tx = await remote.begin();
  await tx.createTable("copy", { columns: [{ name: "id", type: "int32" }], key: ["id"] });
  assert.equal((await tx.upsert("copy", tx.scan("trees", { columns: ["id"] }))).added, 30_000);
  assert.deepEqual(await tx.upsert("trees", tx.scan("trees")), { added: 0, modified: 0, removed: 0 });
  for await (const _ of tx.scan("trees")) break;
  const sizes = [];
  for await (const batch of tx.scan("trees")) {
    if (sizes.push(batch.numRows) === 1) await tx.replace("trees", []);
  }
  assert.ok(sizes.length > 1);
  assert.equal(
    sizes.reduce((a, b) => a + b),
    30_000,
  );
  assert.deepEqual(await ids(tx), []);
});

test("calls that are not awaited wait for a long write before them", async (t) => {
  const { local, remote } = await serve(t, { rows: [] });
  const tx = await remote.begin();
  const [, row] = await Promise.all([
    tx.insert("trees", manyTrees(20_000)),
    tx.get("trees", { id: 19_999 }),
    tx.commit(),
  ]);
  assert.equal(row.id, 19_999);
  assert.equal((await ids(local)).length, 20_000);
});

test("cancelling a read within a transaction stops it on the server, and the transaction goes on", async (t) => {
  const started = event();
  async function aggregate(_, { signal }) {
    started.resolve();
    await once(signal, "abort");
    signal.throwIfAborted();
  }
  const replace = (local) => ({ begin: async (...args) => withMethods(await local.begin(...args), { aggregate }) });
  const { remote } = await serve(t, { replace });
  const tx = await remote.begin();
  const controller = new AbortController();
  const total = tx.aggregate("trees", { select: { n: "count(*)" }, signal: controller.signal });
  await started;
  controller.abort();
  await assert.rejects(total, { code: "CANCELLED" });
  assert.deepEqual(await ids(tx), [1]);
});

test("a rollback does not wait for a stalled source, or for the calls behind it", async (t) => {
  const { local, remote, head } = await serve(t);
  const tx = await remote.begin();
  const stalled = event();
  async function* source() {
    yield [{ id: 2 }];
    stalled.resolve();
    await event();
  }
  const calls = [tx.insert("trees", source()), tx.get("trees", { id: 1 }), tx.insert("trees", [{ id: 3 }])];
  const refused = Promise.all(calls.map((call) => assert.rejects(call, { code: "CLOSED" })));
  await stalled;
  await tx.rollback();
  await refused;
  await (await local.begin("main", { expectedHead: head, lockTimeoutMs: 0 })).rollback();
});

test("rollback does not wait for a commit that is queued behind a stalled stream", async (t) => {
  const { local, remote, head } = await serve(t);
  const tx = await remote.begin();
  const stalled = event();
  async function* rows() {
    yield [{ id: 2 }];
    await new Promise(() => stalled.resolve());
  }
  const calls = [tx.insert("trees", rows()), tx.commit()].map((call) => assert.rejects(call, { code: "CLOSED" }));
  await stalled;
  await tx.rollback();
  await Promise.all(calls);
  assert.equal((await local.resolve()).id, head);
});

test("a queued aggregate keeps the params and select that it was called with", async (t) => {
  const { remote } = await serve(t);
  const tx = await remote.begin();
  const options = { select: { n: "count(*)" }, where: "id = ?", params: [1] };
  const counted = tx.aggregate("trees", options);
  options.params[0] = 2;
  options.select.n = "max(name)";
  assert.equal(Number((await counted).n), 1);
});
