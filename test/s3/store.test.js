import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import dns from "node:dns";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { inspect } from "node:util";
import { checkS3Options } from "../../dist/sync/s3/s3-options.js";
import { openS3 } from "../../dist/sync/s3/s3-store.js";
import { fails, times } from "../support/repositories.js";
import { forward, keysUnder, newUrl, oneWriteEvery, openUploads, s3, startProxy } from "../support/s3.js";

const bytes = (text) => Buffer.from(text);
const textAt = async (store, key, range) => Buffer.from((await store.get(key, range)).bytes).toString();

function storeFor(t, options = s3, url = newUrl()) {
  const store = openS3(url, options);
  t.after(() => store.close());
  return store;
}

async function behindProxy(t, settings, options) {
  const proxy = await startProxy(t, settings);
  return { proxy, store: storeFor(t, { ...proxy.s3, ...options }) };
}

/** An `intercept` that gives each fault once, in turn. */
const inTurn =
  (...faults) =>
  () =>
    faults.shift();

/** Changes the environment for one test. */
function withVariables(t, variables) {
  const before = { ...process.env };
  t.after(() => Object.assign(process.env, before));
  for (const [name, value] of Object.entries(variables)) {
    if (value === undefined) delete process.env[name];
    else process.env[name] = value;
  }
}

test("objects are read whole or by range, below their prefix", async (t) => {
  const store = storeFor(t);
  const key = "a b/ü+%2F?#=.bin";
  assert.deepEqual([await store.get(key), await store.has(key)], [undefined, false]);
  await store.put(key, bytes("0123456789"));
  await store.put("empty", bytes(""));
  assert.deepEqual(await keysUnder(store.url), [key, "empty"]);
  assert.deepEqual([await store.list(5), await store.list(1)], [[key, "empty"], [key]]);
  assert.deepEqual([await store.has(key), await store.has("empty"), await textAt(store, "empty")], [true, true, ""]);
  assert.equal(await textAt(store, key, { offset: 7, length: 3 }), "789");
  assert.equal(await textAt(store, key, { offset: 7, length: 0 }), "");
  await fails(store.get(key, { offset: 7, length: 4 }), "CORRUPT", /ends before byte 11/);
  await fails(store.get(key, { offset: 20, length: 1 }), "CORRUPT", /ends before byte 21/);
  await fails(store.put("k".repeat(1024), bytes("")), "LIMIT_EXCEEDED", /1024 bytes/);
  await store.remove(key);
  assert.equal(await store.has(key), false);
});

test("a range is right though the server ignores it", async (t) => {
  const { store } = await behindProxy(t, { ignoredHeaders: ["range"] });
  await store.put("k", bytes("0123456789"));
  assert.equal(await textAt(store, "k", { offset: 2, length: 3 }), "234");
});

test("of writers who swap from one version, one wins", async (t) => {
  const store = storeFor(t);
  assert.equal(await store.honoursConditions(), true);
  assert.deepEqual(await keysUnder(store.url), []);
  let version;
  for (const round of ["create", "replace"]) {
    const won = await Promise.all(times(6, (i) => store.swap("k", bytes(`${round} ${i}`), version)));
    assert.equal(won.filter(Boolean).length, 1);
    assert.equal(await textAt(store, "k"), `${round} ${won.indexOf(true)}`);
    ({ version } = await store.get("k"));
  }
});

test("a swap tries again after a conflict, and is false when the object is gone", async (t) => {
  const conflict = { status: 409, code: "ConditionalRequestConflict" };
  const { proxy, store } = await behindProxy(t, { intercept: inTurn(conflict, conflict) });
  assert.equal(await store.swap("k", bytes("1"), undefined), true);
  proxy.intercept = inTurn(...times(3, () => ({ status: 500, code: "UnknownError" })));
  assert.equal(await store.swap("k", bytes("2"), undefined), false);
  proxy.intercept = inTurn({ status: 404, code: "NoSuchKey" });
  assert.equal(await store.swap("k", bytes("2"), '"0"'), false);
  proxy.intercept = () => conflict;
  await fails(store.swap("k", bytes("2"), undefined), "UNAVAILABLE", /409 ConditionalRequestConflict/);
});

test("the probe finds a server that ignores or rejects a condition", async (t) => {
  for (const header of ["if-match", "if-none-match"]) {
    const rejecting = (status, code) => ({ intercept: ({ headers }) => headers[header] && { status, code } });
    for (const settings of [
      { ignoredHeaders: [header] },
      rejecting(501, "NotImplemented"),
      rejecting(400, "InvalidArgument"),
      rejecting(412, "PreconditionFailed"),
    ]) {
      const { store } = await behindProxy(t, settings);
      assert.equal(await store.honoursConditions(), false);
      assert.deepEqual(await keysUnder(store.url), []);
    }
  }
});

test("the probe finds a server that wants ETags without quotes, and outlasts a lost answer", async (t) => {
  const loseFirst = inTurn("lose answer");
  const intercept = ({ headers }) =>
    headers["if-match"]?.includes('"') ? { status: 412, code: "PreconditionFailed" } : loseFirst();
  const { store } = await behindProxy(t, { intercept });
  assert.equal(await store.honoursConditions(), true);
  await store.put("k", bytes("1"));
  const { version } = await store.get("k");
  assert.deepEqual(
    [await store.swap("k", bytes("2"), version), await store.swap("k", bytes("3"), version)],
    [true, false],
  );
});

test("a body carries its MD5, and none of the newer checksums", async (t) => {
  const sent = {};
  const { store } = await behindProxy(t, { intercept: ({ headers }) => void Object.assign(sent, headers) });
  await store.put("k", bytes("abc"));
  assert.equal(sent["content-md5"], "kAFQmDzST7DWlj99KOF/cg==");
  assert.doesNotMatch(Object.keys(sent).join(), /checksum|trailer/);
});

test("a broken or stalled connection is tried again, and then is an error", async (t) => {
  const { proxy, store } = await behindProxy(t);
  const impatient = storeFor(t, { ...proxy.s3, stallMs: 50 }, store.url);
  await store.put("k", bytes("0123456789"));
  for (const fault of ["drop", "cut body"]) {
    proxy.intercept = inTurn(fault);
    assert.equal(await textAt(store, "k"), "0123456789");
    proxy.intercept = () => fault;
    await fails(store.get("k"), "UNAVAILABLE", /^cannot read s3:.*\/k: the connection to http.* broke/);
  }
  for (const fault of ["stall", "stall body"]) {
    proxy.intercept = () => fault;
    await fails(impatient.get("k"), "UNAVAILABLE", /did not answer in time/);
  }
});

test("the proxy counts, and cuts off after a number of requests or bytes", async (t) => {
  const { proxy, store } = await behindProxy(t, { dropAfterRequests: 2 });
  await store.put("k", bytes("0123456789"));
  await store.get("k", { offset: 0, length: 4 });
  assert.deepEqual([proxy.requests, proxy.bytesUp, proxy.bytesDown], [2, 10, 4]);
  await fails(store.has("k"), "UNAVAILABLE");
  Object.assign(proxy, { dropAfterRequests: Infinity, dropAfterBytes: 20 });
  await fails(store.get("k"), "UNAVAILABLE");
});

test("cancelling ends a call that waits", async (t) => {
  const controller = new AbortController();
  const intercept = () => controller.abort() ?? "stall";
  const { store } = await behindProxy(t, { intercept }, { signal: controller.signal });
  await fails(store.get("k"), "CANCELLED");
  await fails(store.put("k", bytes("")), "CANCELLED");
});

test("a large upload goes in parts, and a failed one leaves none", async (t) => {
  const store = storeFor(t);
  const piece = randomBytes(9 << 20);
  async function* content(failure) {
    yield* [piece, piece, "end"];
    if (failure) throw failure;
  }
  await store.upload("whole", content());
  const stored = await store.get("whole");
  assert.match(stored.version, /-2"$/);
  assert.ok(Buffer.concat([piece, piece, bytes("end")]).equals(stored.bytes));
  await assert.rejects(store.upload("broken", content(new RangeError("no more"))), RangeError);
  assert.deepEqual([await keysUnder(store.url), await openUploads()], [["whole"], []]);
});

const SLOW_DOWN = { status: 503, code: "SlowDown" };
/** More than one part. */
const LARGE = Buffer.alloc(17 << 20, "large");
const isCompletion = ({ method, url }) => method === "POST" && url.includes("uploadId=");

test("the probe, and every write to a key, wait for a store that limits their rate", async (t) => {
  // The last has a body that is not XML, as from a gateway.
  for (const answer of [{ status: 429, code: "TooManyRequests" }, SLOW_DOWN, { status: 429 }]) {
    const { proxy, store } = await behindProxy(t, { intercept: oneWriteEvery(50, answer) }, { throttleWaitMs: 50 });
    assert.equal(await store.honoursConditions(), true);
    assert.deepEqual(await keysUnder(store.url), []);
    for (const call of [
      () => store.put("k", bytes("1")),
      async () => assert.equal(await store.swap("k", bytes("2"), (await store.get("k")).version), true),
      () => store.upload("k", ["3"]),
      async () => assert.deepEqual(await store.list(2), ["k"]),
      () => store.remove("k"),
    ]) {
      proxy.intercept = inTurn(...times(4, () => answer));
      await call();
    }
    assert.deepEqual(await keysUnder(store.url), []);
  }
});

test("a store that never stops throttling is an error, and cancelling ends the wait", async (t) => {
  const { proxy, store } = await behindProxy(t, { intercept: () => SLOW_DOWN }, { throttleWaitMs: 1 });
  await fails(store.put("k", bytes("")), "UNAVAILABLE", /^cannot write s3:.*503 and asked for fewer requests, 8 times/);
  assert.equal(proxy.requests, 8);
  await fails(store.remove("k"), "UNAVAILABLE", /^cannot remove/);

  // A wait that went on would keep this process from ending.
  const controller = new AbortController();
  proxy.intercept = () => setTimeout(() => controller.abort(), 200) && SLOW_DOWN;
  const patient = storeFor(t, { ...proxy.s3, throttleWaitMs: Infinity, signal: controller.signal });
  await fails(patient.put("k", bytes("")), "CANCELLED");
});

test("a write or a removal whose answer is lost succeeds, though the server refuses its retry", async (t) => {
  const { proxy, store } = await behindProxy(t);
  proxy.intercept = inTurn("lose answer");
  assert.equal(await store.swap("k", bytes("1"), undefined), true);
  const { version } = await store.get("k");
  proxy.intercept = inTurn("lose answer");
  assert.equal(await store.swap("k", bytes("2"), version), true);
  proxy.intercept = inTurn("drop");
  assert.equal(await store.swap("k", bytes("3"), version), false);

  const denied = { status: 403, code: "AccessDenied" };
  proxy.intercept = inTurn("lose answer", denied);
  await store.upload("k", ["4"]);
  proxy.intercept = inTurn("drop", denied);
  await fails(store.put("k", bytes("5")), "NOT_ALLOWED");
  assert.equal(await textAt(store, "k"), "4");

  proxy.intercept = inTurn("lose answer", { status: 404, code: "NoSuchKey" });
  await store.remove("k");
  assert.deepEqual(await keysUnder(store.url), []);
});

test("an upload in parts succeeds if its object is whole, however the answers to its completion fare", async (t) => {
  const gone = { status: 404, code: "NoSuchUpload" };
  for (const faults of [
    ["lose answer"],
    ["lose answer", gone],
    ["lose answer", { status: 412, code: "PreconditionFailed" }],
    ["lose answer", "drop", "drop"],
    times(5, () => SLOW_DOWN),
  ]) {
    const intercept = (request) => (isCompletion(request) ? faults.shift() : undefined);
    const { store } = await behindProxy(t, { intercept }, { throttleWaitMs: 1 });
    await store.upload("k", [LARGE]);
    assert.ok(LARGE.equals((await storeFor(t, s3, store.url).get("k")).bytes));
    assert.deepEqual([faults, await openUploads()], [[], []]);
  }
});

test("an upload in parts succeeds if the server finishes its completion late", async (t) => {
  let first;
  async function intercept(request) {
    if (request.method === "DELETE") await forward(first);
    if (!isCompletion(request)) return undefined;
    if (first) return { status: 409, code: "OperationAborted" };
    first = request;
    return "drop";
  }
  const { store } = await behindProxy(t, { intercept });
  await store.upload("k", [LARGE]);
  assert.ok(LARGE.equals((await store.get("k")).bytes));
});

test("an upload in parts that was not completed fails, though its key has an older object of the same size", async (t) => {
  const { proxy, store } = await behindProxy(t);
  await store.upload("k", [LARGE]);
  const faults = inTurn("drop", { status: 404, code: "NoSuchUpload" });
  proxy.intercept = (request) => (isCompletion(request) ? faults() : undefined);
  await fails(store.upload("k", [Buffer.alloc(LARGE.length)]), "IO_ERROR", /NoSuchUpload/);
  assert.ok(LARGE.equals((await store.get("k")).bytes));
  assert.deepEqual(await openUploads(), []);
});

/** A proxy under a host name. For this test, the names that `isKnown` accepts lead to loopback, and no other exists. */
async function namedProxy(t, isKnown, settings) {
  const proxy = await startProxy(t, settings);
  t.mock.method(dns, "lookup", (name, { all }, callback) => {
    if (!isKnown(name)) return process.nextTick(callback, Object.assign(new Error(name), { code: "ENOTFOUND" }));
    process.nextTick(callback, null, ...(all ? [[{ address: "127.0.0.1", family: 4 }]] : ["127.0.0.1", 4]));
  });
  return { ...proxy.s3, endpoint: proxy.s3.endpoint.replace("127.0.0.1", "s3.localhost") };
}

test("a store that takes only virtual-hosted style works once the advice is followed", async (t) => {
  function intercept(request) {
    const [, bucket] = /^(.+)\.s3\.localhost:/.exec(request.headers.host) ?? [];
    if (!bucket) return { status: 403, code: "SecondLevelDomainForbidden" };
    request.url = `/${bucket}${request.url}`;
  }
  const options = await namedProxy(t, (name) => name.endsWith("s3.localhost"), { intercept });
  const advice = /set COPPICE_S3_FORCE_PATH_STYLE, or the option s3.forcePathStyle, to false/;
  await fails(storeFor(t, options).has("k"), "INVALID_ARGUMENT", advice);

  const store = storeFor(t, { ...options, forcePathStyle: false });
  assert.equal(await store.honoursConditions(), true);
  await store.upload("k", [LARGE]);
  assert.deepEqual([await store.list(5), await keysUnder(store.url)], [["k"], ["k"]]);

  t.after(() => delete process.env.COPPICE_S3_FORCE_PATH_STYLE);
  process.env.COPPICE_S3_FORCE_PATH_STYLE = "false";
  assert.equal(await storeFor(t, options, store.url).has("k"), true);
  await fails(storeFor(t, { ...options, forcePathStyle: true }).has("k"), "INVALID_ARGUMENT", advice);
  process.env.COPPICE_S3_FORCE_PATH_STYLE = "virtual";
  assert.throws(() => openS3(newUrl(), options), /COPPICE_S3_FORCE_PATH_STYLE must be true or false/);
  assert.throws(() => checkS3Options({ forcePathStyle: "false" }), /"s3.forcePathStyle" must be true or false/);
});

test("an endpoint gets path style unless told otherwise, and a failure of the other style says so", async (t) => {
  const options = await namedProxy(t, (name) => name === "s3.localhost");
  for (const forcePathStyle of [undefined, true])
    assert.equal(await storeFor(t, { ...options, forcePathStyle }).has("k"), false);
  const virtual = storeFor(t, { ...options, forcePathStyle: false });
  await fails(virtual.has("k"), "UNAVAILABLE", /ENOTFOUND.*s3.forcePathStyle, to true/);
});

test("each refusal names its cause, and no secret", async (t) => {
  const keys = (changes) => storeFor(t, { ...s3, credentials: { ...s3.credentials, ...changes } });
  const refusing = async (status, code) => (await behindProxy(t, { intercept: () => ({ status, code }) })).store;
  for (const [store, code, message] of [
    [storeFor(t, s3, "s3://no-such-bucket/x"), "INVALID_ARGUMENT", /no bucket "no-such-bucket"/],
    [keys({ accessKeyId: "stranger" }), "UNAUTHENTICATED", /does not know the access key/],
    [keys({ secretAccessKey: "hidden" }), "UNAUTHENTICATED", /secret key does not fit/],
    [await refusing(400, "ExpiredToken"), "UNAUTHENTICATED", /session token/],
    [await refusing(403, "AccessDenied"), "NOT_ALLOWED", /read.*s3:ListBucket|write.*s3:PutObject/],
    [await refusing(400, "AuthorizationHeaderMalformed"), "INVALID_ARGUMENT", /AWS_REGION/],
    [await refusing(503, "ServiceUnavailable"), "UNAVAILABLE", /503 ServiceUnavailable/],
  ]) {
    for (const call of [() => store.has("k"), () => store.honoursConditions()]) {
      const error = await fails(call(), code, message);
      assert.ok(error.message.includes(store.url));
      assert.doesNotMatch(inspect(error, { depth: 9 }), /hidden|coppice-test-secret/);
    }
  }
  await fails((await refusing(501, "NotImplemented")).swap("k", bytes(""), undefined), "UNSUPPORTED");
});

test("an endpoint that is not S3, or is not there, is named", async (t) => {
  let status;
  const server = createServer((_, response) => response.writeHead(status, { connection: "close" }).end("Hello"));
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  const store = storeFor(t, { ...s3, endpoint: `http://127.0.0.1:${server.address().port}` });
  for (status of [200, 404]) await fails(store.get("k"), "IO_ERROR", /S3.*check.*endpoint/);
  await once(server.close(), "close");
  await fails(store.get("k"), "UNAVAILABLE", /127\.0\.0\.1:\d+ cannot be reached \(ECONNREFUSED\)/);
});

test("settings come from the environment, and a server of one's own needs no region", async (t) => {
  const proxy = await startProxy(t);
  t.after(() => delete process.env.AWS_ENDPOINT_URL_S3);
  withVariables(t, { AWS_ENDPOINT_URL_S3: proxy.s3.endpoint, AWS_REGION: undefined });
  assert.deepEqual([await storeFor(t, {}).has("k"), proxy.requests], [false, 1]);
  process.env.AWS_ENDPOINT_URL_S3 = "127.0.0.1:9000";
  assert.throws(() => openS3(newUrl()), /AWS_ENDPOINT_URL_S3 must be a URL/);
});

test("missing credentials and a bad region are named", async (t) => {
  await fails(storeFor(t, { ...s3, region: "no/where" }).has("k"), "INVALID_ARGUMENT", /set AWS_REGION/);
  withVariables(t, { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined });
  await fails(storeFor(t, { endpoint: s3.endpoint }).has("k"), "UNAUTHENTICATED", /no usable credentials/);
});

test("bad URLs and options are refused without showing a secret", () => {
  const refuses = (attempt, message) =>
    assert.throws(attempt, (error) => {
      assert.match(error.message, message);
      return error.code === "INVALID_ARGUMENT" && !error.message.includes("hidden");
    });
  for (const url of [
    "s3://",
    "s3:///x",
    "s3://a b/x",
    "s3://key:hidden@bucket/x",
    "s3://bucket//x",
    "s3://bucket/x/..",
  ]) {
    refuses(() => openS3(url, s3), /write s3:\/\/BUCKET\/PREFIX/);
  }
  refuses(() => checkS3Options("hidden"), /"s3" must be an object/);
  refuses(() => checkS3Options({ endPoint: "" }), /unknown option "s3.endPoint"/);
  refuses(() => checkS3Options({ endpoint: "http://key:hidden@127.0.0.1" }), /without a user/);
  refuses(() => checkS3Options({ credentials: "hidden" }), /"s3.credentials" must be an object/);
  refuses(() => checkS3Options({ credentials: { secretAccessKey: "hidden" } }), /accessKeyId/);
});
