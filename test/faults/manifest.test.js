// Interrupts a checkpoint that appends an edit to the manifest, and one that replaces the edits with a snapshot.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { test } from "node:test";
import { rowsOf, SEED } from "../support/repositories.js";
import { disk, LOSES_ALL } from "../support/simulated-disk.js";
import { INTERRUPTIONS } from "./interruptions.js";
import { copyOf, PREPARED, using } from "./operations.js";

const options = { writeBufferBytes: 256 };
const commitRow = (repo, id) => repo.transaction("main", (tx) => tx.upsert("t", [{ id, x: "new" }]));
const manifestBytes = (folder) => disk.fileContent(`${folder}/MANIFEST`).length;

/** For each kind of write, a repository on which the commit of row `id` leads to it. */
const starts = {};
const growing = copyOf(Object.values(PREPARED)[SEED % 3]);
for (let id = 100; !starts["a snapshot"]; id++) {
  assert.ok(id < 200, "no checkpoint wrote a snapshot");
  const folder = copyOf(growing);
  await using(growing, options, (repo) => commitRow(repo, id));
  starts[manifestBytes(growing) < manifestBytes(folder) ? "a snapshot" : "an edit"] = { folder, id };
}

for (const kind of ["an edit", "a snapshot"]) {
  for (const [name, interrupt] of Object.entries(INTERRUPTIONS)) {
    test(`${name} at any point of a checkpoint that writes ${kind} loses nothing`, async () => {
      const { folder: prepared, id } = starts[kind];
      const before = await using(copyOf(prepared), {}, (repo) => rowsOf(repo, "t"));
      const check = async (folder, isAcknowledged, message) => {
        const found = await using(folder, options, async (repo) => {
          const rows = await rowsOf(repo, "t");
          await commitRow(repo, 999);
          return rows;
        });
        const isAfter = isAcknowledged || found.length > before.length;
        assert.deepEqual(found, isAfter ? [...before, { id, x: "new" }] : before, message);
        // The next checkpoint has built on the remains, and must be durable in its own right.
        disk.copyAfterCut(folder, folder, LOSES_ALL, 0);
        const later = await using(folder, {}, (repo) => rowsOf(repo, "t"));
        assert.deepEqual(later, [...found, { id: 999, x: "new" }], message);
      };
      await interrupt({ start: () => copyOf(prepared), options, run: (repo) => commitRow(repo, id), check });
    });
  }
}
