import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { status } from "@grpc/grpc-js";
import { collect } from "../support/repositories.js";
import { endlessScan, event, ONE_MEGABYTE, serve, unary, withMethods } from "./serving.js";

/** Resolves with the count once it has stopped growing, and fails if it passes `bound` first. */
async function untilStalled(count, bound) {
  for (let before; before !== count(); await sleep(200)) {
    before = count();
    assert.ok(before < bound, `${before} MiB were produced for a consumer that had stopped`);
  }
  return count();
}

test("a scan waits for a slow reader, goes on with it, and stops when it leaves", async (t) => {
  const { seen, setup } = endlessScan();
  const { remote } = await serve(t, setup);
  const batches = remote.scan("trees")[Symbol.asyncIterator]();
  await batches.next();
  const stalledAt = await untilStalled(() => seen.megabytes, 64);
  while (seen.megabytes <= stalledAt) await batches.next();
  await batches.return();
  assert.equal((await seen.stopped).aborted, true);
});

test("a signal or a close ends a scan at both ends", async (t) => {
  for (const code of ["CANCELLED", "CLOSED"]) {
    const { seen, setup } = endlessScan();
    const { remote } = await serve(t, setup);
    const controller = new AbortController();
    const batches = remote.scan("trees", { signal: controller.signal })[Symbol.asyncIterator]();
    await batches.next();
    if (code === "CLOSED") await remote.close();
    else controller.abort();
    await seen.stopped;
    await assert.rejects(batches.next(), { code });
  }
});

test("a write's source waits for a slow server", async (t) => {
  const resume = event();
  async function insert(_, source) {
    for await (const _batch of source) await resume;
    return { added: 0, modified: 0, removed: 0 };
  }
  const replace = (local) => ({ begin: async (...args) => withMethods(await local.begin(...args), { insert }) });
  const { remote } = await serve(t, { replace });
  let megabytes = 0;
  async function* source() {
    for (; megabytes < 32; megabytes++) yield ONE_MEGABYTE;
  }
  const written = remote.transaction("main", (tx) => tx.insert("trees", source()));
  await untilStalled(() => megabytes, 16);
  resume.resolve();
  await written;
  assert.equal(megabytes, 32);
});

test("a deadline reaches the repository as a signal", async (t) => {
  const stopped = event();
  async function aggregate(_, { signal }) {
    await once(signal, "abort");
    stopped.resolve();
    signal.throwIfAborted();
  }
  const { bare } = await serve(t, { replace: () => ({ aggregate }) });
  await unary(bare, "Resolve", {});
  const call = unary(bare, "Aggregate", { table: "trees" }, { deadline: Date.now() + 500 });
  await assert.rejects(call, { code: status.DEADLINE_EXCEEDED });
  await stopped;
});

test("a paused scan does not hold up other calls on its connection", async (t) => {
  const { seen, setup } = endlessScan();
  const { remote } = await serve(t, setup);
  await remote.scan("trees")[Symbol.asyncIterator]().next();
  await untilStalled(() => seen.megabytes, 64);
  assert.equal((await remote.get("trees", { id: 7 })).id, 7);
});

test("long lists come in several messages", async (t) => {
  const refs = Array.from({ length: 60_000 }, (_, i) => ({ name: `branch-${i}`, commit: "0".repeat(64) }));
  const { remote, bare } = await serve(t, { replace: () => ({ branches: async () => refs }) });
  assert.ok((await collect(bare.ListBranches({}))).length > 1);
  assert.deepEqual(await remote.branches(), refs);
});
