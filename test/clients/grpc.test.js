// The server, as grpcurl and Python's grpcio see it. protoc comes with grpcio.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { protoPath as HEALTH_PROTO_PATH } from "grpc-health-check";
import descriptor from "protobufjs/ext/descriptor/index.js";
import { PROTO_PATH, SERVICE } from "../../dist/protocol/protocol.js";
import { reflect, serve } from "../server/serving.js";
import { jsonFrom } from "../support/programs.js";
import { newFolder, rowsOf } from "../support/repositories.js";

const run = promisify(execFile);
const reflectionFile = (version) => {
  const name = `grpc/reflection/${version}/reflection.proto`;
  return [name, createRequire(import.meta.url).resolve(`@grpc/reflection/build/proto/${name}`)];
};
/** Each service, with the name and the path of its file. */
const FILES = {
  "coppice.v1.Coppice": ["coppice/v1/coppice.proto", PROTO_PATH],
  "grpc.health.v1.Health": ["grpc/health/v1/health.proto", HEALTH_PROTO_PATH],
  "grpc.reflection.v1.ServerReflection": reflectionFile("v1"),
  "grpc.reflection.v1alpha.ServerReflection": reflectionFile("v1alpha"),
};

async function grpcurl(server, words, flags = []) {
  return (await run("grpcurl", ["-plaintext", ...flags, server.address, ...words])).stdout;
}

/** The responses to a call, made with no .proto at hand. */
async function call(server, method, requests, flags = []) {
  const data = requests.map((request) => JSON.stringify(request)).join("\n");
  const path = method.includes("/") ? method : `coppice.v1.Coppice/${method}`;
  const printed = await grpcurl(server, [path], ["-d", data, ...flags]);
  return JSON.parse(`[${printed.replaceAll("}\n{", "},{")}]`);
}

/** As plain data, without what means the same whether it is written or not. */
function comparable(file) {
  const plain = descriptor.FileDescriptorProto.toObject(file, { enums: String });
  const isIdle = (name, value) => name.endsWith("Streaming") && value === false;
  return JSON.parse(JSON.stringify(plain, (name, value) => (isIdle(name, value) ? undefined : value)));
}

test("both versions of reflection give the descriptors that protoc makes", async (t) => {
  const { server } = await serve(t);
  const folder = newFolder();
  for (const [service, [name, path]] of Object.entries(FILES)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    copyFileSync(path, join(folder, name));
    await run("protoc", ["--include_imports", "--descriptor_set_out=set", name], { cwd: folder });
    const expected = descriptor.FileDescriptorSet.decode(readFileSync(join(folder, "set"))).file.map(comparable);
    for (const version of ["v1", "v1alpha"]) {
      for (const request of [{ fileContainingSymbol: service }, { fileByFilename: name }]) {
        const { files } = await reflect(t, server, request, version);
        assert.deepEqual(files.map(comparable), expected);
      }
    }
  }
});

test("grpcurl lists and describes every service", async (t) => {
  const { server } = await serve(t);
  const list = async (...words) => (await grpcurl(server, ["list", ...words])).trim().split("\n");
  assert.deepEqual(await list(), Object.keys(FILES));
  assert.deepEqual(
    await list("coppice.v1.Coppice"),
    Object.keys(SERVICE)
      .map((method) => `coppice.v1.Coppice.${method}`)
      .sort(),
  );
  const described = await grpcurl(server, ["describe"]);
  for (const service of Object.keys(FILES)) assert.ok(described.includes(`${service} is a service`), service);
  const start = await grpcurl(server, ["describe", "coppice.v1.ImportFileRequest.Start"]);
  assert.match(start, /map<string, string> types = 6;/);
  assert.match(start, /oneof optional_name {\s*string name = 2;/);
});

test("grpcurl makes unary and streaming calls, and sends and receives maps", async (t) => {
  const { local, server, head } = await serve(t);
  assert.equal((await call(server, "Resolve", [{ revision: "main" }]))[0].commit.id, head);
  for (const name of ["from_revision", "fromRevision"])
    assert.equal((await call(server, "CreateBranch", [{ name, [name]: head }]))[0].branch.commit, head);

  const [, { rows }] = await call(server, "Scan", [{ table: "trees", columns: ["name"], format: "ROW_FORMAT_PLAIN" }]);
  assert.match(JSON.stringify(rows), /"values":\[{"textValue":"hazel"}\]/);

  const start = { table: "hives", name: "hives.csv", key: ["id"], types: { id: "int32", frames: "text" } };
  await call(server, "ImportFile", [{ start }, { piece: btoa("id,frames\n1,8\n") }, { finish: true }]);
  assert.deepEqual(await rowsOf(local, "hives"), [{ id: 1, frames: "8" }]);

  const serving = { status: "SERVING" };
  assert.deepEqual(await call(server, "grpc.health.v1.Health/Check", [{ service: "coppice.v1.Coppice" }]), [serving]);
  assert.deepEqual(await call(server, "grpc.health.v1.Health/List", [{}]), [
    { statuses: { "": serving, "coppice.v1.Coppice": serving } },
  ]);
});

/** In seconds: 30 days, just past 2^32 ms, and 100 years. */
const LONG_DEADLINES = [30 * 86_400, 4_294_968, 100 * 365 * 86_400];
/** The call outlasts any timer that has overflowed. */
const SLOW_RESOLVE = { replace: (local) => ({ resolve: () => sleep(800).then(() => local.resolve()) }) };

test("grpcurl's long deadlines do not expire", async (t) => {
  const { server, head } = await serve(t, SLOW_RESOLVE);
  const calls = LONG_DEADLINES.map((seconds) => call(server, "Resolve", [{}], ["-max-time", String(seconds)]));
  for (const [{ commit }] of await Promise.all(calls)) assert.equal(commit.id, head);
});

test("Python's long deadlines do not expire, and a short one does", async (t) => {
  const { server } = await serve(t, SLOW_RESOLVE);
  const script = `
import grpc, json, sys
channel = grpc.insecure_channel(sys.argv[1], options=[("grpc.enable_http_proxy", 0)])
resolve = channel.unary_unary("/coppice.v1.Coppice/Resolve")
calls = [resolve.future(b"", timeout=seconds) for seconds in json.loads(sys.argv[2])]
print(json.dumps([call.code().name for call in calls]))`;
  const codes = await jsonFrom("python", ["-c", script, server.address, JSON.stringify([...LONG_DEADLINES, 0.1])]);
  assert.deepEqual(codes, ["OK", "OK", "OK", "DEADLINE_EXCEEDED"]);
});
