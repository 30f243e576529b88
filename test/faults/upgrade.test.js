// Interrupts the upgrade of the repositories that release 1.0.0 wrote.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { test } from "node:test";
import { isDeepStrictEqual } from "node:util";
import { lastingContents } from "../promises/contents.js";
import { EXPECTED, formatOf, OLD_LAYOUTS, oldFiles } from "../promises/old-files.js";
import { EFFORT, fails, rowsOf, SEED, times } from "../support/repositories.js";
import { disk, KEEPS_ALL, limitDisk } from "../support/simulated-disk.js";
import { assertSound } from "../support/states.js";
import { INTERRUPTIONS } from "./interruptions.js";
import { copyOf, using } from "./operations.js";

const FIXED = { date: "2027-01-01T00:00:00Z", author: "forester" };
const insert = (count) => (repo) =>
  repo.transaction(
    "main",
    (tx) =>
      tx.insert(
        "twins",
        times(count, (i) => ({ id: 100 + i })),
      ),
    FIXED,
  );
/** The second reaches a pack before it reaches the log, and a checkpoint follows it. */
const FIRST_WRITES = {
  "a small commit": { run: insert(1) },
  "a large commit": { options: { writeBufferBytes: 2048 }, run: insert(300) },
};

function oldRepository(layout) {
  const folder = copyOf();
  for (const [name, bytes] of Object.entries(oldFiles(layout))) disk.putFile(`${folder}/${name}`, bytes);
  return folder;
}

const filesIn = (folder) =>
  Object.fromEntries(disk.fileNames(folder).map((name) => [name, disk.fileContent(`${folder}/${name}`)]));

const observe = async (repo) => [await repo.branches(), await rowsOf(repo, "twins"), await rowsOf(repo, "stock")];

/** Checks what a fault has left, writes to it, and returns the state that it found. */
async function recover(folder, layout, message) {
  // Until the manifest makes release 1 refuse the folder, release 1 must find its own files there.
  const files = Object.entries(filesIn(folder)).filter(([name]) => !name.endsWith(".coppice-tmp"));
  if (formatOf(disk.fileContent(`${folder}/MANIFEST`)) === 1)
    assert.deepEqual(Object.fromEntries(files), oldFiles(layout), message);
  const found = await using(folder, {}, async (repo) => {
    const state = await observe(repo);
    await repo.tag("later");
    return state;
  });
  await using(folder, {}, async (repo) => {
    assert.equal((await repo.info()).format, 2, message);
    assert.deepEqual(await repo.resolve("later"), await repo.resolve(), message);
  });
  return found;
}

/** Each layout gets one kind of first write, as the seed says. With more effort, each gets both. */
const CASES = OLD_LAYOUTS.flatMap((layout, i) =>
  Object.entries(FIRST_WRITES)
    .filter((_, kind) => EFFORT > 1 || (i + SEED) % 2 === kind)
    .map(([name, write]) => ({ layout, name, ...write })),
);

for (const { layout, name, options, run } of CASES) {
  for (const [fault, interrupt] of Object.entries(INTERRUPTIONS)) {
    test(`${fault} at any point of an upgrade by ${name} loses nothing: ${layout}`, async () => {
      const start = () => oldRepository(layout);
      const [before, after] = await using(start(), options, async (repo) => [
        await observe(repo),
        await run(repo).then(() => observe(repo)),
      ]);
      const formats = new Set();
      const check = async (folder, isAcknowledged, message) => {
        formats.add(formatOf(disk.fileContent(`${folder}/MANIFEST`)));
        const found = await recover(folder, layout, message);
        if (!isDeepStrictEqual(found, after)) assert.deepEqual(found, isAcknowledged ? after : before, message);
      };
      await interrupt({ start, options, run, check });
      assert.deepEqual([...formats].sort(), [1, 2]);
    });
  }
}

test("an upgrade checks for disk space before it writes, and works once there is room", async () => {
  for (const { options, run } of Object.values(FIRST_WRITES)) {
    const folder = oldRepository("hybrid");
    limitDisk(folder, disk.usedBytes(folder) + 20_000);
    await using(folder, options, async (repo) => {
      await fails(run(repo), "IO_ERROR", /cannot upgrade .* needs \d+ bytes .* 20000 are free; free some space/);
      assert.deepEqual(filesIn(folder), oldFiles("hybrid"));
      limitDisk(folder);
      await run(repo);
      assert.equal((await repo.info()).format, 2);
    });
  }
});

test("a quota that runs out at any point of an upgrade fails only that write", async () => {
  const folder = oldRepository("tuple-first");
  await using(folder, {}, async (repo) => {
    const [before, files] = [await observe(repo), new Set()];
    for (let room = 0; ; room += 200) {
      limitDisk(folder, disk.usedBytes(folder) + room, { isQuota: true });
      const error = await FIRST_WRITES["a small commit"].run(repo).then(
        () => undefined,
        (thrown) => thrown,
      );
      if (!error) break;
      assert.match(error.message, /quota exceeded; free some space/);
      files.add(/\/(log|MANIFEST)/.exec(error.message)[1]);
    }
    assert.ok(files.has("MANIFEST"));
    assert.equal((await observe(repo))[1].length, before[1].length + 1);
    await assertSound(repo);
  });
});

test("a read-only volume opens, with what a crash left in its log", async () => {
  const [live, crashed] = [oldRepository("hybrid"), copyOf()];
  await using(live, {}, async (repo) => {
    await repo.branch("new");
    await repo.deleteBranch("new");
    disk.copyAfterCut(live, crashed, KEEPS_ALL, 0);
  });
  for (const folder of [oldRepository("version-first"), crashed]) {
    const before = filesIn(folder);
    limitDisk(folder, undefined, { isReadOnly: true });
    await using(folder, {}, async (repo) => {
      assert.deepEqual(await lastingContents(repo), EXPECTED.lasting);
      await fails(repo.tag("refused"), "IO_ERROR", /is read-only \(.*Read-only file system\)/);
    });
    assert.deepEqual(filesIn(folder), before);
  }
});
