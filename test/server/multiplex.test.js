import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Metadata, status } from "@grpc/grpc-js";
import { connect } from "../../dist/index.js";
import { SERVICE } from "../../dist/protocol/protocol.js";
import { hashToken } from "../../dist/server/access-file.js";
import { awaitedLater } from "../../dist/util/waiting.js";
import { serve as serveFolder } from "../support/cli.js";
import { fails, newFolder, times } from "../support/repositories.js";
import { ids, MIB, serve } from "./serving.js";

const GET = ["Get", { table: "trees", key: { columns: ["id"], values: [{ int32Value: 1 }] } }];
const insert = (id, more) => {
  const rows = { columns: ["id"], rows: [{ values: [{ int32Value: id }] }] };
  return ["Apply", { operations: [{ table: "trees", kind: "KIND_INSERT", rows }], ...more }];
};
const rulesFor = (grants) => ({
  tokens: Object.entries(grants).map(([user, own]) => ({ user, sha256: hashToken(user), ...own })),
  protected: [],
});

async function until(holds) {
  while (!holds()) await sleep(2);
}

/** `call` gives the decoded response or the error. Its promise has the call's `id`. */
async function bareStream(bare, headers = {}) {
  const stream = bare.Multiplex(Metadata.fromHttp2Headers(headers)).on("error", () => {});
  const ended = new Promise((resolve) => stream.once("status", resolve));
  assert.deepEqual((await once(stream, "data"))[0].answers, []);
  const waiting = new Map();
  stream.on("data", ({ answers }) => answers.map((answer) => waiting.get(answer.id).shift()(answer)));
  let calls = 0;
  function call([method, request], more) {
    const sent = { id: ++calls, method, request: SERVICE[method]?.requestSerialize(request), ...more };
    stream.write({ calls: [sent] });
    const answered = new Promise((resolve) => waiting.set(sent.id, [resolve, ...(waiting.get(sent.id) ?? [])]));
    const decode = ({ error, response, notes }) => error ?? { ...SERVICE[method].responseDeserialize(response), notes };
    return Object.assign(answered.then(decode), { id: sent.id });
  }
  return { stream, call, ended };
}

test("a slow call holds up no other, and has its own deadline and cancellation", async (t) => {
  const reports = [];
  const { local, bare, server } = await serve(t, {
    onCall: (report) => reports.push(`${report.method} ${report.code}`),
  });
  const { stream, call, ended } = await bareStream(bare);
  const holder = await local.begin();
  const [slow, late, unwanted] = [call(insert(2)), call(insert(3), { timeoutMs: 20 }), call(insert(4))];
  assert.equal((await call(GET)).row.values[1].textValue, "hazel");
  assert.equal((await late).code, "DEADLINE_EXCEEDED");
  assert.ok((await call(GET, { id: late.id })).row);
  stream.write({ cancel: [unwanted.id, 999] });
  assert.equal((await unwanted).code, "CANCELLED");
  await until(() => server.load().calls === 1);
  stream.end();
  await holder.rollback();
  assert.deepEqual([(await slow).changed, (await ended).code, await ids(local)], [true, status.OK, [1, 2]]);
  assert.deepEqual(reports.sort(), ["Apply CANCELLED", "Apply DEADLINE_EXCEEDED", "Apply OK", "Get OK", "Get OK"]);
});

test("a connection may have only a few streams", async (t) => {
  const { bare } = await serve(t);
  for (let i = 0; i < 16; i++) await bareStream(bare);
  const [error] = await once(bare.Multiplex(), "error");
  assert.match(error.details, /16 Multiplex streams/);
});

test("a bad call fails alone, and the limit on open calls counts each", async (t) => {
  const { local, bare, server } = await serve(t, { maxCalls: 2 });
  const { stream, call } = await bareStream(bare);
  const holder = await local.begin();
  const first = call(insert(2));
  for (const [answer, code, message] of [
    [() => call(["Scan", {}]), "UNSUPPORTED", /no unary rpc "Scan"/],
    [() => call(["Nothing", {}]), "UNSUPPORTED", /"Nothing"/],
    [() => call(GET, { request: Buffer.from([255, 255]) }), "INVALID_ARGUMENT", /well-formed GetRequest/],
    [() => call(["Get", { table: "x".repeat(70_000) }]), "LIMIT_EXCEEDED", /a call of its own/],
    [() => call(GET, { id: first.id }), "INVALID_ARGUMENT", /still running/],
    [() => call(["Get", { table: "shrubs" }]), "UNKNOWN_TABLE", /"shrubs"/],
  ]) {
    const error = await answer();
    assert.equal(error.code, code);
    assert.match(error.message, message);
  }
  call(insert(3));
  assert.match((await call(GET)).message, /2 calls open/);
  stream.cancel();
  await until(() => server.load().calls === 0 && server.memory.usedBytes === 0);
  await holder.rollback();
  assert.deepEqual(await ids(local), [1]);
});

test("each call has the rights of the stream's token, until that is revoked", async (t) => {
  const grants = { ann: { read: ["main"], write: ["ann/*"] } };
  const { local, bare, server } = await serve(t, { access: rulesFor(grants) });
  await local.branch("ann/own");
  const { call, ended } = await bareStream(bare, { authorization: "Bearer ann", "coppice-notes": "1" });
  assert.equal((await call(insert(2))).code, "NOT_ALLOWED");
  const backdated = await call(insert(2, { branch: "ann/own", options: { date: "2001-01-01" } }));
  assert.deepEqual([backdated.notes.map(({ code }) => code), (await call(GET)).notes], [["BACKDATED_COMMIT"], []]);
  assert.equal((await local.resolve("ann/own")).committer, "ann");

  const holder = await local.begin("ann/own");
  const waiting = call(insert(3, { branch: "ann/own" }));
  await until(() => server.load().calls === 1);
  server.setAccess(rulesFor({}));
  assert.match((await waiting).message, /rights of this token have changed/);
  assert.equal((await ended).code, status.OK);
  await holder.rollback();
});

test("a stream ends when it is idle, and a stop lets its calls finish and refuses new ones", async (t) => {
  const idle = await serve(t, { idleTimeoutMs: 500 });
  assert.equal((await (await bareStream(idle.bare)).ended).code, status.OK);

  const { local, bare, server } = await serve(t, { drainMs: 2 ** 30 });
  const { call, ended } = await bareStream(bare);
  const holder = await local.begin();
  const running = call(insert(2));
  await until(() => server.load().calls === 1);
  const stopped = server.stop();
  assert.equal((await call(GET)).code, "UNAVAILABLE");
  await holder.rollback();
  assert.deepEqual([(await running).changed, (await ended).code], [true, status.OK]);
  await stopped;
});

test("reads of large rows start no faster than their client reads", async (t) => {
  const memory = { totalBytes: 96 * MIB, transactionBytes: 0 };
  const { bare } = await serve(t, { memory, rows: [{ id: 1, name: "x".repeat(MIB) }] });
  const { call } = await bareStream(bare);
  const lengths = await Promise.all(times(120, async () => (await call(GET)).row?.values[1].textValue.length));
  assert.deepEqual(new Set(lengths), new Set([MIB]));
});

/** Resolves once `remote` has a stream, which a call that waits for `holder` keeps open. `carried` counts its calls. */
async function sharingStream(t, { local, remote, server }) {
  const decoding = t.mock.method(SERVICE.Multiplex, "requestDeserialize");
  const carried = () => decoding.mock.calls.reduce((count, { result }) => count + result.calls.length, 0);
  const [holder, waiting] = [await local.begin(), []];
  while (carried() === 0) {
    waiting.push(awaitedLater(remote.apply([])));
    await until(() => server.load().calls === waiting.length);
  }
  return { holder, waiting, carried };
}

test("the client shares a stream among concurrent calls, with the same results, errors and cancellation", async (t) => {
  const served = await serve(t);
  const { remote, server, local } = served;
  const { holder, waiting, carried } = await sharingStream(t, served);
  const controller = new AbortController();
  const unwanted = remote.apply([{ table: "trees", insert: [{ id: 3 }] }], { signal: controller.signal });
  const large = { table: "trees", insert: [{ id: 4, name: "x".repeat(100_000) }] };
  const others = [remote.apply([large]), remote.apply([{ table: "trees", insert: [{ id: 5 }] }], { requestId: "r" })];
  const rows = await Promise.all(times(2000, (id) => remote.get("trees", { id })));
  assert.deepEqual(rows.filter(Boolean), [{ id: 1, name: "hazel", height: 4 }]);
  controller.abort();
  await fails(unwanted, "CANCELLED");
  await until(() => server.load().calls === waiting.length + 2);
  assert.ok(carried() > 2000);
  await holder.rollback();
  const [, { id }] = await Promise.all([...others, ...waiting]);
  const [repeated, duplicate] = await Promise.all([
    fails(remote.apply([], { requestId: "r" }), "ALREADY_APPLIED"),
    fails(
      remote.apply([
        { table: "trees", delete: [] },
        { table: "trees", insert: [{ id: 6 }, { id: 1 }] },
      ]),
      "DUPLICATE_KEY",
    ),
  ]);
  assert.deepEqual([repeated.commit, duplicate.operation, duplicate.row], [id, 1, 1]);
  assert.deepEqual(await ids(local), [1, 4, 5]);
});

test("closing the client cancels the calls on its stream", async (t) => {
  const served = await serve(t);
  const { holder, waiting } = await sharingStream(t, served);
  const calls = [...waiting, served.remote.apply([{ table: "trees", insert: [{ id: 3 }] }])];
  await until(() => served.server.load().calls === calls.length);
  await Promise.all([...calls.map((call) => fails(call, "CLOSED")), served.remote.close()]);
  await until(() => served.server.load().calls === 0);
  await holder.rollback();
  assert.deepEqual(await ids(served.local), [1]);
});

test("calls that cross the end of their stream are sent again, and commit once", async (t) => {
  const grants = (round) => rulesFor({ ann: { write: ["main", `round-${round}`] } });
  const { local, server } = await serve(t, { access: grants(0) });
  const remote = await connect(server.address, { token: "ann" });
  t.after(() => remote.close());
  let committed = 0;
  for (let round = 1; round <= 20; round++) {
    const increment = () => remote.apply([{ table: "trees", increment: [{ id: 1, height: 1 }] }]);
    await Promise.all(times(4, () => remote.resolve().then(() => remote.resolve())));
    // The server ends the stream before these calls reach it.
    const calls = times(4, increment);
    server.setAccess(grants(round));
    committed += (await Promise.all(calls)).length;
  }
  assert.equal((await local.get("trees", { id: 1 })).height, 4 + committed);
});

test("a program that has made concurrent calls ends without closing its client", async (t) => {
  const server = await serveFolder(newFolder());
  t.after(() => server.stop());
  const program = `const repo = await (await import(process.argv[1])).connect(process.argv[2]);
    for (let i = 0; i < 5; i++) await Promise.all([repo.resolve(), repo.resolve()]);`;
  const library = new URL("../../dist/index.js", import.meta.url).href;
  const { status } = spawnSync(process.execPath, ["--input-type=module", "-e", program, library, server.address], {
    timeout: 60_000,
  });
  assert.equal(status, 0);
});
