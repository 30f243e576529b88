import assert from "node:assert/strict";
import { once } from "node:events";
import { createConnection } from "node:net";
import { test } from "node:test";
import { status } from "@grpc/grpc-js";
import { ERROR_CODES } from "../../dist/errors.js";
import { CoppiceError } from "../../dist/index.js";
import { SERVICE } from "../../dist/protocol/protocol.js";
import { collect } from "../support/repositories.js";
import { bareClient, bareTransaction, ids, serve, unary } from "./serving.js";

const trailer = (error, name) => error.metadata.get(name)[0];

/** A server whose `deleteTag` throws whatever `thrown.error` holds. */
async function serveFailing(t) {
  const thrown = {};
  return { thrown, ...(await serve(t, { replace: () => ({ deleteTag: () => Promise.reject(thrown.error) }) })) };
}

test("every code crosses the wire with its status, its row and its message", async (t) => {
  const { remote, bare, thrown } = await serveFailing(t);
  const message = 'naïve 木 🌳 100% "%41"\nsecond line';
  for (const [code, statusName] of Object.entries(ERROR_CODES)) {
    thrown.error = new CoppiceError(code, message, { row: 0 });
    await assert.rejects(remote.deleteTag("x"), { name: "CoppiceError", code, message, row: 0 });
    const error = await unary(bare, "DeleteTag", {}).catch((failure) => failure);
    assert.deepEqual([error.code, trailer(error, "coppice-code")], [status[statusName], code]);
  }
});

test("a long message arrives whole where it can, and otherwise loses its middle", async (t) => {
  const { remote, bare, thrown } = await serveFailing(t);
  const message = (trees) => `cause ${"🌳".repeat(trees)} way out`;
  thrown.error = new CoppiceError("UNKNOWN_TAG", message(4000));
  await assert.rejects(remote.deleteTag("x"), { message: message(4000) });
  const { details } = await unary(bare, "DeleteTag", {}).catch((failure) => failure);
  assert.ok(encodeURI(details).length <= 6000);
  assert.match(details, /^cause 🌳.*….*🌳 way out$/u);
  thrown.error = new CoppiceError("UNKNOWN_TAG", message(1e6));
  await assert.rejects(remote.deleteTag("x"), { code: "UNKNOWN_TAG", message: /^cause .* way out$/u });
});

test("an unexpected failure is INTERNAL, whatever its text", async (t) => {
  const { remote, thrown } = await serveFailing(t);
  thrown.error = new TypeError("half a pair: \ud800");
  await assert.rejects(remote.deleteTag("x"), { code: "INTERNAL", message: /half a pair/ });
});

test("requests with missing or contradictory fields get a coded error", async (t) => {
  const { bare } = await serve(t);
  const [table, one] = ["trees", { int32Value: 1 }];
  const get = (columns, values) => unary(bare, "Get", { table, key: { columns, values } });
  const mixed = { positional: [one], named: { columns: ["a"], values: [one] } };
  for (const [code, call] of [
    ["UNKNOWN_TABLE", () => unary(bare, "Get", {})],
    ["INVALID_ARGUMENT", () => get(["id"], [])],
    ["INVALID_ARGUMENT", () => get(["id", "id"], [one, one])],
    ["WRONG_TYPE", () => get(["id"], [{ bigIntegerValue: "one" }])],
    ["INVALID_ARGUMENT", () => collect(bare.Scan({ table, format: 7 }))],
    ["INVALID_ARGUMENT", () => collect(bare.Scan({ table, where: "id = ?", params: mixed }))],
    ["INVALID_ARGUMENT", () => unary(bare, "Merge", { source: "main", rules: { prefer: 7 } })],
    ["INVALID_ARGUMENT", () => unary(bare, "DeleteBranch", { name: "main", lock: { timeoutMs: 2 ** 32 - 1 } })],
    ["INVALID_ARGUMENT", () => collect(bare.Transact().end({ commit: {} }))],
  ]) {
    await assert.rejects(call(), (error) => trailer(error, "coppice-code") === code, `${call} should give ${code}`);
  }
  assert.equal((await collect(bare.Scan({ table, limit: "18446744073709551615" }))).length, 2);
});

test("a request that makes no sense leaves its transaction usable", async (t) => {
  const { local, bare } = await serve(t);
  const { ask } = await bareTransaction(bare);
  const table = "trees";
  const write = (batch) => ({ write: { table, mode: "MODE_UPSERT", batch } });
  const rows = (columns) => ({ rows: { columns, rows: [{ values: [{ int32Value: 2 }] }] } });
  await ask({ id: 1, scan: { table } });
  for (const [code, request] of [
    ["INVALID_ARGUMENT", {}],
    ["INVALID_ARGUMENT", { begin: {} }],
    ["INVALID_ARGUMENT", { write: { table } }],
    ["INVALID_ARGUMENT", { continueWrite: {} }],
    ["INVALID_ARGUMENT", { fetch: { id: 9 } }],
    ["INVALID_ARGUMENT", { id: 1, scan: { table } }],
    ["INVALID_ARGUMENT", { listTables: { at: "main" } }],
    ["INVALID_ARGUMENT", write(rows([]))],
    ["INVALID_ARROW", write({ arrow: Buffer.from("these bytes are not Arrow") })],
    ["INVALID_ARROW", write({ arrow: Buffer.of(255), partial: true })],
    ["INVALID_SCHEMA", { createTable: { table: "empty" } }],
  ]) {
    assert.equal((await ask(request)).error?.code, code, JSON.stringify(request));
  }
  await ask(write(rows(["id"])));
  await ask({ commit: {} });
  assert.deepEqual(await ids(local), [1, 2]);
});

test("bytes that are not protobuf, or not HTTP/2, fail alone", async (t) => {
  const { remote, server } = await serve(t);
  const verbatim = Object.entries(SERVICE).map(([name, method]) => [name, { ...method, requestSerialize: (b) => b }]);
  const client = bareClient(t, Object.fromEntries(verbatim), server.address);
  const garbage = Buffer.alloc(16, 255);
  await assert.rejects(unary(client, "Get", garbage), { code: status.INTERNAL });
  await assert.rejects(collect(client.Scan(garbage)), { code: status.INTERNAL });
  const call = client.Transact();
  call.write(SERVICE.Transact.requestSerialize({ begin: {} }));
  await once(call, "data");
  await assert.rejects(collect(call.end(garbage)), { code: status.INTERNAL });

  const [host, port] = server.address.split(":");
  const socket = createConnection(Number(port), host).on("error", () => {});
  await new Promise((resolve) => socket.end("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n").resume().on("close", resolve));
  assert.equal((await remote.transaction("main", (tx) => tx.insert("trees", [{ id: 2 }]))).changed, true);
});
