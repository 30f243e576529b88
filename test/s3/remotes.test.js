import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { clone, fetch, push } from "../../dist/index.js";
import { openS3 } from "../../dist/sync/s3/s3-store.js";
import { Cli, scratchFolder, serveWith } from "../support/cli.js";
import {
  assertSameHistory,
  bulkyPlots,
  cloneFor,
  eventually,
  headOf,
  PLOTS,
  plots,
  testRemotes,
  write,
} from "../support/remotes.js";
import { fails, load, newFolder, openFor } from "../support/repositories.js";
import { env, keysUnder, newUrl, oneWriteEvery, s3, startProxy } from "../support/s3.js";

testRemotes(() => ({ url: newUrl(), options: { s3 } }));

async function withPlots(t, url = newUrl()) {
  const repo = await openFor(t);
  await repo.setRemote("origin", { url });
  await load(repo, "plots", PLOTS, plots(10));
  return { repo, url };
}

const isHeadWrite = ({ method, url }) => method === "PUT" && /\/head(\?|$)/.test(url);

test("a store that ignores either condition is refused before anything is written, unless there is one writer", async (t) => {
  for (const header of ["if-match", "if-none-match"]) {
    const { repo, url } = await withPlots(t);
    const proxy = await startProxy(t, { ignoredHeaders: [header] });
    await fails(
      push(repo, { s3: proxy.s3 }),
      "UNSUPPORTED",
      /does not honour conditional writes.*`singleWriter: true`/,
    );
    assert.deepEqual(await keysUnder(url), []);
    await push(repo, { s3: proxy.s3, singleWriter: true });
    await assertSameHistory(await cloneFor(t, url, { s3 }), repo);
  }
});

test("a push that another overtakes at the last moment loses, and the other's commit stays", async (t) => {
  for (const isFirstPush of [true, false]) {
    const [{ repo, url }, rival] = [await withPlots(t), await openFor(t)];
    if (!isFirstPush) await push(repo, { s3 });
    await rival.setRemote("origin", { url });
    if (!isFirstPush) await rival.reset((await fetch(rival, { s3 })).branches[0].commit);
    await load(rival, "trees", PLOTS, []);
    await write(repo, plots(1, 10));
    const intercept = async (request) => void (isHeadWrite(request) && (await push(rival, { s3 })));
    await fails(push(repo, { s3: (await startProxy(t, { intercept })).s3 }), "NOT_FAST_FORWARD");
    assert.equal(await headOf(await cloneFor(t, url, { s3 })), await headOf(rival));
  }
});

test("a push whose last answer is lost finds that it has won", async (t) => {
  const { repo, url } = await withPlots(t);
  let lost = 0;
  const proxy = await startProxy(t, {
    intercept: (request) => (isHeadWrite(request) && lost++ === 0 ? "lose answer" : undefined),
  });
  assert.equal((await push(repo, { s3: proxy.s3 })).refs.length, 1);
  assert.ok(lost > 0);
  await assertSameHistory(await cloneFor(t, url, { s3 }), repo);
});

test("a push whose answer is lost has won, though another push builds on it before the retry", async (t) => {
  const { repo, url } = await withPlots(t);
  let [writes, rival] = [0];
  async function intercept(request) {
    if (!isHeadWrite(request)) return undefined;
    if (++writes === 1) return "lose answer";
    rival = await cloneFor(t, url, { s3 });
    await write(rival, plots(1, 10));
    await push(rival, { s3 });
  }
  const { refs } = await push(repo, { s3: (await startProxy(t, { intercept })).s3 });
  assert.deepEqual([writes, refs[0].to], [2, await headOf(repo)]);
  assert.equal(await headOf(await cloneFor(t, url, { s3 })), await headOf(rival));
});

test("pushes succeed on a store that takes one write a second to a key", async (t) => {
  const { repo, url } = await withPlots(t);
  const intercept = oneWriteEvery(1000);
  const proxy = await startProxy(t, { intercept });
  await push(repo, { s3: proxy.s3 });
  await write(repo, plots(1, 10));
  await push(repo, { s3: proxy.s3, singleWriter: true });
  assert.ok(intercept.refusals > 0);
  assert.doesNotMatch((await keysUnder(url)).join(), /probe/);
  await assertSameHistory(await cloneFor(t, url, { s3 }), repo);
});

test("a large commit whose push broke off sends only the objects that are missing", async (t) => {
  const { repo, url } = await withPlots(t);
  await write(repo, bulkyPlots(60, 100));
  const broken = await startProxy(t, { dropAfterBytes: 40e6 });
  await fails(push(repo, { s3: broken.s3 }), "UNAVAILABLE");
  const sound = await startProxy(t);
  await push(repo, { s3: sound.s3 });
  assert.ok(sound.bytesUp < 15e6, `${sound.bytesUp} bytes were sent`);
  assert.equal(await headOf(await cloneFor(t, url, { s3 })), await headOf(repo));
});

test("a fetch reads only the missing commits' bytes, and few objects however many pushes there were", async (t) => {
  const { repo, url } = await withPlots(t);
  await repo.branch("old");
  await write(repo, bulkyPlots(2, 100));
  await push(repo, { s3, refs: ["old"] });
  const copy = await openFor(t);
  await push(repo, { remote: url, s3 });
  await fetch(copy, { remote: url, s3 });
  for (let i = 0; i < 20; i++) await write(repo, plots(1, 10 + i)).then(() => push(repo, { s3 }));
  const proxy = await startProxy(t);
  assert.equal((await fetch(copy, { remote: url, s3: proxy.s3 })).commits, 20);
  assert.ok(proxy.bytesDown < 20_000, `${proxy.bytesDown} bytes were read`);
  assert.ok(proxy.log.filter((line) => line.includes("/index/")).length <= 5, proxy.log.join("\n"));
});

test("an altered, missing or foreign object is a clear error, and an empty prefix is no repository", async (t) => {
  const { repo, url } = await withPlots(t);
  const cloning = (options) => clone(url, join(newFolder(), "clone"), { s3, ...options });
  await fails(cloning(), "UNKNOWN_REPOSITORY", /nothing has been pushed/);
  await push(repo, { s3 });
  await fails(cloning({ sample: { table: "plots" } }), "UNSUPPORTED", /no samples/);
  const store = openS3(url, s3);
  t.after(() => store.close());
  for (const key of await keysUnder(url)) {
    const { bytes } = await store.get(key);
    for (const at of [0, bytes.length >> 1, bytes.length - 1]) {
      await store.put(key, Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1));
      await fails(cloning(), "CORRUPT", /is damaged/);
    }
    await store.remove(key);
    await fails(cloning(), key === "head" ? "UNKNOWN_REPOSITORY" : "CORRUPT");
    await store.put(key, bytes);
  }
  await store.put("head", Buffer.from("someone else's"));
  await fails(push(repo, { s3 }), "CORRUPT", /not Coppice's/);
});

test("the command line pushes to a store, and a replica follows it", async (t) => {
  const [url, cli] = [newUrl(), new Cli("--repo", scratchFolder())];
  await cli.ok(["sql", "CREATE TABLE t (id INT PRIMARY KEY)"]);
  await cli.ok(["push", url], { env });
  const flags = ["--repo", scratchFolder(), "--listen", "127.0.0.1:0", "--follow", url, "--follow-interval", "0.05"];
  const server = await serveWith(flags, { env });
  t.after(() => server.stop());
  await cli.ok(["sql", "INSERT INTO t VALUES (1)"]);
  await cli.ok(["push", url], { env });
  await eventually(async () => assert.deepEqual(await new Cli("--server", server.address).json("scan t"), [{ id: 1 }]));
});

test("a store that holds an erased row takes no commit that is built without it", async (t) => {
  const { repo, url } = await withPlots(t);
  const { refs } = await push(repo, { s3 });
  await repo.erase("plots", { id: 1 });
  await write(repo, plots(1, 1));
  await fails(push(repo, { s3 }), "CORRUPT", /push to a new prefix/);
  assert.equal(await headOf(await cloneFor(t, url, { s3 })), refs[0].to);
  const remote = newUrl();
  await push(repo, { s3, remote });
  await assertSameHistory(await cloneFor(t, remote, { s3 }), repo);
});
