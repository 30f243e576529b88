import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { open, type Repository } from "../../../dist/index.js";
import { arrowOf, type Dataset } from "../datasets.js";
import { fingerprints } from "../pair.js";
import { load, newFolder, type Setting } from "../setting.js";
import { DoltLite } from "../systems/doltlite.js";
import { type Comparison, race } from "../trials.js";

/** Row 6. Each system starts empty, with its input ready in memory. */
export async function bulkLoad(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const table = arrowOf(dataset, 0, dataset.rows);
  const statements = DoltLite.prepareRows(dataset);
  let repo: Repository | undefined;
  let dolt: DoltLite | undefined;
  const folders = { coppice: newFolder(setting), dolt: newFolder(setting) };
  const times = await race(setting.rounds, {
    coppice: async (timed) => {
      await repo?.close();
      rmSync(folders.coppice, { recursive: true });
      const fresh = await open(folders.coppice);
      await timed(() => load(fresh, dataset, table));
      repo = fresh;
    },
    dolt: async (timed) => {
      dolt?.db.close();
      rmSync(folders.dolt, { recursive: true });
      folders.dolt = newFolder(setting);
      const fresh = new DoltLite(folders.dolt);
      await timed(() => fresh.load(dataset, statements));
      dolt = fresh;
    },
  });
  assert.ok(repo && dolt);
  assert.deepEqual(...(await fingerprints(repo, "main", dolt)));
  await repo.close();
  dolt.db.close();
  return [
    {
      row: 6,
      work: `Bulk load and commit, ${dataset.name}`,
      peer: "DoltLite",
      coppiceMs: times.coppice,
      peerMs: times.dolt,
      floor: 5,
      goal: 20,
    },
  ];
}
