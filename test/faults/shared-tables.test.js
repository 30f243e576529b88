// Versions share the tables that they have alike. The work of a quick attempt is counted, so a small budget shows whether
// a call visited every table. See native/base/quick.h.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { test } from "node:test";
import { addon } from "../../dist/engine/addon.js";
import { open } from "../../dist/index.js";
import { define, newFolder, statistics } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const [TABLES, COMMITS] = [100, 30];
const FULL_BUDGET = 1 << 16;
/** Enough to compare four tables. */
const SMALL_BUDGET = 256;

for (const layout of ["hybrid", "tuple-first", "version-first"]) {
  test(`commits, merges and verify compare only the tables that changed, also after reopening, ${layout}`, async (t) => {
    const folder = newFolder();
    let repo = await open(folder, { layout });
    t.after(() => repo.close());
    const write = (branch, n) => repo.transaction(branch, (tx) => tx.upsert(`t${n % TABLES}`, [{ k: n }]));
    await repo.transaction("main", async (tx) => {
      for (let i = 0; i < TABLES; i++) {
        await tx.createTable(`t${i}`, define({ k: "int32" }));
        await tx.insert(`t${i}`, [{ k: -1 }]);
      }
    });
    for (let n = 0; n < COMMITS; n++) await write("main", n);
    await repo.branch("side");
    await write("side", 50);
    await write("main", 51);
    await repo.close();
    repo = await open(folder);

    const { changedTables } = addon;
    const comparisons = { quick: 0, long: 0 };
    t.mock.method(addon, "changedTables", (a, b) => {
      addon.setQuickBudget(SMALL_BUDGET);
      const reply = changedTables(a, b);
      addon.setQuickBudget(FULL_BUDGET);
      comparisons[reply instanceof Promise ? "long" : "quick"]++;
      return reply;
    });
    assert.equal((await repo.merge("side")).status, "merged");
    const before = statistics(repo).notesRead;
    await assertSound(repo);
    assert.ok(comparisons.quick > COMMITS);
    // The commit that made the tables.
    assert.equal(comparisons.long, 1);
    const notes = statistics(repo).notesRead - before;
    assert.ok(notes < 10 * COMMITS, `${notes} notes`);
  });
}
