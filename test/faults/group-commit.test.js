// While a sync is held up, writers build on commits that nobody else may see yet.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { open } from "../../dist/index.js";
import { EmbeddedRepository } from "../../dist/repository/repository.js";
import { collect, define, fails, load, statistics, times } from "../support/repositories.js";
import { disk, FAULTS, KEEPS_ALL, LOSES_ALL, limitDisk } from "../support/simulated-disk.js";
import { assertSound } from "../support/states.js";
import { copyOf, PREPARED, using } from "./operations.js";

const KEY = { id: 1 };
const increment = (repo, options) => repo.apply([{ table: "t", increment: [{ id: 1, n: 1 }] }], options);
const count = async (repo) => (await repo.get("t", KEY)).n;

async function until(holds) {
  while (!(await holds())) await sleep(1);
}

/** The commit on which the next writer would build. It must be unsynced. */
async function newestOf(repo) {
  const held = await EmbeddedRepository.internalsOf(repo).shared.refs.hold("main", {}, {}, { onNewest: true });
  held.unlock();
  return held.unsynced.snapshot.commit;
}

/** Gives a repository whose first increment waits in its sync, and whose next ones have been staged behind it. */
async function withHeldSync(t, layout) {
  const folder = copyOf();
  const repo = await open(folder, { layout, workers: 1 });
  t.after(() => {
    disk.holdSyncs(false);
    disk.mend();
    return repo.close();
  });
  const { id: head } = await load(repo, "t", define({ id: "int32", n: "int32" }), [{ id: 1, n: 0 }]);
  const snapshot = await repo.begin("main", { isolation: "snapshot" });
  await snapshot.insert("t", [{ id: 2 }]);
  const settled = [];
  const watched = (promise) => {
    promise.finally(() => settled.push(promise)).catch(() => {});
    return promise;
  };
  disk.holdSyncs(true);
  const commits = [watched(increment(repo, { requestId: "first" }))];
  await until(() => disk.heldSyncs() === 1);
  commits.push(...times(4, () => watched(increment(repo))), watched(snapshot.commit({ message: "last" })));
  await until(async () => (await newestOf(repo)).message === "last");
  return { repo, folder, head, commits, settled, watched, newest: (await newestOf(repo)).id };
}

for (const layout of Object.keys(PREPARED)) {
  test(`commits share a sync, and nothing shows or answers before it ends: ${layout}`, async (t) => {
    const { repo, head, commits, settled, watched, newest } = await withHeldSync(t, layout);
    const watch = repo.watch("main", { after: head })[Symbol.asyncIterator]();
    const event = watched(watch.next());
    // Each of these answers depends on the unsynced commits.
    const guard = watched(repo.apply([{ table: "t", expect: [{ id: 1, n: 0 }] }]));
    const unchanged = watched(repo.apply([{ table: "t", expect: [{ id: 1, n: 5 }] }]));
    const repeated = watched(increment(repo, { requestId: "first" }));
    const begun = watched(repo.begin());
    assert.deepEqual([await count(repo), (await repo.resolve()).id, await repo.heldCommits([newest])], [0, head, []]);
    await fails(repo.get("t", KEY, { at: newest }), "UNKNOWN_REVISION");
    await fails(repo.resolve(newest.slice(0, 10)), "UNKNOWN_REVISION");
    const late = await repo.begin("main", { isolation: "snapshot" });
    assert.equal(late.head, head);
    await late.rollback();
    await sleep(20);
    assert.deepEqual(settled, []);

    const { logSyncs } = statistics(repo);
    disk.holdSyncs(false);
    const ids = (await Promise.all(commits)).map(({ id }) => id);
    assert.equal(statistics(repo).logSyncs, logSyncs + 2);
    assert.deepEqual(
      (await collect(repo.log("main", { limit: 6 }))).map(({ id }) => id),
      ids.toReversed(),
    );
    await fails(guard, "GUARD_FAILED", /has 5/);
    assert.equal((await unchanged).id, newest);
    assert.equal((await fails(repeated, "ALREADY_APPLIED")).commit, ids[0]);
    assert.deepEqual([(await begun).head, (await event).value.commit.id], [newest, ids[0]]);
    await Promise.all([watch.return(), (await begun).rollback()]);
    await assertSound(repo);
  });

  test(`a failed sync fails all that was built on it, and the refusals too: ${layout}`, async (t) => {
    const { repo, folder, head, commits } = await withHeldSync(t, layout);
    const guard = repo.apply([{ table: "t", expect: [{ id: 1, n: 0 }] }]);
    disk.fail(0, FAULTS.error);
    disk.holdSyncs(false);
    await Promise.all([...commits, guard].map((call) => fails(call, "IO_ERROR", /simulated fault/)));
    assert.deepEqual([await count(repo), (await repo.resolve()).id], [0, head]);
    disk.mend();
    await using(copyOf(folder), {}, async (reopened) => {
      assert.equal(await count(reopened), 0);
      await assertSound(reopened);
    });
  });

  test(`after a frame finds no space, the branch goes on from its durable head: ${layout}`, async (t) => {
    const { repo, folder, commits } = await withHeldSync(t, layout);
    limitDisk(folder, 0, { copiesOnWrite: true });
    disk.holdSyncs(false);
    await commits[0];
    await Promise.all(commits.slice(1).map((call) => fails(call, "IO_ERROR", /No space/)));
    limitDisk(folder);
    await Promise.all(times(3, () => increment(repo)));
    for (const tidies of [false, true]) {
      if (tidies) await repo.gc({ full: true });
      await assertSound(repo);
      for (const variant of [LOSES_ALL, KEEPS_ALL]) {
        disk.copyAfterCut(folder, `${folder}-cut`, variant, 0);
        await using(`${folder}-cut`, {}, async (reopened) => {
          await increment(reopened);
          assert.deepEqual(await collect(reopened.rows("t")), [{ id: 1, n: 5 }]);
          await assertSound(reopened);
        });
      }
    }
  });

  test(`a commit that would fit fails with the one under it that does not: ${layout}`, async (t) => {
    const { repo, folder, commits } = await withHeldSync(t, layout);
    disk.holdSyncs(false);
    await Promise.all(commits);
    // The sync that is held is that of cutting the failed frame off the log.
    limitDisk(folder, disk.usedBytes(folder) + (16 << 10));
    disk.holdSyncs(true);
    const large = increment(repo, { message: "x".repeat(1 << 20) });
    await until(() => disk.heldSyncs() === 1);
    const small = increment(repo, { message: "small" });
    await until(async () => (await newestOf(repo)).message === "small");
    disk.holdSyncs(false);
    await Promise.all([large, small].map((call) => fails(call, "IO_ERROR", /No space/)));
    await increment(repo);
    assert.equal(await using(copyOf(folder), {}, count), 6);
    await assertSound(repo);
  });

  test(`gc, a reset and closing wait for the commits that are syncing: ${layout}`, async (t) => {
    const { repo, folder, commits, newest } = await withHeldSync(t, layout);
    const [collecting, reset] = [repo.gc({ retainDays: 0, full: true }), repo.reset("main~1")];
    await fails(repo.reset("main~1", { lockTimeoutMs: 5 }), "LOCK_TIMEOUT");
    disk.holdSyncs(false);
    await Promise.all([...commits, collecting]);
    assert.equal((await reset).commit, (await repo.resolve(`${newest}~1`)).id);

    disk.holdSyncs(true);
    const last = increment(repo);
    await until(() => disk.heldSyncs() === 1);
    const closing = repo.close();
    disk.holdSyncs(false);
    await Promise.all([last, closing]);
    assert.equal(await using(folder, {}, count), 6);
  });
}
