// Reads of single sectors, on a disk that fails calls and has no cache of its own.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { before, test } from "node:test";
import { collect, define, fails, load, times } from "../support/repositories.js";
import { disk, FAULTS } from "../support/simulated-disk.js";
import { copyOf, using } from "./operations.js";

const rowOf = (id) => ({ id, n: Math.imul(id, 0x9e3779b1), x: `row ${id * 7919}` });
const ROWS = times(6000, rowOf);
const READS = {
  "a point read": [(repo) => repo.get("t", { id: 4321 }), rowOf(4321)],
  "a key range": [
    (repo) => collect(repo.rows("t", { range: { gte: { id: 70 }, lt: { id: 73 } } })),
    ROWS.slice(70, 73),
  ],
  "an aggregate": [
    (repo) => repo.aggregate("t", { select: { n: "max(n)" } }),
    { n: Math.max(...ROWS.map(({ n }) => n)) },
  ],
};
const folders = new Map(["hybrid", "tuple-first", "version-first"].map((layout) => [layout, copyOf()]));

before(async () => {
  for (const [layout, folder] of folders) {
    await using(folder, { layout, writeBufferBytes: 64 << 10 }, (repo) =>
      load(repo, "t", define({ id: "int32", n: "int32", x: "text" }), ROWS),
    );
  }
});

/** Opens the repository and checks the table out, which leaves its values unread. */
const usingCold = (folder, work) =>
  using(folder, {}, async (repo) => {
    await repo.get("t", { id: -1 });
    await work(repo);
  });

for (const [layout, folder] of folders) {
  for (const [name, [read, expected]] of Object.entries(READS)) {
    test(`${name} can be tried again after any of its reads failed: ${layout}`, async () => {
      let [call, hasFailed] = [0, true];
      for (; hasFailed; call++) {
        await usingCold(folder, async (repo) => {
          disk.fail(call, FAULTS.error);
          const attempt = read(repo).finally(() => disk.mend());
          await attempt.catch(() => {});
          hasFailed = disk.trail().failed !== "";
          if (hasFailed) await fails(attempt, "IO_ERROR", /simulated fault/);
          assert.deepEqual(await read(repo), expected);
        });
      }
      assert.ok(call > 1, "nothing was read from the disk");
    });
  }
}

test("a point read leaves the event loop if it needs the disk, and only then", async () => {
  await usingCold(folders.get("hybrid"), async (repo) => {
    const endsInThisTurn = async (id) => {
      let hasEnded = false;
      const row = repo.get("t", { id }).finally(() => {
        hasEnded = true;
      });
      for (let i = 0; i < 100; i++) await Promise.resolve();
      const result = hasEnded;
      assert.deepEqual(await row, rowOf(id));
      return result;
    };
    // The two rows share an index leaf and a row group, but no sector of values.
    for (const id of [10, 2000]) assert.deepEqual([await endsInThisTurn(id), await endsInThisTurn(id)], [false, true]);
  });
});
