// A server's rights hold for what it sends and what it accepts.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { clone, connect, fetch, push } from "../../dist/index.js";
import { hashToken } from "../../dist/server/access-file.js";
import { startServer } from "../../dist/server/server.js";
import { bytesOf, cloneFor, headOf, PLOTS, plots, write } from "../support/remotes.js";
import { fails, load, newFolder, openFor, rowsOf } from "../support/repositories.js";

const GRANTS = { root: { admin: ["*"] }, ann: { read: ["main", "o*"], write: ["ann/*"] }, bob: { write: ["*"] } };
const nothing = async function* () {};

/** `main` is protected, and `secret` has one more commit. Each user's token is their name. */
async function guarded(t, options) {
  const local = await openFor(t);
  await load(local, "plots", PLOTS, plots(2));
  await local.branch("secret");
  const { id: hidden } = await write(local, [{ id: 9, name: "hidden" }], "secret");
  await local.tag("secret-tag", { at: "secret" });
  const tokens = Object.entries(GRANTS).map(([user, own]) => ({ user, sha256: hashToken(user), ...own }));
  const server = await startServer(local, {
    listen: "127.0.0.1:0",
    drainMs: 0,
    access: { tokens, protected: ["main"] },
    ...options,
  });
  t.after(() => server.stop());
  const as = async (token) => {
    const repo = await connect(server.address, { token });
    t.after(() => repo.close());
    return repo;
  };
  return { local, url: server.address, as, hidden };
}

test("a clone gets only what its user may read, and no call tells of other commits", async (t) => {
  const { local, url, as, hidden } = await guarded(t);
  await fails(clone(url, join(newFolder(), "clone")), "UNAUTHENTICATED");
  await local.receiveCommits(nothing(), { updates: [{ kind: "remote", name: "origin/secret", commit: hidden }] });
  const [copy, ann] = [await cloneFor(t, url, { token: "ann" }), await as("ann")];
  assert.deepEqual([await copy.branches(), await copy.tags()], [[{ name: "main", commit: await headOf(local) }], []]);
  for (const repo of [copy, ann]) {
    assert.deepEqual(await repo.heldCommits([hidden]), []);
    assert.deepEqual(await repo.listCommits({}), [await headOf(local)]);
  }
  await fails(ann.sendCommits({ from: [hidden] }), "UNKNOWN_REVISION");
  await fails(ann.resolve("origin/secret"), "UNKNOWN_REVISION");
  assert.equal((await ann.listCommits({ except: [hidden] })).length, 1);
  await fails(ann.remotes(), "NOT_ALLOWED");
  await fails(ann.setRemote("mine", { url }), "NOT_ALLOWED");
});

test("a push needs the right to write its branch, and a protected one takes none", async (t) => {
  const { local, url, as } = await guarded(t);
  const copy = await cloneFor(t, url, { token: "ann" });
  const { id } = await write(copy, plots(1, 2));
  await copy.branch("ann/work");
  await copy.tag("v1");
  await fails(push(copy, { token: "ann" }), "NOT_ALLOWED", /"write" on "main"/);
  await fails(push(copy, { token: "ann", refs: ["ann/work", "v1"] }), "NOT_ALLOWED", /"v1"/);
  await fails(push(copy, { token: "root" }), "NOT_ALLOWED", /protected/);
  const ann = await as("ann");
  await fails(ann.receiveCommits(bytesOf(copy.sendCommits({}))), "NOT_ALLOWED");
  await fails(
    ann.receiveCommits(nothing(), { updates: [{ kind: "branch", name: "secret", commit: null }] }),
    "NOT_ALLOWED",
  );
  const back = { kind: "branch", name: "main", commit: await headOf(local, "main~1"), force: true };
  await fails((await as("bob")).receiveCommits(nothing(), { updates: [back] }), "NOT_ALLOWED", /protected/);
  assert.deepEqual(await local.heldCommits([id]), []);
  await push(copy, { token: "ann", refs: ["ann/work"] });
  assert.equal((await (await as("bob")).merge("ann/work")).id, id);
});

test("knowing a hidden commit's id gives no way to it, and having all of it does", async (t) => {
  const { local, url, as, hidden } = await guarded(t);
  const [whole, ann] = [await cloneFor(t, url, { token: "root" }), await as("ann")];
  const { id: child } = await write(whole, plots(1, 2), "secret");
  const to = (commit) => ({ updates: [{ kind: "branch", name: "ann/peek", commit }] });
  await fails(ann.receiveCommits(nothing(), to(hidden)), "UNKNOWN_REVISION");
  await fails(
    ann.receiveCommits(bytesOf(whole.sendCommits({ from: [child], except: [hidden] })), to(child)),
    "UNKNOWN_REVISION",
  );
  async function* withoutItsRow() {
    for await (const { bytes } of whole.sendCommits({ from: [hidden] }))
      yield Buffer.from(bytes.toString("latin1").replace("hidden", "guess!"), "latin1");
  }
  await fails(ann.receiveCommits(withoutItsRow(), to(hidden)), "CORRUPT");
  await whole.branch("ann/peek", { from: "secret" });
  await push(whole, { token: "ann", refs: ["ann/peek"] });
  assert.equal((await rowsOf(ann, "plots", { at: "ann/peek" })).length, 4);
  assert.deepEqual((await local.verify()).problems, []);
});

test("only an admin pushes commits in another's name, or ones that cannot be checked", async (t) => {
  const [first, second] = [await guarded(t), await guarded(t)];
  await write(await first.as("bob"), plots(1, 2), "secret");
  const copy = await cloneFor(t, first.url, { token: "root" });
  await copy.branch("ann/moved", { from: "secret" });
  const pushAs = (token, name) => push(copy, { remote: second.url, token, refs: [name] });
  await fails(pushAs("ann", "ann/moved"), "NOT_ALLOWED", /whose committer is "bob"/);
  await pushAs("bob", "ann/moved");

  await copy.branch("ann/erased");
  await write(copy, plots(2, 20), "ann/erased");
  await copy.erase("plots", { id: 20 });
  await fails(pushAs("bob", "ann/erased"), "NOT_ALLOWED", /cannot be checked/);
  await pushAs("root", "ann/erased");
});

test("a push that stalls is dropped, and its user need not send again what it brought", async (t) => {
  const { url, as } = await guarded(t, { idleTimeoutMs: 1000 });
  const [copy, ann] = [await cloneFor(t, url, { token: "ann" }), await as("ann")];
  const { id } = await write(copy, plots(1, 2));
  async function* stalling() {
    yield* bytesOf(copy.sendCommits({}));
    await new Promise(() => {});
  }
  await fails(
    ann.receiveCommits(stalling(), { updates: [{ kind: "branch", name: "ann/slow", commit: id }] }),
    "LIMIT_EXCEEDED",
    /push again/,
  );
  await copy.branch("ann/slow");
  assert.deepEqual(await (await as("ann")).heldCommits([id]), [id]);
  assert.equal((await push(copy, { token: "ann", refs: ["ann/slow"] })).bytes, 0);
  assert.equal((await fetch(copy, { token: "ann" })).commits, 0);
});

test("a sample's statements run within their user's rights", async (t) => {
  const { local, url } = await guarded(t);
  await fails(
    clone(url, join(newFolder(), "clone"), { token: "ann", sample: { table: "plots", branch: "secret" } }),
    "NOT_ALLOWED",
  );
  await local.branch("ann/data");
  const copy = await cloneFor(t, url, {
    token: "ann",
    sample: { table: "plots", where: "id = 0", branch: "ann/data" },
  });
  await copy.execute("UPDATE plots SET area = 5");
  await fails(push(copy, { token: "ann" }), "NOT_ALLOWED", /`via`/);
  const edit = await headOf(copy);
  await push(copy, { token: "ann", via: "ann/" });
  await copy.reset(edit);
  assert.equal((await push(copy, { token: "bob" })).merge.status, "up-to-date");
  assert.deepEqual(
    (await rowsOf(local, "plots", { at: "ann/data" })).map(({ area }) => area),
    [5, 5],
  );
  assert.equal((await local.resolve("ann/data^2")).committer, "ann");
});
