// A repository on a disk of limited size gives back what it cannot use, and takes writes whenever there is room.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, fetch, open, serve } from "../../dist/index.js";
import { define, fails, load, rowsOf, seededRandom, statistics, times } from "../support/repositories.js";
import { disk, KEEPS_ALL, LOSES_ALL, limitDisk } from "../support/simulated-disk.js";
import { assertSound } from "../support/states.js";
import { copyOf, observe, PREPARED, using } from "./operations.js";

const KIB = 1 << 10;
const NO_SPACE =
  /^cannot write \/simulated\/\d+\/\S+: (No space left on device|Dis[ck] quota exceeded); free some space/;
const NO_ROOM = /^no space to compact the repository in \/simulated\/\d+: the copy needs at least .* MiB, and the disk/;
const SMALL_BUFFER = { workers: 1, writeBufferBytes: 64 * KIB };
const T = define({ k: "int32", x: "bytes" });

const random = seededRandom(19);
const NOISE = Uint8Array.from({ length: 4 << 20 }, () => random() * 256);
/** Rows of 1 KiB that cannot be compressed. */
const rows = (first, count) =>
  times(count, (i) => ({ k: first + i, x: NOISE.slice((first + i) * KIB, (first + i + 1) * KIB) }));
const insert = (repo, given, branch = "main") => repo.transaction(branch, (tx) => tx.insert("t", given));
const leaveRoom = (folder, bytes, kind) => limitDisk(folder, disk.usedBytes(folder) + bytes, kind);
const packsIn = (folder) => disk.fileNames(folder).filter((name) => name.startsWith("pack-"));

/** Space is reclaimed, and a server logs, in the background. */
async function eventually(holds, message) {
  for (let tries = 0; !holds(); tries++) {
    assert.ok(tries < 10_000, message);
    await sleep(2);
  }
}

const shrinksTo = (folder, bytes) => eventually(() => disk.usedBytes(folder) <= bytes, "the space stays in use");

/** With 1,000 rows in packs, and nothing in the log. */
async function loaded(t, options) {
  const folder = copyOf();
  await using(folder, { ...SMALL_BUFFER, ...options }, (repo) => load(repo, "t", T, rows(0, 1000)));
  const repo = await open(folder, { ...SMALL_BUFFER, ...options });
  t.after(() => repo.close());
  return { folder, repo };
}

/** What the open repository shows is what a power cut would leave, whether or not unsynced writes land. */
async function assertDurable(folder, repo) {
  const expected = await observe(repo);
  await assertSound(repo);
  for (const variant of [LOSES_ALL, KEEPS_ALL]) {
    disk.copyAfterCut(folder, `${folder}-cut`, variant, 0);
    await using(`${folder}-cut`, {}, async (recovered) => {
      assert.deepEqual(await observe(recovered), expected);
      await assertSound(recovered);
    });
  }
  disk.removeFolder(`${folder}-cut`);
}

for (const layout of Object.keys(PREPARED)) {
  test(`a transaction that fills the disk gives the space back, and the next commits: ${layout}`, async (t) => {
    const { folder, repo } = await loaded(t, { layout });
    const before = disk.usedBytes(folder);
    leaveRoom(folder, 500 * KIB);
    await fails(insert(repo, rows(1000, 1000)), "IO_ERROR", NO_SPACE);
    await shrinksTo(folder, before);
    // Other rows now take the same record ids, and the same places in the pack.
    await insert(repo, rows(2000, 300));
    assert.deepEqual(await rowsOf(repo, "t"), [...rows(0, 1000), ...rows(2000, 300)]);
    await assertDurable(folder, repo);
  });

  test(`a gc that runs into a quota gives the space back, as often as it is tried: ${layout}`, async (t) => {
    const { folder, repo } = await loaded(t, { layout });
    const before = disk.usedBytes(folder);
    leaveRoom(folder, 500 * KIB, { isQuota: true });
    for (let i = 0; i < 3; i++) await fails(repo.gc(), "IO_ERROR", NO_SPACE);
    await shrinksTo(folder, before + KIB);
    assert.equal(packsIn(folder).length, 2);
    await insert(repo, rows(1000, 300));
    await assertDurable(folder, repo);
    leaveRoom(folder, 2000 * KIB, { isQuota: true });
    assert.equal((await repo.gc()).compacted, true);
    assert.deepEqual([packsIn(folder).length, await rowsOf(repo, "t")], [1, rows(0, 1300)]);
    await assertDurable(folder, repo);
  });
}

test("a transaction goes on after a write that did not fit", async (t) => {
  const { folder, repo } = await loaded(t);
  await repo.transaction("main", async (tx) => {
    await tx.insert("t", rows(1000, 100));
    leaveRoom(folder, 10 * KIB);
    await fails(tx.insert("t", rows(2000, 100)), "IO_ERROR", NO_SPACE);
    limitDisk(folder);
    await tx.insert("t", rows(1100, 100));
  });
  assert.deepEqual(await rowsOf(repo, "t"), rows(0, 1200));
  await assertDurable(folder, repo);
});

for (const hasHoles of [true, false]) {
  test(`pages of a rollback that lie before another commit's ${hasHoles ? "become a hole" : "wait for gc where there are no holes"}`, async (t) => {
    const { folder, repo } = await loaded(t);
    limitDisk(folder, undefined, { hasHoles });
    await repo.branch("side");
    const tx = await repo.begin("side");
    await tx.insert("t", rows(2000, 1000));
    await insert(repo, rows(1000, 100));
    const before = disk.usedBytes(folder);
    await tx.rollback();
    if (!hasHoles) await repo.gc();
    await shrinksTo(folder, before - 950 * KIB);
    assert.deepEqual(await rowsOf(repo, "t"), rows(0, 1100));
    await assertDurable(folder, repo);
  });
}

test("a transaction that is open across a failed gc commits without copying its pages", async (t) => {
  const { folder, repo } = await loaded(t);
  const tx = await repo.begin();
  await tx.insert("t", rows(1000, 1000));
  leaveRoom(folder, 300 * KIB, { isQuota: true });
  await fails(repo.gc(), "IO_ERROR", NO_SPACE);
  await tx.commit();
  await assertDurable(folder, repo);
});

test("gc and erase refuse to start without room for their copy, and work once there is some", async (t) => {
  const { folder, repo } = await loaded(t);
  const [before, packs] = [await observe(repo), packsIn(folder)];
  leaveRoom(folder, 500 * KIB);
  await fails(repo.gc(), "IO_ERROR", NO_ROOM);
  await fails(repo.erase("t", { k: 1 }), "IO_ERROR", NO_ROOM);
  assert.deepEqual([await observe(repo), packsIn(folder)], [before, packs]);
  leaveRoom(folder, 1200 * KIB);
  assert.equal((await repo.erase("t", { k: 1 })).records, 1);
});

test("gc needs room only for what stays, as it will be compressed", async (t) => {
  const { folder, repo } = await loaded(t);
  await repo.branch("gone");
  await insert(repo, rows(1000, 3000), "gone");
  await repo.deleteBranch("gone");
  await insert(
    repo,
    times(3000, (i) => ({ k: 5000 + i, x: new Uint8Array(KIB).fill(i % 256).fill(i >> 8, 512) })),
  );
  leaveRoom(folder, 1500 * KIB);
  await repo.gc({ retainDays: 0 });
  await shrinksTo(folder, 1500 * KIB);
});

test("commits that share a frame which does not fit all fail, and none comes back", async (t) => {
  const { folder, repo } = await loaded(t, { writeBufferBytes: 1 << 20 });
  const names = times(16, (i) => `b${i}`);
  for (const name of names) await repo.branch(name);
  leaveRoom(folder, 20 * KIB);
  const outcomes = await Promise.allSettled(names.map((name, i) => insert(repo, rows(1000 + 8 * i, 8), name)));
  assert.ok(outcomes.some(({ status }) => status === "rejected"));
  for (const [i, { status, reason }] of outcomes.entries()) {
    if (reason) assert.match(reason.message, NO_SPACE);
    const row = await repo.get("t", { k: 1000 + 8 * i }, { at: names[i] });
    assert.equal(row !== undefined, status === "fulfilled");
  }
  assert.equal(statistics(repo).takesWrites, true);
  await assertDurable(folder, repo);
});

/** Each changes the state in one step. */
const STEPS = [
  (repo) => repo.transaction("main", (tx) => tx.upsert("t", [{ id: 3, x: "small" }])),
  (repo) =>
    repo.transaction("main", (tx) =>
      tx.upsert(
        "t",
        times(40, (i) => ({ id: 20 + i, x: `large ${i}` })),
      ),
    ),
  (repo) => repo.branch("new"),
  (repo) => repo.merge("side"),
  (repo) => repo.deleteBranch("side"),
  (repo) => repo.gc({ retainDays: 0 }),
];

for (const [layout, prepared] of Object.entries(PREPARED)) {
  for (const kind of [{ isQuota: true }, { isQuota: true, copiesOnWrite: true }]) {
    test(`wherever the space runs out, a failed call changes nothing and works when there is room: ${layout}, ${Object.keys(kind)}`, async () => {
      const folder = copyOf(prepared);
      const files = new Set();
      await using(folder, { writeBufferBytes: 2 * KIB }, async (repo) => {
        for (const step of STEPS) {
          const before = await observe(repo);
          for (let room = 0; ; room = Math.ceil(room * 1.2) + 24) {
            leaveRoom(folder, room, kind);
            const error = await step(repo).then(
              () => undefined,
              (thrown) => thrown,
            );
            if (!error) break;
            assert.match(error.message, NO_SPACE);
            files.add(/\/(log|pack|MANIFEST)/.exec(error.message)[1]);
            assert.deepEqual(await observe(repo), before);
            await assertDurable(folder, repo);
          }
          await assertDurable(folder, repo);
        }
      });
      assert.ok(files.has("log") && files.has("pack"), [...files].join());
      assert.deepEqual(
        disk.fileNames(folder).filter((name) => name.endsWith("tmp")),
        [],
      );
    });
  }
}

test("a gc whose last manifest does not fit drops its copy", async (t) => {
  const { folder, repo } = await loaded(t);
  const before = disk.usedBytes(folder);
  let sawManifest = false;
  // Bisects for the least room in which it works. The manifest is the last thing that it writes.
  for (let [low, high] = [900 * KIB, 1200 * KIB]; high - low > 16; ) {
    const [copy, room] = [copyOf(folder), (low + high) >> 1];
    await using(copy, SMALL_BUFFER, async (other) => {
      leaveRoom(copy, room, { isQuota: true });
      const error = await other.gc().then(
        () => undefined,
        (thrown) => thrown,
      );
      [low, high] = error ? [room, high] : [low, room];
      if (!error?.message.includes("MANIFEST")) return;
      sawManifest = true;
      await shrinksTo(copy, before + KIB);
      await insert(other, rows(1000, 100));
      await assertDurable(copy, other);
    });
    disk.removeFolder(copy);
  }
  assert.ok(sawManifest);
  await assertSound(repo);
});

test("after a crash, a repository opens and reads on a disk with no room at all", async (t) => {
  const { folder, repo } = await loaded(t);
  await insert(repo, rows(1000, 1));
  for (const copiesOnWrite of [false, true]) {
    const crashed = copyOf(folder);
    limitDisk(crashed, 0, { copiesOnWrite });
    await using(crashed, {}, async (full) => {
      assert.deepEqual(await rowsOf(full, "t"), rows(0, 1001));
      await assertSound(full);
      await fails(full.tag("refused"), "IO_ERROR", NO_SPACE);
      limitDisk(crashed);
      await insert(full, rows(1001, 1));
      await assertDurable(crashed, full);
    });
  }
});

test("opening frees what a crash left of transactions, at the end of a pack and inside it", async (t) => {
  const { folder, repo } = await loaded(t);
  const before = disk.usedBytes(folder);
  for (const name of ["inside", "last"]) await repo.branch(name);
  const [inside, last] = [await repo.begin("inside"), await repo.begin("last")];
  await inside.insert("t", rows(2000, 1000));
  await insert(repo, rows(1000, 100));
  await last.insert("t", rows(3000, 1000));
  const crashed = copyOf(folder);
  assert.ok(disk.usedBytes(crashed) > before + 2000 * KIB);
  await using(crashed, {}, async (recovered) => {
    assert.ok(disk.usedBytes(crashed) < before + 200 * KIB);
    assert.deepEqual(await rowsOf(recovered, "t"), rows(0, 1100));
    await assertSound(recovered);
  });
});

/** Commits until failing checkpoints have stopped the writes. Returns the next key. */
async function fillWriteBuffer(folder, repo, kind) {
  for (let k = 1000; ; k += 8) {
    // Room for the log to grow, and none for a checkpoint.
    leaveRoom(folder, 12 * KIB, kind);
    const error = await insert(repo, rows(k, 8)).then(
      () => undefined,
      (thrown) => thrown,
    );
    if (error?.message.includes("pack-")) return k;
    if (error) k -= 8;
    // The next commit must not make room for a checkpoint that is under way.
    if (k >= 1064) await eventually(() => statistics(repo).checkpointFailures > 0, "no checkpoint failed");
  }
}

test("failing checkpoints stop writes in the end, do not spin, and are tried again as soon as there is room", async (t) => {
  const { folder, repo } = await loaded(t);
  const next = await fillWriteBuffer(folder, repo);
  assert.ok(next >= 1200);
  leaveRoom(folder, 0);
  const { checkpointFailures } = statistics(repo);
  for (let i = 0; i < 50; i++) await fails(repo.tag("refused"), "IO_ERROR", NO_SPACE);
  assert.ok(statistics(repo).checkpointFailures < checkpointFailures + 10);
  leaveRoom(folder, 1000 * KIB);
  await insert(repo, rows(next, 1));
  assert.equal(statistics(repo).checkpointError, undefined);
  assert.deepEqual(await rowsOf(repo, "t"), rows(0, next + 1));
  await assertDurable(folder, repo);
});

test("writes that failing checkpoints have stopped go on soon after a quota is raised", async (t) => {
  const { folder, repo } = await loaded(t);
  const next = await fillWriteBuffer(folder, repo, { isQuota: true });
  limitDisk(folder, undefined, { isQuota: true });
  const tries = [];
  for (const name of ["a", "b", "c", "d"]) tries.push(await repo.tag(name).then(Boolean, () => false));
  assert.equal(tries.at(-1), true);
  await insert(repo, rows(next, 1));
  await assertDurable(folder, repo);
});

function logger(lines) {
  const at = (level) => (fields, message) => lines.push({ level, message, ...fields });
  return { debug() {}, info: at("info"), warn: at("warn"), error: at("error") };
}

test("a server logs a failed checkpoint", async (t) => {
  const { folder, repo } = await loaded(t);
  const lines = [];
  const server = await serve(repo, { listen: "127.0.0.1:0", logger: logger(lines), gcIntervalMs: 0 });
  await fillWriteBuffer(folder, repo);
  await server.stop();
  const line = lines.find(({ message }) => message === "checkpoint failed");
  assert.equal(line.level, "error");
  assert.match(line.error, NO_SPACE);
});

test("a server whose gc has no room logs it, backs off, and serves writes", async (t) => {
  const { folder, repo } = await loaded(t);
  // An erasure that is cut off makes a compaction due.
  leaveRoom(folder, 300 * KIB, { isQuota: true });
  await fails(repo.erase("t", { k: 1 }), "IO_ERROR", /until the next gc/);
  const lines = [];
  const server = await serve(repo, { listen: "127.0.0.1:0", logger: logger(lines), gcIntervalMs: 5 });
  t.after(() => server.stop());
  const client = await connect(server.address);
  t.after(() => client.close());
  leaveRoom(folder, 300 * KIB);
  const failures = () => lines.filter(({ message }) => message === "gc failed");
  await eventually(() => failures().length >= 3, "gc did not fail");
  assert.match(failures()[2].error, NO_ROOM);
  assert.equal(failures()[2].failures, 3);
  await fails(insert(client, rows(1000, 1000)), "IO_ERROR", NO_SPACE);
  await insert(client, rows(1000, 100));
  limitDisk(folder);
  await eventually(() => lines.some(({ compacted }) => compacted), "gc did not run again");
  assert.equal((await rowsOf(client, "t")).length, 1099);
});

test("commits that are received onto a full disk leave no pages, and arrive once there is room", async (t) => {
  const { repo: source } = await loaded(t);
  const server = await serve(source, { listen: "127.0.0.1:0", gcIntervalMs: 0 });
  t.after(() => server.stop());
  const folder = copyOf();
  await using(folder, SMALL_BUFFER, async (repo) => {
    await repo.setRemote("origin", { url: server.address });
    const before = disk.usedBytes(folder);
    leaveRoom(folder, 500 * KIB);
    await fails(fetch(repo), "IO_ERROR", /No space left on device/);
    await shrinksTo(folder, before + KIB);
    limitDisk(folder);
    await fetch(repo);
    assert.deepEqual(await rowsOf(repo, "t", { at: (await source.resolve()).id }), rows(0, 1000));
  });
});
