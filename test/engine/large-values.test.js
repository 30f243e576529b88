// Long strings are stored outside their row groups, and only once.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { branchWith } from "../support/forks.js";
import { packSizes, withSmallPacks } from "../support/packs.js";
import {
  collect,
  define,
  LAYOUTS,
  load,
  newFolder,
  openFor,
  rowsOf,
  statistics,
  times,
} from "../support/repositories.js";
import { storedBytes } from "../support/stored-bytes.js";

const VALUE_BYTES = 100_000;
const COUNT = 24;
const TABLE = define({ id: "int32", n: "int32", text: "text", blob: "bytes" });
const noise = (bytes) => randomBytes(bytes).toString("base64").slice(0, bytes);
const largeRows = () => times(COUNT, (id) => ({ id, n: 0, text: noise(VALUE_BYTES), blob: null }));
const diskBytes = (folder) => readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);

for (const layout of ["hybrid", "tuple-first", "version-first"]) {
  test(`${layout}: an update, a merge and gc keep one copy of each value`, async () => {
    const folder = newFolder();
    const rows = largeRows();
    let repo = await open(folder, LAYOUTS[layout]);
    await load(repo, "t", TABLE, rows);
    await repo.close();
    const loaded = diskBytes(folder);

    repo = await open(folder);
    const patch = (fields) => (tx) =>
      tx.patch(
        "t",
        rows.map(({ id }) => ({ id, ...fields })),
      );
    const side = await branchWith(repo, "main", patch({ blob: Uint8Array.of(1) }));
    await repo.transaction("main", patch({ n: 1 }));
    await repo.merge(side);
    const merged = rows.map((row) => ({ ...row, n: 1, blob: Uint8Array.of(1) }));
    assert.deepEqual(await rowsOf(repo, "t"), merged);
    await repo.close();
    assert.ok(diskBytes(folder) < loaded + VALUE_BYTES, `${loaded} bytes became ${diskBytes(folder)}`);

    repo = await open(folder);
    await repo.gc();
    await repo.close();
    assert.ok(diskBytes(folder) < loaded + VALUE_BYTES, `${loaded} bytes became ${diskBytes(folder)}`);
    repo = await open(folder);
    assert.deepEqual(await rowsOf(repo, "t"), merged);
    assert.deepEqual(await rowsOf(repo, "t", { at: "main~2" }), rows);
    assert.deepEqual((await repo.verify()).problems, []);
    await repo.close();
  });

  test(`${layout}: erase removes a value unless another row has it too`, async (t) => {
    const folder = newFolder();
    const repo = await openFor(t, LAYOUTS[layout], folder);
    const [secret, shared] = times(2, () => new Uint8Array(randomBytes(VALUE_BYTES)));
    const rows = [secret, shared, shared].map((blob, id) => ({ id, n: 0, text: null, blob }));
    await load(repo, "t", TABLE, rows);
    await repo.transaction("main", (tx) => tx.patch("t", [{ id: 0, n: 1 }]));
    const isOnDisk = (value) => storedBytes(folder).includes(Buffer.from(value.subarray(5000, 5064)));
    assert.deepEqual([isOnDisk(secret), isOnDisk(shared)], [true, true]);
    for (const id of [0, 1]) await repo.erase("t", { id });
    assert.deepEqual([isOnDisk(secret), isOnDisk(shared)], [false, true]);
    assert.deepEqual(await rowsOf(repo, "t"), [rows[2]]);
  });
}

test("every kind of read sees whole values, beside short ones and NULLs", async (t) => {
  const repo = await openFor(t);
  const long = "x".repeat(VALUE_BYTES);
  const texts = [`${long}a`, "short", null, `${long}b`, "x".repeat(8), "y".repeat(32_767), "y".repeat(32_768)];
  const rows = texts.map((text, id) => ({ id, n: id, text, blob: null }));
  await load(repo, "t", TABLE, rows);
  for (const row of rows) assert.deepEqual(await repo.get("t", { id: row.id }), row);
  assert.deepEqual(await collect(repo.rows("t")), rows);
  const idsWhere = async (where) => (await collect(repo.rows("t", { where, columns: ["id"] }))).map(({ id }) => id);
  assert.deepEqual(await idsWhere("text = 'xxxxxxxx'"), [4]);
  assert.deepEqual(await idsWhere("text like '%b'"), [3]);
  assert.deepEqual(await idsWhere("length(text) > 32767"), [0, 3, 6]);

  // The two values differ only after the prefix that their row groups keep.
  await repo.transaction("main", (tx) => tx.patch("t", [{ id: 0, text: `${long}c` }]));
  const changes = await collect(repo.diffRows("t", { from: "main~1", to: "main" }));
  assert.deepEqual(
    changes.map(({ before, after }) => [before.text, after.text]),
    [[`${long}a`, `${long}c`]],
  );
});

test("a transaction can commit values that gc moved or dropped while it was open", async (t) => {
  const folder = newFolder();
  const repo = await open(folder);
  const [kept, dropped] = [largeRows(), largeRows()];
  await load(repo, "t", TABLE, kept);
  const side = await branchWith(repo, "main", (tx) => tx.upsert("t", dropped));
  const tx = await repo.begin();
  const added = [...kept, ...dropped].map((row, i) => ({ ...row, id: COUNT + i }));
  await tx.insert("t", added);
  await repo.deleteBranch(side);
  for (let i = 0; i < 2; i++) await repo.gc({ retainDays: 0 });
  assert.deepEqual(await rowsOf(tx, "t"), [...kept, ...added]);
  await tx.commit();
  await repo.close();
  // The commit has found the values that gc moved, and has copied only the dropped ones.
  assert.ok(diskBytes(folder) < (2 * COUNT + 1) * VALUE_BYTES, `${diskBytes(folder)}`);
  const reopened = await openFor(t, {}, folder);
  assert.deepEqual(await rowsOf(reopened, "t"), [...kept, ...added]);
  assert.deepEqual((await reopened.verify()).problems, []);
});

test("gc in steps keeps one copy of values that groups in other packs share, and frees the others", async (t) => {
  const folder = newFolder();
  const repo = withSmallPacks(await openFor(t, { writeBufferBytes: 256 }, folder), 2 * VALUE_BYTES);
  const [rows, doomed] = [largeRows(), largeRows()];
  await load(repo, "t", TABLE, []);
  await repo.branch("doomed");
  for (const [i, row] of rows.entries()) {
    await repo.transaction("main", (tx) => tx.insert("t", [row]));
    await repo.transaction("doomed", (tx) => tx.insert("t", [doomed[i]]));
  }
  const changed = rows.map((row) => ({ ...row, n: 1 }));
  await repo.transaction("main", (tx) => tx.upsert("t", changed));
  await repo.deleteBranch("doomed");
  for (const full of [false, true]) {
    const { bytesAfter } = await repo.gc({ retainDays: 0, full });
    assert.ok(bytesAfter < (COUNT + 1) * VALUE_BYTES, `${bytesAfter}`);
    assert.deepEqual([await rowsOf(repo, "t"), await rowsOf(repo, "t", { at: "main~1" })], [changed, rows]);
  }
});

test("gc compresses the values that only history has", async (t) => {
  const repo = await openFor(t);
  const version = (n) => times(4, (id) => ({ id, n, text: `${id} ${n}`.padEnd(1 << 20, "x"), blob: null }));
  await load(repo, "t", TABLE, version(0));
  for (const n of [1, 2, 3]) await repo.transaction("main", (tx) => tx.upsert("t", version(n)));
  const { bytesAfter } = await repo.gc();
  assert.ok(bytesAfter > 4 << 20 && bytesAfter < 4.2 * (1 << 20), `${bytesAfter}`);
  assert.deepEqual(await rowsOf(repo, "t", { at: "main~2" }), version(1));
});

test("a backup has the values of rows that are only in the log, and verify finds damage in one", async (t) => {
  const [repo, backup] = [await openFor(t), newFolder()];
  const rows = largeRows();
  await load(repo, "t", TABLE, rows);
  await repo.backup(backup);
  const restored = await openFor(t, {}, backup);
  assert.deepEqual([await rowsOf(restored, "t"), (await restored.verify()).problems], [rows, []]);

  const [[name, size]] = packSizes(backup);
  const bytes = readFileSync(join(backup, name));
  bytes[size >> 1] ^= 1;
  writeFileSync(join(backup, name), bytes);
  assert.match((await restored.verify()).problems.join(), /pack-\d+ is damaged/);
});

test("changing one integer beside each large value fills only a part of the buffer pool", async (t) => {
  const folder = newFolder();
  const rows = times(12, (id) => ({ id, n: 0, text: null, blob: new Uint8Array(4 << 20).fill(id) }));
  const loading = await open(folder);
  await load(loading, "t", TABLE, rows);
  await loading.close();
  const repo = await openFor(t, { bufferPoolBytes: 256 << 20 }, folder);
  const changes = rows.map(({ id }) => ({ id, n: 1 }));
  await repo.transaction("main", (tx) => tx.update("t", changes));
  assert.ok(statistics(repo).residentBytes <= 33 << 20, `${statistics(repo).residentBytes}`);
  assert.deepEqual(await repo.get("t", { id: 0 }), { ...rows[0], n: 1 });
});
