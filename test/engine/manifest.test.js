// The manifest is a snapshot and a log of edits. test/faults/manifest.test.js interrupts the writing of both.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { define, fails, newFolder, openFor, rowsOf, times } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const [FIRST_FRAME, FRAME_HEADER_BYTES] = [40, 16];
/** Each commit starts a checkpoint, and closing waits for it. */
const TINY = { writeBufferBytes: 256 };
const manifestOf = (folder) => join(folder, "MANIFEST");
const put = (repo, k) => repo.transaction("main", (tx) => tx.upsert("t0", [{ k, v: k }]));

async function using(folder, options, work) {
  const repo = await open(folder, options);
  try {
    return await work(repo);
  } finally {
    await repo.close();
  }
}

async function withTables(count, layout) {
  const folder = newFolder();
  const create = async (tx) => {
    for (let i = 0; i < count; i++) {
      await tx.createTable(`t${i}`, define({ k: "int32", v: "int32" }));
      await tx.insert(`t${i}`, [{ k: 0, v: i }]);
    }
  };
  await using(folder, { layout, ...TINY }, (repo) => repo.transaction("main", create));
  return folder;
}

function frameEnds(bytes) {
  const ends = [FIRST_FRAME];
  while (ends.at(-1) < bytes.length) ends.push(ends.at(-1) + FRAME_HEADER_BYTES + bytes.readUInt32LE(ends.at(-1) + 4));
  return ends.slice(1);
}

/** Commits a row and makes a checkpoint. Returns the bytes that this wrote to the manifest, and whether it was an edit. */
async function checkpointRow(folder, k) {
  const before = readFileSync(manifestOf(folder)).subarray(FIRST_FRAME);
  await using(folder, TINY, (repo) => put(repo, k));
  const after = readFileSync(manifestOf(folder)).subarray(FIRST_FRAME);
  const isEdit = after.subarray(0, before.length).equals(before);
  return { isEdit, bytes: after.length - (isEdit ? before.length : 0) };
}

function copyOf(folder) {
  const copy = newFolder();
  cpSync(folder, copy, { recursive: true });
  return copy;
}

for (const layout of ["hybrid", "tuple-first", "version-first"]) {
  test(`a checkpoint appends what changed, and nothing for the other 199 tables: ${layout}`, async (t) => {
    const folder = await withTables(200, layout);
    assert.ok(statSync(manifestOf(folder)).size > 20_000);
    for (let k = 1; k <= 4; k++) {
      const { isEdit, bytes } = await checkpointRow(folder, k);
      assert.ok(isEdit && bytes > 0 && bytes < 1000, `${bytes} bytes`);
    }
    const repo = await openFor(t, {}, folder);
    assert.equal((await rowsOf(repo, "t0")).length, 5);
    assert.deepEqual(await rowsOf(repo, "t199"), [{ k: 0, v: 199 }]);
  });
}

test("a snapshot replaces the edits from time to time, so the file stays small", async (t) => {
  const folder = await withTables(1);
  let snapshots = 0;
  for (let k = 1; k <= 50; k++) {
    if (!(await checkpointRow(folder, k)).isEdit) snapshots++;
    assert.ok(statSync(manifestOf(folder)).size < 12_000);
  }
  assert.ok(snapshots >= 1 && snapshots <= 6, `${snapshots} snapshots`);
  const repo = await openFor(t, {}, folder);
  assert.equal((await rowsOf(repo, "t0")).length, 51);
  await assertSound(repo);
});

test("a manifest that has lost an edit, or any part of one, is an error and never an older state", async () => {
  const folder = await withTables(1);
  const older = readFileSync(manifestOf(folder));
  for (const k of [1, 2]) await checkpointRow(folder, k);
  const bytes = readFileSync(manifestOf(folder));
  const ends = frameEnds(bytes);
  assert.ok(ends.length >= 3);
  const cuts = [FIRST_FRAME, ...ends].flatMap((end) => [end - 1, end, end + 20]).filter((end) => end < bytes.length);
  const flip = (at) => Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1);
  for (const damaged of [...cuts.map((end) => bytes.subarray(0, end)), ...ends.map((end) => flip(end - 1))]) {
    writeFileSync(manifestOf(folder), damaged);
    await fails(open(folder), "CORRUPT", /MANIFEST is damaged (or cut short|in its header)/);
    assert.deepEqual(readFileSync(manifestOf(folder)), damaged);
  }
  writeFileSync(manifestOf(folder), older);
  await fails(open(folder), "CORRUPT", /log-\d+ is missing/);
});

test("while checkpoints fail, the loss of any log file is an error, even that of the newest", async () => {
  const folder = await withTables(1);
  // A checkpoint starts a new log file, and then cannot write the manifest.
  const repo = await open(folder, TINY);
  const manifest = readFileSync(manifestOf(folder));
  rmSync(manifestOf(folder));
  mkdirSync(`${manifestOf(folder)}.coppice-tmp`);
  await put(repo, 1);
  await repo.close();
  rmSync(`${manifestOf(folder)}.coppice-tmp`, { recursive: true });
  writeFileSync(manifestOf(folder), manifest);

  const logs = readdirSync(folder).filter((name) => name.startsWith("log-"));
  assert.equal(logs.length, 2);
  for (const name of logs) {
    const copy = copyOf(folder);
    rmSync(join(copy, name));
    await fails(open(copy), "CORRUPT", new RegExp(`${name} is missing`));
  }
  assert.equal((await using(folder, {}, (reopened) => rowsOf(reopened, "t0"))).length, 2);
});

test("verify finds a manifest that was cut while in use, and the next checkpoint writes a whole one", async () => {
  const folder = await withTables(1);
  await checkpointRow(folder, 1);
  await using(folder, TINY, async (repo) => {
    truncateSync(manifestOf(folder), frameEnds(readFileSync(manifestOf(folder))).at(-2));
    assert.match((await repo.verify()).problems.join(), /MANIFEST is cut short/);
    await put(repo, 2);
  });
  await using(folder, {}, async (repo) => {
    assert.equal((await rowsOf(repo, "t0")).length, 3);
    await assertSound(repo);
  });
});

test("a backup has the edits up to its start, and none that follow", async (t) => {
  const [folder, backup] = [await withTables(1), newFolder()];
  await checkpointRow(folder, 1);
  const [repo, files] = [await openFor(t, TINY, folder), {}];
  const before = readFileSync(manifestOf(folder));
  for await (const { file, bytes } of repo.backupChunks()) {
    if (Object.keys(files).length === 0) for (const k of times(6, (i) => 2 + i)) await put(repo, k);
    files[file] = Buffer.concat([files[file] ?? Buffer.alloc(0), bytes]);
  }
  assert.notDeepEqual(readFileSync(manifestOf(folder)), before);
  assert.deepEqual(files.MANIFEST, before);
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(backup, name), bytes);
  const restored = await openFor(t, {}, backup);
  assert.equal((await rowsOf(restored, "t0")).length, 2);
  await assertSound(restored);
});
