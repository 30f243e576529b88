// A server on a fresh repository, with both kinds of client: Coppice's own, and a bare one made from the .proto.
import { once } from "node:events";
import { createRequire } from "node:module";
import { credentials, makeClientConstructor } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import descriptor from "protobufjs/ext/descriptor/index.js";
import { connect, open } from "../../dist/index.js";
import { SERVICE } from "../../dist/protocol/protocol.js";
import { startServer } from "../../dist/server/server.js";
import { collect, newFolder, rowsOf } from "../support/repositories.js";

export const MIB = 2 ** 20;
export const TREES = {
  columns: [
    { name: "id", type: "int32" },
    { name: "name", type: "text" },
    { name: "height", type: "float64" },
  ],
  key: ["id"],
};

/**
 * Starts with the table `trees`, holding `rows`. `replace` gets the embedded repository, and gives methods that the
 * server calls instead of the real ones. Other options are the server's.
 */
export async function serve(t, { rows = [{ id: 1, name: "hazel", height: 4 }], replace, ...options } = {}) {
  const local = await open(newFolder());
  const { id: head } = await local.transaction("main", async (tx) => {
    await tx.createTable("trees", TREES);
    await tx.insert("trees", rows);
  });
  const server = await startServer(replace ? withMethods(local, replace(local)) : local, {
    listen: "127.0.0.1:0",
    drainMs: 2000,
    ...options,
  });
  const remote = await connect(server.address);
  const bare = bareClient(t, SERVICE, server.address);
  t.after(async () => {
    await remote.close();
    await server.stop();
    await local.close();
  });
  return { local, remote, bare, server, head };
}

export function withMethods(object, methods) {
  const bound = (member) => (typeof member === "function" ? member.bind(object) : member);
  return new Proxy(object, { get: (_, name) => (Object.hasOwn(methods, name) ? methods[name] : bound(object[name])) });
}

/** It keeps gRPC's defaults, such as refusing messages over 4 MiB. */
export function bareClient(t, service, address, options = {}) {
  const Client = makeClientConstructor(service, "bare");
  const client = new Client(address, credentials.createInsecure(), { "grpc.enable_http_proxy": 0, ...options });
  t.after(() => client.close());
  return client;
}

export function unary(client, method, request, options = {}) {
  return new Promise((resolve, reject) => {
    client[method](request, options, (error, response) => (error ? reject(error) : resolve(response)));
  });
}

/** The response to one request for reflection, with the descriptors in it decoded as `files`. */
export async function reflect(t, server, request, version = "v1") {
  const { resolve } = createRequire(import.meta.url);
  const definitions = loadSync(resolve(`@grpc/reflection/build/proto/grpc/reflection/${version}/reflection.proto`));
  const client = bareClient(t, definitions[`grpc.reflection.${version}.ServerReflection`], server.address);
  const [response] = await collect(client.ServerReflectionInfo().end(request));
  const encoded = response.fileDescriptorResponse?.fileDescriptorProto ?? [];
  return { ...response, files: encoded.map((bytes) => descriptor.FileDescriptorProto.decode(bytes)) };
}

/** `ask` sends one request and gives its response. */
export async function bareTransaction(client, options = {}) {
  const call = client.Transact(options).on("error", () => {});
  const ask = async (request) => {
    call.write(request);
    return (await once(call, "data"))[0];
  };
  await ask({ begin: {} });
  return { call, ask };
}

export async function ids(reader, table = "trees") {
  return (await rowsOf(reader, table)).map((row) => row.id);
}

/** A promise with its `resolve` attached. */
export function event() {
  let resolve;
  const promise = new Promise((settle) => {
    resolve = settle;
  });
  return Object.assign(promise, { resolve });
}

export const ONE_MEGABYTE = Array.from({ length: 100 }, (_, id) => ({ id, name: `${id}`.padEnd(MIB / 100) }));

/** A scan that never ends, so that only back-pressure or cancellation can stop it. */
export function endlessScan() {
  const seen = { megabytes: 0, stopped: event() };
  const replace = (local) => ({
    async *scan(table, options) {
      // These batches are kept and sent again, so they cannot be transient.
      const batches = await collect(local.scan(table, { ...options, transient: false }));
      try {
        for (; ; seen.megabytes++) yield* batches;
      } finally {
        seen.stopped.resolve(options.signal);
      }
    },
  });
  return { seen, setup: { rows: ONE_MEGABYTE, replace } };
}
