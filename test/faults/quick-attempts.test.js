// A call that is tried on the event loop gives the same result wherever the attempt gives up. See native/base/quick.h.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { afterEach, test } from "node:test";
import { addon } from "../../dist/engine/addon.js";
import { EmbeddedTransaction } from "../../dist/repository/transaction.js";
import { RowFeeder } from "../../dist/schema/row-source.js";
import { collect, rowsOf, times } from "../support/repositories.js";
import { disk } from "../support/simulated-disk.js";
import { copyOf, observe, PREPARED, using } from "./operations.js";

const FULL_BUDGET = 1 << 16;
const FIXED = { date: "2026-02-01T08:00:00Z", author: "forester" };
const rows = (first, count, label) => times(count, (i) => ({ id: first + i, x: `${label} ${i}` }));
const keys = (...ids) => ids.map((id) => ({ id }));
const plain = async (batches) =>
  (await collect(batches)).flatMap((batch) => batch.toArray().map((row) => JSON.stringify(row))).sort();

afterEach(() => addon.setQuickBudget(FULL_BUDGET));

test("taking another version's records by key counts the rows that it removes once", async () => {
  await using(copyOf(PREPARED.hybrid), {}, async (repo) => {
    // With the pages in the pool, only the budget ends an attempt.
    await observe(repo);
    for (let [budget, wasQuick] = [0, false]; !wasQuick; budget++) {
      const tx = await repo.begin();
      await tx.upsert("t", rows(1, 3, "changed"));
      const { before, now } = EmbeddedTransaction.forFeature(tx);
      const table = now.tables.get("t");
      const write = addon.startAdoption(now.draft.handle, table.native, before.view(table).handle);
      const sink = {
        rows(bytes) {
          addon.setQuickBudget(budget);
          const reply = addon.writeRows(write, bytes);
          addon.setQuickBudget(FULL_BUDGET);
          wasQuick = reply === undefined;
          return reply;
        },
      };
      await new RowFeeder(table, sink, "delete", () => {}).feed(keys(1, 2, 3));
      assert.deepEqual(addon.finishWrite(write), { added: 0, modified: 0, removed: 3 }, `budget ${budget}`);
      await tx.rollback();
    }
  });
});

/** Makes writes, reads, comparisons and a merge, and returns all that they gave. */
async function exercise(repo) {
  const seen = [await observe(repo)];
  const write = async (tx) => {
    seen.push(await tx.insert("t", rows(20, 5, "new")), await tx.upsert("t", rows(0, 4, "both")));
    seen.push(await tx.update("t", rows(21, 2, "again")), await tx.delete("t", keys(5, 20, 99)));
    seen.push(await tx.get("t", { id: 21 }), await rowsOf(tx, "t"));
  };
  seen.push(await repo.transaction("main", write, FIXED));
  seen.push(await repo.aggregate("t", { select: { rows: "count(*)", total: "sum(id)" }, where: "x like '%1%'" }));
  for (const batches of [
    repo.scan("t", { where: "id > 2" }),
    repo.diff("t", { from: "side", to: "main" }),
    repo.difference("t", { except: "side" }),
    repo.join("t", { left: "main", right: "side" }),
    repo.scanVersions("t", { heads: true }),
  ])
    seen.push(await plain(batches));
  const { conflicts, ...merged } = await repo.merge("side", { prefer: "theirs", ...FIXED });
  seen.push(merged, await collect(conflicts));
  seen.push(await repo.transaction("main", (tx) => tx.replace("t", rows(2, 6, "both")), FIXED));
  return [...seen, await observe(repo), (await repo.verify()).problems];
}

for (const [layout, prepared] of Object.entries(PREPARED)) {
  test(`no result depends on the budget of an attempt: ${layout}`, async () => {
    const expected = await using(copyOf(prepared), {}, exercise);
    for (let budget = 0; budget < FULL_BUDGET / 8; budget = Math.ceil(budget * 1.1) + 4) {
      addon.setQuickBudget(budget);
      const folder = copyOf(prepared);
      assert.deepEqual(await using(folder, {}, exercise), expected, `budget ${budget}`);
      disk.removeFolder(folder);
    }
  });
}
