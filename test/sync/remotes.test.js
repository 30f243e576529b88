import assert from "node:assert/strict";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { clone, fetch, pull, push } from "../../dist/index.js";
import { startServer } from "../../dist/server/server.js";
import { assertSameHistory, cloneFor, headOf, PLOTS, plots, testRemotes, write } from "../support/remotes.js";
import { collect, fails, load, newFolder, openFor, WAYS } from "../support/repositories.js";

describe("a folder as a remote", () => testRemotes(() => ({ url: join(newFolder(), "remote"), options: {} })));

describe("a server as a remote", () =>
  testRemotes(async (t) => {
    const server = await startServer(await openFor(t, { layout: "tuple-first" }), {
      listen: "127.0.0.1:0",
      drainMs: 0,
    });
    t.after(() => server.stop());
    return { url: server.address, options: {} };
  }));

async function filledFolder(t) {
  const [repo, url] = [await openFor(t), newFolder()];
  await load(repo, "plots", PLOTS, plots(10));
  await push(repo, { remote: url });
  return { repo, url };
}

test("a repository that a server has pulls and pushes through its client", async (t) => {
  const { repo: other, url } = await filledFolder(t);
  const { repo, close } = await WAYS.grpc(newFolder());
  t.after(close);
  await repo.setRemote("origin", { url });
  assert.equal((await pull(repo)).merge.status, "fast-forward");
  await write(repo, plots(1, 10));
  await push(repo);
  await pull(other, { remote: url });
  await assertSameHistory(repo, other);
  assert.deepEqual(await repo.remotes(), [{ name: "origin", url, branches: await other.branches() }]);
  await repo.deleteRemote("origin");
  await fails(repo.deleteRemote("origin"), "UNKNOWN_REMOTE");
  await fails(repo.resolve("origin/main"), "UNKNOWN_REVISION");
});

test("a pull merges as merge does, with conflicts as data", async (t) => {
  const { repo, url } = await filledFolder(t);
  const copy = await cloneFor(t, url);
  await repo.execute("UPDATE plots SET area = area * 2 WHERE id = 4");
  await push(repo, { remote: url });
  await copy.execute("UPDATE plots SET area = area * 3 WHERE id = 4");
  const { merge } = await pull(copy);
  assert.deepEqual(
    (await collect(merge.conflicts)).map(({ kind, key }) => [kind, key]),
    [["field", { id: 4 }]],
  );
  await fails(pull(copy, { fastForward: "only" }), "NOT_FAST_FORWARD");
  await pull(copy, { statements: true });
  assert.equal((await copy.get("plots", { id: 4 })).area, 6);
});

test("a remote's branches are revisions that gc keeps, and that nothing else moves", async (t) => {
  const { repo, url } = await filledFolder(t);
  const copy = await cloneFor(t, url);
  await write(repo, plots(1, 10));
  await push(repo, { remote: url });
  await fetch(copy);
  assert.equal((await copy.gc({ retainDays: 0 })).removedCommits, 0);
  assert.equal(await headOf(copy, "origin/main"), await headOf(repo));
  await fails(copy.begin("origin/main"), "UNKNOWN_BRANCH", /a remote's branch/);
  await fails(copy.branch("origin/main"), "REF_EXISTS");
  await copy.deleteRemote("origin");
  assert.equal((await copy.gc({ retainDays: 0 })).removedCommits, 1);

  const { branches } = await fetch(copy, { remote: url });
  assert.equal((await copy.gc()).removedCommits, 0);
  assert.equal(await headOf(copy, branches[0].commit), await headOf(repo));
  assert.equal((await copy.gc({ retainDays: 0 })).removedCommits, 1);
});

test("a clone takes no folder that holds something else, and a failed one leaves none", async (t) => {
  const { url } = await filledFolder(t);
  const [taken, finished, absent, empty] = [newFolder(), newFolder(), join(newFolder(), "new"), newFolder()];
  writeFileSync(join(taken, "notes.txt"), "mine");
  await fails(clone(url, taken), "INVALID_ARGUMENT", /is not empty/);
  assert.deepEqual(readdirSync(taken), ["notes.txt"]);
  await (await clone(url, finished)).close();
  await fails(clone(url, finished), "INVALID_ARGUMENT", /no unfinished clone/);
  await fails(clone(url, url), "INVALID_ARGUMENT", /into itself/);
  await fails(clone(join(newFolder(), "nothing"), absent), "UNKNOWN_REPOSITORY");
  for (const folder of [absent, empty])
    await fails(clone(url, folder, { sample: { table: "trees" } }), "UNKNOWN_TABLE");
  assert.deepEqual([existsSync(absent), readdirSync(empty)], [false, []]);
});

test("bad names, URLs and options are refused with their cause", async (t) => {
  const { repo, url } = await filledFolder(t);
  await fails(push(repo), "UNKNOWN_REMOTE", /"origin"; add one/);
  await fails(push(repo, { remote: "orign" }), "UNKNOWN_REMOTE");
  await fails(fetch(repo, { remote: "https://example.org/data" }), "INVALID_ARGUMENT", /is no remote/);
  const { message } = await fails(fetch(repo, { remote: "s3://key:secret@bucket/x" }), "INVALID_ARGUMENT", /password/);
  assert.doesNotMatch(message, /secret/);
  await fails(push(repo, { remote: url, refs: ["nothing"] }), "UNKNOWN_BRANCH");
  await fails(push(repo, { remote: url, force: true }), "INVALID_ARGUMENT", /unknown option "force"/);
  await fails(push(repo, { remote: url, prefer: "ours" }), "INVALID_ARGUMENT", /only for a push from a sample/);
  await fails(push(repo, { remote: url, delete: true }), "INVALID_ARGUMENT", /name the branches/);
  await fails(repo.setRemote("a/b", { url }), "INVALID_NAME");
  await fails(repo.heldCommits(["main"]), "INVALID_ARGUMENT", /whole commit ids/);
  await fails(repo.sendCommits({ from: ["0".repeat(64)] }), "UNKNOWN_REVISION");
});

test("a branch or tag with the name of a remote's branch keeps it, and stops no transfer", async (t) => {
  const { repo, url } = await filledFolder(t);
  await repo.branch("origin/main");
  await push(repo, { remote: url, all: true });
  const copy = await cloneFor(t, url);
  await copy.branch("origin/side");
  for (const name of ["side", "other"]) await repo.branch(name);
  await repo.tag("origin/other");
  await write(repo, plots(1, 10));
  await push(repo, { remote: url, all: true });
  assert.deepEqual((await pull(copy)).skippedTags, ["origin/other"]);
  assert.deepEqual(
    [await headOf(copy), await headOf(copy, "origin/main")],
    [await headOf(repo), await headOf(repo, "main~1")],
  );
});

test("a push makes no repository among other files, and a project's folder stands for its .coppice", async (t) => {
  const { repo } = await filledFolder(t);
  const project = newFolder();
  writeFileSync(join(project, "notes.txt"), "mine");
  await fails(push(repo, { remote: project }), "UNKNOWN_REPOSITORY", /holds other files/);
  await push(repo, { remote: `file://${project}/.coppice` });
  assert.equal(await headOf(await cloneFor(t, project)), await headOf(repo));
  assert.deepEqual(readdirSync(project), [".coppice", "notes.txt"]);
});
