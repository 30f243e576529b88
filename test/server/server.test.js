import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { test } from "node:test";
import { promisify } from "node:util";
import { loadFileDescriptorSetFromObject } from "@grpc/proto-loader";
import { service as HEALTH } from "grpc-health-check";
import { connect } from "../../dist/index.js";
import { SERVICE } from "../../dist/protocol/protocol.js";
import { startServer } from "../../dist/server/server.js";
import { bareClient, ids, reflect, serve, unary } from "./serving.js";

test("health is SERVING until the server stops", async (t) => {
  const { server } = await serve(t);
  const health = bareClient(t, HEALTH, server.address);
  for (const service of ["", "coppice.v1.Coppice"]) {
    assert.deepEqual(await unary(health, "Check", { service }), { status: "SERVING" });
  }
  const watch = health.Watch({ service: "" }).on("error", () => {});
  assert.deepEqual(await once(watch, "data"), [{ status: "SERVING" }]);
  const stopped = server.stop();
  assert.deepEqual(await once(watch, "data"), [{ status: "NOT_SERVING" }]);
  await stopped;
});

test("reflection describes the service well enough to call it", async (t) => {
  const { server, head } = await serve(t);
  const { service: listed } = (await reflect(t, server, { listServices: "*" })).listServicesResponse;
  assert.deepEqual(listed.map(({ name }) => name).sort(), [
    "coppice.v1.Coppice",
    "grpc.health.v1.Health",
    "grpc.reflection.v1.ServerReflection",
    "grpc.reflection.v1alpha.ServerReflection",
  ]);
  const { files: file } = await reflect(t, server, { fileContainingSymbol: "coppice.v1.Coppice" });
  const service = loadFileDescriptorSetFromObject({ file })["coppice.v1.Coppice"];
  assert.deepEqual(Object.keys(service), Object.keys(SERVICE));
  assert.equal((await unary(bareClient(t, service, server.address), "DiffStat", {})).to_commit, head);
});

test("reflection names files, map entries and types as protoc does", async (t) => {
  const { server } = await serve(t);
  const named = (list, wanted) => list.find(({ name }) => name === wanted);
  for (const version of ["v1", "v1alpha"]) {
    const [file] = (await reflect(t, server, { fileByFilename: "coppice/v1/coppice.proto" }, version)).files;
    const start = named(named(file.messageType, "ImportFileRequest").nestedType, "Start");
    assert.equal(named(start.field, "types").typeName, ".coppice.v1.ImportFileRequest.Start.TypesEntry");
    assert.equal(named(start.nestedType, "TypesEntry").options.mapEntry, true);
    assert.equal(named(start.field, "mode").typeName, ".coppice.v1.WriteRequest.Mode");
    assert.equal(named(start.field, "header_line").jsonName, "headerLine");
  }
});

test("stopping lets a transaction finish, rolls back one that does not, and leaves the repository open", async (t) => {
  const { local, remote, server } = await serve(t);
  await remote.branch("idle");
  const [busy, idle] = [await remote.begin("main"), await remote.begin("idle")];
  await idle.insert("trees", [{ id: 3 }]);
  const stopped = server.stop();
  await busy.insert("trees", [{ id: 2 }]);
  await busy.commit();
  await assert.rejects(remote.branches(), { code: "UNAVAILABLE" });
  await stopped;
  await assert.rejects(idle.commit(), { code: "UNAVAILABLE" });
  await idle.rollback();
  assert.deepEqual(await ids(local), [1, 2]);
  assert.deepEqual(await ids(await local.begin("idle", { lockTimeoutMs: 0 })), [1]);
});

test("connecting where nothing listens fails, and a client finds a server that has come back", async (t) => {
  const { local, remote, server } = await serve(t);
  await server.stop();
  await assert.rejects(connect(server.address), { code: "UNAVAILABLE", message: new RegExp(server.address) });
  for (let i = 0; i < 3; i++) {
    await assert.rejects(remote.branches(), { code: "UNAVAILABLE", message: /^(?!.*Resolution note)/ });
  }
  await assert.rejects(remote.branches(), { message: /\(ECONNREFUSED\)/ });
  const again = await startServer(local, { listen: server.address });
  t.after(() => again.stop());
  assert.deepEqual(await ids(remote), [1]);
});

test("a port in use and a malformed address are refused", async (t) => {
  const { local, server } = await serve(t);
  await assert.rejects(startServer(local, { listen: server.address }), { code: "UNAVAILABLE", message: /EADDRINUSE/ });
  for (const address of ["", "7411", "127.0.0.1", "127.0.0.1:70000", "http://127.0.0.1:1", undefined]) {
    await assert.rejects(startServer(local, { listen: address }), { code: "INVALID_ARGUMENT" });
    await assert.rejects(connect(address), { code: "INVALID_ARGUMENT" });
  }
});

test("a client loads Arrow only for Arrow data, and does not keep its process alive while idle", async (t) => {
  const { server } = await serve(t);
  const hook = `export function resolve(name, context, next) {
    if (name.startsWith("apache-arrow")) throw new Error("Arrow was loaded");
    return next(name, context);
  }`;
  const script = `
    (await import("node:module")).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});
    const { connect } = await import("${new URL("../../dist/index.js", import.meta.url)}");
    const repo = await connect("${server.address}");
    await repo.transaction("main", (tx) => tx.insert("trees", [{ id: 2 }]));
    await repo.get("trees", { id: 2 });
    for await (const _ of repo.log());`;
  // Node 26 deprecates `register`, and Node 20 lacks its successor.
  const flags = ["--disable-warning=DEP0205", "--input-type=module"];
  const run = promisify(execFile)(process.execPath, [...flags, "-e", script]);
  assert.deepEqual(await run, { stdout: "", stderr: "" });
});
