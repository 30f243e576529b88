import assert from "node:assert/strict";
import { once } from "node:events";
import { connect as connectHttp2, constants } from "node:http2";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { status } from "@grpc/grpc-js";
import { service as HEALTH } from "grpc-health-check";
import { CoppiceError, connect } from "../../dist/index.js";
import { MAX_CALLS_PER_CONNECTION, MAX_REQUEST_BYTES } from "../../dist/protocol/limits.js";
import { hashToken } from "../../dist/server/access-file.js";
import { collect, fails, times } from "../support/repositories.js";
import { bareClient, bareTransaction, endlessScan, event, ids, MIB, serve, unary, withMethods } from "./serving.js";

async function until(holds) {
  while (!holds()) await sleep(5);
}

/** Starts a call whose request claims `size` bytes, and sends none of them. */
function halfSent(t, address, method, size) {
  const session = connectHttp2(`http://${address}`).on("error", () => {});
  t.after(() => session.destroy());
  const headers = { ":method": "POST", ":path": `/coppice.v1.Coppice/${method}`, "content-type": "application/grpc" };
  const stream = session.request(headers).on("error", () => {});
  const prefix = Buffer.alloc(5);
  prefix.writeUInt32BE(size, 1);
  stream.write(prefix);
  return stream.resume();
}

test("an idle transaction is rolled back and lets go of its branch", async (t) => {
  const { local, remote, server } = await serve(t, { idleTimeoutMs: 500 });
  const idle = await remote.begin();
  await idle.insert("trees", [{ id: 2 }]);
  await local.transaction("main", (tx) => tx.insert("trees", [{ id: 3 }]));
  await fails(idle.commit(), "LIMIT_EXCEEDED", /sent nothing for 0.5 s.*idle timeout/);
  assert.deepEqual(await ids(local), [1, 3]);
  await until(() => server.load().calls === 0);
});

test("a scan that nobody reads is dropped, and a watch that only waits is not", async (t) => {
  const { seen, setup } = endlessScan();
  const { local, remote } = await serve(t, { ...setup, idleTimeoutMs: 500 });
  const watched = remote
    .watch("main", { after: (await local.resolve()).id })
    [Symbol.asyncIterator]()
    .next();
  const batches = remote.scan("trees");
  await batches[Symbol.asyncIterator]().next();
  assert.equal((await seen.stopped).aborted, true);
  await fails(batches, "LIMIT_EXCEEDED", /not read for too long/);
  await local.transaction("main", (tx) => tx.insert("trees", [{ id: -1 }]));
  assert.equal((await watched).value.type, "begin");
});

test("a request that never arrives is dropped, and one that is too large is refused before it does", async (t) => {
  const reports = [];
  const { server } = await serve(t, { idleTimeoutMs: 100, onCall: (report) => reports.push(report) });
  const stalled = halfSent(t, server.address, "Get", 100);
  await new Promise((resolve) => stalled.on("close", resolve));
  assert.equal(stalled.rstCode, constants.NGHTTP2_ENHANCE_YOUR_CALM);
  await until(() => reports.length > 0);
  assert.deepEqual([reports[0].method, reports[0].code, server.load().calls], ["Get", "LIMIT_EXCEEDED", 0]);
  const [headers] = await once(halfSent(t, server.address, "Get", MAX_REQUEST_BYTES + 1), "response");
  assert.equal(Number(headers["grpc-status"]), status.RESOURCE_EXHAUSTED);
  await until(() => reports.length > 1);
  assert.equal(reports[1].code, "LIMIT_EXCEEDED");
  const health = bareClient(t, HEALTH, server.address);
  // The stream is reset with ENHANCE_YOUR_CALM, which grpc-js words by the version of Node.
  await assert.rejects(unary(health, "Check", { service: "x".repeat(2 * MIB) }), {
    details: /^Bandwidth exhausted|ENHANCE_YOUR_CALM/,
  });
});

test("past the limit on open calls a call is refused at once, until one ends", async (t) => {
  const { remote, bare, server } = await serve(t, { maxCalls: 3 });
  const watches = times(3, () => bare.Watch({}).on("error", () => {}));
  await until(() => server.load().calls === 3);
  await fails(remote.branches(), "LIMIT_EXCEEDED", /3 calls open.*limit on calls/);
  watches[0].cancel();
  await until(() => server.load().calls === 2);
  assert.equal((await remote.branches()).length, 1);
});

test("one connection cannot take all the calls", async (t) => {
  const { remote, bare, server } = await serve(t);
  while (server.load().calls < MAX_CALLS_PER_CONNECTION) {
    await Promise.all(
      times(256, () =>
        once(
          bare.Watch({}).on("error", () => {}),
          "data",
        ),
      ),
    );
  }
  await assert.rejects(unary(bare, "Resolve", {}), {
    code: status.RESOURCE_EXHAUSTED,
    details: /a connection may have/,
  });
  assert.equal((await remote.branches()).length, 1);
});

test("a stop ends watches at once, rather than wait for them", async (t) => {
  const { remote, server } = await serve(t, { drainMs: 2 ** 30 });
  const watching = fails(collect(remote.watch()), "UNAVAILABLE", /stopping/);
  await until(() => server.load().calls === 1);
  await Promise.all([server.stop(), watching]);
});

test("a commit whose reply is lost is not applied again by its retry", async (t) => {
  const { local, remote, bare } = await serve(t);
  const call = bare.Transact().on("error", () => {});
  const batch = { rows: { columns: ["id"], rows: [{ values: [{ int32Value: 2 }] }] } };
  const committed = local
    .watch("main", { after: (await local.resolve()).id })
    [Symbol.asyncIterator]()
    .next();
  for (const request of [
    { begin: { lock: { requestId: "r" } } },
    { write: { table: "trees", mode: "MODE_INSERT", batch } },
    { commit: {} },
  ])
    call.write(request);
  const { commit } = (await committed).value;
  call.cancel();
  const retry = remote.transaction("main", (tx) => tx.insert("trees", [{ id: 2 }]), { requestId: "r" });
  assert.equal((await fails(retry, "ALREADY_APPLIED")).commit, commit.id);
});

test("connections stay open, and say that the server is stopping, for as long as it drains", async (t) => {
  const { remote, server } = await serve(t, { drainMs: 2 ** 30 });
  const health = bareClient(t, HEALTH, server.address);
  await unary(health, "Check", {});
  const tx = await remote.begin();
  const stopped = server.stop();
  await fails(remote.branches(), "UNAVAILABLE", /is stopping/);
  assert.equal((await unary(health, "Check", {})).status, "NOT_SERVING");
  await Promise.all([tx.rollback(), stopped]);
});

test("a transaction that is cancelled stops the request that it is running", async (t) => {
  const [started, stopped] = [event(), event()];
  const replace = (local) => ({
    async begin(...args) {
      const tx = await local.begin(...args);
      const endless = async () => {
        started.resolve();
        while (await tx.tables().catch(() => false)) await sleep(5);
        stopped.resolve();
      };
      return withMethods(tx, { dropTable: endless });
    },
  });
  const { local, bare } = await serve(t, { replace });
  const { call } = await bareTransaction(bare);
  call.write({ dropTable: { table: "trees" } });
  await started;
  call.cancel();
  await stopped;
  assert.deepEqual(await ids(await local.begin()), [1]);
});

test("a transaction is reported by its first step that met a fault, though it ends well", async (t) => {
  const failures = ["UNKNOWN_TABLE", "IO_ERROR", "INTERNAL"].map((code) => new CoppiceError(code, `a step's ${code}`));
  const dropTable = () => Promise.reject(failures.shift());
  const replace = (local) => ({ begin: async (...args) => withMethods(await local.begin(...args), { dropTable }) });
  const reports = [];
  const { remote } = await serve(t, { replace, onCall: (report) => reports.push(report) });
  for (const steps of [1, 2]) {
    const tx = await remote.begin();
    for (let i = 0; i < steps; i++) await assert.rejects(tx.dropTable("trees"));
    await tx.rollback();
    await until(() => reports.length === steps);
  }
  assert.notEqual(reports[0].code, "UNKNOWN_TABLE");
  assert.deepEqual(
    [reports[1].method, reports[1].code, reports[1].message],
    ["Transact", "IO_ERROR", "a step's IO_ERROR"],
  );
});

test("without a token, a connection is closed after the idle timeout and cannot send compressed requests", async (t) => {
  const access = { tokens: [{ user: "ann", sha256: hashToken("ann"), read: ["*"] }], protected: [] };
  const { remote, server } = await serve(t, { access, idleTimeoutMs: 1000 });
  const ann = await connect(server.address, { token: "ann" });
  t.after(() => ann.close());
  await ann.branches();
  await fails(remote.branches(), "UNAUTHENTICATED");
  const gzip = bareClient(t, HEALTH, server.address, { "grpc.default_compression_algorithm": 2 });
  await assert.rejects(unary(gzip, "Check", {}), { code: status.UNIMPLEMENTED });
  await until(() => server.load().connections === 1);
  await sleep(200);
  assert.equal(server.load().connections, 1);
  await fails(ann.resolve(`main${"~0".repeat(3000)}`), "LIMIT_EXCEEDED", /4096 characters/);
});
