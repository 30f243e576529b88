import assert from "node:assert/strict";
import { alter, branchWith, fork, write } from "../support/forks.js";
import {
  collect,
  define,
  everyWay,
  fails,
  load,
  randomText,
  rowsOf,
  seededRandom,
  times,
} from "../support/repositories.js";

const T = define({ k: "int32", x: "text" });
const NOW = { retainDays: 0 };
const put = (k, x) => write("upsert", { k, x });
const random = seededRandom(22);
/** About 1 MB that does not compress much. */
const bulk = (first) => times(5000, (i) => ({ k: first + i, x: randomText(random, 220) }));
const putAll = (rows) => (tx) => tx.upsert("t", rows);
const idOf = async (repo, revision) => (await repo.resolve(revision)).id;

everyWay("gc removes what no ref leads to once its retention is over, and gives the space back", async (repo) => {
  await load(repo, "t", T, [{ k: 0, x: "kept" }]);
  const doomed = await branchWith(repo, "main", putAll(bulk(1)), putAll(bulk(1)));
  const id = await idOf(repo, doomed);
  await repo.deleteBranch(doomed);
  const abandoned = await repo.begin();
  await abandoned.upsert("t", bulk(1));
  await abandoned.rollback();

  const early = await repo.gc();
  assert.deepEqual([early.removedCommits, (await rowsOf(repo, "t", { at: id })).length], [0, 5001]);
  const { removedCommits, compacted, bytesBefore, bytesAfter } = await repo.gc(NOW);
  assert.deepEqual([removedCommits, compacted, bytesBefore > 1e6, bytesAfter < 20_000], [2, true, true, true]);
  await fails(repo.resolve(id), "UNKNOWN_REVISION");
  await fails(repo.branch("back", { from: id.slice(0, 12) }), "UNKNOWN_REVISION");
  assert.deepEqual([await collect(repo.reflog()), await rowsOf(repo, "t")], [[], [{ k: 0, x: "kept" }]]);
});

everyWay("the children of a deleted branch still read, and its name can be used again", async (repo) => {
  await load(repo, "t", T, [{ k: 0, x: "main" }]);
  const parent = await branchWith(repo, "main", put(1, "parent"));
  const child = await branchWith(repo, parent, put(2, "child"));
  await repo.transaction(parent, put(3, "lost"));
  await repo.deleteBranch(parent);
  assert.equal((await repo.gc(NOW)).removedCommits, 1);
  await repo.branch(parent);
  for (const branch of [parent, child]) await repo.transaction(branch, put(4, "later"));
  const texts = async (at) => (await rowsOf(repo, "t", { at })).map(({ x }) => x);
  assert.deepEqual(
    [await texts(parent), await texts(child)],
    [
      ["main", "later"],
      ["main", "parent", "child", "later"],
    ],
  );
});

everyWay("rows that a squash or a cherry-pick took over outlive the commits that wrote them", async (repo) => {
  await load(repo, "t", T, []);
  const rows = bulk(0);
  const isKept = ({ k }) => k % 3 === 0 && (k < 1000 || k > 4000);
  const side = await branchWith(repo, "main", putAll(rows), (tx) =>
    tx.delete(
      "t",
      rows.filter((row) => !isKept(row)),
    ),
  );
  await repo.merge(side, { squash: true });
  await repo.transaction(side, put(-1, "picked"));
  await repo.cherryPick(side, { message: "picked" });
  await repo.deleteBranch(side);
  const { removedCommits, bytesAfter } = await repo.gc(NOW);
  assert.deepEqual([removedCommits, bytesAfter < 300_000], [3, true]);
  assert.deepEqual(await rowsOf(repo, "t"), [{ k: -1, x: "picked" }, ...rows.filter(isKept)]);
  assert.deepEqual([await repo.get("t", { k: 3 }), await repo.get("t", { k: 4 })], [rows[3], undefined]);
});

everyWay(
  "a tag, a writer and long readers all carry on through collections",
  async (repo) => {
    await load(repo, "t", T, bulk(0));
    const rows = [bulk(5000), bulk(10_000), bulk(15_000)];
    const [tagged, untagged] = [
      await branchWith(repo, "main", putAll(rows[0])),
      await branchWith(repo, "main", putAll(rows[1])),
    ];
    await repo.tag("v1", { at: tagged });
    const readers = [];
    for (const at of [tagged, untagged]) {
      const reader = repo.rows("t", { at, range: {}, limit: 10_000, where: "k >= 0" })[Symbol.asyncIterator]();
      readers.push({ first: (await reader.next()).value, rest: { [Symbol.asyncIterator]: () => reader } });
      await repo.deleteBranch(at);
    }
    // Its rows are in the packs that the collections remove.
    const open = await repo.begin(await fork(repo));
    await open.upsert("t", rows[2]);

    let isCollecting = true;
    const writing = (async () => {
      let count = 0;
      while (isCollecting) await repo.transaction("main", put(-++count, "w".repeat(count % 7 === 0 ? 70_000 : 1)));
      return count;
    })();
    const results = await Promise.all(times(3, () => repo.gc(NOW)));
    isCollecting = false;
    assert.deepEqual(results.map(({ removedCommits }) => removedCommits).sort(), [0, 0, 1]);

    const written = await writing;
    assert.deepEqual(await open.get("t", { k: 15_000 }), rows[2][0]);
    await open.commit();
    await repo.gc(NOW);
    for (const [i, { first, rest }] of readers.entries())
      assert.deepEqual([first, ...(await collect(rest))].slice(5000), rows[i]);
    assert.deepEqual((await rowsOf(repo, "t", { at: "v1" })).slice(5000), rows[0]);
    assert.deepEqual((await rowsOf(repo, "t", { at: open.branch })).slice(5000), rows[2]);
    assert.deepEqual(await repo.aggregate("t", { where: "k < 0", select: { n: "count(*)" } }), { n: BigInt(written) });
  },
  { writeBufferBytes: 64 << 10, bufferPoolBytes: 64 << 10 },
);

everyWay("a commit that is revived during a collection is either refused or kept whole", async (repo) => {
  await load(repo, "t", T, []);
  const signature = { author: "twin", message: "twin", date: "2030-01-01" };
  const revivals = [
    (into, id) => repo.reset(id, { branch: into }),
    (into, id) => repo.merge(id, { into, fastForward: "never" }),
    (into, id) => repo.cherryPick(id, { into }),
    (into, _, k) => repo.transaction(into, put(k, "revived"), signature),
  ];
  for (let k = 0; k < 40; k++) {
    const [doomed, into] = [await fork(repo), await fork(repo)];
    const { id } = await repo.transaction(doomed, put(k, "revived"), signature);
    await repo.deleteBranch(doomed);
    const collecting = repo.gc(NOW);
    for (let wait = 0; wait < k >> 2; wait++) await repo.branches().then(() => new Promise(setImmediate));
    const isRevived = await revivals[k % 4](into, id, k).then(
      () => true,
      ({ code }) => assert.equal(code, "UNKNOWN_REVISION"),
    );
    await collecting;
    await repo.gc(NOW);
    assert.deepEqual(await rowsOf(repo, "t", { at: into }), isRevived ? [{ k, x: "revived" }] : []);
    assert.equal((await collect(repo.log(into))).at(-1).parents.length, 0);
  }
});

everyWay("old versions, history and merges are the same after a collection", async (repo) => {
  await load(repo, "t", T, bulk(0));
  const side = await branchWith(repo, "main", put(1, "side"));
  for (const work of [
    putAll(bulk(0).slice(2)),
    alter({ addColumn: { name: "y", type: "int32", default: 3 } }),
    put(2, "main"),
  ]) {
    await repo.transaction("main", work);
  }
  const read = () =>
    Promise.all([
      collect(repo.history("t", { k: 2 })),
      ...[0, 1, 2, 3].map((back) => rowsOf(repo, "t", { at: `main~${back}` })),
    ]);
  const before = await read();
  await repo.gc(NOW);
  assert.deepEqual(await read(), before);
  await repo.merge(side);
  assert.deepEqual(await repo.get("t", { k: 1 }), { k: 1, x: "side", y: 3 });
});

everyWay("writing the same rows again takes no space, and gc compacts only if due when told so", async (repo) => {
  const rows = bulk(0);
  await load(repo, "t", T, rows);
  const { bytesAfter } = await repo.gc();
  for (let i = 0; i < 10; i++) await repo.transaction("main", (tx) => tx.replace("t", rows));
  assert.deepEqual(await repo.gc({ ifDue: true }), {
    removedCommits: 0,
    compacted: false,
    bytesBefore: bytesAfter,
    bytesAfter,
  });

  const wasted = await branchWith(repo, "main", putAll(times(20, (k) => ({ k, x: `${k}`.padEnd(1 << 20) }))));
  await repo.deleteBranch(wasted);
  const due = await repo.gc({ ...NOW, ifDue: true });
  assert.deepEqual([due.compacted, due.bytesAfter < bytesAfter + 10_000], [true, true]);
  await fails(repo.gc({ retainDays: -1 }), "INVALID_ARGUMENT");
  await fails(repo.gc({ signal: AbortSignal.abort() }), "CANCELLED");
});

everyWay(
  "schema changes and their merges carry on through collections",
  async (repo) => {
    const rows = times(3000, (k) => ({ k, x: `${k}` }));
    await load(repo, "t", T, rows);
    let isChanging = true;
    const collecting = (async () => {
      while (isChanging) await repo.gc(NOW);
    })();
    try {
      for (let round = 0; round < 6; round++) {
        // Text and integers are stored differently, so each of these rewrites every row.
        const type = round % 2 === 0 ? "int32" : "text";
        const added = { addColumn: { name: `c${round}`, type: "int32", default: round } };
        const side = await branchWith(repo, "main", alter({ alterColumn: { name: "x", type } }), alter(added));
        await repo.transaction("main", write("delete", { k: round }));
        assert.equal((await repo.merge(side, { squash: round % 3 === 0 })).status, "merged");
        await repo.deleteBranch(side);
      }
    } finally {
      isChanging = false;
      await collecting;
    }
    const added = Object.fromEntries(times(6, (round) => [`c${round}`, round]));
    assert.deepEqual(
      await rowsOf(repo, "t"),
      rows.slice(6).map((row) => ({ ...row, ...added })),
    );
  },
  { writeBufferBytes: 64 << 10 },
);
