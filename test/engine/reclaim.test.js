// On real files: pages that no commit points at give their space back, and a backup checks for room.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { appendFileSync, copyFileSync, existsSync, readdirSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { open as openFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { writeBackup } from "../../dist/api/operations/backup.js";
import { open } from "../../dist/index.js";
import { syncFolder } from "../../dist/util/io/sync-folder.js";
import { define, fails, load, newFolder, openFor, rowsOf, times } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const SMALL_BUFFER = { writeBufferBytes: 64 << 10 };
const rows = (first, count) => times(count, (i) => ({ k: first + i, x: new Uint8Array(randomBytes(1024)) }));
const FIRST = rows(0, 200);
const packsIn = (folder) => readdirSync(folder).filter((name) => name.startsWith("pack-"));

async function loadedFolder() {
  const folder = newFolder();
  const repo = await open(folder, SMALL_BUFFER);
  await load(repo, "t", define({ k: "int32", x: "bytes" }), FIRST);
  await repo.close();
  return [folder, join(folder, "pack-000001")];
}

/** Space is reclaimed in the background. */
async function shrinksTo(path, size) {
  for (let tries = 0; statSync(path).size > size; tries++) {
    assert.ok(tries < 10_000, "the pack keeps its pages");
    await sleep(2);
  }
}

test("a large transaction that is rolled back, cancelled or left open leaves the pack as it was", async () => {
  const [folder, pack] = await loadedFolder();
  const { size } = statSync(pack);
  const repo = await open(folder, SMALL_BUFFER);
  const controller = new AbortController();
  const endings = [
    (tx) => tx.rollback(),
    async (tx) => {
      async function* stream() {
        yield rows(2000, 300);
        controller.abort();
        yield rows(3000, 1);
      }
      await fails(tx.insert("t", stream(), { signal: controller.signal }), "CANCELLED");
      await tx.rollback();
    },
    () => repo.close(),
  ];
  for (const end of endings) {
    const tx = await repo.begin();
    await tx.insert("t", rows(1000, 300));
    assert.equal((await rowsOf(tx, "t")).length, 500);
    assert.ok(statSync(pack).size > size + 300_000);
    await end(tx);
    await shrinksTo(pack, size);
  }
});

test("a backup is whole though a rollback shortens a pack while it is read", async (t) => {
  const [folder, pack] = await loadedFolder();
  const { size } = statSync(pack);
  const repo = await openFor(t, SMALL_BUFFER, folder);
  const tx = await repo.begin();
  await tx.insert("t", rows(1000, 3000));
  const copy = newFolder();
  for await (const { file, bytes } of repo.backupChunks()) {
    appendFileSync(join(copy, file), bytes);
    await tx.rollback();
    await shrinksTo(pack, size);
  }
  const restored = await openFor(t, {}, copy);
  assert.deepEqual(await rowsOf(restored, "t"), FIRST);
  await assertSound(restored);
});

test("opening frees the partial pack of a gc, and the pages of an import, that release 1.0.0 left", async (t) => {
  const [folder, pack] = await loadedFolder();
  const { size } = statSync(pack);
  appendFileSync(pack, randomBytes(100_000));
  copyFileSync(pack, join(folder, "pack-000002"));
  const repo = await openFor(t, SMALL_BUFFER, folder);
  // The newest pack keeps its header, so that its name is not used again.
  assert.deepEqual(
    packsIn(folder).map((name) => statSync(join(folder, name)).size),
    [size, 16],
  );
  assert.deepEqual(await rowsOf(repo, "t"), FIRST);
  await assertSound(repo);
});

test("opening removes nothing from a repository whose packs are damaged", async () => {
  for (const damage of [
    (pack) => truncateSync(pack, statSync(pack).size - 1),
    (pack) => writeFileSync(pack.replace(/1$/, "3"), "not a pack"),
  ]) {
    const [folder, pack] = await loadedFolder();
    copyFileSync(pack, join(folder, "pack-000002"));
    damage(pack);
    const packs = packsIn(folder);
    await open(folder).then(
      (repo) => repo.close(),
      ({ code }) => assert.equal(code, "CORRUPT"),
    );
    assert.deepEqual(packsIn(folder), packs);
  }
});

test("a backup that cannot fit is refused before it writes", async () => {
  const folder = join(newFolder(), "backup");
  const source = {
    async *backupChunks() {
      yield { file: "pack-000001", bytes: new Uint8Array(1), totalBytes: 2 ** 80 };
    },
  };
  await fails(writeBackup(source, folder), "IO_ERROR", /^no space for the backup in .*backup: it needs .* MiB, and/);
  assert.equal(existsSync(folder), false);
});

test("a file system that cannot sync a folder is no error, and a failed sync is one", async (t) => {
  const folder = newFolder();
  const handle = await openFile(folder);
  await handle.close();
  let code;
  t.mock.method(Object.getPrototypeOf(handle), "sync", () => Promise.reject(Object.assign(new Error(), { code })));
  for (code of ["EINVAL", "ENOTSUP"]) await syncFolder(folder);
  for (code of ["EIO", "ENOSPC"]) await assert.rejects(syncFolder(folder), { code });
});
