// Row groups that join the records of many segments, or that have lost some of their records.
import assert from "node:assert/strict";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { collect, define, LAYOUTS, load, newFolder, rowsOf, seededRandom, times } from "../support/repositories.js";

const TABLE = define({ id: "int32", n: "int32", note: "text" });
const byId = (rows) => rows.toSorted((a, b) => a.id - b.id);

async function assertHolds(repo, models) {
  for (const [at, model] of models) {
    const rows = byId([...model.values()]);
    assert.deepEqual(byId(await collect(repo.rows("t", { at }))), rows, at);
    assert.deepEqual(await rowsOf(repo, "t", { at }), rows, at);
    const { total } = await repo.aggregate("t", { at, where: "n > 0", select: { total: "sum(n)" } });
    assert.equal(
      Number(total),
      rows.reduce((sum, { n }) => sum + n, 0),
    );
  }
}

for (const [name, layout] of Object.entries(LAYOUTS)) {
  test(`${name}: branches whose rows share row groups keep their own rows`, async () => {
    const random = seededRandom(7);
    const pick = (count) => Math.floor(random() * count);
    const folder = newFolder();
    const options = { ...layout, writeBufferBytes: 64 << 10 };
    let repo = await open(folder, options);
    const loaded = times(300, (id) => ({ id, n: 1, note: `row ${id}` }));
    await load(repo, "t", TABLE, loaded);
    const main = new Map(loaded.map((row) => [row.id, row]));
    const models = new Map([["main", main]]);
    const write = async (branch, rows) => {
      await repo.transaction(branch, (tx) => tx.upsert("t", rows));
      for (const row of rows) models.get(branch).set(row.id, row);
    };

    for (let i = 0; i < 80; i++) {
      const branch = `b${i}`;
      await repo.branch(branch);
      models.set(branch, new Map(main));
      const row = { id: pick(400), n: i + 2, note: branch };
      await write(branch, [row]);
      if (i % 10 === 0) continue;
      if (i % 3 !== 0) {
        await repo.merge(branch);
        main.set(row.id, row);
      }
      await repo.deleteBranch(branch);
      models.delete(branch);
      // The branches that stay go on writing, between records that have been joined already.
      await write(`b${10 * pick(Math.ceil(i / 10))}`, [{ id: 1000 + i, n: 1, note: null }]);
    }
    await assertHolds(repo, models);
    await repo.close();

    repo = await open(folder, options);
    await assertHolds(repo, models);
    await repo.gc({ retainDays: 0 });
    await write("b0", [{ id: 0, n: 9, note: "after gc" }]);
    await assertHolds(repo, models);
    const changed = [...new Set([...main.keys(), ...models.get("b40").keys()])].filter(
      (id) => main.get(id) !== models.get("b40").get(id),
    );
    const diff = await collect(repo.diffRows("t", { from: "main", to: "b40" }));
    assert.deepEqual(new Set(diff.map(({ key }) => key.id)), new Set(changed));
    assert.deepEqual((await repo.verify()).problems, []);
    await repo.close();
  });
}
