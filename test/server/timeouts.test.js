import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { connect as connectTcp, createServer } from "node:net";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { status } from "@grpc/grpc-js";
import { connect, serve as serveRepository } from "../../dist/index.js";
import { CLIENT_KEEPALIVE, SERVER_KEEPALIVE } from "../../dist/protocol/limits.js";
import { SERVICE } from "../../dist/protocol/protocol.js";
import { DEFAULT_LOCK_TIMEOUT_MS } from "../../dist/repository/refs/locks.js";
import { DAY_MS, MAX_TIMER_MS, startTimer } from "../../dist/util/timers.js";
import { PACKAGE_URL } from "../support/programs.js";
import { fails, openFor } from "../support/repositories.js";
import { bareClient, bareTransaction, endlessScan, event, ids, serve, unary } from "./serving.js";

test("a timer of any length fires when its time is up, unless it is cancelled", (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const fired = [];
  startTimer(60 * DAY_MS, () => fired.push("60 days"));
  startTimer(Infinity, () => fired.push("endless"));
  const cancelled = startTimer(30 * DAY_MS, () => fired.push("cancelled"));
  t.mock.timers.tick(MAX_TIMER_MS);
  cancelled.cancel();
  t.mock.timers.tick(MAX_TIMER_MS);
  t.mock.timers.tick(60 * DAY_MS - 2 * MAX_TIMER_MS - 1);
  assert.deepEqual(fired, []);
  t.mock.timers.tick(1);
  assert.deepEqual(fired, ["60 days"]);
  t.mock.timers.tick(MAX_TIMER_MS);
  assert.deepEqual(fired, ["60 days"]);
});

/** The status of a `Verify` from a client that leaves its deadline to the server. */
function statusWithTimeout(t, server, timeout) {
  const session = connectHttp2(`http://${server.address}`).on("error", () => {});
  t.after(() => session.destroy());
  const headers = { ":method": "POST", ":path": "/coppice.v1.Coppice/Verify", "content-type": "application/grpc" };
  const stream = session.request({ ...headers, "grpc-timeout": timeout });
  return new Promise((resolve) => {
    const onHeaders = (found) => "grpc-status" in found && resolve(status[found["grpc-status"]]);
    stream.on("response", onHeaders).on("trailers", onHeaders).end(Buffer.alloc(5)).resume();
  });
}

test("a deadline of any length is kept, in every unit", async (t) => {
  const replace = (local) => ({ verify: () => sleep(100).then(() => local.verify()) });
  const { server } = await serve(t, { replace });
  // In 32 bits the first three are negative, and the next two are 0 and 1 ms. The last has a digit too many.
  const timeouts = ["720H", "43200M", "2592000S", "536870912S", "4294967297m", "99999999H", "99999999u", "100000001m"];
  assert.deepEqual(
    await Promise.all(timeouts.map((timeout) => statusWithTimeout(t, server, timeout))),
    timeouts.map(() => "OK"),
  );
  assert.equal(await statusWithTimeout(t, server, "soon"), "INTERNAL");
});

test("a deadline that passes ends the call and stops its work", async (t) => {
  const stopped = event();
  const verify = ({ signal }) => once(signal, "abort").then(stopped.resolve);
  const { server } = await serve(t, { replace: () => ({ verify }) });
  assert.equal(await statusWithTimeout(t, server, "500m"), "DEADLINE_EXCEEDED");
  await stopped;
  for (const timeout of ["0S", "1n", "20000u"])
    assert.equal(await statusWithTimeout(t, server, timeout), "DEADLINE_EXCEEDED");
});

/** Each is too long for one of Node's timers, and the last two overflow a request's 32 bits. */
const LONG_TIMES_MS = [Infinity, 30 * DAY_MS, 2 ** 32 - 2, 2 ** 32 + 1, 2 ** 64];

test("a writer and an erasure wait for as long as they are told to, embedded and connected", async (t) => {
  const { local, remote } = await serve(t);
  const holding = await local.begin();
  const writers = [local, remote].flatMap((repo) =>
    LONG_TIMES_MS.map(async (lockTimeoutMs) => (await repo.begin("main", { lockTimeoutMs })).rollback()),
  );
  const erasure = remote.erase("trees", { id: 1 }, { lockTimeoutMs: Infinity });
  await Promise.all([...writers, erasure, sleep(100).then(() => holding.rollback())]);
  assert.deepEqual(await ids(local), []);
  for (const repo of [local, remote]) {
    for (const lockTimeoutMs of [-1, 0.5, NaN, -Infinity, "30"])
      await fails(repo.begin("main", { lockTimeoutMs }), "INVALID_ARGUMENT", /from 0 up, or Infinity/);
  }
});

test("a server's timeouts may be of any length", async (t) => {
  for (const timeMs of [30 * DAY_MS, Infinity]) {
    const local = await openFor(t, { queryTimeoutMs: timeMs });
    const times = { idleTimeoutMs: timeMs, drainMs: timeMs };
    const server = await serveRepository(local, { listen: "127.0.0.1:0", http: "127.0.0.1:0", ...times });
    const remote = await connect(server.address);
    t.after(() => remote.close());
    await remote.execute("CREATE TABLE trees (id INT PRIMARY KEY)");
    assert.equal((await fetch(server.sparqlUrl)).status, 400);
    const tx = await remote.begin();
    await tx.insert("trees", [{ id: 1 }]);
    const stopped = server.stop();
    await sleep(50);
    await Promise.all([tx.commit(), stopped]);
    assert.deepEqual(await ids(local), [1]);
  }
});

test("a long interval for gc or for following does not pass at once", async (t) => {
  const calls = [];
  const { server } = await serve(t, { onCall: (call) => calls.push(call) });
  for (const intervalMs of [30 * DAY_MS, Infinity]) {
    const replica = await openFor(t);
    const gc = t.mock.method(replica, "gc");
    const follow = { remote: server.address, intervalMs };
    await serveRepository(replica, { listen: "127.0.0.1:0", gcIntervalMs: intervalMs, follow });
    while (server.load().calls > 0) await sleep(5);
    calls.length = 0;
    await sleep(50);
    assert.deepEqual([await ids(replica), calls, gc.mock.callCount()], [[1], [], 0]);
  }
});

test("by default a writer waits longer than a frozen client is kept, and a pause of under 20 s is safe", () => {
  const rollbackMs = 5000;
  assert.ok(SERVER_KEEPALIVE.intervalMs + SERVER_KEEPALIVE.timeoutMs + rollbackMs <= DEFAULT_LOCK_TIMEOUT_MS);
  for (const { timeoutMs } of [SERVER_KEEPALIVE, CLIENT_KEEPALIVE]) assert.ok(timeoutMs >= 20_000);
});

/** A process that holds `main` with the row -2 written, and commits when its input ends. It prints the outcome. */
async function holder(t, server, meanwhile = "") {
  const script = `
    const repo = await (await import("${PACKAGE_URL}")).connect("${server.address}");
    const tx = await repo.begin();
    await tx.insert("trees", [{ id: -2 }]);
    ${meanwhile}
    console.log("holding");
    await process.stdin.toArray();
    console.log(await tx.commit().then(() => "committed", (error) => error.code));
    await repo.close();`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", script], { stdio: ["pipe", "pipe", "inherit"] });
  t.after(() => child.kill("SIGKILL"));
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  assert.equal((await lines.next()).value, "holding");
  return {
    freeze: () => child.kill("SIGSTOP"),
    async resume() {
      child.kill("SIGCONT");
      child.stdin.end();
      return (await lines.next()).value;
    },
  };
}

test("a waiting writer gets the branch of a frozen client, even one with responses unread", async (t) => {
  const unreadScans = `
    for (let i = 0; i < 8; i++) (async () => { for await (const _ of repo.scan("trees")); })().catch(() => {});
    await tx.tables();`;
  async function outlast(meanwhile) {
    const { local, server } = await serve(t, {
      ...endlessScan().setup,
      keepalive: { intervalMs: 20, timeoutMs: 3000 },
    });
    const client = await holder(t, server, meanwhile);
    client.freeze();
    await local.transaction("main", (tx) => tx.insert("trees", [{ id: -3 }]));
    assert.equal(await client.resume(), "UNAVAILABLE");
    assert.deepEqual(
      (await ids(local)).filter((id) => id < 0),
      [-3],
    );
  }
  await Promise.all(["", unreadScans].map(outlast));
});

test("a call outlives the pings on a connection that its client has begun to close", async (t) => {
  const started = event();
  const verify = (local) => async () => {
    started.resolve();
    await sleep(300);
    return local.verify();
  };
  const keepalive = { ...SERVER_KEEPALIVE, intervalMs: 20 };
  const { bare } = await serve(t, { keepalive, replace: (local) => ({ verify: verify(local) }) });
  const verified = unary(bare, "Verify", {});
  await started;
  bare.close();
  assert.deepEqual((await verified).problems, []);
});

test("a waiting writer gets the branch of a client whose network fails while it closes its connection", async (t) => {
  const { local, server } = await serve(t, { keepalive: { intervalMs: 20, timeoutMs: 1000 } });
  const sockets = [];
  const relay = createServer((near) => {
    const far = connectTcp(Number(server.address.split(":")[1]), "127.0.0.1");
    sockets.push(near, far);
    near.pipe(far).pipe(near);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const bare = bareClient(t, SERVICE, `127.0.0.1:${relay.address().port}`);
  t.after(() => {
    relay.close();
    for (const socket of sockets) socket.destroy();
  });
  const { ask } = await bareTransaction(bare);
  bare.close();
  await sleep(100);
  assert.equal((await ask({ dropTable: { table: "trees" } })).error, undefined);
  for (const socket of sockets) socket.on("error", () => {}).unpipe();
  await local.transaction("main", (tx) => tx.insert("trees", [{ id: 3 }]));
  assert.deepEqual(await ids(local), [1, 3]);
});

test("a client that pauses for many pings' time, but less than their timeout, keeps its transaction", async (t) => {
  const { local, server } = await serve(t, { keepalive: { ...SERVER_KEEPALIVE, intervalMs: 20 } });
  const client = await holder(t, server);
  client.freeze();
  await sleep(200);
  assert.equal(await client.resume(), "committed");
  assert.deepEqual(await ids(local), [-2, 1]);
});
