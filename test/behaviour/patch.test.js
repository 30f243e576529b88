import assert from "node:assert/strict";
import { tableFromArrays } from "apache-arrow";
import { importFile } from "../../dist/index.js";
import { fileWith } from "../support/files.js";
import { everyWay, fails, load, rowsOf, seededRandom, times } from "../support/repositories.js";

const hives = (site) => ({
  columns: [
    { name: "id", type: "int32" },
    { name: "frames", type: "int32" },
    { name: "site", type: "text", ...site },
  ],
  key: ["id"],
});
const ORCHARD = { id: 1, frames: 8, site: "orchard" };

everyWay("a patch changes the given fields of rows that exist, and adds the others with defaults", async (repo) => {
  await load(repo, "t", hives({ default: "yard" }), [ORCHARD]);
  const random = seededRandom(7);
  const pick = (...values) => values[Math.floor(random() * values.length)];
  const model = new Map([[1, ORCHARD]]);
  const tx = await repo.begin();
  for (let round = 0; round < 20; round++) {
    const ids = times(round + 2, (id) => id).filter(() => random() < 0.5);
    const isArrow = round % 2 === 1;
    const rows = ids.map((id) =>
      isArrow
        ? { id, frames: pick(1, 2) }
        : { id, ...pick({}, { frames: null }, { frames: 3 }), ...pick({}, { site: null }, { site: "hill" }) },
    );
    const expected = { added: 0, modified: 0, removed: 0 };
    for (const row of rows) {
      const [old, next] = [model.get(row.id), { id: row.id, frames: null, site: "yard", ...model.get(row.id), ...row }];
      if (!old) expected.added++;
      else if (old.frames !== next.frames || old.site !== next.site) expected.modified++;
      model.set(row.id, next);
    }
    const columns = { id: Int32Array.from(ids), frames: Int32Array.from(rows, ({ frames }) => frames) };
    assert.deepEqual(await tx.patch("t", isArrow ? tableFromArrays(columns) : rows), expected);
  }
  await tx.commit();
  assert.deepEqual(
    await rowsOf(repo, "t"),
    [...model.values()].sort((a, b) => a.id - b.id),
  );
});

everyWay("a patch needs a NOT NULL column only for a new row, and takes each key once", async (repo) => {
  await load(repo, "t", hives({ nullable: false }), [ORCHARD]);
  const tx = await repo.begin();
  assert.equal((await fails(tx.patch("t", [{ id: 1, frames: 9 }, { id: 2 }]), "NULL_VALUE", /"site"/)).row, 1);
  await fails(tx.patch("t", [{ id: 1, site: null }]), "NULL_VALUE");
  await fails(tx.patch("t", [{ id: 1 }, { id: 1 }]), "DUPLICATE_KEY");
  await tx.patch("t", [{ id: 1, frames: 10 }]);
  assert.deepEqual(await rowsOf(tx, "t"), [{ ...ORCHARD, frames: 10 }]);
  await tx.rollback();
});

everyWay("an import patches, leaves out totals and settles types through either implementation", async (repo) => {
  await importFile(repo, "t", fileWith("id,frames,site\n"), { key: ["id"] });
  await importFile(repo, "t", fileWith("id,frames,site\nA,8,orchard\n"));
  await importFile(repo, "t", fileWith("id,frames\nA,10\nB,6\nTotal,16\n"), { mode: "upsert" });
  assert.deepEqual(await rowsOf(repo, "t"), [
    { id: "A", frames: 10n, site: "orchard" },
    { id: "B", frames: 6n, site: null },
  ]);
});
