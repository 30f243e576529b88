// A diff whose rows outgrow the pool goes through a scratch file, which the disk may refuse or fail.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { before, test } from "node:test";
import { collect, define, EFFORT, fails, load, statistics, times } from "../support/repositories.js";
import { disk, FAULTS, limitDisk } from "../support/simulated-disk.js";
import { copyOf, using } from "./operations.js";

const [ROWS, TEXT_BYTES] = [1024, 16_000];
const STORED_BYTES = 2 * ROWS * TEXT_BYTES;
const POOL = { bufferPoolBytes: 1 << 20 };
const rowOf = (id, n) => ({ id, n, text: `${id}.`.padEnd(TEXT_BYTES, "abcdefg") });
const EXPECTED = times(ROWS, (id) => [rowOf(id, 0), rowOf(id, 1)]);
const stored = copyOf();

before(() =>
  using(stored, {}, async (repo) => {
    const shuffled = (n) => times(ROWS, (place) => rowOf((place * 389) % ROWS, n));
    await load(repo, "t", define({ id: "int32", n: "int32", text: "text" }), shuffled(0));
    await repo.transaction("main", (tx) => tx.upsert("t", shuffled(1)));
  }),
);

async function diffOf(repo) {
  const changes = await collect(repo.diffRows("t", { from: "main~1", to: "main" }));
  return changes.map((change) => [change.before, change.after]);
}

/** How often the diff reads the rows of both versions. */
async function passesOfDiff(folder, afterOpening = () => {}) {
  let passes;
  await using(folder, POOL, async (repo) => {
    afterOpening();
    assert.deepEqual(await diffOf(repo), EXPECTED);
    passes = statistics(repo).bytesRead / STORED_BYTES;
  });
  return passes;
}

test("the diff reads its batches directly if the disk has little room for a scratch file", async () => {
  const folder = copyOf(stored);
  const spilled = await passesOfDiff(folder);
  const direct = await passesOfDiff(folder, () => limitDisk(folder, (3 * STORED_BYTES) / 2));
  assert.ok(spilled < 1.3 && direct > 2, `${spilled} and ${direct} passes`);
});

test("a scratch file that meets a quota gives its space back at once", async () => {
  const folder = copyOf(stored);
  await using(folder, POOL, async (repo) => {
    limitDisk(folder, STORED_BYTES + (6 << 20), { isQuota: true });
    const changes = repo.diffRows("t", { from: "main~1", to: "main" })[Symbol.asyncIterator]();
    assert.deepEqual((await changes.next()).value.after, rowOf(0, 1));
    await repo.transaction("main", (tx) =>
      tx.insert(
        "t",
        times(200, (i) => rowOf(ROWS + i, 2)),
      ),
    );
    await changes.return();
  });
});

test("the diff can be tried again after a call to the disk failed", async () => {
  let [failures, hasFailed] = [0, true];
  for (let call = 0; hasFailed; call += Math.ceil(7 / EFFORT)) {
    await using(stored, POOL, async (repo) => {
      await repo.diffSchema({ from: "main~1", to: "main" });
      disk.fail(call, FAULTS.error);
      const attempt = diffOf(repo).finally(() => disk.mend());
      const changes = await attempt.catch(() => undefined);
      hasFailed = disk.trail().failed !== "";
      // The diff does without a scratch file that it cannot create.
      if (changes) assert.deepEqual(changes, EXPECTED);
      else await fails(attempt, "IO_ERROR", /simulated fault/);
      failures += Number(!changes);
      assert.deepEqual(await diffOf(repo), EXPECTED);
    });
  }
  assert.ok(failures > 0);
});
