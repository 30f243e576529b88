// Everything that shares native state, at once. test/native/concurrent does the same under ThreadSanitizer.
import assert from "node:assert/strict";
import { test } from "node:test";
import { collect, define, LAYOUTS, load, newFolder, openFor, times } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const [ROWS, WRITERS, ROUNDS] = [40_000, 3, 8];
const T = define({ id: "int32", amount: "int32", note: "text" });
const TOTAL = { select: { total: "sum(amount)" } };

/** Each commit moves an amount between two of its own rows, so that every version sums to 0. */
async function transferAndMerge(repo, writer) {
  const branch = `w${writer}`;
  await repo.branch(branch);
  for (let round = 1; round <= ROUNDS; round++) {
    const first = (round * WRITERS + writer) * 1000;
    await repo.transaction(branch, (tx) =>
      tx.update(
        "t",
        times(200, (i) => ({ id: first + i, amount: i % 2 ? round : -round })),
      ),
    );
    if (round % 2 === 0) assert.notEqual((await repo.merge(branch)).status, "conflicts");
  }
}

for (const [layout, options] of Object.entries(LAYOUTS)) {
  test(`writers, scans, checkpoints, gc, verify, backup and erase run side by side: ${layout}`, async (t) => {
    const repo = await openFor(t, { ...options, workers: 2, writeBufferBytes: 32 << 10, bufferPoolBytes: 1 << 20 });
    await load(
      repo,
      "t",
      T,
      times(ROWS, (id) => ({ id, amount: 0, note: `note ${id}` })),
    );
    await repo.tag("first");
    let [isWriting, erased] = [true, 0];
    const meanwhile = async (work) => {
      do await work();
      while (isWriting);
    };
    await Promise.all([
      Promise.all(times(WRITERS, (writer) => transferAndMerge(repo, writer))).finally(() => {
        isWriting = false;
      }),
      meanwhile(async () =>
        assert.deepEqual(await repo.aggregate("t", { ...TOTAL, where: "note LIKE '%e%'" }), { total: 0n }),
      ),
      meanwhile(async () => {
        for (const { values } of await repo.aggregateVersions("t", { ...TOTAL, heads: true }))
          assert.equal(values.total, 0n);
        assert.equal((await collect(repo.diffRows("t", { from: "first", to: "main" }))).length % 200, 0);
        assert.equal((await repo.get("t", { id: 500 })).note, "note 500");
      }),
      meanwhile(async () => {
        await repo.gc();
        await assertSound(repo);
        await repo.erase("t", { id: erased++ });
      }),
      meanwhile(async () => {
        const folder = newFolder();
        await repo.backup(folder);
        const copy = await openFor(t, {}, folder);
        assert.deepEqual(await copy.aggregate("t", TOTAL), { total: 0n });
        await assertSound(copy).finally(() => copy.close());
      }),
    ]);
    const select = { rows: "count(*)", moved: "sum(abs(amount))" };
    assert.deepEqual(await repo.aggregate("t", { select }), {
      rows: BigInt(ROWS - erased),
      moved: BigInt(WRITERS * 100 * ROUNDS * (ROUNDS + 1)),
    });
    await assertSound(repo);
  });
}
