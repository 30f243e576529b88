// Holds the declarations of calls to the .proto, to the server's handlers and to the reference page.
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { CALLS_BY_OWNER } from "../../dist/api/calls.js";
import { hasDeclaredTransport } from "../../dist/api/declaration.js";
import { fieldCodec, messageCodec } from "../../dist/protocol/codecs.js";
import { fieldsOf, findField } from "../../dist/protocol/descriptors.js";
import { SERVICE } from "../../dist/protocol/protocol.js";
import { RunningCalls } from "../../dist/server/grpc/calls.js";
import { coppiceHandlers } from "../../dist/server/grpc/handlers.js";
import { callReference, PAGE } from "../../scripts/call-reference.js";

const SENT_CALLS = Object.values(CALLS_BY_OWNER)
  .flatMap(Object.values)
  .filter(({ rpc }) => rpc);
const RPCS = Object.keys(SERVICE).sort();

function requestPaths({ arguments: args, options, within }) {
  const parts = [...args, ...Object.entries(options).map(([name, option]) => ({ ...option, name }))];
  return parts.flatMap(({ name, field = name }) => (field === null ? [] : within ? `${within}.${field}` : field));
}

test("every rpc is declared and has a handler, and every declared rpc exists", () => {
  // Multiplex is no call of its own, but carries the others.
  assert.deepEqual([...new Set(SENT_CALLS.map(({ rpc }) => rpc)), "Multiplex"].sort(), RPCS);
  assert.deepEqual(Object.keys(coppiceHandlers(new RunningCalls(), undefined, 0)).sort(), RPCS);
});

test("every argument and option that is sent has its field in the request", () => {
  const missing = SENT_CALLS.flatMap((call) =>
    requestPaths(call)
      .filter((path) => !findField(`${call.rpc}Request`, path))
      .map((path) => `${call.rpc}Request.${path}`),
  );
  assert.deepEqual(missing, []);
});

test("a hand-written transport names a file of the server", () => {
  for (const { name, handWritten } of SENT_CALLS.filter((call) => call.handWritten))
    assert.ok(existsSync(new URL(`../../src/server/grpc/${handWritten}.ts`, import.meta.url)), name);
});

test("a declared transport reads every field of its request, and fits its response", () => {
  for (const call of SENT_CALLS.filter(hasDeclaredTransport)) {
    const { rpc, result, resultField, pins = {} } = call;
    const read = new Set(requestPaths(call).map((path) => path.split(".")[0]));
    assert.deepEqual(read, new Set(fieldsOf(`${rpc}Request`).map(({ name }) => name)), rpc);
    assert.ok("signal" in call.options && !call.within && !SERVICE[rpc].requestStream, rpc);

    if (result !== "list") assert.equal(SERVICE[rpc].responseStream, result === "stream", rpc);
    if (result === "list" || resultField)
      assert.equal(findField(`${rpc}Response`, resultField)?.isRepeated, result !== "value", rpc);
    for (const [name, path] of Object.entries(pins)) {
      assert.ok(name in call.options || call.arguments.some((argument) => argument.name === name), rpc);
      assert.equal(findField(`${rpc}Response`, path)?.type, "string", rpc);
    }
  }
});

test("enums, 64-bit numbers and counts are converted by their types in the .proto", () => {
  const fastForward = findField("MergeRequest", "fastForward");
  assert.equal(fieldCodec(fastForward, "request").encode("only"), "FAST_FORWARD_ONLY");
  assert.throws(() => fieldCodec(fastForward, "request").decode(9), { code: "INVALID_ARGUMENT" });
  assert.throws(() => fieldCodec(fastForward, "response").decode(9), { code: "UNSUPPORTED" });
  assert.equal(fieldCodec(findField("MergeResponse", "status"), "response").decode("STATUS_UP_TO_DATE"), "up-to-date");
  assert.equal(fieldCodec(findField("DiffTriplesRequest", "only"), "request").decode("ONLY_UNSPECIFIED"), undefined);

  const received = { id: "a", changed: true, counts: { added: "4294967296", modified: "0", removed: "1" } };
  assert.deepEqual(messageCodec("ExecuteResponse", "response").decode(received), {
    id: "a",
    changed: true,
    added: 2 ** 32,
    modified: 0,
    removed: 1,
  });
});

test("the reference page is current", () => {
  assert.ok(readFileSync(PAGE, "utf8") === callReference(), 'run "node scripts/call-reference.js"');
});
