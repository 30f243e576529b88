// Transfers from and to repositories whose old history was dropped.

import assert from "node:assert/strict";
import { test } from "node:test";
import { connect, fetch, pull, push } from "../../dist/index.js";
import { hashToken } from "../../dist/server/access-file.js";
import { startServer } from "../../dist/server/server.js";
import { download, upload } from "../../dist/sync/copy-commits.js";
import { Follower } from "../../dist/sync/follower.js";
import { refsOf } from "../../dist/sync/peer.js";
import { encodePiece, PieceReader } from "../../dist/sync/transfer/pieces.js";
import { storeIn, updatesTo } from "../promises/folder-store.js";
import { assertSameHistory, cloneFor, headOf, PLOTS, plots } from "../support/remotes.js";
import { collect, fails, load, newFolder, openFor, rowsOf } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const GRANTS = { root: { admin: ["*"] }, bob: { write: ["*"] } };
const [ROOT, BOB] = [{ token: "root" }, { token: "bob" }];

/** Dates rise from a time ahead of the clock, so that the reflog keeps nothing. */
let clockMs = Date.UTC(2100, 0);
const dated = () => ({ date: new Date(++clockMs).toISOString() });

async function grow(repo, count, branch = "main") {
  for (let i = 0; i < count; i++)
    await repo.transaction(branch, (tx) => tx.upsert("plots", plots(1, (clockMs % 1e6) + 10)), dated());
}

async function trim(repo, commits) {
  await repo.setRetention({ commits });
  return (await repo.gc({ ifDue: true })).removedCommits;
}

async function served(t) {
  const origin = await openFor(t);
  await load(origin, "plots", PLOTS, plots(3));
  const tokens = Object.entries(GRANTS).map(([user, own]) => ({ user, sha256: hashToken(user), ...own }));
  const server = await startServer(origin, { listen: "127.0.0.1:0", drainMs: 0, access: { tokens, protected: [] } });
  t.after(() => server.stop());
  return { origin, url: server.address };
}

/** Yields the bytes of a stream of commits, after `edit` has seen each head. */
async function* withHeads(chunks, edit) {
  const source = chunks[Symbol.asyncIterator]();
  const reader = new PieceReader(() => source.next().then(({ done, value }) => ({ done, value: value?.bytes })));
  for (let head = await reader.head(); head; head = await reader.head()) {
    edit(head);
    yield* encodePiece({ head });
    for (let next = await reader.block(); next; next = await reader.block())
      yield* [...encodePiece({ rows: next.block }), ...next.buffers];
    yield* encodePiece({ end: true });
  }
}

test("a clone has the kept commits, and merges, pulls and pushes as usual", async (t) => {
  const { origin, url } = await served(t);
  await grow(origin, 2);
  await origin.tag("v1");
  await origin.transaction("main", (tx) => tx.alterTable("plots", { dropColumn: "area" }), dated());
  await origin.transaction(
    "main",
    (tx) => tx.alterTable("plots", { addColumn: { name: "area", type: "float64" } }),
    dated(),
  );
  await origin.branch("side");
  await grow(origin, 2, "side");
  await grow(origin, 4);
  await trim(origin, 2);
  const copy = await cloneFor(t, url, BOB);
  await assertSameHistory(copy, origin);
  assert.equal((await copy.merge("side", dated())).status, "merged");
  await grow(origin, 1);
  assert.equal((await pull(copy, BOB)).commits, 1);
  assert.equal((await push(copy, BOB)).commits, 2);
  assert.deepEqual(
    [await headOf(copy), await rowsOf(copy, "plots")],
    [await headOf(origin), await rowsOf(origin, "plots")],
  );
  await assertSound(origin);
});

test("a replica starts from the kept commits, and follows as more are dropped", async (t) => {
  const { origin, url } = await served(t);
  const replica = await openFor(t);
  const follower = await Follower.of({ connect }, replica, url, BOB);
  t.after(() => follower.close());
  await origin.tag("v1");
  for (const count of [4, 1, 4]) {
    await grow(origin, count);
    await trim(origin, 2);
    await follower.catchUp();
    assert.deepEqual(await rowsOf(replica, "plots"), await rowsOf(origin, "plots"));
    await trim(replica, 3);
    await assertSound(replica);
  }
});

test("a clone that fell behind fetches, and is told how to catch up", async (t) => {
  const { origin, url } = await served(t);
  const copy = await cloneFor(t, url, BOB);
  const { id: own } = await copy.transaction("main", (tx) => tx.upsert("plots", plots(1, 5)), dated());
  await grow(origin, 5);
  await trim(origin, 2);
  assert.equal((await fetch(copy, BOB)).commits, 2);
  await fails(pull(copy, BOB), "UNKNOWN_REVISION", /retention.*reset the older branch to the newer one/);
  await copy.reset("origin/main");
  await grow(origin, 1);
  assert.equal((await pull(copy, BOB)).merge.status, "fast-forward");
  await assertSameHistory(copy, origin);
  await copy.cherryPick(own);
  assert.equal((await push(copy, BOB)).commits, 1);
  assert.deepEqual(await origin.get("plots", { id: 5 }), plots(1, 5)[0]);
});

test("a clone that has the parent of the oldest kept commit gets an ordinary commit", async (t) => {
  const { origin, url } = await served(t);
  await grow(origin, 2);
  const copy = await cloneFor(t, url, BOB);
  await grow(origin, 2);
  await trim(origin, 2);
  assert.equal((await pull(copy, BOB)).merge.status, "fast-forward");
  assert.deepEqual(await rowsOf(copy, "plots"), await rowsOf(origin, "plots"));
  const { commits, cutCommits } = await assertSound(copy);
  assert.deepEqual([commits, cutCommits], [6, 0]);
  assert.equal((await collect(copy.history("plots", { id: 1 }))).length, 1);
  await assertSameHistory(await cloneThrough(t, copy), copy);
});

async function cloneThrough(t, source, folder = newFolder()) {
  const [refs, target, store] = [await refsOf(source), storeIn(folder), storeIn(folder)];
  await upload(source, target, await target.refs(), updatesTo(refs), {});
  const copy = await openFor(t);
  await download(copy, store, await store.refs(), updatesTo(refs), {});
  return copy;
}

test("an object store takes kept commits, and later ones", async (t) => {
  const { origin } = await served(t);
  const folder = newFolder();
  await origin.branch("side");
  await grow(origin, 2, "side");
  for (let round = 0; round < 2; round++) {
    await grow(origin, 4);
    await trim(origin, 2);
    await assertSameHistory(await cloneThrough(t, origin, folder), origin);
  }
});

test("a push that builds on a dropped commit brings its history back once, and its merge is refused", async (t) => {
  const { origin, url } = await served(t);
  await origin.tag("older");
  await grow(origin, 2);
  const copy = await cloneFor(t, url, BOB);
  await copy.branch("late");
  await grow(copy, 1, "late");
  await grow(origin, 3);
  await pull(copy, BOB);
  await trim(origin, 1);
  assert.equal((await push(copy, { ...BOB, refs: ["late"] })).commits, 3);
  for (let round = 0; round < 2; round++) {
    await fails(origin.merge("late"), "UNKNOWN_REVISION", /retention/);
    await trim(origin, 1);
  }
  await grow(copy, 1, "late");
  assert.equal((await push(copy, { ...BOB, refs: ["late"] })).commits, 1);
  await assertSound(origin);
});

test("a tag on a dropped commit can be pushed", async (t) => {
  const { origin, url } = await served(t);
  await grow(origin, 3);
  const copy = await cloneFor(t, url, BOB);
  await copy.tag("late", { at: "main~2" });
  await trim(origin, 1);
  await push(copy, { ...BOB, refs: ["late"] });
  await trim(origin, 1);
  assert.deepEqual(await rowsOf(origin, "plots", { at: "late" }), await rowsOf(copy, "plots", { at: "late" }));
  assert.equal((await assertSound(origin)).commits, 3);
});

test("only an administrator may push a commit that cannot be checked, and other rows are refused", async (t) => {
  const { origin, url } = await served(t);
  const [copy, bob] = [await cloneFor(t, url, BOB), await connect(url, BOB)];
  t.after(() => bob.close());
  const before = await headOf(origin);
  await grow(copy, 3);
  await trim(copy, 1);
  await fails(push(copy, BOB), "NOT_ALLOWED", /cannot be checked/);

  // The rows of the newest commit, under the id of a commit whose parent the server has.
  const other = await cloneFor(t, url, BOB);
  await grow(other, 1);
  let genuine;
  await collect(withHeads(other.sendCommits({ except: [before] }), ({ content }) => (genuine = content)));
  const mixed = withHeads(copy.sendCommits({ except: [before] }), (head) => (head.content = genuine));
  const updates = [{ kind: "branch", name: "main", commit: await headOf(other) }];
  await fails(bob.receiveCommits(mixed, { updates }), "CORRUPT", /do not give commit/);
  assert.deepEqual([await headOf(origin), await origin.listCommits()], [before, [before]]);

  await push(copy, ROOT);
  assert.deepEqual(await rowsOf(origin, "plots"), await rowsOf(copy, "plots"));
  await assertSound(origin);
});

test("a malformed gap is refused, and nothing is stored", async (t) => {
  const { origin } = await served(t);
  await grow(origin, 3);
  await trim(origin, 1);
  const [target, unknown] = [await openFor(t), Buffer.alloc(32, 7)];
  const edits = [
    ["UNKNOWN_REVISION", ({ gap }) => (gap.base = unknown)],
    ["UNKNOWN_REVISION", ({ gap }) => (gap.links = [unknown])],
    ["CORRUPT", ({ gap }) => (gap.generation = Number.NaN)],
    ["CORRUPT", ({ gap }) => (gap.placeholders = [{ id: unknown, links: [unknown] }])],
    ["CORRUPT", ({ gap }) => (gap.placeholders = [{ id: unknown, links: [] }])],
    ["CORRUPT", ({ gap }) => (gap.changes[0].digest = unknown)],
    ["CORRUPT", (head) => (head.format = 1)],
  ];
  for (const [code, edit] of edits) await fails(target.receiveCommits(withHeads(origin.sendCommits(), edit)), code);
  assert.equal((await assertSound(target)).commits, 1);
});

test("only a commit with a gap has a format that release 1 refuses", async (t) => {
  const { origin } = await served(t);
  await grow(origin, 4);
  await trim(origin, 3);
  const formats = [];
  await collect(withHeads(origin.sendCommits(), ({ format }) => formats.push(format)));
  assert.deepEqual(formats, [2, 1, 1]);
});
