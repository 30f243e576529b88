import assert from "node:assert/strict";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { writeBackup } from "../../dist/api/operations/backup.js";
import { open } from "../../dist/index.js";
import { write } from "../support/forks.js";
import { define, everyWay, fails, load, newFolder, rowsOf, times } from "../support/repositories.js";
import { assertSound, stateOf } from "../support/states.js";

const T = define({ id: "int32", x: "text" });
const rows = (first, count) => times(count, (i) => ({ id: first + i, x: `${first + i}`.padEnd(500, "x") }));

async function stateIn(folder) {
  const repo = await open(folder, { create: false });
  try {
    await assertSound(repo);
    return await stateOf(repo);
  } finally {
    await repo.close();
  }
}

everyWay(
  "a backup is the repository as it was at its start, whatever commits and compactions follow",
  async (repo) => {
    await load(repo, "t", T, rows(0, 5000));
    await repo.tag("v1");
    await repo.transaction("main", write("upsert", ...rows(5000, 2)));
    const expected = await stateOf(repo);
    async function* disturbed() {
      let round = 0;
      for await (const chunk of repo.backupChunks()) {
        yield chunk;
        if (round++ > 1) continue;
        await repo.transaction("main", write("upsert", ...rows(6000 * round, 300)));
        await repo.gc();
      }
    }
    const folder = join(newFolder(), "nested", "backup");
    const { files, bytes } = await writeBackup({ backupChunks: disturbed }, folder);
    assert.deepEqual([files, bytes > 2e6], [readdirSync(folder).length, true]);
    assert.deepEqual(await stateIn(folder), expected);
  },
  { writeBufferBytes: 64 << 10 },
);

everyWay("a backup reports its progress, takes no used folder, and leaves nothing when it fails", async (repo) => {
  await load(repo, "t", T, rows(0, 3));
  const [folder, steps] = [newFolder(), []];
  const { bytes } = await repo.backup(folder, { onProgress: (step) => steps.push(step) });
  assert.deepEqual(steps.at(-1), { bytes, totalBytes: bytes });
  await fails(repo.backup(folder), "INVALID_ARGUMENT", /is not empty/);
  assert.deepEqual(await stateIn(folder), await stateOf(repo));

  const [other, stop] = [join(newFolder(), "new"), new AbortController()];
  await fails(repo.backup(other, { signal: stop.signal, onProgress: () => stop.abort() }), "CANCELLED");
  assert.equal(existsSync(other), false);
  writeFileSync(other, "");
  await fails(repo.backup(join(other, "below")), "IO_ERROR", /ENOTDIR/);
  assert.equal((await rowsOf(repo, "t")).length, 3);
});

test("a file name from a server cannot lead out of the backup's folder, and a short stream is no backup", async () => {
  const parent = newFolder();
  const source = (file) => ({
    async *backupChunks() {
      yield { file, bytes: Buffer.of(1), totalBytes: 2 };
    },
  });
  for (const name of ["../MANIFEST", "pack-000001/../../x", "LOCK"])
    await fails(writeBackup(source(name), join(parent, "b")), "UNSUPPORTED");
  await fails(writeBackup(source("MANIFEST"), join(parent, "b")), "UNAVAILABLE", /cut short/);
  assert.deepEqual(readdirSync(parent), []);
});
